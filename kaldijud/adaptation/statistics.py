"""The statistics of CMLLR (Gales 1998).

With W = [A b], xi = [frame; 1], and the mean m and precision P of the Gaussian that a frame
occupies, the auxiliary function is the sum over frames of ln |A| - (W xi - m)' P (W xi - m) / 2.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from kaldijud import _core
from kaldijud.kernel_types import DiagonalGaussians, Floats, Ints, Posteriors


@dataclass(frozen=True, eq=False)
class Statistics:
    """Symmetric matrices are packed by `lower`. A diagonal P has F elements, not F (F + 1) / 2."""

    scatter: Floats  # (F + 1, F + 1): the sum of xi xi'
    linear: Floats  # (F, F + 1): the sum of P m xi'
    quadratic: Floats  # (elements of P, elements of xi xi'): the sum of their products

    def scaled(self, gains: Floats) -> Statistics:
        """As if the frames and the Gaussians had both been multiplied by the (F,) gains."""
        extended = np.append(gains, 1)
        products, inverse = np.outer(extended, extended), 1 / np.outer(gains, gains)
        of_precision = lower(inverse) if self.is_coupled else inverse.diagonal()
        return Statistics(
            self.scatter * products,
            self.linear * extended / gains[:, None],
            self.quadratic * np.outer(of_precision, lower(products)),
        )

    @property
    def is_coupled(self) -> bool:
        """Whether the precisions are full, so that each row of W bears on the others."""
        return len(self.quadratic) > len(self.linear)

    @property
    def count(self) -> float:
        return float(self.scatter[-1, -1])

    def __add__(self, other: Statistics) -> Statistics:
        return Statistics(
            self.scatter + other.scatter,
            self.linear + other.linear,
            self.quadratic + other.quadratic,
        )


def lower(matrices: Floats) -> Floats:
    """(..., N, N) to (..., N (N + 1) / 2): the lower triangles, row by row."""
    rows, columns = np.tril_indices(matrices.shape[-1])
    return matrices[..., rows, columns]


def places_in_lower(size: int) -> Ints:
    """(size, size): where `lower` puts each element of a symmetric matrix."""
    rows, columns = np.indices((size, size))
    larger = np.maximum(rows, columns)
    return np.asarray(larger * (larger + 1) // 2 + np.minimum(rows, columns))


def _extended(frames: Floats) -> Floats:
    return np.hstack([frames, np.ones((len(frames), 1))])


def diagonal_statistics(
    frames: Floats, posteriors: Posteriors, gaussians: DiagonalGaussians
) -> Statistics:
    times, indices, weights = posteriors
    means, variances = gaussians.take(indices)
    # With the roles of frames and Gaussians swapped, this averages over each frame's Gaussians.
    occupied, (counts, averages, _) = _core.gather_moments(
        np.hstack([1 / variances, means / variances]),
        Posteriors(np.arange(len(times)), times, weights),
        len(frames),
    )
    precisions, pulls = np.hsplit(counts[:, None] * averages.astype(np.float64), 2)
    xi = _extended(frames[occupied])
    rows, columns = np.tril_indices(xi.shape[1])
    products = xi[:, rows] * xi[:, columns]
    return Statistics((counts * xi.T) @ xi, pulls.T @ xi, precisions.T @ products)


def full_statistics(
    frames: Floats, posteriors: Posteriors, means: Floats, covariances: Floats
) -> Statistics:
    """`means` has a row for each entry of the posteriors, whose Gaussians index `covariances`."""
    times, components, weights = posteriors
    size = frames.shape[1]
    occupied, counts, joint = _core.gather_full_moments(
        np.hstack([means, _extended(frames[times])]),
        Posteriors(np.arange(len(times)), components, weights),
        len(covariances),
    )
    centres = joint.means.astype(np.float64)
    sums = joint.covariances[:, :, size:] + centres[:, :, None] * centres[:, None, size:]
    sums *= counts[:, None, None]
    whitenings = _core.whiten_covariances(covariances[occupied])[0].astype(np.float64)
    precisions = whitenings.swapaxes(1, 2) @ whitenings
    crosses, scatters = sums[:, :size], sums[:, size:]
    return Statistics(
        scatters.sum(axis=0),
        (precisions @ crosses).sum(axis=0),
        lower(precisions).T @ lower(scatters),
    )
