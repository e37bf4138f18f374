"""What version 2 adds to a row of the noise table. docs/files.md has the columns."""

from dataclasses import replace

import numpy as np

from kaldijud.base.kernel_types import Floats
from kaldijud.models.noise import PROCESSES, NoiseModel
from kaldijud.models.room import Drift, Room

_HEADER = 9
_MAX_LOG_ENERGY = 100.0
_MAX_COUNT = 2**31


def of(noise: NoiseModel) -> Floats:
    room, drift = noise.room, noise.drift
    parts: list[Floats] = []
    if noise.fluctuations is not None:
        parts.append(noise.fluctuations[:, np.tri(len(noise.additive_mean), dtype=bool)].ravel())
    header: list[float] = [PROCESSES * len(parts), *[0] * (_HEADER - 1)]
    if room:
        header[1:5] = len(room.log_level), room.keep, room.reverberation_time, room.follows_wpe
        parts.append(room.log_level)
    if drift:
        header[5:] = *drift.knots.shape, drift.first, drift.step
        parts.append(drift.knots.ravel())
    return np.concatenate([header, *parts])


def added(noise: NoiseModel, columns: Floats) -> NoiseModel:
    """Raises ValueError where the columns do not agree with their own header."""
    processes, levels, keep, seconds, follows_wpe, knots, curves, first, step = columns[:_HEADER]
    statics = len(noise.additive_mean)
    sizes = np.array([processes * statics * (statics + 1) / 2, levels, knots * curves])
    counts = np.array([levels, knots, curves, first, step])
    are_counts = np.all((counts >= 0) & (counts <= _MAX_COUNT) & (counts % 1 == 0))
    if processes not in (0, PROCESSES) or not are_counts or sizes.sum() > len(columns) - _HEADER:
        raise ValueError("the sizes are impossible")
    packed, log_level, track, padding = np.split(columns[_HEADER:], np.cumsum(sizes).astype(int))
    if padding.any():
        raise ValueError("the sizes leave values out")
    if processes:
        rows, others = np.tril_indices(statics)
        fluctuations = np.empty((PROCESSES, statics, statics))
        triangles = packed.reshape(PROCESSES, -1)
        fluctuations[:, rows, others] = fluctuations[:, others, rows] = triangles
        noise = replace(noise, fluctuations=fluctuations)
    if len(log_level):
        noise = replace(noise, room=Room(log_level, float(keep), float(seconds), bool(follows_wpe)))
    if len(track):
        drift = Drift(int(first), int(step), track.reshape(int(knots), int(curves)))
        noise = replace(noise, drift=drift)
    return noise


def is_possible(noise: NoiseModel) -> bool:
    room, drift, fluctuations = noise.room, noise.drift, noise.fluctuations
    if fluctuations is not None and not (
        fluctuations.shape == (PROCESSES, *np.shape(noise.additive_mean) * 2)
        and np.all(np.abs(fluctuations) < 1e10)
        and np.linalg.eigvalsh(fluctuations).min() > 0
    ):
        return False
    if (room or drift) and fluctuations is None:
        return False  # It would pass for a plain noise model, which has neither.
    if room and not (
        0 < room.keep < 1 and room.reverberation_time >= 0 and _is_moderate(room.log_level)
    ):
        return False
    return not drift or (drift.step > 0 and _is_moderate(drift.knots))


def _is_moderate(of_curves: Floats) -> bool:
    return bool(np.all(np.abs(of_curves).sum(axis=-1) < _MAX_LOG_ENERGY))
