"""Striped covariances (..., D, W, W), and how they are made to agree with variances of deltas."""

from __future__ import annotations

from functools import cache

import numpy as np

from kaldijud.kernel_types import Floats

_JITTER = 1e-6
_CORRELATIONS = 1 - np.geomspace(0.005, 0.7, 12)
_WHITE_SHARES = np.geomspace(0.005, 1, 12)


def by_stripe(features: Floats, streams: int) -> Floats:
    """(..., K D) to (..., D, K)"""
    return features.reshape(*features.shape[:-1], streams, -1).swapaxes(-1, -2)


def by_stream(stripes: Floats) -> Floats:
    """(..., D, K) to (..., K D)"""
    return stripes.swapaxes(-1, -2).reshape(*stripes.shape[:-2], -1)


def delta_variances(stripes: Floats, weights: Floats) -> Floats:
    """(..., K): the variance of each stream, for (..., W, W) stripes and (K, W) delta weights."""
    return np.asarray(((weights @ stripes) * weights).sum(axis=-1))


@cache
def _processes(width: int) -> Floats:
    """(count, W, W): first-order autoregressions in white noise, each of variance one."""
    lags = np.abs(np.subtract.outer(np.arange(width), np.arange(width)))
    white = _WHITE_SHARES[:, None, None, None]
    kernels = (1 - white) * _CORRELATIONS[:, None, None] ** lags + white * np.eye(width)
    return np.asarray(kernels.reshape(-1, width, width))


def stationary(variances: Floats, weights: Floats) -> Floats:
    """(..., W, W): the stationary process that comes closest to (..., K) variances of deltas."""
    processes = _processes(weights.shape[1])
    shapes = np.log(delta_variances(processes, weights)).astype(np.float32)
    wanted = np.log(variances / variances[..., :1]).astype(np.float32)
    nearest = ((shapes**2).sum(axis=1) - 2 * wanted @ shapes.T).argmin(axis=-1)
    return np.asarray(processes[nearest] * variances[..., :1, None])


def regression(covariances: Floats, weights: Floats) -> Floats:
    """(..., W, K): what a change in each weighted sum implies for the window."""
    seen = weights @ covariances
    return np.linalg.solve(seen @ weights.T, seen).swapaxes(-1, -2)


def with_variances(
    stripes: Floats, weights: Floats, variances: Floats, correlation: float = 1.0
) -> Floats:
    """Stripes whose deltas have exactly the (..., K) variances, and a share of their correlations.

    The distribution of the window given its deltas stays as it was.
    """
    found = weights @ stripes @ weights.T
    scales = np.sqrt(variances / np.diagonal(found, axis1=-2, axis2=-1))
    kept = correlation + (1 - correlation) * np.eye(len(weights))
    wanted = found * scales[..., None] * scales[..., None, :] * kept
    gain = regression(stripes, weights)
    return np.asarray(stripes + gain @ (wanted - found) @ gain.swapaxes(-1, -2))


def factorise(stripes: Floats) -> Floats:
    """Lower Cholesky factors."""
    return np.linalg.cholesky(stripes * (1 + _JITTER * np.eye(stripes.shape[-1]))).astype(
        np.float32
    )
