"""Whether a result can be trusted: its summary, flags, modes and Bayes factors."""

import copy
from functools import cached_property
from typing import TYPE_CHECKING, Any

import astropy.units as u
import numpy as np
from astropy.table import QTable

from astrolag._objects.evidence import bayes_factor, factor_options, hypotheses
from astrolag._objects.export import to_arviz
from astrolag._objects.flags import Flag, find_flags
from astrolag._objects.modes import Mode, lag_modes
from astrolag._objects.result.posterior import ByBand, Posterior
from astrolag._objects.search import pair_plan, search
from astrolag._objects.summary import summary_table

if TYPE_CHECKING:
    from astropy.timeseries import TimeSeries


class Assessment(Posterior):
    """Whether a result can be trusted: its summary, flags, modes and Bayes factors."""

    def summary(self) -> QTable:
        """Tabulate the posterior, a row a parameter.

        Returns
        -------
        `~astropy.table.QTable`
            ``parameter``, which indexes it (``.loc["lag_r"]``); the ``median`` and the 16th
            and 84th percentiles, ``lower`` and ``upper``, in ``unit``; the ``frame`` of a time;
            ``ess``; and a ``note`` where those numbers would mislead, as when the median lies
            between two peaks. Markov chains add ``ess_tail`` and ``r_hat``. An optimiser puts
            its optimum under ``median``, and has no interval.
        """
        return summary_table(self)

    @cached_property
    def flags(self) -> tuple[Flag, ...]:
        """The names of what is wrong with the fit, the gravest first; empty if nothing is.

        Each is a string whose ``message`` says what was seen and what to do.
        """
        return find_flags(self._record, residuals=True, evidence=True)

    def modes(self, band: Any = None) -> QTable:
        """Tabulate the separate peaks of a band's lag, the heaviest first.

        Parameters
        ----------
        band : str, optional
            The band. It may be left out if there is only one besides the reference.

        Returns
        -------
        `~astropy.table.QTable`
            Each peak's ``weight``, its share of the posterior; its own ``median`` and 16th and
            84th percentiles, ``lower`` and ``upper``; and their ``frame``.
        """
        others = self._others
        label = others[0] if band is None and len(others) == 1 else str(band)
        if label not in others:
            raise ValueError(
                f"modes needs a band other than the reference, {self.reference!r}, not {band!r}; "
                f"the others are {', '.join(map(repr, others)) or 'none'}."
            )
        weights, *lags = np.transpose(lag_modes(self._fit_for(label), label))
        table = QTable(
            [weights, *(column / self._stretch * u.day for column in lags)],
            names=Mode._fields,
            meta=self._frame_meta() | {"band": label},
        )
        for name in Mode._fields:
            table[name].info.format = ".3f" if name == "weight" else ".5g"
        table["frame"] = self.frame
        return table

    def bayes_factors(self, *, joint: bool = False) -> QTable:
        """Ask whether there is a lag, a shared signal, and any variability.

        Each band is taken with the reference alone. The rivals are fitted with the same priors:

        ``zero_lag``
            The bands vary together with no delay. This factor falls as the lag range widens.
        ``unrelated``
            Each band varies on its own; even odds that they share the kernel's parameters.
        ``no_variability``
            Only levels, trends, errors and jitter.
        ``no_change``
            If the model has a ``change``, the same model without it.

        Parameters
        ----------
        joint : bool, optional
            Take all bands at once instead. With many bands, this lasts longer than the fit.

        Returns
        -------
        `~astropy.table.QTable`
            ``band``, ``against``, the natural ``log_bayes_factor`` in favour of the fitted
            model, its Monte Carlo ``error``, and whether the fits ``converged``. A factor of
            10, which is strong evidence, is 2.3.
        """
        if joint and len(self._fits) > 1:
            raise ValueError("joint=True needs a joint fit, but this result is pairwise.")
        options = factor_options(self._record.options)
        rng = np.random.default_rng(self.seed)
        if joint or len(self.bands) == 1:
            fits = {"all" if joint else self.reference: self._fits[0]}
        else:
            fits = {band: self._fit_for(band) for band in self._others}
        rows = []
        for band, fit in fits.items():
            if len(fit.plan.bands) > 2 and not joint:
                fit = search(pair_plan(fit.plan, self.reference, band), rng, options)
            for against in hypotheses(fit.plan):
                rows.append((band, against, *bayes_factor(fit, against, rng, options)))
        names = ("band", "against", "log_bayes_factor", "error", "converged")
        table = QTable(rows=rows, names=names, meta={"reference": self.reference})
        table["log_bayes_factor"].format = table["error"].format = ".2f"
        return table

    def to_arviz(self) -> Any:
        """Return the draws for ArviZ: a ``DataTree``, or before ArviZ 1.0 an ``InferenceData``.

        Markov chains keep their order, and NUTS its divergences. The default sampler's draws
        form one shuffled chain with repeats, whose effective size is `ess` and not what ArviZ
        estimates. The attributes hold the frame, and each variable's ``units`` and ``ess``.
        """
        return to_arviz(self)

    @property
    def clipped(self) -> "TimeSeries":
        """The rows of `data` that ``clip`` removed.

        ``row`` is each one's place in the input, and ``residual`` its leave-one-out residual in
        standard deviations.
        """
        table = self.data
        table["row"], table["residual"] = self._record.photometry.row, self._record.clipped
        table["residual"].format = ".1f"
        return table[self._record.clipped != 0]

    @property
    def diagnostics(self) -> dict[str, Any]:
        """What the sampler or optimiser reports; for pairwise fits, a mapping by band."""
        if len(self._fits) == 1:
            return copy.deepcopy(self._fits[0].diagnostics)
        return ByBand(
            {band: copy.deepcopy(self._fit_for(band).diagnostics) for band in self._others}
        )
