"""The door to the backend: NumPy in, compiled float64 code in blocks of lanes, NumPy out."""

from collections.abc import Callable
from functools import cache

import jax
import numpy as np
from jax import Array

from astrolag._arrays import Floats
from astrolag._backend import filter, smoother
from astrolag._backend.streams import Points, Streams, pack
from astrolag._backend.system import Layout

_COMPILES_WHOLE_LOOPS = jax.__version_info__ >= (0, 12)


def _compile(function: Callable[..., Array]) -> Callable[..., Array]:
    options: dict[str, int | str] = {"xla_cpu_prefer_vector_width": 512}
    if not _COMPILES_WHOLE_LOOPS:
        # Older versions drop the barriers of `once` before they can take effect.
        options["xla_disable_hlo_passes"] = "cse_barrier_expander"
    return jax.jit(function, static_argnums=0, compiler_options=options)


_log_likelihood = _compile(filter.log_likelihood)
_marginal_log_likelihood = _compile(filter.marginal_log_likelihood)
_innovations = _compile(smoother.innovations)
_draw = _compile(smoother.draw)
_smooth = _compile(smoother.smooth)

# The smoother keeps a record of every step, so it takes few lanes at a time.
_SMOOTHER_LANES = 8


@cache
def state_size(layout: Layout) -> int:
    """Return the number of states of the layout's process."""
    with jax.enable_x64(True):
        arguments = jax.ShapeDtypeStruct((layout.source.n_arguments, 1), np.float64)
        return jax.eval_shape(lambda rows: layout.source.build(rows).covariance, arguments).shape[0]


def in_blocks(function: Callable[..., Array], lanes: int, *arrays: Floats) -> Floats:
    """Apply `function` to blocks of `lanes` along the arrays' last axis, in float64."""
    count = arrays[0].shape[-1]
    if count == 1:
        lanes = 1
    results = []
    with jax.enable_x64(True):
        for start in range(0, count, lanes):
            blocks = [array[..., start : start + lanes] for array in arrays]
            if count - start < lanes:
                repeated = np.minimum(np.arange(lanes), count - start - 1)
                blocks = [block[..., repeated] for block in blocks]
            results.append(np.asarray(function(*blocks)))
    return np.concatenate(results, axis=-1)[..., :count]


class Solver:
    """The O(N) solver for one layout and one set of points.

    Each method takes `numbers`, the layout's `Rows` as one (rows, sets) array, and returns
    an array whose last axis is the parameter set. Points keep the order given.

    Attributes
    ----------
    lanes : int
        How many sets the likelihood evaluates at once.
    """

    def __init__(self, layout: Layout, points: Points) -> None:
        self.layout = layout
        self.points = points
        self.streams, self._place = pack(points, len(layout.bands))
        # Enough lanes to hide the cost of each operation's dispatch, few enough for the cache.
        self.lanes = 256 if state_size(layout) + len(layout.columns) <= 3 else 128
        if len(layout.columns) > 12 and _COMPILES_WHOLE_LOOPS:
            self.lanes = 64

    def check_size(self) -> None:
        """Refuse more points than the solver can take. This one takes any number."""

    def _run(self, function: Callable[..., Array], lanes: int, *arrays: Floats) -> Floats:
        return in_blocks(lambda *rest: function(self.layout, self.streams, *rest), lanes, *arrays)

    def log_likelihood(self, numbers: Floats) -> Floats:
        """Return the exact Gaussian log density."""
        return self._run(_log_likelihood, self.lanes, numbers)

    def marginal_log_likelihood(self, numbers: Floats) -> Floats:
        """See `astrolag._backend.filter.marginal_log_likelihood`."""
        return self._run(_marginal_log_likelihood, self.lanes, numbers)

    def traced(self, numbers: Array, *, marginal: bool) -> Array:
        """Evaluate either likelihood inside the caller's float64 JAX code, with gradients."""
        function = filter.marginal_log_likelihood if marginal else filter.log_likelihood
        streams = Streams(*map(jax.numpy.asarray, self.streams))
        return function(self.layout, streams, numbers, len(self._place))

    def innovations(self, numbers: Floats) -> Floats:
        """Return (2, points, sets): standardised forecast errors, and shifted times."""
        return self._run(_innovations, _SMOOTHER_LANES, numbers)[:, self._place]

    def draw(self, numbers: Floats, rng: np.random.Generator) -> Floats:
        """Return (points, sets) draws of the signal, without noise or linear terms."""
        table = np.array(self.streams.table)
        table[2] = 0
        exact = self.streams._replace(table=table)
        deviates = np.zeros((table.shape[1], numbers.shape[1]))
        deviates[: len(self._place)] = rng.standard_normal((len(self._place), numbers.shape[1]))
        return in_blocks(
            lambda *rest: _draw(self.layout, exact, *rest), _SMOOTHER_LANES, numbers, deviates
        )[self._place]

    def smooth(self, numbers: Floats, data: Floats) -> Floats:
        """Condition on (points, sets) `data`, from which the linear terms are subtracted.

        Returns (3, points, sets): the signal's mean and variance, and standardised
        leave-one-out residuals. Points of infinite variance are predicted, not used.
        """
        padded = np.zeros((self.streams.table.shape[1], data.shape[1]))
        padded[self._place] = data
        return self._run(_smooth, _SMOOTHER_LANES, numbers, padded)[:, self._place]
