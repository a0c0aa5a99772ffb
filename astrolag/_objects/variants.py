"""Simpler forms of a plan that keep its priors and reuse its compiled likelihood."""

import copy
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from astrolag._arrays import Floats
from astrolag._backend.streams import Points
from astrolag._objects.plan import Plan
from astrolag._vocabulary.binding import Term, evaluate


def holding(plan: Plan, values: Mapping[str, Any]) -> Plan:
    """Return a copy of the plan with the named parameters fixed at bare `values`."""
    variant = copy.copy(plan)
    variant.variables = dict(plan.variables)
    for name, value in values.items():
        variant.variables[name] = variable = copy.copy(plan.variables[name])
        variable.fixed, variable.value = True, value
    for cached in ("sampled", "integrated"):
        vars(variant).pop(cached, None)
    return variant


class _Typical(dict):
    """Gives each parameter a typical value, and so remembers which were asked for."""

    def __init__(self, plan: Plan) -> None:
        super().__init__()
        self.variables = plan.variables

    def __missing__(self, name: str) -> Any:
        variable = self.variables[name]
        self[name] = variable.value if variable.fixed else float(variable.prior._quantile(0.5))
        return self[name]


def _free_only_in(plan: Plan, terms: Iterable[Term]) -> Plan:
    """Hold the parameters that `terms` do not use, which would only slow the sampler."""
    used, typical = _Typical(plan), _Typical(plan)
    for term in terms:
        evaluate(term, used)
    return holding(plan, {v.name: typical[v.name] for v in plan.sampled if v.name not in used})


def _noise_terms(plan: Plan, channels: list[int]) -> list[Term]:
    linear = [x.term for x in plan.linear if x.column.channels[0] in channels]
    return [*linear, *(plan.jitters[channel] for channel in channels)]


def without_signal(plan: Plan) -> Plan:
    """Return the plan with no hidden process: levels, trends, errors and jitter."""
    variant = _free_only_in(plan, _noise_terms(plan, list(range(len(plan.channels)))))
    variant.gains = [0.0] * len(plan.gains)
    return variant


class _Apart:
    """Stands for a solver, giving each band a realisation of the process to itself."""

    def __init__(self, plan: Plan, bands: Iterable[str]) -> None:
        self.lanes, self.cost = plan.solver.lanes, getattr(plan.solver, "cost", None)
        self.solvers = []
        for band in bands:
            rows = plan.photometry.rows_of([band])
            points = Points._make(column[rows] for column in plan.points)
            self.solvers.append(plan.source.solver(plan.layout, points))

    def marginal_log_likelihood(self, numbers: Floats) -> Floats:
        """Return the summed log likelihood. The rows of linear terms mean nothing."""
        return np.sum([solver.marginal_log_likelihood(numbers) for solver in self.solvers], axis=0)


def unrelated(plan: Plan, bands: tuple[str, ...]) -> Plan:
    """Return the plan on some of its bands, which share the kernel but vary independently."""
    channels = [index for index, channel in enumerate(plan.channels) if channel.band in bands]
    gains = [plan.gains[channel] for channel in channels]
    variant = _free_only_in(plan, [*plan.source.terms, *gains, *_noise_terms(plan, channels)])
    vars(variant)["solver"] = _Apart(plan, bands)
    return variant
