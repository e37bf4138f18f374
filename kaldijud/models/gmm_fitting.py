"""Mixtures fitted to samples, by splitting the heaviest Gaussians and running EM.

Diagonal ones model clean speech. Full ones serve the bound (van Dalen and Gales 2010, equations 22
and 23).
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from kaldijud.base import core
from kaldijud.base.kernel_types import DiagonalGaussians, Floats, FullGaussians, Ints, Mixtures
from kaldijud.models.acoustic import log_weights

_BLOCK = 1024  # samples whose quadratic terms fit the cache
# Of diagonal mixtures
_ITERATIONS_PER_SPLIT, _LAST_ITERATIONS = 4, 12
_FRAMES_PER_GAUSSIAN = 500  # enough while the GMM is still growing
_MIN_COUNT = 10
MIN_FRAMES = 2 * _MIN_COUNT  # for each Gaussian
_RANDOM_SPLIT_DEVIATIONS = 0.2
_VARIANCE_FLOOR = 0.01  # of the variance of all frames
# Of full ones
_BATCH_PER_COMPONENT = 3000
_BATCH_ITERATIONS, _FULL_ITERATIONS = 20, 2
_AXIS_SPLIT_DEVIATIONS = 0.6
_RIDGE = 1e-4


class Gaussian(NamedTuple):
    mean: Floats  # (B,)
    covariance: Floats  # (B, B)

    def sample(self, count: int, random: Generator) -> Floats:
        normals = random.standard_normal((count, len(self.mean)), np.float32)
        root = np.linalg.cholesky(self.covariance).astype(np.float32)
        return np.asarray(normals @ root.T + self.mean.astype(np.float32))

    def log_normaliser(self) -> float:
        return -0.5 * float(np.linalg.slogdet(2 * np.pi * self.covariance)[1])


class Mixture(NamedTuple):
    weights: Floats  # (M,)
    gaussians: FullGaussians

    @classmethod
    def of(cls, gaussian: Gaussian) -> Mixture:
        return cls(np.ones(1), FullGaussians(gaussian.mean[None], gaussian.covariance[None]))

    def joint_logs(self, samples: Floats) -> Floats:
        """Returns the (T, M) values of ln p(sample, component)."""
        singles = Mixtures.singletons(np.log(self.weights))
        blocks = np.split(samples, range(_BLOCK, len(samples), _BLOCK))
        return np.concatenate([core.score_full(b, self.gaussians, singles) for b in blocks])

    def log_likelihoods(self, samples: Floats) -> Floats:
        return core.posteriors_from_scores(self.joint_logs(samples))[1].astype(np.float64)

    def reestimated(self, samples: Floats) -> Mixture:
        """Makes one step of EM, and drops any component that no sample occupies."""
        posteriors, _ = core.posteriors_from_scores(self.joint_logs(samples))
        _, counts, found = core.gather_full_moments(samples, posteriors, len(self.weights))
        covariances = found.covariances + _RIDGE * np.eye(samples.shape[1])
        return Mixture(counts / counts.sum(), FullGaussians(found.means, covariances))

    def split(self) -> Mixture:
        """Splits the heaviest component in two, along its longest axis."""
        weights, origins = _halve_heaviest(self.weights, len(self.weights) + 1)
        heaviest, (means, covariances) = origins[-1], self.gaussians.take(origins)
        variances, axes = np.linalg.eigh(covariances[heaviest])
        offset = _AXIS_SPLIT_DEVIATIONS * np.sqrt(variances[-1]) * axes[:, -1]
        means[[heaviest, -1]] += [offset, -offset]
        covariances[[heaviest, -1]] -= np.outer(offset, offset)
        return Mixture(weights, FullGaussians(means, covariances))


def fit_gaussian(samples: Floats) -> Gaussian:
    covariance = np.atleast_2d(np.cov(samples, rowvar=False, bias=True))
    mean = samples.mean(axis=0, dtype=np.float64)
    return Gaussian(mean, covariance + _RIDGE * np.eye(len(mean)))


def grow_mixtures(samples: Floats, components: int, random: Generator) -> Iterator[Mixture]:
    """Yields mixtures of 2, 3, ... components, each from its share of (T, B) unordered samples.

    EM is slow to leave a split, and needs few samples to do so, so most steps take a small batch.
    """
    mixture = Mixture.of(fit_gaussian(samples[: len(samples) // components]))
    for size in range(2, components + 1):
        share = samples[: len(samples) * size // components]
        batch = min(_BATCH_PER_COMPONENT * size, len(share))
        mixture = mixture.split()
        for first in random.integers(len(share) - batch + 1, size=_BATCH_ITERATIONS):
            mixture = mixture.reestimated(share[first : first + batch])
        for _ in range(_FULL_ITERATIONS):
            mixture = mixture.reestimated(share)
        yield mixture


def fit_diagonal(frames: Floats, count: int) -> tuple[Floats, DiagonalGaussians]:
    """Fits `count` weights and Gaussians to (T, F) frames, or fewer if the frames are few."""
    mean, variance = frames.mean(axis=0, dtype=np.float64), frames.var(axis=0, dtype=np.float64)
    weights: Floats = np.ones(1)
    gaussians = DiagonalGaussians(mean[None], variance[None])
    random, floor = np.random.default_rng(0), _VARIANCE_FLOOR * variance
    count = min(count, len(frames) // MIN_FRAMES)
    for _ in range(2 * count.bit_length()):
        if len(weights) == count:
            break
        weights, gaussians = _split(weights, gaussians, count, random)
        some = frames[:: max(len(frames) // (_FRAMES_PER_GAUSSIAN * len(weights)), 1)]
        for _ in range(_ITERATIONS_PER_SPLIT):
            weights, gaussians = _update(some, weights, gaussians, floor)
    for _ in range(_LAST_ITERATIONS):
        # A split makes up for any Gaussian that the update drops.
        weights, gaussians = _split(*_update(frames, weights, gaussians, floor), count, random)
    return weights, DiagonalGaussians(*(array.astype(np.float32) for array in gaussians))


def _halve_heaviest(weights: Floats, count: int) -> tuple[Floats, Ints]:
    """Returns up to `count` weights, and the Gaussian that each comes from. New ones are last."""
    heaviest = np.argsort(-weights, kind="stable")[: count - len(weights)]
    origins = np.concatenate([np.arange(len(weights)), heaviest])
    return (weights / np.bincount(origins)).astype(weights.dtype)[origins], origins


def _split(
    weights: Floats, gaussians: DiagonalGaussians, count: int, random: Generator
) -> tuple[Floats, DiagonalGaussians]:
    """Splits the heaviest Gaussians in two, up to `count` in all."""
    halved, origins = _halve_heaviest(weights, count)
    heaviest, (means, variances) = origins[len(weights) :], gaussians.take(origins)
    shifts = _RANDOM_SPLIT_DEVIATIONS * np.sqrt(variances[heaviest])
    shifts *= random.standard_normal(shifts.shape)
    means[heaviest] -= shifts
    means[len(weights) :] += shifts
    return halved, DiagonalGaussians(means, variances)


def _update(
    frames: Floats, weights: Floats, gaussians: DiagonalGaussians, floor: Floats
) -> tuple[Floats, DiagonalGaussians]:
    """Makes one step of EM, and drops the Gaussians that hold almost no frames."""
    each = Mixtures.singletons(log_weights(weights))
    counts = np.zeros((len(weights), 1))
    sums, squares = np.zeros((2, *gaussians.means.shape))
    for first in range(0, len(frames), _BLOCK):
        block = frames[first : first + _BLOCK]
        posteriors, _ = core.posteriors_from_scores(core.score_diagonal(block, gaussians, each))
        occupied, moments = core.gather_moments(block, posteriors, len(weights))
        own, means = moments.counts[:, None], moments.means.astype(np.float64)
        counts[occupied] += own
        sums[occupied] += own * means
        squares[occupied] += own * (moments.variances + means**2)
    kept = counts[:, 0] >= _MIN_COUNT
    means = sums[kept] / counts[kept]
    variances = np.maximum(squares[kept] / counts[kept] - means**2, floor)
    return counts[kept, 0] / counts[kept].sum(), DiagonalGaussians(means, variances)
