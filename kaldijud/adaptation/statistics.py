"""The statistics of CMLLR.

With W = [A b], xi = [frame; 1], and the mean m and precision P of the Gaussian that a frame
occupies, the auxiliary function is the sum over frames of ln |A| - (W xi - m)' P (W xi - m) / 2.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from kaldijud.base import core
from kaldijud.base.kernel_types import Floats, Ints, Posteriors
from kaldijud.base.products import times
from kaldijud.compensation.interface import Targets
from kaldijud.models.clustering import by_label

_MIN_VARIANCE = 1e-6


class Centred(NamedTuple):
    """The statistics of frames less their mean, where the elements of W are nearly independent."""

    centring: Floats  # (F + 1, F + 1): the map of [frame; 1]
    linear: Floats  # (F, F + 1)
    own: Floats  # (F, F + 1, F + 1): the curvature within each row of W
    coupling: Floats | None  # (F, F (F + 1), F + 1): between each row and all of W, if P is full

    def pull(self, transform: Floats) -> Floats:
        """Returns the curvature times the (F, F + 1) transform."""
        if self.coupling is None:
            return np.asarray(transform[:, None] @ self.own)[:, 0]
        return np.array([transform.ravel() @ of_row for of_row in self.coupling])


@dataclass(frozen=True, eq=False)
class Statistics:
    """Symmetric matrices are packed by `lower`. A diagonal P has F elements, not F (F + 1) / 2."""

    scatter: Floats  # (F + 1, F + 1): the sum of xi xi'
    linear: Floats  # (F, F + 1): the sum of P m xi'
    quadratic: Floats  # (elements of P, elements of xi xi'): the sum of their products

    @classmethod
    def of_packed(cls, scatter: Floats, linear: Floats, quadratic: Floats) -> Statistics:
        return cls(scatter[places_in_lower(linear.shape[1])], linear, quadratic)

    def before(self, transform: Floats | None) -> Statistics:
        """Returns the statistics of the frames before the (F, F + 1) transform, if there is one."""
        if transform is None:
            return self
        size = len(transform) + 1
        inverse = np.linalg.inv(np.vstack([transform, np.eye(size)[-1]]))
        scatter = inverse @ self.scatter @ inverse.T
        quadratic = times(inverse, times(_unpacked(self.quadratic, size), inverse.T))
        return Statistics(scatter, self.linear @ inverse.T, lower(quadratic).astype(np.float64))

    @cached_property
    def centred(self) -> Centred:
        size, units = len(self.linear), np.eye(len(self.scatter))
        mean = self.scatter[-1] / self.count - units[-1]
        centring = units - np.outer(mean, units[-1])
        # Each sum Q becomes Q - mean u' - u mean', where u comes from its last row.
        last_rows = self.quadratic[:, -len(mean) :]
        halves = last_rows - 0.5 * last_rows[:, -1:] * mean
        crosses = lower(units[:, :, None] * mean + units[:, None] * mean[:, None])
        packed, linear = self.quadratic - halves @ crosses, self.linear @ centring.T
        if not self.is_coupled:
            return Centred(centring, linear, packed[:, places_in_lower(size + 1)], None)
        pairs = places_in_lower(size)
        own = packed[pairs.diagonal()][:, places_in_lower(size + 1)]
        coupling = _unpacked(packed, size + 1)[pairs].reshape(size, -1, size + 1)
        return Centred(centring, linear, own, coupling)

    def scaled(self, gains: Floats) -> Statistics:
        """Returns the statistics of frames and Gaussians that are multiplied by (F,) gains."""
        extended = np.append(gains, 1)
        products, inverse = np.outer(extended, extended), 1 / np.outer(gains, gains)
        of_precision = lower(inverse) if self.is_coupled else inverse.diagonal()
        quadratic = self.quadratic * np.outer(of_precision, lower(products))
        linear = self.linear * extended / gains[:, None]
        return Statistics(self.scatter * products, linear, quadratic)

    @property
    def is_coupled(self) -> bool:
        """Whether the precisions are full, so that each row of W bears on the others."""
        return len(self.quadratic) > len(self.linear)

    @property
    def count(self) -> float:
        return float(self.scatter[-1, -1])

    @property
    def all_vary(self) -> bool:
        """Whether every feature varies, without which no transform can be fitted."""
        moments = self.scatter / self.count
        return bool((moments.diagonal() - moments[-1] ** 2)[:-1].min() > _MIN_VARIANCE)

    def __add__(self, other: Statistics) -> Statistics:
        scatter, linear = self.scatter + other.scatter, self.linear + other.linear
        return Statistics(scatter, linear, self.quadratic + other.quadratic)


def total_of(parts: Iterable[Statistics]) -> Statistics | None:
    remaining = iter(parts)
    first = next(remaining, None)
    return first and sum(remaining, first)


def lower(matrices: Floats) -> Floats:
    """Packs (..., N, N) matrices as their (..., N (N + 1) / 2) lower triangles, row by row."""
    *stack, _, size = matrices.shape
    return matrices.reshape(*stack, size * size).take(_lower_elements(size), axis=-1)


@cache
def _lower_elements(size: int) -> Ints:
    return np.flatnonzero(np.tri(size))


@cache
def places_in_lower(size: int) -> Ints:
    """Returns the (size, size) places where `lower` puts the elements of a symmetric matrix."""
    rows, columns = np.indices((size, size))
    larger = np.maximum(rows, columns)
    return np.asarray(larger * (larger + 1) // 2 + np.minimum(rows, columns))


def _unpacked(rows: Floats, size: int) -> Floats:
    """Undoes `lower`, in single precision."""
    return rows.astype(np.float32).take(places_in_lower(size), axis=1)


def with_ones(frames: Floats) -> Floats:
    return np.hstack([frames, np.ones((len(frames), 1), frames.dtype)])


def statistics_of(targets: Targets) -> Statistics:
    return (diagonal_statistics if targets.spreads.ndim == 2 else full_statistics)(*targets)


def diagonal_statistics(
    frames: Floats, posteriors: Posteriors, means: Floats, variances: Floats
) -> Statistics:
    variances = variances[posteriors.gaussians]
    terms = np.hstack([1 / variances, means / variances])
    seen, counts, (averages, _) = by_label(terms, posteriors.frames, posteriors.weights)
    precisions, weighted_means = np.hsplit(counts[:, None] * averages.astype(np.float64), 2)
    xi = np.ascontiguousarray(with_ones(frames[seen]).T, np.float64)
    products = np.concatenate([xi[: row + 1] * xi[row] for row in range(len(xi))])
    return Statistics((counts * xi) @ xi.T, (xi @ weighted_means).T, precisions.T @ products.T)


def full_statistics(
    frames: Floats, posteriors: Posteriors, means: Floats, covariances: Floats
) -> Statistics:
    size, count = frames.shape[1], len(covariances)
    # The Gaussians that share a frame and a covariance count only through their average mean.
    labels = posteriors.frames * count + posteriors.gaussians
    pairs, weights, (averages, _) = by_label(means, labels, posteriors.weights)
    rows = np.hstack([averages, with_ones(frames[pairs // count])])
    by_pair = Posteriors(np.arange(len(pairs)), pairs % count, weights)
    occupied, counts, joint = core.gather_full_moments(rows, by_pair, count)
    centres = joint.means.astype(np.float64)
    sums = joint.covariances[:, :, size:] + centres[:, :, None] * centres[:, None, size:]
    sums *= counts[:, None, None]
    whitenings = core.whiten_covariances(covariances[occupied])[0].astype(np.float64)
    precisions = whitenings.swapaxes(1, 2) @ whitenings
    crosses, scatters = sums[:, :size], sums[:, size:]
    quadratic = lower(precisions).T @ lower(scatters)
    return Statistics(scatters.sum(axis=0), (precisions @ crosses).sum(axis=0), quadratic)
