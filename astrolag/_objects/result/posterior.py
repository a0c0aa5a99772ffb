"""The draws of a result and their summaries, with units."""

from collections import Counter
from functools import cached_property
from typing import TYPE_CHECKING, Any

import astropy.units as u
import numpy as np
from astropy.table import QTable

from astrolag._arrays import Floats
from astrolag._errors import warn
from astrolag._objects.fit import Fit, Record
from astrolag._vocabulary.lightcurves import to_timeseries

if TYPE_CHECKING:
    from astropy.timeseries import TimeSeries

    from astrolag._objects.model import MultibandModel


class ByBand(dict):
    """A mapping by band label, which also takes the integer that a label was made from."""

    def __missing__(self, band: Any) -> Any:
        if str(band) in self:
            return self[str(band)]
        raise KeyError(f"no entry for band {band!r}; there are {', '.join(map(repr, self))}")


class _RestFrameLags(ByBand):
    def __repr__(self) -> str:
        return f"{super().__repr__()} (rest frame)"


class Posterior:
    """The draws of a result and their summaries."""

    def __init__(self, record: Record) -> None:
        self._record = record
        self._fits = record.fits
        self._stretch = record.options.stretch
        self._others = [band for band in self.bands if band != self.reference]

    def _fit_for(self, band: Any) -> Fit:
        """Return the fit that holds `band`; of pairwise fits, the first for the reference."""
        for fit in self._fits:
            if str(band) in fit.plan.bands:
                return fit
        raise ValueError(f"no band {band!r}; the bands are {', '.join(map(repr, self.bands))}.")

    @cached_property
    def _columns(self) -> dict[str, tuple[Fit, str]]:
        """Each public name's fit, and its name there.

        What several pairwise fits share ends in the label of the pair's other band: ``tau_r``.
        """
        columns = {}
        counts = Counter(name for fit in self._fits for name in fit.draws)
        for fit in self._fits:
            other = next(iter(fit.plan.others), "")
            for name in fit.draws:
                public = f"{name}_{other}" if counts[name] > 1 else name
                while public in columns or (public != name and public in counts):
                    public += "_pair"
                columns[public] = (fit, name)
        return columns

    def _draws(self, name: str) -> tuple[Floats, Any]:
        """Return the bare draws of a public name, in the result's frame, and their unit."""
        fit, local = self._columns[name]
        unit = fit.plan.units[local]
        return self._record.in_frame(fit.draws[local], unit, local), unit

    def _lag_draws(self, band: str) -> Floats:
        """Return the draws of a band's lag, in the result's frame."""
        return self._fit_for(band).lag_draws(band) / self._stretch

    def _frame_meta(self) -> dict[str, Any]:
        """Return the label that every table of times carries."""
        return {"frame": self.frame, "redshift": self.redshift, "reference": self.reference}

    def _warn_unless_converged(self) -> None:
        for fit in self._fits:
            if not fit.converged:
                warn(f"the fit did not converge: {fit.failure}.")

    @property
    def model(self) -> "MultibandModel":
        """A copy of the model that was fitted."""
        return self._record.model.copy()

    @property
    def data(self) -> "TimeSeries":
        """The data as read, sorted by band and time."""
        return to_timeseries(self._record.photometry)

    @property
    def bands(self) -> tuple[str, ...]:
        """The labels of the bands."""
        return self._record.photometry.bands

    @property
    def reference(self) -> str:
        """The band from which lags are measured."""
        return self._fits[0].plan.reference

    @property
    def seed(self) -> int:
        """The seed that gives this result again."""
        return self._record.options.seed or 0

    @property
    def method(self) -> str:
        """The ``method`` of the fit."""
        return self._record.options.method

    @property
    def redshift(self) -> float | None:
        """The redshift that was given to the fit, if any."""
        return self._record.options.redshift

    @property
    def frame(self) -> str:
        """The frame of the lags and timescales: "rest" if there is a redshift, or "observed"."""
        return "observed" if self.redshift is None else "rest"

    @property
    def converged(self) -> bool:
        """Whether the sampler passed all its checks."""
        return all(fit.converged for fit in self._fits)

    @property
    def ess(self) -> dict[str, float]:
        """The effective sample size of each parameter."""
        return {name: fit.ess[local] for name, (fit, local) in self._columns.items()}

    @property
    def log_evidence(self) -> float:
        """The log of the likelihood integrated over the priors; NaN for several pairwise fits."""
        return self._fits[0].log_evidence if len(self._fits) == 1 else np.nan

    @property
    def log_evidence_error(self) -> float:
        """The Monte Carlo standard error of `log_evidence`."""
        return self._fits[0].log_evidence_error if len(self._fits) == 1 else np.nan

    @cached_property
    def samples(self) -> QTable:
        """Equal-weight draws from the posterior, a column for each parameter, with units."""
        columns = {name: self._draws(name) for name in self._columns}
        count = min(len(draws) for draws, _ in columns.values())
        return QTable(
            {name: u.Quantity(x[:count], unit, subok=True) for name, (x, unit) in columns.items()},
            meta=self._frame_meta(),
        )

    @cached_property
    def lags(self) -> dict[str, u.Quantity]:
        """The posterior median of each band's lag after the reference, in `frame`."""
        lags = ByBand() if self.redshift is None else _RestFrameLags()
        lags.update({band: np.median(self._lag_draws(band)) * u.day for band in self._others})
        return lags
