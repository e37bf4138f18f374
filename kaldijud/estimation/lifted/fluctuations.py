"""The covariances of the noise's three processes, for each piece, leaning on the speaker's.

Each is scaled by the ratio of the errors that it explains to those that it predicts. That is the
fixed point of the likelihood, and keeps it positive definite.
"""

from collections.abc import Sequence

import numpy as np

from kaldijud.base.kernel_types import Floats
from kaldijud.estimation.lifted.slopes import Slopes

# In frames that see a process plainly. Tuned on the dev sets of AN4 and LibriSpeech.
_SPEAKER_PRIOR, _PIECE_PRIOR = 30.0, 100.0
_MIN_SHARE = 1e-3  # of steady noise's variances


def stepped_fluctuations(old: Floats, slopes: Sequence[Slopes], steady: Floats) -> Floats:
    """From and to (pieces, 3, D, D). `steady` is the (D, D) covariance of steady noise."""
    observed, expected = (
        np.array([s.observed for s in slopes]),
        np.array([s.expected for s in slopes]),
    )
    mean = old.mean(axis=0)
    roots, mean_roots = _powers(old, 0.5, -0.5), _powers(mean, 0.5, -0.5)
    # Each piece's evidence, as it would be had the piece been given the mean.
    ratio, half = np.linalg.solve(mean, old), mean_roots[1] @ roots[0]
    pooled = (
        (ratio @ observed @ ratio.swapaxes(-1, -2)).sum(axis=0),
        (half @ expected @ half.swapaxes(-1, -2)).sum(axis=0),
    )
    common = _rescaled(mean_roots, *pooled, mean * np.eye(len(steady)), _SPEAKER_PRIOR)
    new = _rescaled(roots, observed, expected, common, _PIECE_PRIOR)
    return (new + new.swapaxes(-1, -2)) / 2 + _MIN_SHARE * np.diag(steady.diagonal())


def _rescaled(
    roots: Sequence[Floats], observed: Floats, expected: Floats, prior: Floats, strength: float
) -> Floats:
    root, inverse = roots
    seen = root @ observed @ root + strength * inverse @ prior @ inverse
    (scale,) = _powers(root @ expected @ root + strength * np.eye(root.shape[-1]), -0.5)
    return np.asarray(root @ scale @ seen @ scale @ root)


def _powers(matrices: Floats, *exponents: float) -> list[Floats]:
    values, vectors = np.linalg.eigh(matrices)
    values = np.maximum(values, 1e-12)[..., None, :]
    return [(vectors * values**exponent) @ vectors.swapaxes(-1, -2) for exponent in exponents]
