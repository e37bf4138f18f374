"""The random points that all Gaussians share."""

import numpy as np

from kaldijud.base.kernel_types import Floats
from kaldijud.compensation.windows.kernel_types import WindowPoints

_BLOCK = 16  # the kernels take whole vectors of samples


def white_points(rows: int, count: int, rng: np.random.Generator) -> Floats:
    """Draws (rows, count) normal points of mean zero, whose leading rows are exactly white.

    So a linear function of them has exactly the right moments, and sampling error comes from the
    curvature of the mismatch function alone. Where there are too few points for all the rows, each
    run of rows is white within itself.
    """
    runs = []
    for first in range(0, rows, count - 1):
        points = rng.standard_normal((min(count - 1, rows - first), count))
        basis, _ = np.linalg.qr((points - points.mean(axis=1, keepdims=True)).T)
        runs.append(basis.T * np.sqrt(count))
    return np.concatenate(runs)


def truncated_phase(points: Floats, variances: Floats) -> Floats:
    """Takes (n, N) standard normal points to Gaussians of (n,) variances cut to [-1, 1]."""
    from scipy.special import ndtr, ndtri

    deviations = np.sqrt(variances)[:, None]
    tail = ndtr(-1 / deviations)
    return np.asarray(deviations * ndtri(tail + ndtr(points) * (1 - 2 * tail)))


def window_points(
    speech_rows: int, noise_rows: int, phase_variances: Floats, count: int, seed: int
) -> WindowPoints:
    """Draws at least `count` points, with a phase factor for each of the (W B,) variances."""
    rng, count = np.random.default_rng(seed), -(-count // _BLOCK) * _BLOCK
    linear_rows = speech_rows + noise_rows
    rows = linear_rows + len(phase_variances)
    if count > 2 * linear_rows:
        # Mirrored pairs also cancel the error between the odd and even terms of the function.
        half = white_points(rows, count // 2, rng)
        points = np.concatenate([half, -half], axis=1)
    else:
        points = white_points(rows, count, rng)
    speech, noise, phase = np.split(points, [speech_rows, linear_rows])
    parts = speech, noise, truncated_phase(phase, phase_variances)
    return WindowPoints(*(np.ascontiguousarray(part, np.float32) for part in parts))
