"""What a result says about power spectra and structure functions."""

from functools import partial
from typing import TYPE_CHECKING, Any

import astropy.units as u
import numpy as np
from astropy.table import QTable

from astrolag._arrays import Floats
from astrolag._backend import spectra, view_spectra
from astrolag._backend.dense import DenseSolver
from astrolag._objects.plan import stack_rows
from astrolag._objects.result.posterior import Posterior
from astrolag._vocabulary.binding import evaluate
from astrolag._vocabulary.kernels.axes import as_frequencies, as_separations, structure_function

if TYPE_CHECKING:
    from astropy.modeling import Fittable1DModel

_DRAWS = 512
_GRID_POINTS = 100


class Spectrum(Posterior):
    """What a result says about power spectra and structure functions."""

    def _statistic(self, name: str, band: str, axis: Floats) -> Floats:
        """Return the band's "psd" or "covariance" in the observed frame, for many draws."""
        fit = self._fit_for(band)
        source, count = fit.plan.source, min(_DRAWS, len(fit.log_likelihood))
        values = fit.values(slice(count))
        arguments = stack_rows([evaluate(term, values) for term in source.terms], count)
        function = getattr(
            view_spectra if issubclass(source.solver, DenseSolver) else spectra, name
        )
        unscaled = function(source.recipe, arguments, axis, fit.plan.bands.index(band))
        return unscaled * evaluate(source.scales[band], values) ** 2

    def _band_and_unit(self, band: Any) -> tuple[str, Any]:
        band = self.reference if band is None else str(band)
        return band, self._fit_for(band).plan.binder.unit(band)

    def _sampled_separations(self, band: str) -> Floats:
        """Return a grid from twice the median gap to the baseline, in the result's frame."""
        scales = self._fit_for(band).plan.binder.scales
        shortest = min(2 * scales.cadence, scales.baseline / 10)
        return np.geomspace(shortest, scales.baseline, _GRID_POINTS) / self._stretch

    def _percentiles(self, band: str, name: str, axis: u.Quantity, draws: u.Quantity) -> QTable:
        lower, median, upper = np.percentile(draws, [16, 50, 84], axis=1)
        columns = {name: axis, "lower": lower, "median": median, "upper": upper}
        return QTable(columns, meta={"band": band, **self._frame_meta()})

    def _psd_draws(self, band: Any, per_day: Floats) -> u.Quantity:
        band, unit = self._band_and_unit(band)
        observed = self._statistic("psd", band, per_day / self._stretch)
        return observed / self._stretch * (unit**2 * u.day)

    def _median_psd(self, band: str, frequency: Any) -> u.Quantity:
        per_day = as_frequencies(frequency)
        return np.median(self._psd_draws(band, per_day.ravel()), axis=1).reshape(per_day.shape)

    def psd(self, frequencies: Any = None, band: Any = None) -> QTable:
        """Return the posterior of a band's one-sided power spectrum, without the noise.

        It includes the band's scale, response and slow processes. For a model with a change,
        it is the spectrum before the change.

        Parameters
        ----------
        frequencies : `~astropy.units.Quantity` or array-like, optional
            Ordinary frequencies in `frame`; bare numbers are cycles a day. By default, a grid
            over those that the data sample.
        band : str, optional
            By default the reference.

        Returns
        -------
        `~astropy.table.QTable`
            ``frequency``, and the 16th, 50th and 84th percentiles at each: ``lower``,
            ``median`` and ``upper``.
        """
        band, _ = self._band_and_unit(band)
        if frequencies is None:
            frequencies = 1 / self._sampled_separations(band)[::-1]
        per_day = as_frequencies(frequencies).ravel()
        return self._percentiles(band, "frequency", per_day / u.day, self._psd_draws(band, per_day))

    def structure_function(self, separations: Any = None, band: Any = None) -> QTable:
        """Return the posterior of a band's rms difference between two times, without the noise.

        Parameters
        ----------
        separations : `~astropy.units.Quantity` or array-like, optional
            In `frame`; bare numbers are days. By default, a grid over those that the data sample.
        band : str, optional
            By default the reference.

        Returns
        -------
        `~astropy.table.QTable`
            ``separation``, ``lower``, ``median`` and ``upper``, as for `psd`.
        """
        band, unit = self._band_and_unit(band)
        if separations is None:
            separations = self._sampled_separations(band)
        days = as_separations(separations).ravel()
        covariance = partial(self._statistic, "covariance", band)
        draws = structure_function(covariance, days * self._stretch)
        return self._percentiles(band, "separation", days * u.day, draws * unit)

    def psd_model(self, band: Any = None) -> "Fittable1DModel":
        """Return the median of `psd`, at any frequency, as an `astropy.modeling` model.

        Its one parameter, ``amplitude``, is a factor on the spectrum.

        Parameters
        ----------
        band : str, optional
            By default the reference.
        """
        from astrolag._vocabulary.kernels.spectrum_model import PowerSpectrum

        return PowerSpectrum(partial(self._median_psd, self._band_and_unit(band)[0]))
