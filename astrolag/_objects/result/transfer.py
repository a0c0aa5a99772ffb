"""The fitted response of each band."""

from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable
from scipy.special import gammainc, gammaincinv, ndtr, ndtri

from astrolag._arrays import Floats
from astrolag._objects.plan import stack_rows
from astrolag._objects.result.posterior import Posterior
from astrolag._vocabulary.binding import evaluate
from astrolag._vocabulary.quantities import strip
from astrolag._vocabulary.responses.shapes import Part, Profile

_PERCENTILES = (16, 50, 84)
_MOST_DRAWS = 1000
_GRID_POINTS = 300
_TAIL = 0.005


def _share_before(part: Part, widths: Floats) -> Floats:
    """Return the share of a part that arrives within so many widths of its onset."""
    if part.window == "gaussian":
        return ndtr(widths)
    if part.window == "tophat":
        return np.clip(widths / (2 * part.rise), 0, 1)
    return gammainc(part.order, np.maximum(widths, 0) * part.rise)


def _extent(part: Part) -> Floats:
    """Return the range that holds nearly all of a part, in widths after its onset."""
    if part.window == "gaussian":
        return ndtri(np.array([_TAIL, 1 - _TAIL]))
    if part.window == "tophat" or not part.order:
        return np.array([0, 2 * part.rise])
    return gammaincinv(part.order, [0, 1 - _TAIL]) / part.rise


def _cell_edges(delays: Floats) -> Floats:
    if delays.ndim != 1 or len(delays) < 2 or not np.all(np.diff(delays) > 0):
        raise ValueError("delays must be two or more times in increasing order.")
    middles = (delays[1:] + delays[:-1]) / 2
    return np.concatenate([[2 * delays[0] - middles[0]], middles, [2 * delays[-1] - middles[-1]]])


class Transfer(Posterior):
    """The fitted response of each band."""

    def response(self, band: Any, delays: Any = None) -> QTable:
        """Return the band's response function, with its posterior band, in the result's frame.

        Parameters
        ----------
        band : str
            The band.
        delays : `~astropy.units.Quantity`, optional
            Increasing delays after the reference. By default they span the response.

        Returns
        -------
        `~astropy.table.QTable`
            ``delay``, and the ``lower``, ``median`` and ``upper`` (16th, 50th and 84th)
            percentiles of the response per day, averaged over the cell about each delay.
            Delta functions are left out of these. ``meta["impulses"]`` lists them, each with
            the same percentiles of its ``lag`` in days and its ``weight``, and
            ``meta["centroid"]`` has those of the band's lag.
        """
        fit, band = self._fit_for(band), str(band)
        source, stretch = fit.plan.source, self._stretch
        values = fit.values(slice(_MOST_DRAWS))
        count = min(len(fit.log_likelihood), _MOST_DRAWS)
        parts = []
        for part in source.profiles.get(band, Profile()).parts:
            terms = (source.shifts[band], part.onset, part.width, part.weight)
            shift, onset, width, weight = stack_rows([evaluate(x, values) for x in terms], count)
            parts.append((part, (shift + onset) / stretch, width / stretch, weight))

        if delays is None:
            ends = np.array([onset + _extent(p)[:, None] * width for p, onset, width, _ in parts])
            low, high = np.percentile(ends[:, 0].min(0), 10), np.percentile(ends[:, 1].max(0), 84)
            margin = 0.1 * (high - low) or 1.0
            delays = np.linspace(low - margin, high + margin, _GRID_POINTS)
        delays = np.asarray(strip(delays, u.day, "delays"))
        edges = _cell_edges(delays)[:, None]

        arrived, impulses = np.zeros((len(edges), count)), []
        for part, onset, width, weight in parts:
            if (part.window or part.order) and width.any():
                arrived += weight * _share_before(part, (edges - onset) / np.maximum(width, 1e-12))
            else:
                lags, weights = np.percentile([onset, weight], _PERCENTILES, axis=1).T.tolist()
                impulses.append({"lag": lags, "weight": weights})
        density = np.diff(arrived, axis=0) / np.diff(edges, axis=0)
        centroid = np.percentile(self._lag_draws(band), _PERCENTILES).tolist()
        return QTable(
            [delays * u.day, *np.percentile(density, _PERCENTILES, axis=1) / u.day],
            names=("delay", "lower", "median", "upper"),
            meta={"band": band, "impulses": impulses, "centroid": centroid},
        )
