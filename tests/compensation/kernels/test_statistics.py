import numpy as np
import pytest
from compensation.kernels import cases, paper
from scipy.special import logsumexp, softmax

from kaldijud.base import core
from kaldijud.base.kernel_types import Posteriors

pytestmark = pytest.mark.usefixtures("instruction_set")


def pruned_posteriors(scores):
    """Gaussians under a thousandth of the best are dropped."""
    is_kept = scores >= scores.max(axis=1, keepdims=True) + np.log(1e-3)
    return softmax(np.where(is_kept, scores, -np.inf), axis=1)


@pytest.mark.parametrize("shape", [(1, 1), (3, 15), (20, 16), (5, 67), (2, 256)])
def test_posteriors_from_scores(shape):
    scores = cases.floats(np.random.default_rng(0).normal(-100, 6, shape))
    posteriors, totals = core.posteriors_from_scores(scores)
    np.testing.assert_allclose(totals, logsumexp(scores.astype(np.float64), axis=1), atol=1e-4)
    np.testing.assert_allclose(cases.dense(posteriors, shape), pruned_posteriors(scores), atol=1e-5)


def test_impossible_gaussians_get_no_posterior():
    scores = cases.floats([[-np.inf, -5e4, -1e30, -5e4]])
    posteriors, totals = core.posteriors_from_scores(scores)
    np.testing.assert_allclose(cases.dense(posteriors, (1, 4)), [[0, 0.5, 0, 0.5]])
    np.testing.assert_allclose(totals, [-5e4 + np.log(2)])


@cases.each_front_end
def test_aligned_posteriors(front_end):
    random, sizes = np.random.default_rng(1), [3, 1, 37, 16, 5]
    alignment = np.array([4, 0, 0, 0, 2, 2, 1, 3, 3, 0, 4])
    frames, mixtures = cases.vectors(random, front_end, 11), cases.mixtures(random, sizes)
    gaussians = cases.diagonal(random, front_end, sum(sizes))
    scores = paper.gaussian_scores(frames, gaussians) + mixtures.log_weights
    scores[mixtures.owners() != alignment[:, None]] = -np.inf
    posteriors, totals = core.aligned_posteriors(frames, alignment, gaussians, mixtures)
    np.testing.assert_allclose(totals, logsumexp(scores, axis=1), atol=2e-4)
    found = cases.dense(posteriors, scores.shape)
    np.testing.assert_allclose(found, pruned_posteriors(scores), atol=1e-4)


@pytest.mark.parametrize("width", [1, 5, 16, 39, 78])
@pytest.mark.parametrize("count", [1, 300])
def test_moments(count, width):
    random = np.random.default_rng(2)
    frames = cases.floats(random.normal(80, 3, (count, width)))
    weights = random.uniform(size=(count, 9)) * (random.uniform(size=(count, 9)) < 0.5)
    weights[:, [0, 4]] = 0
    entries = Posteriors(*np.indices(weights.shape).reshape(2, -1), weights.ravel())
    occupied, moments = core.gather_moments(frames, entries, 11)
    also_occupied, counts, full = core.gather_full_moments(frames, entries, 11)

    assert list(occupied) == list(also_occupied) == list(np.flatnonzero(weights.any(axis=0)))
    for slot, own in enumerate(weights.T[occupied]):
        mean = own @ frames / own.sum()
        covariance = (own * (frames - mean).T) @ (frames - mean) / own.sum()
        np.testing.assert_allclose([moments.counts[slot], counts[slot]], own.sum(), rtol=1e-5)
        np.testing.assert_allclose([moments.means[slot], full.means[slot]], [mean] * 2, rtol=1e-5)
        np.testing.assert_allclose(moments.variances[slot], np.diag(covariance), atol=1e-4)
        np.testing.assert_allclose(full.covariances[slot], covariance, atol=1e-4)


def test_moments_keep_their_precision_over_many_frames():
    count = 200_000
    frames = cases.floats(np.random.default_rng(3).normal(100, 0.5, (count, 2)))
    entries = Posteriors(np.arange(count), np.zeros(count, int), np.full(count, 0.3))
    _, moments = core.gather_moments(frames, entries, 1)
    np.testing.assert_allclose(moments.means[0], frames.mean(axis=0, dtype=np.float64), atol=5e-3)
    np.testing.assert_allclose(moments.variances[0], frames.var(axis=0, dtype=np.float64), 5e-3)


def test_no_posteriors_occupy_nothing():
    frames, nothing = np.zeros((4, 3)), Posteriors(*np.zeros((3, 0)))
    assert core.gather_moments(frames, nothing, 5)[1].means.shape == (0, 3)
    assert core.gather_full_moments(frames, nothing, 5)[2].covariances.shape == (0, 3, 3)
