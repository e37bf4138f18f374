"""The GMM's derivatives and Newton step, against finite differences of the papers' equations."""

import numpy as np
import pytest

import support
from kaldijud.base.kernel_types import ClassTransforms, DiagonalGaussians, Mixtures, Moments
from kaldijud.models.acoustic import Gmm
from kaldijud.models.noise import NoiseModel
from kaldijud.options.training import UpdateOptions
from kaldijud.training.adaptive.gmm_derivatives import jud_derivatives, vts_derivatives
from kaldijud.training.adaptive.gmm_update import newton_step, stabiliser, update_gmm

STEP = 1e-4


def auxiliary(means, variances, moments):
    """(M, F): the expected log-density of each feature."""
    squares = (moments.means - means) ** 2 + moments.variances
    return -0.5 * moments.counts[:, None] * (np.log(variances) + squares / variances)


def moments_near(means, variances, random, count=1000.0):
    return Moments(
        count * random.uniform(0.5, 2, len(means)),
        means + 0.15 * np.sqrt(variances) * random.standard_normal(means.shape),
        variances * random.uniform(1.0, 1.3, means.shape),
    )


@pytest.fixture
def jud():
    """Clean Gaussians, their derivatives, and equation 101 as a function of the step from them."""
    random, shape = np.random.default_rng(0), (30, 6)
    clean = DiagonalGaussians(random.normal(size=shape), random.uniform(0.5, 2, shape))
    a, b, bias = random.uniform(1, 3, shape), random.normal(size=shape), random.uniform(0, 1, shape)
    cleaned = moments_near(clean.means, clean.variances + bias, random, 1e6)  # of a o + b
    moments = Moments(cleaned.counts, (cleaned.means - b) / a, cleaned.variances / a**2)

    def value(mean_step, log_variance_step):
        variances = clean.variances * np.exp(log_variance_step) + bias
        return auxiliary(clean.means + mean_step, variances, cleaned)

    transforms = ClassTransforms(1 / a, -b / a, bias / a**2)
    return clean, jud_derivatives(transforms, clean, moments), value


def differences(value):
    """The gradient and minus the Hessian: (mean, log-variance) and (mean, cross, log-variance)."""
    h, centre = STEP, value(0, 0)
    gradient = (value(h, 0) - value(-h, 0)) / (2 * h), (value(0, h) - value(0, -h)) / (2 * h)
    curvature = (
        (2 * centre - value(h, 0) - value(-h, 0)) / h**2,
        (value(h, -h) + value(-h, h) - value(h, h) - value(-h, -h)) / (4 * h**2),
        (2 * centre - value(0, h) - value(0, -h)) / h**2,
    )
    return gradient, curvature


def test_jud_derivatives_match_finite_differences(jud):
    _, found, value = jud
    gradient, curvature = differences(value)
    own = found.variance_misfit - 0.5 * found.variance_information - found.log_variance_gradient
    np.testing.assert_allclose(found[:2], gradient, rtol=1e-5, atol=1)
    np.testing.assert_allclose([*found[2:4], own], curvature, rtol=1e-4, atol=1)


def test_near_the_optimum_the_step_is_newtons(jud):
    clean, found, value = jud
    gradient, (mean, cross, variance) = differences(value)
    hessians = np.moveaxis([[mean, cross], [cross, variance]], (0, 1), (2, 3))
    expected = np.linalg.solve(hessians, np.stack(gradient, -1)[..., None])[..., 0]
    is_definite = cross**2 < 0.25 * mean * variance
    step = np.stack(newton_step(found, clean.variances, 1.0), -1)
    assert is_definite.mean() > 0.9
    np.testing.assert_allclose(step[is_definite], expected[is_definite], atol=1e-3)


def test_the_stabiliser_follows_the_paper_and_shortens_the_variance_step(jud):
    clean, found, _ = jud
    assert [stabiliser(n) for n in range(1, 6)] == [2.5, 2, 1.5, 1, 1]
    assert [stabiliser(n, 4) for n in range(1, 9)] == [2.5, 2, 1.5, 1] * 2
    cautious, bold = (np.abs(newton_step(found, clean.variances, x)[1]).mean() for x in (2.5, 1))
    assert cautious < 0.5 * bold


@pytest.mark.parametrize("seed", range(5))
def test_far_from_the_optimum_the_step_is_limited_and_climbs(seed):
    random, shape = np.random.default_rng(seed), (200, 4)
    clean = DiagonalGaussians(np.zeros(shape), np.exp(random.normal(0, 2, shape)))
    biases = np.exp(random.normal(0, 3, shape))
    moments = Moments(np.full(200, 50.0), *random.normal(0, 3, (2, *shape)))
    moments = moments._replace(variances=np.exp(moments.variances))
    found = jud_derivatives(ClassTransforms(np.ones(shape), 0, biases), clean, moments)
    mean_step, log_step = newton_step(found, clean.variances, 1.0)
    assert np.abs(log_step).max() == pytest.approx(np.log(2))
    before = auxiliary(0, clean.variances + biases, moments)
    after = auxiliary(mean_step, clean.variances * np.exp(log_step) + biases, moments)
    assert np.all(after.sum(axis=1) > before.sum(axis=1))


def slow_vts(env, means, variances):
    """The noisy means and variances, and the Jacobians, in double precision."""
    dct, inverse = env.dct.astype(float), env.inverse_dct.astype(float)
    means, variances = means.reshape(-1, 3, 13), variances.reshape(-1, 3, 13)
    speech = means[:, 0] + env.channel_mean
    root = np.exp((env.additive_mean - speech) @ inverse.T / 2)
    total = 1 + root**2 + 2 * env.phase_factor * root
    noise = dct @ (((root**2 + env.phase_factor * root) / total)[:, :, None] * inverse)
    jacobians = np.eye(13) - noise
    noisy = means @ jacobians.mT
    noisy[:, 0] = speech + np.log(total) @ dct.T
    spread = variances @ jacobians.mT**2 + env.additive_variance.reshape(3, 13) @ noise.mT**2
    return noisy.reshape(-1, 39), spread.reshape(-1, 39), jacobians


@pytest.fixture(params=[0.0, 1.0])
def vts(request):
    model, random = support.model("gmm"), np.random.default_rng(1)
    clean = DiagonalGaussians(*(array[::20].astype(float) for array in model.gmm.gaussians))
    means, variances = (array.mean(axis=0) for array in clean)
    noise = NoiseModel(means[:13], random.normal(size=13), variances / 2, request.param)
    env = noise.environment(model.front_end)
    moments = moments_near(*slow_vts(env, *clean)[:2], random)
    return env, clean, moments, vts_derivatives(env, clean, moments)


def test_vts_gradients_match_finite_differences(vts):
    env, clean, moments, found = vts

    def value(feature, mean_step, log_step):
        unit = np.eye(39)[feature]
        noisy = slow_vts(
            env, clean.means + mean_step * unit, clean.variances * np.exp(log_step * unit)
        )
        return auxiliary(*noisy[:2], moments).sum(axis=1)

    expected = [differences(lambda *steps, f=f: value(f, *steps))[0] for f in range(39)]
    np.testing.assert_allclose(found[:2], np.moveaxis(expected, 0, 2), rtol=5e-3, atol=0.05)


def test_vts_curvatures_bound_the_full_matrices(vts):
    env, clean, moments, found = vts
    _, variances, jacobians = slow_vts(env, *clean)
    jacobians, variances = jacobians[:, None], variances.reshape(-1, 3, 13, 1)
    shares = jacobians**2 * clean.variances.reshape(-1, 3, 1, 13) / variances
    counts = moments.counts[:, None, None, None]
    for full, bound in (
        (counts * jacobians.mT @ (jacobians / variances), found.mean_curvature),
        (counts * shares.mT @ shares, found.variance_information),
    ):
        root = np.sqrt(bound).reshape(-1, 3, 13, 1)
        largest = np.linalg.eigvalsh(full / root / root.mT)[..., -1]
        assert np.all((largest > 0.3) & (largest < 1.001))


def test_variances_are_floored_and_a_pdf_without_data_is_kept():
    clean = DiagonalGaussians(np.arange(4.0)[:, None], np.array([[1.0], [0.3], [2], [3]]))
    gmm = Gmm(clean, Mixtures(np.log([0.5, 0.5, 0.2, 0.8]), np.array([0, 2, 4])))
    moments = Moments(np.array([900.0, 100, 0, 0]), clean.means, np.array([[1.0], [0], [0], [0]]))
    found = jud_derivatives(ClassTransforms(np.ones((4, 1)), 0, 0), clean, moments)
    sums = {"counts": moments.counts[:, None], **found._asdict()}
    new = update_gmm(gmm, sums, UpdateOptions(variance_floor=0.3), 4)
    assert new.gaussians.variances[1, 0] == pytest.approx(0.3 * 0.93)
    np.testing.assert_allclose(np.exp(new.mixtures.log_weights), [0.9, 0.1, 0.2, 0.8], atol=1e-3)
    np.testing.assert_array_equal(new.gaussians.take([2, 3]), clean.take([2, 3]))
