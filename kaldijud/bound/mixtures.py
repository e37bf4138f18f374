"""Mixtures of full-covariance Gaussians, fitted to samples (equations 22 and 23)."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kaldijud.base import core
from kaldijud.base.kernel_types import Floats, FullGaussians, Mixtures
from kaldijud.bound.corrupted_speech import Gaussian

_BLOCK = 1024  # samples whose quadratic terms fit the cache
_BATCH_PER_COMPONENT = 3000
_BATCH_ITERATIONS = 20
_FULL_ITERATIONS = 2
_SPLIT_DEVIATIONS = 0.6
_RIDGE = 1e-4


class Mixture(NamedTuple):
    weights: Floats  # (M,)
    gaussians: FullGaussians

    @classmethod
    def of(cls, gaussian: Gaussian) -> Mixture:
        return cls(np.ones(1), FullGaussians(gaussian.mean[None], gaussian.covariance[None]))

    def joint_logs(self, samples: Floats) -> Floats:
        """(T, M): ln p(sample, component)."""
        singles = Mixtures.singletons(np.log(self.weights))
        blocks = np.split(samples, range(_BLOCK, len(samples), _BLOCK))
        return np.concatenate([core.score_full(b, self.gaussians, singles) for b in blocks])

    def log_likelihoods(self, samples: Floats) -> Floats:
        return core.posteriors_from_scores(self.joint_logs(samples))[1].astype(np.float64)

    def reestimated(self, samples: Floats) -> Mixture:
        """One step of EM. A component that no sample occupies goes."""
        posteriors, _ = core.posteriors_from_scores(self.joint_logs(samples))
        _, counts, found = core.gather_full_moments(samples, posteriors, len(self.weights))
        covariances = found.covariances + _RIDGE * np.eye(samples.shape[1])
        return Mixture(counts / counts.sum(), FullGaussians(found.means, covariances))

    def split(self) -> Mixture:
        """The heaviest component becomes two, along its longest axis."""
        heaviest = int(np.argmax(self.weights))
        order = np.append(np.arange(len(self.weights)), heaviest)
        weights, (means, covariances) = self.weights[order], self.gaussians.take(order)
        variances, axes = np.linalg.eigh(covariances[heaviest])
        offset = _SPLIT_DEVIATIONS * np.sqrt(variances[-1]) * axes[:, -1]
        weights[[heaviest, -1]] /= 2
        means[[heaviest, -1]] += [offset, -offset]
        covariances[[heaviest, -1]] -= np.outer(offset, offset)
        return Mixture(weights, FullGaussians(means, covariances))


def fit_gaussian(samples: Floats) -> Gaussian:
    covariance = np.atleast_2d(np.cov(samples, rowvar=False, bias=True))
    mean = samples.mean(axis=0, dtype=np.float64)
    return Gaussian(mean, covariance + _RIDGE * np.eye(len(mean)))


def grow_mixtures(
    samples: Floats, components: int, random: np.random.Generator
) -> Iterator[Mixture]:
    """Mixtures of 2, 3, ... components, each from its share of the (T, B) unordered samples.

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
