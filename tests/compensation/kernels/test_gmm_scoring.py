import numpy as np
import pytest
from compensation.kernels import cases, paper

from kaldijud.base import core
from kaldijud.base.kernel_types import ClassTransforms, DiagonalGaussians, Mixtures

pytestmark = pytest.mark.usefixtures("instruction_set")

# Frames and mixture sizes, either side of the width of a vector, a strip and a chunk.
SIZES = {
    "one": (1, [1]),
    "ragged": (65, [3, 1, 17, 2, 8]),
    "many mixtures": (7, [2, 5, 1] * 37),
    "singletons": (67, [1] * 211),
    "large mixture": (17, [2, 301, 1]),
}
each_size = pytest.mark.parametrize(("count", "sizes"), SIZES.values(), ids=SIZES)
KALDI = cases.FRONT_ENDS["13x3"]


@each_size
@cases.each_front_end
def test_diagonal_scores(front_end, count, sizes):
    random = np.random.default_rng(0)
    frames, mixtures = cases.vectors(random, front_end, count), cases.mixtures(random, sizes)
    gaussians = cases.diagonal(random, front_end, sum(sizes))
    wanted = paper.mixture_scores(frames, gaussians, mixtures)
    cases.assert_scores_agree(core.score_diagonal(frames, gaussians, mixtures), wanted, 1e-3)


@each_size
@cases.each_front_end
def test_full_covariance_scores(front_end, count, sizes):
    random = np.random.default_rng(1)
    frames, mixtures = cases.vectors(random, front_end, count), cases.mixtures(random, sizes)
    gaussians = cases.full(random, front_end, sum(sizes))
    wanted = paper.mixture_scores(frames, gaussians, mixtures)
    cases.assert_scores_agree(core.score_full(frames, gaussians, mixtures), wanted, 2e-3)


@each_size
def test_transformed_scores(count, sizes):
    random = np.random.default_rng(2)
    frames, mixtures = cases.vectors(random, KALDI, count), cases.mixtures(random, sizes)
    means, variances = gaussians = cases.diagonal(random, KALDI, sum(sizes))
    transforms = ClassTransforms(*random.uniform(0.5, 1.2, (3, 5, KALDI.dimension)))
    labels = random.integers(5, size=sum(sizes))
    scales, shifts, biases = (table[labels] for table in transforms)
    noisy = (scales * means + shifts, scales**2 * variances + biases)
    found = core.score_transformed(frames, gaussians, mixtures, labels, transforms)
    cases.assert_scores_agree(found, paper.mixture_scores(frames, noisy, mixtures), 2e-3)


def test_a_large_offset_in_the_features_costs_no_precision():
    random = np.random.default_rng(3)
    frames, mixtures = cases.vectors(random, KALDI, 9) + 1000, cases.mixtures(random, [4, 3])
    means, variances = cases.diagonal(random, KALDI, 7)
    gaussians = DiagonalGaussians(means + 1000, variances)
    wanted = paper.mixture_scores(frames, gaussians, mixtures)
    cases.assert_scores_agree(core.score_diagonal(frames, gaussians, mixtures), wanted, 1e-3)


@pytest.mark.parametrize("scale", [1e-5, 1e5])
def test_extreme_variances(scale):
    random = np.random.default_rng(4)
    frames, mixtures = cases.vectors(random, KALDI, 9), cases.mixtures(random, [4, 3])
    means, variances = cases.diagonal(random, KALDI, 7)
    gaussians = DiagonalGaussians(means, variances * np.float32(scale))
    wanted = paper.mixture_scores(frames, gaussians, mixtures)
    np.testing.assert_allclose(core.score_diagonal(frames, gaussians, mixtures), wanted, rtol=1e-5)


def test_no_frames_give_no_rows():
    gaussians = cases.diagonal(np.random.default_rng(5), KALDI, 3)
    frames, each = np.empty((0, KALDI.dimension)), Mixtures.singletons(np.zeros(3))
    assert core.score_diagonal(frames, gaussians, each).shape == (0, 3)


def test_any_layout_and_precision_of_input_gives_the_same_scores():
    random = np.random.default_rng(6)
    frames, mixtures = cases.vectors(random, KALDI, 9), cases.mixtures(random, [4, 3])
    gaussians = cases.diagonal(random, KALDI, 7)
    wanted = core.score_diagonal(frames, gaussians, mixtures)
    found = core.score_diagonal(np.asfortranarray(frames), paper.double(gaussians), mixtures)
    np.testing.assert_array_equal(found, wanted)
