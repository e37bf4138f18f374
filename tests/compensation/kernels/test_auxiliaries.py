"""Each auxiliary function against its sum over frames, and its gradient against that sum's."""

from functools import cache

import numpy as np
import pytest
from compensation.kernels import cases, paper

from kaldijud.base import core
from kaldijud.base.kernel_types import DiagonalGaussians, JointMoments

pytestmark = pytest.mark.usefixtures("instruction_set")

CLASSES = 17  # one more than the widest vector


def expected_log_likelihood(frames, posteriors, means, variances):
    times, gaussians, weights = posteriors
    errors, variances = frames[times] - means[gaussians], variances[gaussians]
    return -0.5 * weights @ (np.log(2 * np.pi * variances) + errors**2 / variances).sum(axis=1)


def vts_case(random, front_end, frames):
    clean = cases.diagonal(random, front_end, CLASSES)
    posteriors = cases.posteriors(random, len(frames), CLASSES)
    return (
        lambda env: core.vts_auxiliary(
            env, clean, core.gather_moments(frames, posteriors, CLASSES)[1]
        ),
        lambda env: expected_log_likelihood(frames, posteriors, *paper.diagonal_vts(env, clean)),
    )


def jud_case(random, front_end, frames):
    sizes = random.integers(1, 5, CLASSES)
    labels, offsets = np.repeat(np.arange(CLASSES), sizes), cases.offsets(sizes)
    classes, members = (
        cases.classes(random, front_end, CLASSES),
        cases.diagonal(random, front_end, len(labels)),
    )
    posteriors = cases.posteriors(random, len(frames), len(labels))

    def slow(env):
        noisy = [paper.diagonal_joint(env, *one) for one in zip(*classes, strict=True)]
        means, variances, scales = (np.array(part)[labels] for part in zip(*noisy, strict=True))
        centres = classes.take(labels)
        means += scales * (members.means - centres.means)
        variances += scales**2 * (members.variances - centres.variances)
        return expected_log_likelihood(frames, posteriors, means, variances)

    def fast(env):
        moments = core.gather_moments(frames, posteriors, len(labels))[1]
        return core.jud_auxiliary(env, classes, offsets, members, moments)

    return fast, slow


def full_case(random, front_end, frames, block_diagonal=False):
    """Equation 32. Each entry of the posteriors has a surface Gaussian of its own."""
    classes = cases.full(random, front_end, CLASSES)
    times, owners, weights = posteriors = cases.posteriors(random, len(frames), CLASSES)
    surface_means = cases.vectors(random, front_end, len(times))

    def slow(env):
        total = 0
        for i, (centre, covariance) in enumerate(zip(*paper.double(classes), strict=True)):
            mean, noisy, jacobian = paper.full_jud(env, centre, covariance, block_diagonal)
            own = owners == i
            means = mean + (surface_means[own] - centre) @ jacobian.T
            total += weights[own] @ paper.log_normal(frames[times[own]], means, noisy)
        return total

    def fast(env):
        pairs = np.hstack([frames[times], surface_means])
        entries = posteriors._replace(frames=np.arange(len(times)))
        _, counts, joint = core.gather_full_moments(pairs, entries, CLASSES)
        return core.full_auxiliary(env, classes, JointMoments(counts, *joint), block_diagonal)

    return fast, slow


KINDS = {
    "vts": vts_case,
    "jud": jud_case,
    "full": full_case,
    "block-diagonal": lambda *args: full_case(*args, block_diagonal=True),
}
each_kind = pytest.mark.parametrize("kind", KINDS)
each_setting = pytest.mark.parametrize(
    ("front_end", "alpha", "random_phase"),
    [("13x3", 2.5, False), ("13x3", 0, True), ("5x1", -0.4, True), ("filterbank17x2", 1, False)],
)


def make(kind, front_end, **noise):
    random, front_end = np.random.default_rng(0), cases.FRONT_ENDS[front_end]
    env = paper.double(cases.environment(random, front_end, **noise))
    return env, *KINDS[kind](random, front_end, cases.vectors(random, front_end, 40))


@cache
def slow_slopes(kind, front_end, alpha, random_phase):
    """The value; and for each parameter, some random directions and the slopes along them."""
    env, _, slow = make(kind, front_end, phase_factor=alpha, random_phase=random_phase)

    def slopes(name, scale):
        point = getattr(env, name)
        directions = scale * np.random.default_rng(2).standard_normal((3, len(point)))
        return directions, cases.finite_differences(
            lambda step: slow(env._replace(**{name: point + step @ directions})), [0, 0, 0], 1e-5
        )

    variance = slopes("additive_variance", env.additive_variance)
    return slow(env), [slopes("additive_mean", 1), slopes("channel_mean", 1), variance]


@each_kind
@each_setting
def test_value_and_gradients(kind, front_end, alpha, random_phase):
    env, fast, _ = make(kind, front_end, phase_factor=alpha, random_phase=random_phase)
    found, (value, wanted) = fast(env), slow_slopes(kind, front_end, alpha, random_phase)
    assert found.value == pytest.approx(value, rel=1e-5)
    gradients = [*np.split(found.mean_gradient, 2), found.variance_gradient]
    for gradient, (directions, slopes) in zip(gradients, wanted, strict=True):
        cases.assert_close(directions @ gradient, slopes, 1e-4)


def test_held_jacobians_give_the_linear_system_of_equation_36():
    random, front_end = np.random.default_rng(3), cases.FRONT_ENDS["13x3"]
    env, clean = (
        paper.double(cases.environment(random, front_end)),
        cases.diagonal(random, front_end, 5),
    )
    frames, posteriors = cases.vectors(random, front_end, 9), cases.posteriors(random, 9, 5)
    gradient, curvature = np.zeros(26), np.zeros((26, 26))
    for time, gaussian, weight in zip(*posteriors, strict=True):
        mean, covariance, g_x = paper.vts(
            env, clean.means[gaussian], np.diag(clean.variances[gaussian])
        )
        slopes = np.hstack([np.eye(13) - g_x[:13, :13], g_x[:13, :13]])
        weighted = weight * slopes.T / np.diag(covariance)[:13]
        gradient += weighted @ (frames[time] - mean)[:13]
        curvature += weighted @ slopes
    moments = core.gather_moments(frames, posteriors, 5)[1]
    found = core.vts_auxiliary(env._replace(holds_jacobians=True), clean, moments)
    cases.assert_close(found.mean_gradient, gradient, 1e-4)
    cases.assert_close(found.mean_curvature, curvature, 1e-4)


@each_kind
def test_held_jacobians_leave_the_value_and_the_variances_derivatives(kind):
    env, fast, _ = make(kind, "13x3")
    exact, held = fast(env), fast(env._replace(holds_jacobians=True))
    assert held.value == exact.value
    np.testing.assert_array_equal(held.variance_gradient, exact.variance_gradient)
    assert not np.allclose(held.mean_gradient, exact.mean_gradient, rtol=1e-2)


@each_kind
@pytest.mark.parametrize("level", [-300, 5, 14, 25, 300])
def test_curvatures_are_positive_semi_definite_at_any_noise_level(kind, level):
    env, fast, _ = make(kind, "13x3", level=level)
    found = fast(env)
    assert all(np.isfinite(part).all() for part in found)
    for curvature in (found.mean_curvature, *found.variance_curvature):
        cases.assert_close(curvature, curvature.T, 1e-5)
        eigenvalues = np.linalg.eigvalsh(curvature)
        assert eigenvalues[0] >= -1e-5 * eigenvalues[-1]


@pytest.mark.parametrize("kind", ["vts", "jud", "full"])
def test_curvatures_are_those_of_a_plain_gaussian_in_loud_noise(kind):
    env, fast, _ = make(kind, "13x3", level=60)
    found, variances = fast(env), env.additive_variance
    count = found.mean_curvature[0, 0] * variances[0]
    assert count > CLASSES
    cases.assert_close(found.mean_curvature, np.diag(np.r_[count / variances[:13], [0] * 13]), 1e-4)
    diagonals = np.einsum("kdd->kd", found.variance_curvature).ravel()
    np.testing.assert_allclose(diagonals, count / (2 * variances**2), rtol=1e-3)


@each_setting
def test_gradient_in_the_clean_gaussians(front_end, alpha, random_phase):
    random, front_end = np.random.default_rng(1), cases.FRONT_ENDS[front_end]
    env = cases.environment(random, front_end, phase_factor=alpha, random_phase=random_phase)
    frames, clean = cases.vectors(random, front_end, 9), cases.diagonal(random, front_end, CLASSES)
    posteriors = cases.posteriors(random, len(frames), CLASSES)
    moments = core.gather_moments(frames, posteriors, CLASSES)[1]
    found = core.vts_clean_gradient(env, clean, moments)

    own = posteriors.gaussians == CLASSES - 1
    entries = (posteriors.frames[own], np.zeros(own.sum(), int), posteriors.weights[own])
    mean, variance = (part[-1] for part in paper.double(clean))

    def slow(mean, variance):
        noisy = paper.diagonal_vts(env, DiagonalGaussians([mean], [variance]))
        return expected_log_likelihood(frames, entries, *noisy)

    by_mean = cases.finite_differences(lambda m: slow(m, variance), mean, 1e-4)
    by_variance = cases.finite_differences(lambda v: slow(mean, v), variance, 1e-4 * variance)
    cases.assert_close(found.means[-1], by_mean, 1e-4)
    cases.assert_close(found.variances[-1] * variance, by_variance * variance, 1e-4)
