from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.special import logsumexp
from scipy.stats import multivariate_normal, norm

from kaldijud.base import core
from kaldijud.base.errors import InputError
from kaldijud.bound import CorruptedSpeech, Gaussian, transformed_space_sampling

FACTORISATIONS = ["quasi-conditional", "postponed"]


def as_in_the_paper(corrupted, y, particles, random):
    """Algorithm 4, with the factors of equation 110 and the proposals of equations 91 to 95."""
    x, n = np.empty((2, particles, corrupted.bins))
    phases, total = corrupted.sample_phase_factors(particles, random), 0.0

    def conditional(gaussian, past, i):
        mean, covariance = gaussian
        slopes = np.linalg.solve(covariance[:i, :i], covariance[:i, i])
        variance = covariance[i, i] - slopes @ covariance[:i, i]
        return mean[i] + (past[:, :i] - mean[:i]) @ slopes, np.sqrt(variance)

    def u_at(gap, alpha):  # equation 176
        return 2 * np.log(np.sqrt(np.expm1(np.maximum(gap, 1e-6)) + alpha**2) - alpha)

    for i, alpha in enumerate(phases.T.astype(float)):
        (mx, sx), (mn, sn) = conditional(corrupted.speech, x, i), conditional(corrupted.noise, n, i)
        cx, cn = norm.pdf(y[i], mn, sn) * (mx < y[i]), norm.pdf(y[i], mx, sx) * (mn < y[i])
        weights = np.array([cx, cn, cx + cn == 0])
        weights /= weights.sum(axis=0)
        means = np.array([u_at(y[i] - mx, alpha), -u_at(y[i] - mn, alpha), 0 * alpha])
        deviations = np.array([sx, sn, max(sx, sn)])
        chosen = (random.random(particles) > weights.cumsum(axis=0)[:2]).sum(axis=0)
        u = random.normal(np.choose(chosen, means), deviations[chosen])
        x[:, i] = y[i] - np.log(1 + np.exp(u) + 2 * alpha * np.exp(u / 2))
        n[:, i] = x[:, i] + u
        proposal = (weights * norm.pdf(u, means, deviations[:, None])).sum(axis=0)
        ratios = norm.pdf(x[:, i], mx, sx) * norm.pdf(n[:, i], mn, sn) / proposal
        total += np.log(ratios.mean())
        points = (random.random() + np.arange(particles)) / particles
        parents = np.searchsorted(ratios.cumsum() / ratios.sum(), points)
        x, n = x[parents], n[parents]
    return total


@pytest.mark.parametrize("factorisation", FACTORISATIONS)
def test_converges_to_numerical_integration(example, truth, factorisation):
    observations, exact = truth
    errors = [
        transformed_space_sampling(example, observations, particles=p, factorisation=factorisation)
        - exact
        for p in (32, 1 << 19)
    ]
    coarse, fine = np.abs(errors).max(axis=1)
    assert fine < (0.001 if example.bins == 1 else 0.003 if factorisation != "postponed" else 0.03)
    assert fine < coarse / 10


@pytest.mark.parametrize("factorisation", FACTORISATIONS)
def test_density_integrates_to_one(example, factorisation):
    steps, particles = (400, 1024) if example.bins == 1 else (50, 1024)
    axis, step = np.linspace(0, 26 if example.bins == 1 else 15, steps, retstep=True)
    points = np.stack(np.meshgrid(*[axis] * example.bins), -1).reshape(-1, example.bins)
    logs = transformed_space_sampling(
        example, points, particles=particles, factorisation=factorisation
    )
    assert np.exp(logs).sum() * step**example.bins == pytest.approx(1, abs=0.005)


def test_finds_both_modes_of_figure_12a(integrated):
    corrupted = CorruptedSpeech(Gaussian(7, 1), Gaussian(4, 4), 0)
    observations = [4.0, 9.0, 10.0, 11.0, 13.0]
    found = transformed_space_sampling(corrupted, observations, particles=4096)
    np.testing.assert_allclose(found, integrated(corrupted, observations), atol=0.003)


@pytest.mark.parametrize("particles", [1, 3, 21])
def test_any_cloud_is_unbiased(correlated_bins, integrated, particles, instruction_set):
    corrupted = correlated_bins(2)
    repeated = np.tile(corrupted.sample(1), (20_000, 1))
    logs = transformed_space_sampling(corrupted, repeated, particles=particles)
    mean = logsumexp(logs) - np.log(len(logs))
    assert mean == pytest.approx(integrated(corrupted, repeated[0])[0], abs=0.02)


def test_many_bins_agree_with_pairs_that_are_independent(
    correlated_bins, integrated, instruction_set
):
    """The bins are shuffled, so that a pair's second bin depends on one long before it."""
    pair, order = correlated_bins(2), np.random.default_rng(0).permutation(24)
    speech, noise = (
        Gaussian(np.tile(mean, 12)[order], block_diag(*[covariance] * 12)[order][:, order])
        for mean, covariance in (pair.speech, pair.noise)
    )
    corrupted = CorruptedSpeech(speech, noise, np.tile(pair.phase_variance, 12)[order])
    observed = pair.sample(1)
    found = transformed_space_sampling(
        corrupted, np.tile(observed, 12)[:, order], particles=1 << 16
    )
    np.testing.assert_allclose(found, 12 * integrated(pair, observed), atol=0.05)


def test_agrees_with_the_papers_sampler_and_varies_less(correlated_bins):
    corrupted, random = correlated_bins(23), np.random.default_rng(0)
    observations = corrupted.sample(20)
    exact = transformed_space_sampling(corrupted, observations, particles=1 << 14, seed=1)
    ours = transformed_space_sampling(corrupted, observations) - exact
    papers = [as_in_the_paper(corrupted, y, 1024, random) for y in observations] - exact
    assert abs(np.median(papers)) < 0.2  # not the mean: its weights have no bound
    assert abs(ours.mean()) < 0.05
    assert ours.std() < papers.std() / 2


def test_factorisations_agree(correlated_bins):
    corrupted = correlated_bins(4)
    observations = corrupted.sample(5)
    first, second = (
        transformed_space_sampling(corrupted, observations, particles=1 << 16, factorisation=name)
        for name in FACTORISATIONS
    )
    np.testing.assert_allclose(first, second, atol=0.1)


@pytest.mark.parametrize(("snr", "louder"), [(300, "speech"), (-300, "noise")])
def test_a_source_alone_is_its_gaussian(correlated_bins, snr, louder, instruction_set):
    corrupted = correlated_bins(23).at_snr(snr)
    observations = corrupted.sample(4)
    exact = multivariate_normal(*getattr(corrupted, louder)).logpdf(observations)
    found = transformed_space_sampling(corrupted, observations, particles=4096)
    np.testing.assert_allclose(found, exact, atol=0.03)


def test_far_observations_stay_finite(correlated_bins, instruction_set):
    corrupted = replace(correlated_bins(5), phase_variance=1.0)
    observations = np.random.default_rng(0).uniform(-900, 900, (50, 5))
    assert np.all(np.isfinite(transformed_space_sampling(corrupted, observations, particles=50)))


def test_is_seeded(correlated_bins):
    corrupted = correlated_bins(5)
    first, again, other = (
        transformed_space_sampling(corrupted, corrupted.sample(3), seed=seed) for seed in (4, 4, 5)
    )
    assert np.array_equal(first, again)
    assert np.all(first != other)


@pytest.mark.parametrize(
    "arguments", [{"particles": 0}, {"particles": 2.5}, {"factorisation": "x"}, {"seed": -1}]
)
def test_bad_arguments(correlated_bins, arguments):
    with pytest.raises(InputError, match=next(iter(arguments))):
        transformed_space_sampling(correlated_bins(2), np.zeros((1, 2)), **arguments)


def test_kernel_checks_shapes():
    chain = np.zeros(2), np.zeros((2, 2)), np.ones(2)
    with pytest.raises(ValueError, match="dimension"):
        core.integrate_transformed(np.zeros((1, 3)), chain, chain, np.zeros(3), False, 8, 0)
