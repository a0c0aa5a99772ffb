"""From a model, data and options to a record of the fit."""

from typing import TYPE_CHECKING

import numpy as np

from astrolag._arrays import Floats
from astrolag._objects.fit import Fit, FitOptions, Record
from astrolag._objects.optimum import find_optimum
from astrolag._objects.outliers import fit_clipping
from astrolag._objects.plan import Plan
from astrolag._objects.search import pair_plan, search
from astrolag._vocabulary.lightcurves import Photometry

if TYPE_CHECKING:
    from astrolag._objects.model import MultibandModel

FEWEST_POINTS = 3


def plans_for(
    model: "MultibandModel", photometry: Photometry, options: FitOptions, clipped: Floats
) -> list[Plan]:
    """Return the plan of each of a record's fits."""
    if clipped.any():
        photometry = photometry.select(clipped == 0)
    plan = Plan(model, photometry, options.strict)
    if options.pairwise and len(plan.bands) > 2:
        return [pair_plan(plan, plan.reference, b) for b in plan.others]
    return [plan]


def _refine(found: tuple[Fit, ...], options: FitOptions) -> tuple[Fit, ...]:
    """Run the chosen method from the search's fits."""
    if options.method in ("map", "mle"):
        return tuple(find_optimum(fit, options) for fit in found)
    # numpyro is slow to import.
    from astrolag._objects.markov import run_chains

    rng = np.random.default_rng([options.seed or 0, 1])
    return tuple(run_chains(fit, rng, options) for fit in found)


def fit_object(model: "MultibandModel", photometry: Photometry, options: FitOptions) -> Record:
    """Fit one object. Nothing here warns or makes an astropy object."""
    if len(photometry.time) < FEWEST_POINTS:
        raise ValueError(
            f"a fit needs at least {FEWEST_POINTS} points, but there are {len(photometry.time)}."
        )

    def fit_without(clipped: Floats) -> tuple[Fit, ...]:
        rng = np.random.default_rng(options.seed)
        plans = plans_for(model, photometry, options, clipped)
        return tuple(search(plan, rng, options) for plan in plans)

    if options.clip is None:
        clipped = np.zeros(len(photometry.time))
        fits = fit_without(clipped)
    else:
        fits, clipped = fit_clipping(fit_without, photometry, options.clip)
    if options.method != "auto":
        fits = _refine(fits, options)
    return Record(model, photometry, options, fits, clipped)
