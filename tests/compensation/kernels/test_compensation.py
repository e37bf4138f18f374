import numpy as np
import pytest
from compensation.kernels import cases, paper

from kaldijud.base import core

pytestmark = pytest.mark.usefixtures("instruction_set")

each_phase = pytest.mark.parametrize(
    ("alpha", "random_phase"), [(0, False), (2.5, False), (-0.5, False), (0.3, True)]
)
KALDI = cases.FRONT_ENDS["13x3"]


@each_phase
@cases.each_front_end
@pytest.mark.parametrize("count", [1, 35])
def test_vts(front_end, alpha, random_phase, count):
    random = np.random.default_rng(0)
    env = cases.environment(random, front_end, phase_factor=alpha, random_phase=random_phase)
    clean = cases.diagonal(random, front_end, count)
    found, (means, variances) = core.compensate_vts(env, clean), paper.diagonal_vts(env, clean)
    np.testing.assert_allclose(found.means, means, atol=2e-4)
    np.testing.assert_allclose(found.variances, variances, rtol=2e-4)


@cases.each_front_end
def test_the_jacobian_is_the_slope_of_the_mismatch_function(front_end):
    random = np.random.default_rng(1)
    env, clean = cases.environment(random, front_end), cases.vectors(random, front_end, 1)
    (mean,), (jacobian,) = core.linearise(env, clean)
    x, exact = clean[0, : len(mean)].astype(np.float64), paper.double(env)
    steps = 1e-5 * np.eye(len(x))
    rises = [paper.mismatch(exact, x + s)[0] - paper.mismatch(exact, x - s)[0] for s in steps]
    np.testing.assert_allclose(mean, paper.mismatch(exact, x)[0], atol=2e-4)
    np.testing.assert_allclose(jacobian, np.transpose(rises) / 2e-5, atol=1e-5)


@each_phase
@cases.each_front_end
@pytest.mark.parametrize("block_diagonal", [False, True])
def test_full_covariances(front_end, alpha, random_phase, block_diagonal):
    random = np.random.default_rng(2)
    env = cases.environment(random, front_end, phase_factor=alpha, random_phase=random_phase)
    clean = cases.full(random, front_end, 19)
    found = core.compensate_full(env, clean, block_diagonal)
    for index, gaussian in enumerate(zip(*clean, strict=True)):
        mean, covariance, _ = paper.full_jud(env, *gaussian, block_diagonal)
        scales = np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))
        np.testing.assert_allclose(found.means[index], mean, atol=2e-4)
        np.testing.assert_allclose(
            found.covariances[index] / scales, covariance / scales, atol=1e-4
        )


@each_phase
@cases.each_front_end
def test_diagonal_jud_transforms_give_equation_14(front_end, alpha, random_phase):
    random = np.random.default_rng(3)
    env = cases.environment(random, front_end, phase_factor=alpha, random_phase=random_phase)
    classes, members = cases.classes(random, front_end, 17), cases.diagonal(random, front_end, 21)
    frames, labels = cases.vectors(random, front_end, 5), np.arange(21) % 17
    each, transforms = cases.mixtures(random, [1] * 21), core.jud_transforms(env, classes)
    found = core.score_transformed(frames, members, each, labels, transforms)
    wanted = paper.diagonal_jud_scores(env, frames, classes, labels, members)
    np.testing.assert_allclose(found, wanted, rtol=2e-4)


@pytest.mark.parametrize("level", [-40, -300, -1e4])
def test_faint_noise_leaves_the_channel_alone(level):
    random = np.random.default_rng(4)
    env, clean = cases.environment(random, KALDI, level), cases.diagonal(random, KALDI, 5)
    noisy = core.compensate_vts(env, clean)
    np.testing.assert_allclose(
        noisy.means, clean.means + np.pad(env.channel_mean, (0, 26)), 0, 1e-4
    )
    np.testing.assert_allclose(noisy.variances, clean.variances, rtol=1e-5)


@pytest.mark.parametrize("level", [60, 300, 1e4])
def test_loud_noise_masks_the_speech(level):
    random = np.random.default_rng(5)
    env, clean = cases.environment(random, KALDI, level), cases.full(random, KALDI, 5)
    noisy = core.compensate_full(env, clean, False)
    for mean, covariance in zip(*noisy, strict=True):
        np.testing.assert_allclose(mean, np.pad(env.additive_mean, (0, 26)), atol=3e-5 * level)
        np.testing.assert_allclose(covariance, np.diag(env.additive_variance), atol=1e-3)
