"""The covariances of the noise's three processes, for each piece, under the speaker's as prior.

Each is scaled by the ratio of the errors that it explains to those that it predicts. That is the
fixed point of the likelihood, and keeps it positive definite.
"""

from collections.abc import Sequence

import numpy as np

from kaldijud.base.kernel_types import Floats
from kaldijud.estimation.lifted.derivatives import Derivatives
from kaldijud.models.noise import NoiseModel
from kaldijud.options.settings import LiftedSettings

_MIN_SHARE = 1e-3  # of steady noise's variances


def updated_fluctuations(
    noises: Sequence[NoiseModel], stacked: Derivatives, steady: Floats, settings: LiftedSettings
) -> Floats:
    """Returns (pieces, 3, D, D) covariances. `steady` is the (D, D) covariance of steady noise."""
    old = np.array([noise.fluctuations for noise in noises])
    observed, expected = stacked.observed, stacked.expected
    mean = old.mean(axis=0)
    roots, mean_roots = _powers(old, 0.5, -0.5), _powers(mean, 0.5, -0.5)
    # Each piece's evidence, as it would be had the piece been given the mean.
    ratio, half = np.linalg.solve(mean, old), mean_roots[1] @ roots[0]
    pooled = (
        (ratio @ observed @ ratio.swapaxes(-1, -2)).sum(axis=0),
        (half @ expected @ half.swapaxes(-1, -2)).sum(axis=0),
    )
    diagonal = mean * np.eye(len(steady))
    common = _rescaled(mean_roots, *pooled, diagonal, settings.speaker_fluctuation_prior)
    new = _rescaled(roots, observed, expected, common, settings.piece_fluctuation_prior)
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
