"""The CMLLR transform that some statistics give, by the update of one row at a time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kaldijud.adaptation.statistics import Centred, Statistics
from kaldijud.base.kernel_types import Floats, Ints
from kaldijud.base.products import times

# For each kind of element: the frames below which it stays at the identity's, and how many frames'
# worth of evidence the prior has for the identity. Tuned on AN4's dev set.
_DIAGONAL = (100, 100)  # and the offsets
_WITHIN_STREAM = (400, 500)
_ACROSS_STREAMS = (800, 500)

_MAX_SWEEPS, _NEWTON_STEPS = 200, 10
_NEGLIGIBLE = 1e-6  # of a change, which is no more than rounding
_TOLERANCE = 1e-4  # about twice a sweep's gain in log-likelihood for each frame


@dataclass(frozen=True, eq=False)
class Basis:
    """Changes of a transform, each with a prior as sharp as so many frames would make it."""

    changes: Floats  # (N, F, F + 1), of frames from which their mean has been taken
    prior_frames: Floats  # (N,)

    @cached_property
    def volume_curvature(self) -> Floats:
        """An (N, N) bound on the log-determinant's curvature near the identity."""
        linear = self.changes[:, :, :-1]
        symmetric = (linear + linear.swapaxes(1, 2)).reshape(len(linear), -1) / 2
        return np.asarray(symmetric @ symmetric.T)

    def curvature(self, statistics: Centred) -> Floats:
        """Returns the (N, N) curvature of the statistics in the weights of the changes."""
        pulls, coupling = np.zeros_like(self.changes), statistics.coupling
        for index, (which, row) in enumerate(self._rows):
            if coupling is None:
                pulls[which, index] = times(row, statistics.own[index])
            else:
                pulls[which] += times(row, coupling[index].T).reshape(-1, *pulls.shape[1:])
        found = np.zeros((len(pulls), len(pulls)), np.float32)
        for index, (which, row) in enumerate(self._rows):
            found[which] += times(row, pulls[:, index].T)
        return found.astype(np.float64)

    @cached_property
    def _rows(self) -> list[tuple[Ints, Floats]]:
        """The changes that move each row of a transform, which are often few, with those rows."""
        sizes = np.abs(self.changes).max(axis=2)
        moves = sizes > _NEGLIGIBLE * sizes.max(axis=1, keepdims=True)
        return [(own.nonzero()[0], self.changes[own, row]) for row, own in enumerate(moves.T)]


def estimate_transform(statistics: Statistics | None, size: int, block: int) -> Floats:
    """(F, F + 1): full, block-diagonal, diagonal or the identity, as the data allow."""
    if statistics is not None and statistics.count >= _DIAGONAL[0] and statistics.all_vary:
        return maximise(statistics, _prior_frames(statistics.count, size, block))
    return np.eye(size, size + 1, dtype=np.float32)


def _prior_frames(count: float, size: int, block: int) -> Floats:
    diagonal, within, across = (
        prior if count >= needed else np.inf
        for needed, prior in (_DIAGONAL, _WITHIN_STREAM, _ACROSS_STREAMS)
    )
    rows, columns = np.indices((size, size + 1))
    others = np.where(rows // block == columns // block, within, across)
    return np.where((rows == columns) | (columns == size), diagonal, others)


def auxiliary(statistics: Statistics, transform: Floats) -> float:
    """Up to a constant."""
    centred = statistics.centred
    own = transform @ np.linalg.inv(centred.centring)
    volume = statistics.count * np.linalg.slogdet(transform[:, :-1])[1]
    return float(volume + np.vdot(own, centred.linear - 0.5 * centred.pull(own)))


def maximise_in_basis(statistics: Statistics, basis: Basis) -> Floats:
    """Returns the (F, F + 1) MAP transform among the identity plus sums of the basis's changes."""
    size, count, centred = len(statistics.linear), statistics.count, statistics.centred
    flat = basis.changes.reshape(len(basis.changes), -1)
    identity = np.linalg.inv(centred.centring)[:-1]  # of centred frames
    gram = basis.curvature(centred)
    gram += np.diag(basis.prior_frames / count * gram.diagonal() + 1e-9 * gram.max())
    # With the bound on the volume's curvature, no step overshoots.
    inverse, weights = np.linalg.inv(gram + count * basis.volume_curvature), np.zeros(len(flat))
    transform, at_identity = identity, centred.linear - centred.pull(identity)
    for _ in range(_NEWTON_STEPS):
        slopes = at_identity.copy()
        slopes[:, :-1] += count * np.linalg.inv(transform[:, :-1]).T
        weights += inverse @ (flat @ slopes.ravel().astype(flat.dtype) - gram @ weights)
        transform = identity + (weights.astype(flat.dtype) @ flat).reshape(size, -1)
    return np.asarray(transform @ centred.centring)


def maximise(
    statistics: Statistics,
    prior_frames: Floats,
    tolerance: float = _TOLERANCE,
    centre: Floats | None = None,
) -> Floats:
    """Returns the (F, F + 1) MAP transform, under a Gaussian prior about `centre` or the identity.

    An element's prior is as sharp as its `prior_frames` of these data would be. Infinity fixes it.
    """
    size, count = len(statistics.linear), statistics.count
    centring, linear, own, coupling = statistics.centred
    is_free, curvatures = np.isfinite(prior_frames), own.diagonal(axis1=1, axis2=2)
    stiffness = np.where(is_free, prior_frames, 0) / count * curvatures
    mask = is_free[:, :, None] & is_free[:, None, :]
    inverses = mask * np.linalg.inv(mask * own + np.eye(size + 1) * (stiffness + ~is_free)[:, None])

    centre = (np.eye(size, size + 1) if centre is None else centre) @ np.linalg.inv(centring)
    transform = centre.copy()
    for _ in range(_MAX_SWEEPS):
        before = transform.copy()
        cofactors = np.pad(np.linalg.inv(transform[:, :-1]).T, ((0, 0), (0, 1)))  # over |A|
        for i, (row, cofactor) in enumerate(zip(transform, cofactors, strict=True)):
            if coupling is None:
                pull = row @ own[i]
            else:
                pull = transform.ravel().astype(coupling.dtype) @ coupling[i]
            step = inverses[i] @ (linear[i] - pull - stiffness[i] * (row - centre[i]))
            # The determinant pushes the row on along one direction, by the root of a quadratic.
            direction = inverses[i] @ cofactor
            a, b = direction @ cofactor, 1 + step @ cofactor
            step += direction * (2 * count / (np.sqrt(b * b + 4 * a * count) + b))
            row += step
            cofactors -= np.outer(cofactors @ step, cofactor / (1 + step @ cofactor))
        if ((transform - before) ** 2 * curvatures).sum() < tolerance * count:
            break
    return np.asarray(transform @ centring, np.float32)
