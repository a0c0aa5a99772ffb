"""The samplers on densities whose answers are known."""

import numpy as np
import pytest
from scipy.stats import genpareto

from astrolag._inference.importance import importance_sample
from astrolag._inference.mixture import Mixture
from astrolag._inference.proposal import WholePrior
from astrolag._inference.sampler import sample_posterior
from astrolag._inference.target import Lag, NoValidPointError, Target
from astrolag._inference.tempering import population_ess, temper
from astrolag._inference.weights import pareto_shape


def normal(values, mean, width):
    return -0.5 * ((values - mean) / width) ** 2 - np.log(width * np.sqrt(2 * np.pi))


def two_peaks(n_smooth, pivot=None):
    """Evidence 1. Two lags lock together, on a narrow peak of weight 0.3 or a wide one."""

    def log_likelihood(cube):
        narrow = np.log(0.3) + normal(cube[0], 0.3, 0.004) + normal(cube[2], 0.45, 0.03)
        wide = np.log(0.7) + normal(cube[0], 0.6, 0.02) + normal(cube[2], 0.55, 0.03)
        rest = normal(cube[1], cube[0], 0.003) + normal(cube[3:], 0.4, 0.05).sum(axis=0)
        return (np.logaddexp(narrow, wide) + rest)[None]

    hints = {"lags": [Lag(0), Lag(1)], "blocks": [[0, 2], [1]], "pivot": pivot}
    return Target(log_likelihood, 3 + n_smooth, **hints)


def check_two_peaks(sample):
    assert not sample.failure
    assert sample.log_evidence == pytest.approx(0, abs=0.15)
    assert np.mean(sample.cube[0] < 0.45) == pytest.approx(0.3, abs=0.05)
    assert np.std(sample.cube[1] - sample.cube[0]) == pytest.approx(0.003, rel=0.1)
    np.testing.assert_allclose(sample.cube[3:].std(axis=1), 0.05, rtol=0.1)


def sample_from_pairs(target, rng):
    """Start as a joint fit does: from each lag's own peaks, with the wrong weights."""
    start = rng.random((target.dimension, 800))
    start[0] = rng.normal(rng.choice([0.3, 0.6], 800), 0.015)
    start[1] = rng.normal(start[0], 0.01)
    return sample_posterior(target, 1000, 10**6, rng, start)


@pytest.mark.parametrize("seed", range(3))
def test_the_global_sampler_weighs_two_peaks(seed):
    check_two_peaks(sample_from_pairs(two_peaks(1, pivot=0), np.random.default_rng(seed)))


def test_tempering_weighs_two_peaks_in_twenty_dimensions():
    target = two_peaks(17)
    rng = np.random.default_rng(0)
    check_two_peaks(temper(target, WholePrior(target), 1000, 512, 10**6, rng, lambda done: None))


def test_importance_sampling_admits_defeat():
    target = two_peaks(17)
    rng = np.random.default_rng(0)
    sample = importance_sample(target, WholePrior(target), 1000, 3000, rng, lambda done: None)
    assert "of 1000 effective samples" in sample.failure


def test_a_likelihood_that_is_nowhere_finite_is_an_error():
    target = Target(lambda cube: np.full((1, cube.shape[1]), -np.inf), 2)
    with pytest.raises(NoValidPointError):
        sample_posterior(target, 100, 10**5, np.random.default_rng(0))


def test_a_mixture_is_a_normalised_density():
    rng = np.random.default_rng(0)
    target = two_peaks(1, pivot=0)
    sample = sample_from_pairs(target, rng)
    mixture = Mixture(target.axes, sample.cube, 4)
    assert len(mixture.guides) > 1
    trials = mixture.draw(20_000, rng)
    weights = np.exp(target.evaluate(trials)[0] - mixture.log_density(trials))
    assert weights.mean() == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("shape", [0.2, 0.9])
def test_the_pareto_shape_is_recovered(shape):
    weights = genpareto(shape).rvs(200_000, random_state=0)
    assert pareto_shape(weights) == pytest.approx(shape, abs=0.12)


def test_islands_that_disagree_have_few_effective_samples():
    values = np.random.default_rng(0).normal(size=(1, 8, 512))
    assert population_ess(512, values.reshape(1, -1))[0] > 3000
    values[..., :128] += 3
    assert population_ess(512, values.reshape(1, -1))[0] < 20
