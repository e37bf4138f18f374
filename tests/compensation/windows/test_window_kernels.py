from dataclasses import replace

import numpy as np
import pytest
from compensation.windows import window_reference as reference
from scipy.special import logsumexp, ndtr, ndtri
from scipy.stats import truncnorm

from kaldijud.base import core
from kaldijud.base.kernel_types import Mixtures
from kaldijud.compensation.windows.kernel_types import WindowPoints

CHOSEN = np.arange(19)[::-1] * 7  # more than a vector of them, and out of order


@pytest.fixture(scope="module", params=["deltas", "spliced"])
def method(request, pipeline_of):
    return pipeline_of(request.param, "edpmc", samples=96).learner.method


@pytest.fixture(scope="module")
def env(method, noise):
    return method.environment(replace(noise, phase_factor=0.2, random_phase=True))


def assert_same_gaussian(found, wanted, tolerance=2e-3):
    """In units of the deviations. `found` may be diagonal."""
    deviations = np.sqrt(np.diag(wanted[1]))
    assert np.abs((found[0] - wanted[0]) / deviations).max() < tolerance
    if found[1].ndim == 1:
        np.testing.assert_allclose(found[1], deviations**2, rtol=tolerance)
    else:
        assert np.abs((found[1] - wanted[1]) / np.outer(deviations, deviations)).max() < tolerance


def moments(samples):
    return samples.mean(axis=0), np.cov(samples.T, bias=True)


def independent_points(method, env, count):
    rng, like = np.random.default_rng(1), method.points(env)
    deviations = np.sqrt(np.resize(env.frame.phase_variance[0], len(like.phase)))[:, None]
    shape, edge = (len(like.phase), count), 1 / deviations
    phase = deviations * ndtri(rng.uniform(ndtr(-edge), ndtr(edge), shape))
    return WindowPoints(*(rng.standard_normal((len(p), count)) for p in like[:2]), phase)


@pytest.mark.parametrize("is_full", [True, False])
def test_extended_vts_is_the_papers(instruction_set, method, env, is_full):
    speech = method.speech.gaussians
    means, covariances = core.window_vts(env, speech, CHOSEN, is_full)
    for row in (0, 9, 18):
        assert_same_gaussian(
            (means[row], covariances[row]), reference.vts(env, speech, CHOSEN[row])
        )


@pytest.mark.parametrize("louder", [-30, 0, 30])
def test_striped_vts_is_the_stripes_of_the_papers(instruction_set, pipeline_of, noise, louder):
    method = pipeline_of("deltas", "evts").learner.method
    additive = noise.additive_mean + np.eye(13)[0] * louder
    env = method.environment(replace(noise, additive_mean=additive, random_phase=True))
    means, stripes = core.striped_vts(env, method.speech.gaussians)
    is_kept = np.kron(np.ones((3, 3)), np.eye(13))
    for m in (0, 100, len(means) - 1):
        mean, covariance = reference.vts(env, method.speech.gaussians, m)
        found = np.einsum("dkl,de->kdle", stripes[m], np.eye(13)).reshape(39, 39)
        assert_same_gaussian((means[m], found), (mean, covariance * is_kept))


@pytest.mark.parametrize(("stripes", "size"), [(13, 3), (5, 1), (1, 6), (3, 5)])
def test_striped_scores_are_gaussian_densities(instruction_set, stripes, size):
    rng, features = np.random.default_rng(0), stripes * size
    frames, means = rng.normal(20, 2, (37, features)), rng.normal(20, 2, (21, features))
    factors = rng.standard_normal((21, stripes, size, 3 * size))
    covariances = factors @ factors.swapaxes(-1, -2) + np.eye(size)
    mixtures = Mixtures(np.log(rng.uniform(size=21)), np.array([0, 1, 21]))
    dense = np.einsum("mdkl,de->mkdle", covariances, np.eye(stripes)).reshape(21, features, -1)
    joint = reference.joint_scores(frames, mixtures.log_weights, means, dense)
    wanted = np.column_stack([joint[:, 0], logsumexp(joint[:, 1:], axis=1)])
    found = core.score_striped(frames, means, covariances, mixtures)
    np.testing.assert_allclose(found, wanted, rtol=1e-4)


@pytest.mark.parametrize("is_full", [True, False])
def test_dpmc_is_the_moments_of_the_papers_samples(instruction_set, method, env, is_full):
    speech, points = method.speech.gaussians, method.points(env)
    means, covariances = core.window_dpmc(env, speech, CHOSEN, is_full, points)
    for row in (0, 9, 18):
        wanted = moments(reference.samples(env, speech, CHOSEN[row], points))
        assert_same_gaussian((means[row], covariances[row]), wanted)


@pytest.mark.parametrize("is_full", [True, False])
def test_an_iteration_is_the_papers_em(instruction_set, method, env, is_full):
    speech, points = method.speech.gaussians, method.points(env)
    weights = np.array([1.0, 0.5, 0.3, 0.2])
    mixtures, chosen = Mixtures(np.log(weights), np.array([0, 1, 4])), CHOSEN[:4]
    start, after = (
        core.window_idpmc(env, speech, chosen, is_full, points, mixtures, 1, iterations, 0)
        for iterations in (0, 1)
    )
    assert after[2].offsets.tolist() == [0, 2, 6]
    frames = np.concatenate([reference.samples(env, speech, m, points) for m in chosen[1:]])
    frame_weights = np.repeat(weights[1:], len(frames) // 3)
    wanted = reference.em_step(
        frames, frame_weights, start[2].log_weights[2:], start[0][2:], start[1][2:]
    )
    np.testing.assert_allclose(np.exp(after[2].log_weights[2:]), wanted[0], rtol=5e-3)
    for m in range(4):
        found = after[0][2 + m], after[1][2 + m]
        assert_same_gaussian(found, (wanted[1][m], wanted[2][m]), 2e-2)


@pytest.mark.parametrize("extra", [1, 20])
def test_splitting_keeps_the_moments(instruction_set, method, env, extra):
    speech, points = method.speech.gaussians, method.points(env)
    one = Mixtures.singletons(np.zeros(1))
    (mean,), (covariance,) = core.window_dpmc(env, speech, CHOSEN[:1], True, points)
    # So does maximum-likelihood EM, here over more components than there are lanes.
    for iterations in (0, 1):
        means, covariances, grown = core.window_idpmc(
            env, speech, CHOSEN[:1], True, points, one, extra, iterations, 0
        )
        weights = np.exp(grown.log_weights)
        spread = np.cov(means.T, aweights=weights, bias=True)
        found = weights @ means, np.tensordot(weights, covariances, 1) + spread
        assert_same_gaussian(found, (mean, covariance), 1e-2)


def test_the_papers_order_appears_on_fresh_samples(pipeline_of, noise):
    method = pipeline_of("deltas", "edpmc", samples=32768).learner.method
    env = method.environment(replace(noise, phase_factor=0.0, random_phase=True))
    speech, points = method.speech.gaussians, method.points(env)
    levels = method.model.front_end.cepstra.levels
    gaps = levels(speech.means[:, 4] + noise.channel_mean - noise.additive_mean)
    chosen = np.abs(gaps).argsort()[:1]
    fresh = reference.samples(env, speech, chosen[0], independent_points(method, env, 3000))
    one = Mixtures.singletons(np.zeros(1))
    fits = [
        (*core.window_vts(env, speech, chosen, True), one),
        (*core.window_dpmc(env, speech, chosen, True, points), one),
        core.window_idpmc(env, speech, chosen, True, points, one, 1, 20, 100),
    ]
    vts, dpmc, idpmc = (
        logsumexp(reference.joint_scores(fresh, mixture.log_weights, *gaussians), axis=1).mean()
        for *gaussians, mixture in fits
    )
    assert vts < dpmc < idpmc
    assert_same_gaussian((fits[1][0][0], fits[1][1][0]), moments(fresh), 0.15)


def test_phase_factors_are_truncated_gaussians(pipeline_of, noise):
    method = pipeline_of("deltas", "edpmc", samples=1024).learner.method
    phase = method.points(method.environment(replace(noise, random_phase=True))).phase
    deviations = np.sqrt(np.tile(method.model.front_end.cepstra.phase_variance, 9))
    wanted = truncnorm.std(-1 / deviations, 1 / deviations, scale=deviations)
    assert np.abs(phase).max() < 1
    np.testing.assert_allclose(phase.std(axis=1), wanted, rtol=0.04)
    assert not method.points(method.environment(replace(noise, random_phase=False))).phase.any()


def test_kernels_check_their_inputs(method, env):
    speech, points = method.speech.gaussians, method.points(env)
    with pytest.raises(ValueError, match="out of range"):
        core.window_vts(env, speech, np.array([len(speech.means)]), True)
    with pytest.raises(ValueError, match="Gaussians do not fit"):
        core.window_vts(env, speech._replace(means=speech.means[:, 1:]), CHOSEN, True)
    with pytest.raises(ValueError, match="window does not fit"):
        core.window_vts(env._replace(noise_factors=env.noise_factors[1:]), speech, CHOSEN, True)
    with pytest.raises(ValueError, match="Gaussians do not fit"):
        core.striped_vts(env, speech._replace(factors=speech.factors[1:]))
    with pytest.raises(ValueError, match="points do not fit"):
        core.window_dpmc(env, speech, CHOSEN, True, points._replace(phase=points.phase[1:]))
    with pytest.raises(ValueError, match="one weight for each"):
        one = Mixtures.singletons(np.zeros(1))
        core.window_idpmc(env, speech, CHOSEN, True, points, one, 0, 1, 0)
