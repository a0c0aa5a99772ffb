"""Simulation-based calibration (Talts et al. 2018): are the truth's ranks uniform?

Each object is drawn from the prior by a dense Cholesky factor, and no fit is discarded.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
from astropy.table import Table
from scipy.stats import kstest
from tqdm import tqdm

from astrolag import AstrolagWarning, MultibandModel
from astrolag.kernels import DampedRandomWalk
from astrolag.priors import LogUniform, Normal, Uniform
from astrolag.survey import Cadence, read_cadences

# The priors of Yu et al. 2025, and a jitter from a tenth of the errors to five times them.
LOG_UNIFORM = {"tau": (1e-4, 1e4), "sigma": (0.01, 2), "scale": (0.1, 10), "jitter": (0.002, 0.1)}
LAG, MEAN_WIDTH = (-15, 25), 0.1
MODEL = MultibandModel(
    DampedRandomWalk(LogUniform(*LOG_UNIFORM["tau"]), LogUniform(*LOG_UNIFORM["sigma"])),
    reference="g",
    lag=Uniform(*LAG),
    scale=LogUniform(*LOG_UNIFORM["scale"]),
    mean=Normal(0, MEAN_WIDTH),
    jitter=LogUniform(*LOG_UNIFORM["jitter"]),
)


def draw_object(cadence, bands, rng):
    """Return light curves at three years of `cadence`, and their true parameters."""

    def log_uniform(name, size=None):
        return np.exp(rng.uniform(*np.log(LOG_UNIFORM[name]), size))

    cadence = cadence.select(bands, years=3)
    tau, sigma, count = log_uniform("tau"), log_uniform("sigma"), len(bands)
    lag = np.append(0, rng.uniform(*LAG, count - 1))
    scale = np.append(1, log_uniform("scale", count - 1))
    mean, jitter = rng.normal(0, MEAN_WIDTH, count), log_uniform("jitter", count)
    band, error = np.array([bands.index(each) for each in cadence.band]), cadence.errors(21)
    shifted = cadence.time - lag[band]
    covariance = sigma**2 * np.exp(-np.abs(shifted[:, None] - shifted) / tau)
    covariance = covariance * np.outer(scale[band], scale[band])
    covariance += np.diag(error**2 + jitter[band] ** 2)
    value = mean[band] + np.linalg.cholesky(covariance) @ rng.standard_normal(len(band))
    table = Table({"time": cadence.time, "band": cadence.band, "value": value, "error": error})
    truth = {"tau": tau, "sigma": sigma, "lag_r": lag[1], "scale_r": scale[1]}
    return table, truth | {"jitter_r": jitter[1], "mean_r": mean[1]}


def calibrate(cadences, bands, numbers, seed=0, ess=1000):
    """Yield each object's ranks, from 0 to 1, and whether its fit converged."""
    for number in numbers:
        rng = np.random.default_rng([seed, len(bands), number])
        usable = [cadence for cadence in cadences if set(bands) <= set(cadence.bands)]
        table, truth = draw_object(usable[rng.integers(len(usable))], bands, rng)
        started = time.process_time()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AstrolagWarning)
            result = MODEL.fit(table, seed=number, ess=ess, progress=False)
        ranks = {name: np.mean(result.samples[name].value < x) for name, x in truth.items()}
        yield ranks | {"converged": result.converged, "seconds": time.process_time() - started}


def report(outcomes):
    """Print the share converged, and each parameter's uniformity and coverage."""
    print(f"{outcomes['converged'].sum()} of {len(outcomes)} converged")
    print(f"seconds an object: median {np.median(outcomes['seconds']):.2f}, ", end="")
    print(f"mean {np.mean(outcomes['seconds']):.2f}")
    for name in outcomes.colnames[:-2]:
        ranks = np.asarray(outcomes[name])
        print(
            f"{name:9} KS p = {kstest(ranks, 'uniform').pvalue:.3f}; "
            f"inside 68%: {np.mean(abs(ranks - 0.5) < 0.34):.1%}; "
            f"inside 99%: {np.mean(abs(ranks - 0.5) < 0.495):.1%}"
        )


def load_cadences(shared):
    """Return the OpSim cadences under `shared`, or generated ones without it."""
    if shared is None:
        return [Cadence.generate("wfd", seed=seed) for seed in range(50)]
    return read_cadences(shared / "data" / "lsst_cadence" / "wfd_visits.csv.gz")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shared", type=Path, help="the folder that holds data/lsst_cadence")
    parser.add_argument("--bands", default="gr", choices=["gr", "gruizy"])
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--ess", type=int, default=1000)
    arguments = parser.parse_args()
    numbers = tqdm(range(arguments.count), disable=None)
    cadences = load_cadences(arguments.shared)
    outcomes = calibrate(cadences, arguments.bands, numbers, arguments.seed, arguments.ess)
    report(Table(list(outcomes)))


if __name__ == "__main__":
    main()
