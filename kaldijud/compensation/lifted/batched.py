"""Products and sums over many small matrices and vectors, by way of the kernels."""

import numpy as np

from kaldijud.base import core
from kaldijud.base.kernel_types import Floats, Ints, Posteriors


def transposed(matrices: Floats) -> Floats:
    return np.ascontiguousarray(matrices.swapaxes(1, 2))


def each_times(matrices: Floats, which: Ints, vectors: Floats) -> Floats:
    """Returns the rows matrices[which[e]] @ vectors[e]."""
    no_offsets = np.zeros(matrices.shape[:2], np.float32)
    rows = np.arange(len(which), dtype=np.int32)
    return core.surface_means(matrices, no_offsets, vectors, which, rows)


def group_sums(groups: Ints, weights: Floats, values: Floats, count: int) -> Floats:
    """Returns the weighted sum of each group's rows of the (E, N) values."""
    members = Posteriors(np.arange(len(groups), dtype=np.int32), groups, weights)
    occupied, moments = core.gather_moments(values, members, count)
    sums = np.zeros((count, values.shape[1]), np.float32)
    sums[occupied] = moments.counts[:, None] * moments.means
    return sums
