"""Exact draws of light curves from a model."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import astropy.units as u
import numpy as np

from astrolag._arrays import Floats
from astrolag._objects.conditioning import noise_variance
from astrolag._objects.plan import Plan
from astrolag._vocabulary.binding import Values
from astrolag._vocabulary.lightcurves import Photometry, to_timeseries

if TYPE_CHECKING:
    from astropy.timeseries import TimeSeries

    from astrolag._objects.model import MultibandModel


def draw_values(
    plan: Plan, values: Values, count: int, rng: np.random.Generator, noise: bool = True
) -> Floats:
    """Return (points, count) simulated values at the plan's epochs, one for each set."""
    photometry = plan.photometry
    drawn = plan.solver.draw(plan.numbers(values, count), rng)
    drawn += plan.linear_part(values, count, plan.channel, photometry.time)
    if noise:
        variance = noise_variance(plan, values, count, plan.channel, photometry.error)
        drawn += np.sqrt(variance) * rng.standard_normal(drawn.shape)
    return drawn


def _with_model_units(
    model: "MultibandModel", epochs: Photometry, parameters: Mapping[str, Any]
) -> Photometry:
    """Give epochs that have no unit that of the model's level or amplitude."""
    if any(unit != u.one for unit in epochs.units):
        return epochs
    given = {name: p._given for name, p in model._named_parameters().items()} | dict(parameters)
    for prefix in ("mean", "sigma"):
        for name, quantity in given.items():
            if name.startswith(prefix) and isinstance(quantity, u.Quantity):
                return replace(epochs, units=(quantity.unit,) * len(epochs.bands))
    return epochs


def simulate_table(
    model: "MultibandModel",
    epochs: Photometry,
    parameters: Mapping[str, Any],
    rng: np.random.Generator,
    noise: bool,
) -> "TimeSeries":
    """Return one draw, with its rows in the order in which the epochs were given."""
    plan = Plan(model, _with_model_units(model, epochs, parameters))
    values, shape = plan.given_values(parameters, neutral=True)
    if shape:
        raise ValueError("simulate takes one value for each parameter, not arrays.")
    drawn = draw_values(plan, values, 1, rng, noise)[:, 0]
    if not np.isfinite(drawn).all():
        raise ValueError("these parameter values give no valid process to draw from.")
    table = to_timeseries(replace(plan.photometry, value=drawn))
    return table[np.argsort(epochs.row, kind="stable")]
