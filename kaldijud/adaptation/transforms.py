"""The CMLLR transform that some statistics give, by the update of one row at a time."""

import numpy as np

from kaldijud.adaptation.statistics import Statistics, places_in_lower
from kaldijud.base.kernel_types import Floats

# For each kind of element: the frames below which it stays at the identity's, and how many frames'
# worth of evidence the prior has for the identity. Tuned on AN4's dev set.
_DIAGONAL = (100, 100)  # and the offsets
_WITHIN_STREAM = (400, 500)
_ACROSS_STREAMS = (800, 500)

_MAX_SWEEPS = 200
_TOLERANCE = 1e-4  # about twice a sweep's gain in log-likelihood for each frame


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
    size = len(transform)
    i, j = np.tril_indices(size) if statistics.is_coupled else np.diag_indices(size)
    a, b = np.tril_indices(size + 1)
    # Each stored element stands for its mirror images too.
    left, right = transform[i] * (2 - (i == j))[:, None], transform[j]
    pairs = left[:, a] * right[:, b] + (a != b) * left[:, b] * right[:, a]
    squares = np.vdot(pairs, statistics.quadratic)
    volume = statistics.count * np.linalg.slogdet(transform[:, :-1])[1]
    return float(volume + (transform * statistics.linear).sum() - 0.5 * squares)


def maximise(statistics: Statistics, prior_frames: Floats, tolerance: float = _TOLERANCE) -> Floats:
    """(F, F + 1): the MAP transform, under a Gaussian prior about the identity.

    An element's prior is as sharp as its `prior_frames` of these data would be. Infinity fixes it.
    """
    size, count = len(statistics.linear), statistics.count
    # About the frames' mean, the elements are nearly independent, as their priors are.
    centring = np.eye(size + 1)
    centring[:-1, -1] = -statistics.scatter[-1, :-1] / count
    linear = statistics.linear @ centring.T
    own = centring @ statistics.quadratic[:, places_in_lower(size + 1)] @ centring.T
    coupling = None
    if statistics.is_coupled:
        pairs = places_in_lower(size)
        coupling, own = own[pairs].reshape(size, -1, size + 1), own[pairs.diagonal()]

    is_free, curvatures = np.isfinite(prior_frames), own.diagonal(axis1=1, axis2=2)
    stiffness = np.where(is_free, prior_frames, 0) / count * curvatures
    mask = is_free[:, :, None] & is_free[:, None, :]
    inverses = mask * np.linalg.inv(mask * own + np.eye(size + 1) * (stiffness + ~is_free)[:, None])

    identity = np.linalg.inv(centring)[:-1]
    transform = identity.copy()
    for _ in range(_MAX_SWEEPS):
        before = transform.copy()
        cofactors = np.pad(np.linalg.inv(transform[:, :-1]).T, ((0, 0), (0, 1)))  # over |A|
        for i, (row, cofactor) in enumerate(zip(transform, cofactors, strict=True)):
            pull = row @ own[i] if coupling is None else transform.ravel() @ coupling[i]
            step = inverses[i] @ (linear[i] - pull - stiffness[i] * (row - identity[i]))
            # The determinant pushes the row on along one direction, by the root of a quadratic.
            direction = inverses[i] @ cofactor
            a, b = direction @ cofactor, 1 + step @ cofactor
            step += direction * (2 * count / (np.sqrt(b * b + 4 * a * count) + b))
            row += step
            cofactors -= np.outer(cofactors @ step, cofactor / (1 + step @ cofactor))
        if ((transform - before) ** 2 * curvatures).sum() < tolerance * count:
            break
    return np.asarray(transform @ centring, np.float32)
