"""What a result says about light curves."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import astropy.units as u
import numpy as np
from astropy.table import Table

from astrolag._arrays import Floats, Indices
from astrolag._backend.streams import Points
from astrolag._objects.conditioning import (
    Conditional,
    anchor_channel,
    noise_variance,
    per_channel,
    predict_moments,
)
from astrolag._objects.fit import Fit
from astrolag._objects.plan import Plan
from astrolag._objects.result.spectrum import Spectrum
from astrolag._vocabulary.lightcurves import (
    Photometry,
    amplitude_unit,
    as_epochs,
    to_days,
    to_time,
    to_timeseries,
)
from astrolag._vocabulary.quantities import strip, whole_number

if TYPE_CHECKING:
    from astropy.timeseries import TimeSeries

_GRID_POINTS = 500
_RESIDUAL_DRAWS = 32
#: Times by bands by draws: 2 GB of float64.
_MOST_VALUES = 250_000_000


def _channels_in(plan: Plan, rows: Photometry) -> Indices:
    """Return the plan's channel for each row: its instrument's, or if it has none the anchor."""
    anchors = np.array([anchor_channel(plan, band) for band in rows.bands])
    channel = anchors[rows.band]
    if rows.instrument is None or plan.photometry.instrument is None:
        return channel
    known = {(x.band, x.instrument): index for index, x in enumerate(plan.channels)}
    for band, instrument in np.unique([rows.band, rows.instrument], axis=1).T:
        pair = rows.bands[band], rows.instruments[instrument]
        if pair not in known:
            raise ValueError(f"band {pair[0]!r} was not fitted with an instrument {pair[1]!r}.")
        channel[(rows.band == band) & (rows.instrument == instrument)] = known[pair]
    return channel


def _residuals(fit: Fit, data: Photometry, kept: Any) -> Floats:
    """Return each row's model, leave-one-out residual and calibrated value."""
    plan, channel = fit.plan, _channels_in(fit.plan, data)
    anchor = _channels_in(plan, replace(data, instrument=None))
    conditional = Conditional(fit, channel[~kept], data.time[~kept])
    # The fit's own rows come first, in the data's order, and the clipped ones after them.
    order = np.argsort(np.argsort(~kept, kind="stable"))
    count, sums = min(_RESIDUAL_DRAWS, len(fit.log_likelihood)), np.zeros((3, len(channel)))
    for values, size in conditional.batches(count):
        signal, variance, residual = conditional.smooth(values, size)[:, order]
        level, target = (plan.linear_part(values, size, x, data.time) for x in (channel, anchor))
        gain, common = (per_channel(plan.gains, values, size, x) for x in (channel, anchor))
        excess = data.value[:, None] - level
        variance = variance + noise_variance(plan, values, size, channel, data.error)
        residual = np.where(kept[:, None], residual, (excess - signal) / np.sqrt(variance))
        ratio = np.divide(common, gain, out=np.ones_like(gain), where=gain != 0)
        sums += np.sum([level + signal, residual, target + ratio * excess], axis=2)
    return sums / count


class Prediction(Spectrum):
    """What a result says about light curves."""

    def _by_fit(self, bands: tuple[str, ...]) -> Iterator[tuple[Fit, list[int]]]:
        """Yield each fit that speaks for some of `bands`, and their indices."""
        fits = [self._fit_for(band) for band in bands]
        for fit in self._fits:
            if own := [index for index, other in enumerate(fits) if other is fit]:
                yield fit, own

    def _times(self, times: Any) -> Floats:
        """Return days since the data's epoch."""
        photometry = self._record.photometry
        if times is None:
            return np.linspace(photometry.time.min(), photometry.time.max(), _GRID_POINTS)
        days = to_days(times["time"] if isinstance(times, Table) else times).ravel()
        if not len(days) or not np.isfinite(days).all():
            raise ValueError("times must hold at least one time, and only finite ones.")
        return days - photometry.epoch

    def predict(
        self,
        times: Any = None,
        band: Any = None,
        *,
        draws: int = 0,
        samples: int = 128,
        seed: Any = 0,
    ) -> "TimeSeries":
        """Return the light curves at any times, given all the data, in linear time.

        The curves are without noise, as each band's main instrument would see them. Their
        uncertainty includes that of the parameters.

        Parameters
        ----------
        times : `~astropy.time.Time`, `~astropy.units.Quantity` or array-like, optional
            In any order, and in the observed frame. Bare numbers are days as in
            ``data.time.mjd``, and a table gives its ``time`` column. By default, 500 across the
            data.
        band : str or list of str, optional
            By default all the bands.
        draws : int, optional
            How many curves to draw, each with parameters of its own. The bands of one draw
            belong together, unless the fit was pairwise.
        samples : int, optional
            How many posterior draws the mean and the variance are averaged over.
        seed : int or `numpy.random.Generator`, optional
            The source of randomness for `draws`.

        Returns
        -------
        `~astropy.timeseries.TimeSeries`
            ``time``, ``band``, ``mean``, ``std``, ``variance`` and, if asked for, ``draws``
            with a column for each: all the times for one band, then for the next. If the bands
            differ in unit, the columns have none and ``meta["band_units"]`` lists them.
        """
        from astropy.timeseries import TimeSeries

        whole_number(draws, "draws", 0)
        whole_number(samples, "samples", 1)
        chosen = self.bands if band is None else band if np.ndim(band) else [band]
        bands, time = tuple(map(str, chosen)), self._times(times)
        if not bands:
            raise ValueError("band must name at least one band.")
        if len(time) * len(bands) * (draws + 25) > _MOST_VALUES:
            raise ValueError(
                f"{len(time):,} times in {len(bands)} bands with {draws:,} draws would take "
                "several gigabytes; ask for fewer at once."
            )
        rng = np.random.default_rng(seed)
        mean, variance = np.empty((2, len(bands), len(time)))
        curves = np.empty((len(bands), len(time), draws))
        for fit, own in self._by_fit(bands):
            channel = np.repeat([anchor_channel(fit.plan, bands[i]) for i in own], len(time))
            points = fit, channel, np.tile(time, len(own))
            moments = predict_moments(*points, min(samples, len(fit.log_likelihood)))
            mean[own], variance[own] = np.reshape(moments, (2, len(own), -1))
            if draws:
                curves[own] = Conditional(*points).draws(draws, rng).reshape(len(own), -1, draws)

        photometry = self._record.photometry
        units = [photometry.units[self.bands.index(label)] for label in bands]
        meta: dict[str, Any] = {"bands": list(bands)}
        spread = amplitude_unit(level := units[0])
        columns = {
            "mean": mean.ravel(),
            "std": variance.ravel() ** 0.5,
            "variance": variance.ravel(),
        }
        if draws:
            columns["draws"] = curves.reshape(-1, draws)
        if all(unit == level for unit in units):
            wanted = {"mean": level, "std": spread, "variance": spread**2, "draws": level}
            columns = {name: column << wanted[name] for name, column in columns.items()}
        else:
            meta["band_units"] = [unit.to_string() for unit in units]
        when = to_time(photometry.epoch + np.tile(time, len(bands)))
        labels = np.repeat(bands, len(time))
        return TimeSeries({"band": labels, **columns}, time=when, meta=meta, copy=False)

    def residuals(self) -> "TimeSeries":
        """Return `data` beside the model, with standardised residuals.

        Returns
        -------
        `~astropy.timeseries.TimeSeries`
            The rows and columns of `data`, and three more columns, each a posterior mean.
            ``model`` is the curve given all the data. ``residual`` is the point's distance from
            what the *other* points predict, in standard deviations; it is standard normal if
            the model is right. ``calibrated`` is the value as the band's main instrument would
            have measured it.
        """
        photometry, kept = self._record.photometry, self._record.clipped == 0
        columns = np.empty((3, len(kept)))
        for fit, own in self._by_fit(self.bands):
            rows = photometry.rows_of(fit.plan.bands)
            found = _residuals(fit, photometry.select(rows), kept[rows])
            columns[:, np.isin(photometry.band, own)] = found[
                :, np.isin(photometry.band[rows], own)
            ]
        table = self.data
        unit = table["value"].unit
        for name, column in zip(("model", "residual", "calibrated"), columns, strict=True):
            table[name] = column if unit is None or name == "residual" else column << unit
        return table

    def _epochs(self, epochs: Any) -> Photometry:
        """Return the epochs on the data's time axis and in the data's units."""
        data, given = self._record.photometry, as_epochs(epochs)
        if len(data.bands) == len(given.bands) == 1:
            given = replace(given, bands=data.bands)
        units, factors = [], []
        for band, unit in zip(given.bands, map(amplitude_unit, given.units), strict=True):
            self._fit_for(band)
            units.append(data.units[data.bands.index(band)])
            one = 1.0 if unit == u.one else 1.0 * unit
            factors.append(strip(one, amplitude_unit(units[-1]), f"the error of band {band!r}"))
        return replace(
            given,
            epoch=data.epoch,
            time=given.time + (given.epoch - data.epoch),
            error=given.error * np.array(factors)[given.band],
            units=tuple(units),
        )

    def simulate(self, epochs: Any = None, *, seed: Any = None, noise: bool = True) -> "TimeSeries":
        """Draw new light curves of an object like this one: a posterior predictive draw.

        The parameters come from the posterior, and the process is drawn afresh. For curves that
        pass through the data, use `predict` with ``draws``.

        Parameters
        ----------
        epochs : table-like or mapping, optional
            Times and bands, and errors if there is to be noise. By default those of `data`.
        seed : int or `numpy.random.Generator`, optional
            The source of randomness.
        noise : bool, optional
            Whether to add the errors and the jitter.

        Returns
        -------
        `~astropy.timeseries.TimeSeries`
            ``time``, ``band``, ``value`` and ``error``, in the order of `epochs`.
            ``meta["truth"]`` holds the parameters, as bare numbers in the observed frame.
        """
        record, rng = self._record, np.random.default_rng(seed)
        rows = record.photometry if epochs is None else self._epochs(epochs)
        drawn = {
            fit: fit.values(rng.integers(len(fit.log_likelihood), size=1)) for fit in self._fits
        }
        # Pairwise fits each have their own kernel. The first fit's drives all the bands.
        shared = {name: x for values in reversed(drawn.values()) for name, x in values.items()}
        plan = self._fits[0].plan
        if len(self._fits) > 1:
            plan = Plan(record.model, record.photometry.select(record.clipped == 0), strict=False)
        points = Points(rows.time, _channels_in(plan, rows), 0 * rows.time, rows.error**2)
        value = plan.source.solver(plan.layout, points).draw(plan.numbers(shared, 1), rng)
        for fit, own in self._by_fit(rows.bands):
            mine = np.isin(rows.band, own)
            given = drawn[fit], 1, _channels_in(fit.plan, rows.select(mine))
            value[mine] += fit.plan.linear_part(*given, rows.time[mine])
            if noise:
                variance = noise_variance(fit.plan, *given, rows.error[mine])
                value[mine] += rng.normal(0, np.sqrt(variance))
        table = to_timeseries(replace(rows, value=value[:, 0]))
        table.meta["truth"] = {name: float(x[0]) for name, x in shared.items()}
        return table if epochs is None else table[np.argsort(rows.row, kind="stable")]
