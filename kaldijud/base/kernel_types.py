"""The arrays and structs that the C++ kernels take and return.

Shapes throughout the package: T frames, B mel bins, D static features, K streams (statics, deltas,
...), F = K D features, M Gaussians, P pdfs; for SGMMs I components, J substates and S subspace
dimensions.
"""

from __future__ import annotations

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kaldijud.base.errors import UtteranceError

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.signedinteger[Any]]


def numbers_in(values: ArrayLike, name: str) -> Floats:
    with suppress(ValueError):
        if (array := np.asarray(values)).dtype.kind in "fiu":
            return array
    raise UtteranceError(name, "is not an array of real numbers", "Give a NumPy array")


class Environment(NamedTuple):
    """A front end's basis together with a noise model."""

    dct: Floats  # (D, B)
    inverse_dct: Floats  # (B, D)
    phase_factor: float
    phase_variance: Floats  # (K, B)
    additive_mean: Floats  # (D,)
    channel_mean: Floats  # (D,)
    additive_variance: Floats  # (F,)
    holds_jacobians: bool = False  # an auxiliary function's derivatives take them as constants


class NoiseDerivatives(NamedTuple):
    """An auxiliary function at one noise model. Curvatures stand in for minus the Hessian."""

    value: float
    mean_gradient: Floats  # (2 D,): additive mean, then channel mean
    mean_curvature: Floats  # (2 D, 2 D)
    variance_gradient: Floats  # (F,)
    variance_curvature: Floats  # (K, D, D)


class DiagonalGaussians(NamedTuple):
    means: Floats  # (M, F)
    variances: Floats  # (M, F)

    def take(self, indices: Ints) -> DiagonalGaussians:
        return DiagonalGaussians(self.means.take(indices, 0), self.variances.take(indices, 0))


class FullGaussians(NamedTuple):
    means: Floats  # (M, F)
    covariances: Floats  # (M, F, F)

    def take(self, indices: Ints) -> FullGaussians:
        return FullGaussians(self.means[indices], self.covariances[indices])


class ClassGaussians(NamedTuple):
    """The clean speech of JUD's classes, with a full covariance in each stream."""

    means: Floats  # (classes, F)
    variances: Floats  # (classes, F)
    off_diagonals: Floats  # (classes, F, D): each stream's block in turn, with a zero diagonal

    def take(self, indices: Ints) -> ClassGaussians:
        return ClassGaussians(*(array[indices] for array in self))


class Mixtures(NamedTuple):
    """Mixture p holds Gaussians offsets[p] to offsets[p + 1] - 1."""

    log_weights: Floats  # (M,)
    offsets: Ints  # (P + 1,)

    @classmethod
    def singletons(cls, log_weights: Floats) -> Mixtures:
        """Makes each weighted Gaussian a mixture of its own."""
        return cls(log_weights, np.arange(len(log_weights) + 1, dtype=np.int32))

    def owners(self) -> Ints:
        """Returns the index of each Gaussian's mixture."""
        return np.repeat(np.arange(len(self.offsets) - 1), np.diff(self.offsets))


class Posteriors(NamedTuple):
    """A sparse matrix of frames by Gaussians."""

    frames: Ints
    gaussians: Ints
    weights: Floats

    def weighted(self, frame_weights: Floats | None) -> Posteriors:
        if frame_weights is None:
            return self
        return self._replace(weights=self.weights * frame_weights[self.frames])


class Moments(NamedTuple):
    """The count and the moments of the frames that each Gaussian occupies."""

    counts: Floats  # (M,)
    means: Floats  # (M, F)
    variances: Floats  # (M, F)


class JointMoments(NamedTuple):
    """In each class, the moments of [frame; clean mean of the Gaussian that it occupies]."""

    counts: Floats  # (M,)
    means: Floats  # (M, 2 F)
    covariances: Floats  # (M, 2 F, 2 F)


class ClassTransforms(NamedTuple):
    """Diagonal JUD: mean -> scale mean + shift, and variance -> scale^2 variance + bias."""

    scales: Floats  # (classes, F)
    shifts: Floats
    biases: Floats


class SgmmComponents(NamedTuple):
    """An SGMM's components in the form that is scored. csrc/sgmm_components.h describes it."""

    whitenings: Floats  # (I, F, F)
    offsets: Floats  # (I, F)
    projections: Floats  # (I, F, S), whitened
    weight_projections: Floats  # (I, S)
    constants: Floats  # (I,)


class Substates(NamedTuple):
    """An SGMM's substates in the form that is scored. csrc/sgmm_scoring.h describes it."""

    vectors: Floats  # (J, S)
    constants: Floats  # (J,)
    group_offsets: Ints  # (groups + 1,)
    pdf_groups: Ints  # (P,)
    pdf_weights: Floats  # for each pdf in turn, the weights of its group's substates


class EntryFits(NamedTuple):
    """How each of E Gaussians fits one frame. csrc/compensation/lifted_gmm.h describes it."""

    scores: Floats  # (E,)
    gradients: Floats  # (E, F)
    precisions: Floats  # (N, F)
    shifts: Floats  # (N, F)
    places: Ints  # (E,): among those N


class NeededPdfs(NamedTuple):
    """Frame t needs the score of pdf p if table[rows[t], p]. A kernel gives the others -inf."""

    table: NDArray[np.bool_]  # (K, P)
    rows: Ints  # (T,)

    def take(self, frames: Ints) -> NeededPdfs:
        return NeededPdfs(self.table, self.rows[frames])

    def in_any_frame(self) -> NDArray[np.bool_]:
        return np.asarray(self.table[np.flatnonzero(np.bincount(self.rows))].any(axis=0))


class Stack(NamedTuple):
    """Matrices, each of which is read as it is or transposed."""

    matrices: Floats
    is_transposed: bool
