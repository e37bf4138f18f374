"""Algonquin, the piecewise-linear approximation and importance sampling from a Gaussian."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal

from kaldijud.base.errors import InputError
from kaldijud.bound import (
    CorruptedSpeech,
    Gaussian,
    algonquin,
    gaussian_importance_sampling,
    piecewise_linear,
    transformed_space_sampling,
)


def algonquin_as_in_the_paper(corrupted, y, iterations):
    """Equations 29 to 36."""
    prior_mean = np.concatenate([corrupted.speech.mean, corrupted.noise.mean])
    prior = block_diag(corrupted.speech.covariance, corrupted.noise.covariance)
    point = prior_mean
    for _ in range(iterations + 1):
        x, n = np.split(point, 2)
        f = np.logaddexp(x, n)
        jacobian = np.hstack([np.diag(np.exp(x - f)), np.diag(np.exp(n - f))])
        mean = f + jacobian @ (prior_mean - point)
        covariance = jacobian @ prior @ jacobian.T + np.diag(corrupted.phase_variance)
        point = prior_mean + prior @ jacobian.T @ np.linalg.solve(covariance, y - mean)
    return multivariate_normal(mean, covariance).logpdf(y)


@pytest.mark.parametrize("iterations", [0, 1, 4])
@pytest.mark.parametrize("bins", [1, 6, 23])
def test_algonquin_follows_the_paper(correlated_bins, bins, iterations, instruction_set):
    corrupted = correlated_bins(bins)
    observations = corrupted.sample(19)
    expected = [algonquin_as_in_the_paper(corrupted, y, iterations) for y in observations]
    found = algonquin(corrupted, observations, iterations=iterations)
    np.testing.assert_allclose(found, expected, atol=2e-3)


def test_algonquin_is_near_the_integral(example, truth):
    observations, exact = truth
    assert np.abs(algonquin(example, observations) - exact).mean() < 0.35


def test_algonquin_is_exact_for_narrow_gaussians(integrated):
    corrupted = CorruptedSpeech(Gaussian(10, 0.002), Gaussian(9, 0.001), 0)
    observations = corrupted.sample(10)
    exact = integrated(corrupted, observations)
    np.testing.assert_allclose(algonquin(corrupted, observations), exact, atol=0.02)


@pytest.mark.parametrize(("segments", "tolerance"), [(8, 0.15), (64, 0.001)])
def test_piecewise_linear_converges(scalar_example, integrated, segments, tolerance):
    corrupted = replace(scalar_example, phase_variance=0)
    observations = corrupted.sample(50)
    found = piecewise_linear(corrupted, observations, segments=segments)
    np.testing.assert_allclose(found, integrated(corrupted, observations), atol=tolerance)


@pytest.mark.parametrize("snr", [-200, -40, 40, 200])
def test_piecewise_linear_at_extreme_snrs(snr):
    corrupted = CorruptedSpeech(Gaussian(10, 1), Gaussian(9, 0.3), 0).at_snr(snr)
    observations = corrupted.sample(20)
    exact = transformed_space_sampling(corrupted, observations, particles=1 << 14)
    found = piecewise_linear(corrupted, observations, segments=256)
    np.testing.assert_allclose(found, exact, atol=0.003)
    assert not np.isnan(piecewise_linear(corrupted, [-900.0, 900.0])).any()


@pytest.mark.parametrize(("proposal", "tolerance"), [("prior", 0.02), ("algonquin", 0.25)])
def test_importance_sampling_is_near_the_integral(example, truth, proposal, tolerance):
    """Algonquin's Gaussian is straight, and misses the ends of a bent posterior (figure 6)."""
    observations, exact = truth
    found = gaussian_importance_sampling(example, observations, samples=1 << 17, proposal=proposal)
    assert np.abs(found - exact).mean() < tolerance


@pytest.mark.parametrize("proposal", ["prior", "algonquin"])
def test_importance_sampling_of_a_straight_posterior(integrated, proposal, instruction_set):
    speech = Gaussian([10, 9], [[0.1, 0.06], [0.06, 0.1]])
    corrupted = CorruptedSpeech(speech, Gaussian([9, 9.5], 0.05 * np.eye(2)), [0.02, 0.03])
    observations = corrupted.sample(3)
    found = gaussian_importance_sampling(corrupted, observations, proposal=proposal)
    np.testing.assert_allclose(found, integrated(corrupted, observations), atol=0.02)


def test_importance_sampling_can_miss(correlated_bins):
    corrupted = correlated_bins(2)
    logs = gaussian_importance_sampling(
        corrupted, np.full((300, 2), 500.0), samples=5, proposal="prior"
    )
    assert np.array_equal(logs, np.full(300, -np.inf))


@pytest.mark.parametrize(
    "estimate",
    [algonquin, gaussian_importance_sampling, piecewise_linear, transformed_space_sampling],
)
def test_observations_are_checked(correlated_bins, estimate):
    corrupted = correlated_bins(1)
    assert estimate(corrupted, []).shape == (0,)
    assert estimate(corrupted, 12.0).shape == (1,)
    for observations in ([np.nan], np.zeros((2, 2)), np.zeros((2, 1, 1))):
        with pytest.raises(InputError, match="observations"):
            estimate(corrupted, observations)


def test_estimators_state_their_limits(correlated_bins):
    corrupted, observations = correlated_bins(2), np.zeros((1, 2))
    with pytest.raises(InputError, match="one dimension"):
        piecewise_linear(corrupted, observations)
    with pytest.raises(InputError, match="phase_variance"):
        gaussian_importance_sampling(replace(corrupted, phase_variance=0), observations)
    with pytest.raises(InputError, match="prior, algonquin"):
        gaussian_importance_sampling(corrupted, observations, proposal="posterior")
