"""The moments of the series, against sampling, the paper's sums and first-order VTS."""

from dataclasses import replace

import numpy as np
import pytest
from enhancement import clean_speech, du_huo

from kaldijud.base import core
from kaldijud.base.kernel_types import DiagonalGaussians, Environment, FullGaussians


def narrowed(gmm, scale):
    means, variances = gmm.gaussians
    return replace(gmm, gaussians=DiagonalGaussians(means, scale * variances))


def assert_close(found, expected, tolerance):
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance * np.abs(expected).max())


def moments(gmm, noise, order):
    """Each Gaussian's mean, cov(y) and cov(z, y)."""
    environment = noise.environment(gmm.front_end)
    means, covariances = core.compensate_taylor(environment, gmm.gaussians, order)[0]
    gains = core.taylor_gains(environment, gmm.gaussians, order, None)
    return means, covariances, gains @ covariances


@pytest.mark.parametrize("order", [1, 2, 3, 4, 6])
def test_moments_equal_the_papers_general_sums(instruction_set, order):
    gmm = narrowed(clean_speech.gmm(19, 0), 0.5)
    noise = clean_speech.noise(gmm.front_end)
    found = moments(gmm, noise, order)
    for m in (0, 7, 18):
        expected = du_huo.statistics(order, gmm.front_end.cepstra, *gmm.gaussians.take(m), noise)
        for ours, theirs in zip(found, expected[:3], strict=True):
            assert_close(ours[m], theirs, 1e-3)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_moments_equal_monte_carlo_averages_of_the_truncated_series(order):
    gmm = clean_speech.gmm(19, 0)
    noise, cepstra = clean_speech.noise(gmm.front_end), gmm.front_end.cepstra
    centres = gmm.gaussians.means + noise.channel_mean
    # The series bends most where speech and noise are equally strong.
    m = np.abs((centres - noise.additive_mean) @ cepstra.inverse_dct.T).mean(axis=1).argmin()
    spreads = np.sqrt([gmm.gaussians.variances[m], noise.additive_variance])
    z, n = np.random.default_rng(order).normal(size=(2, 100_000, 13)) * spreads[:, None]
    to_mel = cepstra.inverse_dct.T
    series = du_huo.terms(order, centres[m] @ to_mel, noise.additive_mean @ to_mel)
    z_powers, n_powers = (
        np.cumprod([np.ones_like(v), *[v] * order], axis=0) for v in (z @ to_mel, n @ to_mel)
    )
    y = sum(a * z_powers[s] * n_powers[r] for a, s, r in series) @ cepstra.dct.T
    sampled, deviations = np.cov(np.hstack([y, z, n]).T), y.std(axis=0)

    mean, yy, zy = (array[m] for array in moments(gmm, noise, order))
    # The two Jacobians add up to the identity.
    ny = noise.additive_variance[:, None] * (np.eye(13) - zy / spreads[0, :, None] ** 2)
    assert np.abs((mean - y.mean(axis=0)) / deviations).max() < 0.015
    scales = np.outer([*deviations, *spreads.ravel()], deviations)
    assert np.abs((np.vstack([yy, zy, ny]) - sampled[:, :13]) / scales).max() < 0.025


@pytest.mark.parametrize("phase_factor", [-0.3, 0, 1, 2.5])
@pytest.mark.parametrize("random_phase", [False, True])
def test_order_one_is_first_order_vts_in_every_stream(instruction_set, phase_factor, random_phase):
    gmm = clean_speech.gmm()
    noise = replace(clean_speech.noise(gmm.front_end, phase_factor), random_phase=random_phase)
    environment = noise.environment(gmm.front_end)
    streams = core.compensate_taylor(environment, gmm.gaussians, 1)
    expected = core.compensate_vts(environment, gmm.gaussians)
    assert_close(np.hstack([stream.means for stream in streams]), expected.means, 1e-5)
    variances = np.hstack([np.einsum("mii->mi", stream.covariances) for stream in streams])
    np.testing.assert_allclose(variances, expected.variances, rtol=1e-3)
    if not random_phase:
        means, variances = gmm.gaussians
        full = FullGaussians(means, variances[:, None] * np.eye(39))
        blocks = core.compensate_full(environment, full, True).covariances
        assert_close(streams[0].covariances, blocks[:, :13, :13], 1e-4)


@pytest.mark.parametrize("phase_factor", [0, 1, 2.5])
def test_higher_orders_approach_the_true_moments_with_any_phase_factor(phase_factor):
    """One mel bin, by Gauss-Hermite quadrature."""
    one, points = np.ones((1, 1)), np.linspace(-3, 3, 7)[:, None]
    environment = Environment(one, one, phase_factor, 0 * one, [0.0], [0.0], [0.2])
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    weights = np.outer(weights, weights) / weights.sum() ** 2
    z, n = points[..., None] + np.sqrt(0.3) * nodes[:, None], np.sqrt(0.2) * nodes
    y = np.log(np.exp(z) + np.exp(n) + 2 * phase_factor * np.exp((z + n) / 2))
    mean = (weights * y).sum(axis=(1, 2))
    truth = np.array([mean, (weights * y**2).sum(axis=(1, 2)) - mean**2])
    errors = []
    for order in (1, 3, 7):
        (noisy,) = core.compensate_taylor(environment, (points, 0 * points + 0.3), order)
        errors.append(np.abs([array.ravel() for array in noisy] - truth).max())
    assert errors[0] > 4 * errors[1] > 16 * errors[2]


def test_kernels_refuse_what_does_not_fit():
    gmm = clean_speech.gmm(19, 0)
    environment = clean_speech.noise(gmm.front_end).environment(gmm.front_end)
    clean, frames, scores = gmm.gaussians, np.zeros((5, 13)), np.zeros((5, 19))
    for kernel, *arguments in [
        (core.compensate_taylor, environment, clean, 0),
        (core.compensate_taylor, environment, clean, 13),
        (core.taylor_gains, environment, clean_speech.gmm().gaussians, 1, None),
        (core.taylor_noise_sums, environment, clean, 1, frames[:, :12], scores),
        (core.taylor_noise_sums, environment, clean, 1, frames, scores[:4]),
        (core.estimate_clean, frames, scores[:, :18], *clean, None),
        (core.estimate_clean, frames, scores, *clean, np.zeros((19, 13))),
    ]:
        with pytest.raises(ValueError, match=r"order|fit|dimension|score"):
            kernel(*arguments)
