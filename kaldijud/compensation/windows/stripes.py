"""Striped covariances (..., D, W, W), and how they are made to agree with variances of deltas."""

from functools import cache

import numpy as np

from kaldijud.base.kernel_types import Floats

_RELATIVE_LOAD, _LOAD = 1e-5, 1e-8
_CORRELATIONS = 1 - np.geomspace(0.005, 0.7, 12)
_WHITE_SHARES = np.geomspace(0.005, 1, 12)
_PATH_FRAMES = 3.0  # the time scale of a Gaussian's mean path
_LEVEL_VARIANCE = 100.0  # so large that a path's level is free


def by_stripe(features: Floats, streams: int) -> Floats:
    """Rearranges (..., K D) features as (..., D, K)."""
    return features.reshape(*features.shape[:-1], streams, -1).swapaxes(-1, -2)


def by_stream(stripes: Floats) -> Floats:
    """Rearranges (..., D, K) values as (..., K D)."""
    return stripes.swapaxes(-1, -2).reshape(*stripes.shape[:-2], -1)


def times(matrices: Floats, shared: Floats) -> Floats:
    """Returns matrices @ shared by one product, which is many times faster than one for each."""
    return (matrices.reshape(-1, len(shared)) @ shared).reshape(*matrices.shape[:-1], -1)


def delta_variances(stripes: Floats, weights: Floats) -> Floats:
    """Returns the (..., K) variances of the streams, for (..., W, W) stripes and (K, W) weights."""
    products = np.einsum("kw,kv->wvk", weights, weights).reshape(-1, len(weights))
    return times(stripes.reshape(*stripes.shape[:-2], -1), products)


@cache
def _processes(width: int) -> Floats:
    """Returns (count, W, W) first-order autoregressions in white noise, each of variance one."""
    lags = np.abs(np.subtract.outer(np.arange(width), np.arange(width)))
    white = _WHITE_SHARES[:, None, None, None]
    kernels = (1 - white) * _CORRELATIONS[:, None, None] ** lags + white * np.eye(width)
    return np.asarray(kernels.reshape(-1, width, width))


def stationary(variances: Floats, weights: Floats) -> Floats:
    """Returns the (..., W, W) stationary process closest to the (..., K) variances of deltas."""
    processes = _processes(weights.shape[1])
    shapes = np.log(delta_variances(processes, weights)).astype(np.float32)
    wanted = np.log(variances / variances[..., :1]).astype(np.float32)
    nearest = ((shapes**2).sum(axis=1) - times(wanted, 2 * shapes.T)).argmin(axis=-1)
    return np.asarray(processes[nearest] * variances[..., :1, None])


class Regression:
    """The regression of (..., W) windows with these covariances on their (..., K) weighted sums."""

    def __init__(self, covariances: Floats, weights: Floats) -> None:
        self._covariances, self._weights = covariances, weights
        cross = times(covariances, weights.T)
        self._of_sums = times(cross.swapaxes(-1, -2), weights.T)
        self.gain = cross @ np.linalg.inv(self._of_sums)  # (..., W, K)

    def with_means(self, means: Floats, wanted: Floats) -> Floats:
        """Returns the nearest (..., W) means whose sums are as wanted."""
        gaps = wanted - times(means, self._weights.T)
        return np.asarray(means + np.einsum("...wk,...k->...w", self.gain, gaps))

    def with_variances(self, wanted: Floats) -> Floats:
        """Returns covariances whose sums have the wanted variances.

        The sums keep their correlations, and the window keeps its distribution given the sums.
        """
        scales = np.sqrt(wanted / np.diagonal(self._of_sums, axis1=-2, axis2=-1))
        change = self._of_sums * (scales[..., None] * scales[..., None, :] - 1)
        return np.asarray(self._covariances + self.gain @ change @ self.gain.swapaxes(-1, -2))


def inferred(variances: Floats, weights: Floats) -> Floats:
    """Returns (..., D, W, W) nearly stationary processes with just these (..., K D) variances."""
    wanted = by_stripe(variances, len(weights))
    return Regression(stationary(wanted, weights), weights).with_variances(wanted)


def smooth_paths(weights: Floats) -> Floats:
    """Returns the (W, K) map from means of statics and deltas to a smooth path that has them.

    A mean is an average of many frames, so it has none of their roughness. The path is the
    likeliest under a Matern process with one derivative.
    """
    frames = np.arange(weights.shape[1])
    lags = np.abs(np.subtract.outer(frames, frames)) / _PATH_FRAMES
    return Regression(_LEVEL_VARIANCE + (1 + lags) * np.exp(-lags), weights).gain


def loaded(covariances: Floats) -> Floats:
    """Makes covariances positive definite, in spite of rounding and of features that never vary."""
    identity = np.eye(covariances.shape[-1])
    return np.asarray(covariances * (1 + _RELATIVE_LOAD * identity) + _LOAD * identity)


def factorise(stripes: Floats) -> Floats:
    """Returns the lower Cholesky factors of the stripes."""
    return np.linalg.cholesky(stripes * (1 + 1e-9 * np.eye(stripes.shape[-1]))).astype(np.float32)


def centred(weights: Floats, width: int) -> Floats:
    """Pads (K, W) delta weights so that they lie in the middle of a window at least as wide."""
    margin = (width - weights.shape[1]) // 2
    return np.pad(weights.astype(np.float64), ((0, 0), (margin, margin)))
