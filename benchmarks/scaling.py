"""The likelihood's cost against the number of points, beside tinygp and a dense Cholesky."""

import multiprocessing
import resource
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from astropy.table import Table
from scipy.linalg import cho_factor, cho_solve

from astrolag import MultibandModel
from benchmarks.task import POINT, typical_seconds

SETS = 256
# From one wide-survey field in two bands to a deep-drilling field, then beyond.
COUNTS = (200, 1000, 2000, 5000, 20_000, 200_000)
MOST_DENSE = 5000
_CURVES = {
    "dense": ("dense Cholesky", "s:k"),
    "tinygp": ("tinygp", "^--C1"),
    "lanes": (f"astrolag, one of {SETS}", "o-C0"),
}


def _curves(count):
    rng = np.random.default_rng(count)
    return Table(
        {
            "time": np.sort(rng.uniform(0, 3650, count)),
            "band": rng.choice(["g", "r"], count),
            "value": rng.normal(0, 0.03, count),
            "error": np.full(count, 0.03),
        }
    )


def _shifted(table):
    later = np.asarray(table["band"] == "r")
    return np.asarray(table["time"]), later, np.where(later, POINT["scale"], 1.0)


def _dense(table):
    time, later, scale = _shifted(table)
    value = np.asarray(table["value"])

    def evaluate():
        shifted = time - POINT["lag"] * later
        covariance = np.exp(-np.abs(shifted[:, None] - shifted) / POINT["tau"])
        covariance *= POINT["sigma"] ** 2 * scale[:, None] * scale
        covariance.flat[:: len(time) + 1] += table["error"] ** 2
        factor = cho_factor(covariance, overwrite_a=True, check_finite=False)
        penalty = value @ cho_solve(factor, value) + 2 * np.log(factor[0].diagonal()).sum()
        return -(penalty + len(time) * np.log(2 * np.pi)) / 2

    return evaluate


def _tinygp(table):
    import jax
    import tinygp

    jax.config.update("jax_enable_x64", True)
    time, later, scale = _shifted(table)
    value, variance = np.asarray(table["value"]) / scale, (np.asarray(table["error"]) / scale) ** 2

    @jax.jit
    def evaluate(tau, sigma, lag, time, later, value, variance):
        shifted = time - lag * later
        order = shifted.argsort()
        kernel = tinygp.kernels.quasisep.Exp(tau, sigma)
        process = tinygp.GaussianProcess(
            kernel, shifted[order], diag=variance[order], assume_sorted=True
        )
        return process.log_probability(value[order])

    given = POINT["tau"], POINT["sigma"], POINT["lag"], time, later, value, variance
    given, jacobian = jax.device_put(given), np.log(scale).sum()
    return lambda: float(evaluate(*given)) - jacobian


def _peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def _measure(count):
    """Run in a new process, whose peak memory is its own."""
    table, model = _curves(count), MultibandModel(jitter=False)
    point = {"tau": POINT["tau"], "sigma": POINT["sigma"], "lag_r": POINT["lag"]}
    point |= {"scale_r": POINT["scale"], "mean_g": 0.0, "mean_r": 0.0}
    sets = point | {"lag_r": np.linspace(-15, 25, SETS)}
    repeats = max(3, 40_000 // count)
    figures = {
        "lanes": typical_seconds(lambda: model.log_likelihood(table, **sets), repeats) / SETS
    }
    figures["megabytes"] = _peak_megabytes()
    figures["one"] = typical_seconds(lambda: model.log_likelihood(table, **point), repeats)
    for name, make in {"tinygp": _tinygp, "dense": _dense}.items():
        if name == "tinygp" or count <= MOST_DENSE:
            evaluate = make(table)
            np.testing.assert_allclose(evaluate(), model.log_likelihood(table, **point), rtol=1e-8)
            figures[name] = typical_seconds(evaluate, max(1, repeats // 8))
    return figures


def _draw(measured, path):
    from matplotlib.figure import Figure

    figure = Figure((5.6, 3.8), layout="constrained")
    axes = figure.subplots()
    axes.axvspan(250, 15_000, color="0.93", label="wide survey to deep field, g and r")
    for name, (label, style) in _CURVES.items():
        points = [(count, each[name]) for count, each in measured.items() if name in each]
        axes.loglog(*np.transpose(points), style, label=label)
    axes.set(xlabel="Points", ylabel="Seconds for one likelihood")
    axes.legend(fontsize="small", loc="upper right")
    figure.savefig(path)


def scaling(figure=None):
    """Time and memory from 200 to 200,000 points."""
    print(" points  one of 256, us  one alone, us  tinygp, times  dense, times  peak MB")
    measured, seconds = {}, {}
    for count in COUNTS:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            measured[count] = figures = pool.submit(_measure, count).result()
        seconds[count] = each = figures["lanes"]
        print(
            f"{count:7} {each * 1e6:15.1f} {figures['one'] * 1e6:14.0f} "
            f"{figures['tinygp'] / each:14.1f} {figures.get('dense', np.nan) / each:13.0f} "
            f"{figures['megabytes']:8.0f}",
            flush=True,
        )
    growth = [f"{seconds[10 * n] / seconds[n]:.1f}" for n in COUNTS if 10 * n in seconds]
    print(f"    time for ten times the points: {', '.join(growth)} times")
    if figure:
        _draw(measured, figure)
