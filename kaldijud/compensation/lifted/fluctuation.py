"""Noise over a window: the sum of three processes, which forget fast, slowly and hardly at all."""

from functools import cache

import numpy as np

from kaldijud.base.kernel_types import Floats
from kaldijud.compensation.lifted.lift import lags
from kaldijud.features.cepstra import Cepstra
from kaldijud.models.noise import NoiseModel

_CORRELATIONS = np.array([0.2, 0.8, 0.98])  # of neighbouring frames


@cache
def processes(width: int) -> Floats:
    """Returns each process's (W, W) correlations between the frames of a window."""
    return np.asarray(_CORRELATIONS[:, None, None] ** lags(width))


def window_covariance(noise: NoiseModel, width: int) -> Floats:
    """Returns N, the (W D, W D) covariance of the noise's window."""
    assert noise.fluctuations is not None
    size = len(noise.additive_mean)
    blocks = processes(width).reshape(-1, width**2).T @ noise.fluctuations.reshape(-1, size**2)
    blocks = blocks.reshape(width, width, size, size).swapaxes(1, 2)
    return np.asarray(blocks.reshape(width * size, -1))


def by_process(slopes: Floats, width: int) -> Floats:
    """Turns (W D, W D) derivatives in N into (3, D, D) ones in the processes' covariances."""
    size, correlations = len(slopes) // width, processes(width)
    blocks = slopes.reshape(width, size, width, size).swapaxes(1, 2).reshape(width**2, size**2)
    return np.asarray(correlations.reshape(-1, width**2) @ blocks).reshape(-1, size, size)


def level_deviation(noise: NoiseModel, cepstra: Cepstra) -> float:
    """Returns the deviation of the noise's log level, leaving out the fastest process."""
    assert noise.fluctuations is not None
    level = cepstra.inverse_dct.mean(axis=0)
    return float(np.sqrt(level @ noise.fluctuations[1:].sum(axis=0) @ level))


def _stream_variances(delta_weights: Floats) -> Floats:
    """Returns the (K, 3) variance that a unit of each process gives the statics and deltas."""
    correlations = processes(delta_weights.shape[1])
    return np.asarray(np.einsum("kw,jwv,kv->kj", delta_weights, correlations, delta_weights))


def variances_of(fluctuations: Floats, delta_weights: Floats) -> Floats:
    """Returns the (K D,) variances of the noise's statics and deltas."""
    diagonals = np.diagonal(fluctuations, axis1=1, axis2=2)
    return np.asarray(_stream_variances(delta_weights) @ diagonals).ravel()


def fluctuations_of(variances: Floats, delta_weights: Floats) -> Floats:
    """Returns positive (3, D, D) covariances of the processes that come close to the variances."""
    gains, wanted = _stream_variances(delta_weights), variances.reshape(len(delta_weights), -1)
    parts = np.ones((gains.shape[1], 1)) * wanted[0] / gains.shape[1]
    for _ in range(20):
        fitted = gains @ parts
        parts *= (gains.T @ (wanted / fitted**2)) / (gains.T @ (1 / fitted))
    return np.asarray(parts[:, :, None] * np.eye(wanted.shape[1]))
