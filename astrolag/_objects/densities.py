"""A plan's likelihood at one set of values, inside JAX code and with gradients."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp

from astrolag._objects.plan import Plan


def traced_log_likelihood(plan: Plan, free: Mapping[str, Any], *, marginal: bool) -> jax.Array:
    """Return the log likelihood. If `marginal`, `free` lacks ``plan.integrated``."""
    values = plan.fixed_values | dict(free)
    rows = plan.marginal_rows(values) if marginal else plan.rows(values)
    numbers = jnp.stack([jnp.reshape(jnp.asarray(row, float), 1) for row in rows])
    return plan.solver.traced(numbers, marginal=marginal).ravel()[0]
