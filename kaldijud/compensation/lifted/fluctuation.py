"""Noise over a window: the sum of three processes, which forget fast, slowly and hardly at all."""

import numpy as np

from kaldijud.base.kernel_types import Floats
from kaldijud.compensation.lifted.lift import lags
from kaldijud.features.cepstra import Cepstra
from kaldijud.models.noise import NoiseModel

_CORRELATIONS = np.array([0.2, 0.8, 0.98])  # of neighbouring frames


def processes(width: int) -> Floats:
    """(3, W, W)"""
    return np.asarray(_CORRELATIONS[:, None, None] ** lags(width))


def window_covariance(noise: NoiseModel, width: int) -> Floats:
    """(W D, W D)"""
    assert noise.fluctuations is not None
    size = width * len(noise.additive_mean)
    blocks = np.tensordot(processes(width), noise.fluctuations, axes=(0, 0))
    return np.asarray(blocks.swapaxes(1, 2).reshape(size, size))


def lasting_deviation(noise: NoiseModel, cepstra: Cepstra) -> float:
    """Of the noise's level, in log energy, leaving out what the next frame has forgotten."""
    assert noise.fluctuations is not None
    level = cepstra.inverse_dct.mean(axis=0)
    return float(np.sqrt(level @ noise.fluctuations[1:].sum(axis=0) @ level))


def band_deviation(noise: NoiseModel, cepstra: Cepstra) -> float:
    """The same of one mel bin, on average."""
    assert noise.fluctuations is not None
    to_mel = cepstra.inverse_dct
    return float(np.sqrt(np.diag(to_mel @ noise.fluctuations[1:].sum(axis=0) @ to_mel.T).mean()))


def _stream_variances(delta_weights: Floats) -> Floats:
    """(K, 3)"""
    return np.asarray(
        np.einsum("kw,jwv,kv->kj", delta_weights, processes(delta_weights.shape[1]), delta_weights)
    )


def variances_of(fluctuations: Floats, delta_weights: Floats) -> Floats:
    """(K D,): those of the noise's statics and deltas."""
    return np.asarray(
        _stream_variances(delta_weights) @ np.diagonal(fluctuations, axis1=1, axis2=2)
    ).ravel()


def fluctuations_of(variances: Floats, delta_weights: Floats) -> Floats:
    """(3, D, D): processes that come close to (K D,) variances, and have no negative part."""
    gains, wanted = _stream_variances(delta_weights), variances.reshape(len(delta_weights), -1)
    parts = np.ones((gains.shape[1], 1)) * wanted[0] / gains.shape[1]
    for _ in range(20):
        fitted = gains @ parts
        parts *= (gains.T @ (wanted / fitted**2)) / (gains.T @ (1 / fitted))
    return np.asarray(parts[:, :, None] * np.eye(wanted.shape[1]))
