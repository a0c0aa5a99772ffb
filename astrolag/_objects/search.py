"""Running the global sampler on a plan, starting many bands from their pairs."""

import os
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from astrolag._arrays import Floats
from astrolag._backend.solver import state_size
from astrolag._inference.sampler import Report, sample_posterior
from astrolag._inference.target import Lag, Target
from astrolag._objects.fit import Fit, FitOptions, complete_draws
from astrolag._objects.law_start import start_from_disk
from astrolag._objects.plan import Plan
from astrolag._objects.progress import progress_bar
from astrolag._vocabulary.binding import Variable
from astrolag._vocabulary.priors import Uniform

_PAIR_ESS = 200
_PAIR_BUDGET = 20_000
_START_POINTS = 800
# The default budget: about this many seconds of one core, counted in work and not by a clock,
# so that a seed gives the same result on a busy machine.
_PATIENCE = 400
# Threads pay only when a block of lanes takes milliseconds.
_COST_FOR_THREADS = 3e-5


def pair_plan(plan: Plan, reference: str, band: str) -> Plan:
    """Return the plan's model on two of its bands."""
    model = plan.model
    if model.reference != reference:
        model = model.copy(reference=reference)
    return Plan(model, plan.photometry.of_bands([reference, band]), strict=False)


def _cost(plan: Plan) -> float:
    """Estimate the seconds that one likelihood takes."""
    if (stated := getattr(plan.solver, "cost", None)) is not None:
        return stated
    states, columns = state_size(plan.layout), len(plan.layout.columns)
    each = 6 + len(plan.channels) + 0.06 * columns**2 + states * (1.5 * states + 0.3 * columns)
    return 1e-9 * len(plan.channel) * each


def _default_budget(plan: Plan, ess: int) -> int:
    return int(np.clip(_PATIENCE / _cost(plan), 1e5, 3e6)) + 50 * ess


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _span(variable: Variable) -> tuple[float, float]:
    """Return the range that holds nearly all of the prior."""
    low, high = variable.prior._quantile(np.array([1e-4, 1 - 1e-4]))
    return float(low), float(high)


def _target(plan: Plan, rng: np.random.Generator, pivot: str, pool: Executor | None) -> Target:
    solver, sampled, fixed = plan.solver, plan.sampled, plan.fixed_values

    def log_likelihood(cube: Floats) -> Floats:
        count = cube.shape[1]
        deviates = rng.standard_normal((len(plan.linear), count))
        # A wild trial may overflow; its likelihood is then -inf.
        with np.errstate(all="ignore"):
            numbers = plan.marginal_numbers(fixed | plan.from_cube(cube), count, deviates)
        if pool is None:
            return solver.marginal_log_likelihood(numbers)
        blocks = np.hsplit(numbers, range(solver.lanes, count, solver.lanes))
        return np.hstack(list(pool.map(solver.marginal_log_likelihood, blocks)))

    lags, blocks = [], dict[str, list[int]]()
    for index, variable in enumerate(sampled):
        blocks.setdefault(variable.slot.band, []).append(index)
        if variable.slot.role == "lag":
            low, high = _span(variable)
            lags.append(Lag(index, high - low, float(variable.prior._cdf(0.0))))
    return Target(
        log_likelihood,
        len(sampled),
        rough=[index for index, variable in enumerate(sampled) if variable.slot.role == "rough"],
        lags=lags,
        pivot=next((x.index for x in lags if sampled[x.index].name == f"lag_{pivot}"), None),
        blocks=list(blocks.values()),
        batch=max(solver.lanes, 64),
    )


def _sample(
    plan: Plan,
    rng: np.random.Generator,
    options: FitOptions,
    report: Report = lambda stage, done: None,
    start: Floats | None = None,
    pivot: str = "",
) -> Fit:
    budget = options.budget or _default_budget(plan, options.ess)
    threads = _cores() if options.threads and _cost(plan) > _COST_FOR_THREADS else 1
    with ThreadPoolExecutor(threads) if threads > 1 else nullcontext() as pool:
        target = _target(plan, rng, pivot, pool)
        sample = sample_posterior(target, options.ess, budget, rng, start, report)
    count = sample.rows.shape[1]
    free = plan.from_cube(sample.cube)
    for linear, drawn in zip(plan.linear, sample.rows[1:], strict=True):
        free.setdefault(linear.name, drawn + linear.centre)
    draws = complete_draws(plan, free, count)
    # As the sampler judged them: a log-uniform parameter by its logarithm.
    judged = draws | {v.name: v.prior._cdf(draws[v.name]) for v in plan.sampled}
    sizes = sample.ess(np.array(list(judged.values())).reshape(-1, count))
    order = rng.permutation(count)
    advice = "; try a narrower lag range, fewer bands, pairwise=True or a smaller ess"
    return Fit(
        plan,
        {name: values[order] for name, values in draws.items()},
        sample.rows[0, order],
        dict(zip(draws, map(float, sizes), strict=True)),
        sample.failure and sample.failure + advice,
        float(sample.log_evidence),
        sample.log_evidence_error,
        sample.diagnostics,
    )


def _best_measured(plan: Plan) -> str:
    """Return the band that best pins the others' lags; the reference, if it is nearly that."""
    scales = plan.binder.scales
    information = scales.counts * np.log(scales.spreads / scales.errors + 0.1)
    information[plan.bands.index(plan.reference)] *= 1.5
    best = plan.bands[np.argmax(information)]
    return best if f"lag_{best}" in [v.name for v in plan.sampled] else plan.reference


def _through_pivot(
    plan: Plan, pivot: str, values: dict[str, Floats], rng: np.random.Generator, quick: FitOptions
) -> None:
    """Tie each band's starting lag and scale to the pivot's, which is better measured."""
    sampled = {variable.name: variable for variable in plan.sampled}
    pivot_low, pivot_high = _span(sampled[f"lag_{pivot}"])
    jitter = not plan.model._per_band["jitter"].removed
    for band in plan.bands:
        if band == pivot or f"lag_{band}" not in sampled:
            continue
        low, high = _span(sampled[f"lag_{band}"])
        reach = max(high - low, pivot_high - pivot_low) * 0.6
        middle = (low + high - pivot_low - pivot_high) / 2
        lag = Uniform(middle - reach, middle + reach)
        model = type(plan.model)(reference=pivot, lag=lag, jitter=jitter)
        draws = _sample(Plan(model, plan.photometry.of_bands([pivot, band])), rng, quick).draws
        values[f"lag_{band}"] = values[f"lag_{pivot}"] + draws[f"lag_{band}"][:_START_POINTS]
        if f"scale_{band}" in sampled and f"scale_{pivot}" in sampled:
            ratio = draws[f"scale_{band}"][:_START_POINTS]
            values[f"scale_{band}"] = values[f"scale_{pivot}"] * ratio


def _start_from_pairs(
    plan: Plan, pairs: dict[str, Fit], pivot: str, rng: np.random.Generator, quick: FitOptions
) -> Floats:
    """Join the pairs' draws into points of the joint cube."""
    donor = rng.integers(len(pairs), size=_START_POINTS)
    if pivot in pairs:
        donor[: _START_POINTS // 2] = list(pairs).index(pivot)
    values = {}
    for variable in plan.sampled:
        name = variable.name
        found = [fit.draws[name][:_START_POINTS] for fit in pairs.values() if name in fit.draws]
        if found:
            values[name] = np.array(found)[donor % len(found), np.arange(_START_POINTS)]
    if pivot != plan.reference:
        _through_pivot(plan, pivot, values, rng, quick)
    return plan.to_cube(values, rng.random((len(plan.sampled), _START_POINTS)))


def search(plan: Plan, rng: np.random.Generator, options: FitOptions) -> Fit:
    """Sample the plan's whole posterior, and measure its evidence."""
    with progress_bar(options.progress) as report:
        if len(plan.others) < 2 or not any(v.slot.role == "lag" for v in plan.sampled):
            return _sample(plan, rng, options, report)
        quick = replace(options, ess=_PAIR_ESS, budget=_PAIR_BUDGET)
        pairs = {}
        for done, band in enumerate(plan.others):
            report("pairs", done / len(plan.others))
            pairs[band] = _sample(pair_plan(plan, plan.reference, band), rng, quick)
        pivot = _best_measured(plan)
        start = _start_from_pairs(plan, pairs, pivot, rng, quick)
        start = start_from_disk(start, plan, rng, options, search)
        fit = _sample(plan, rng, options, report, start, pivot)
    pairwise_lags = {
        band: np.percentile(pair.lag_draws(band), [16, 50, 84]).tolist()
        for band, pair in pairs.items()
    }
    return replace(fit, pairwise_lags=pairwise_lags)
