"""Starting a lag law with a free index from the fit of a thin disk."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from astrolag._arrays import Floats
from astrolag._objects.fit import Fit, FitOptions
from astrolag._objects.plan import Plan
from astrolag._vocabulary.binding import evaluate
from astrolag._vocabulary.laws import THIN_DISK_BETA

_ESS = 200
# Of the logarithm of beta.
_SPREAD = 0.35


def _lever(plan: Plan, beta: Any) -> Any:
    """Return the rms of the bands' lags when lag0 is a day."""
    values = {"lag0": 1.0, "beta": beta}
    return sum(evaluate(lag, values) ** 2 for lag in plan.lags.values()) ** 0.5


def start_from_disk(
    start: Floats,
    plan: Plan,
    rng: np.random.Generator,
    options: FitOptions,
    search: Callable[[Plan, np.random.Generator, FitOptions], Fit],
) -> Floats:
    """Return points of the cube near the posterior if lag0 and beta are free, or else `start`.

    A steep law can push the red bands beyond the end of the data, where they fit as well as
    unrelated curves do. Annealing from the pairs settles there, and misses the thin true ridge.
    """
    free = {variable.name: variable for variable in plan.sampled}
    if not {"lag0", "beta"} <= free.keys() or not _lever(plan, THIN_DISK_BETA):
        return start
    beta = float(np.clip(THIN_DISK_BETA, *free["beta"].prior._quantile(np.array([0.1, 0.9]))))
    rigid = Plan(plan.model.copy(fixed={"beta": beta}), plan.photometry, strict=False)
    draws = search(rigid, rng, replace(options, ess=_ESS, progress=False)).draws
    betas = beta * np.exp(_SPREAD * rng.standard_normal(len(draws["lag0"])))
    lag0 = draws["lag0"] * _lever(plan, beta) / _lever(plan, betas)
    return plan.to_cube(draws | {"lag0": lag0, "beta": betas}, rng.random((len(free), len(betas))))
