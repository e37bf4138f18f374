"""Noise that moves: a room's late reverberation, and the drift of the noise itself."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from kaldijud.base.kernel_types import Floats, Ints

MEMORY_FRAMES = 64  # Older frames matter through the tail that they left in later ones.
DELAY_FRAMES = 5  # Nearer frames overlap, or hold early reflections, which act as a channel.
_LEAST_EXCESS = 0.02
_MAX_LOG_EXCESS = 60.0


@cache
def curves(bins: int, count: int) -> Floats:
    """(count, B): smooth curves over the mel bins, of which the first is flat."""
    angles = np.outer(np.arange(count), np.arange(bins) + 0.5) * np.pi / bins
    return np.cos(angles).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Room:
    """Late reverberation is additive noise that earlier frames predict (Lebart et al. 2001).

    In each mel bin, as powers:

        sum[t] = keep sum[t - 1] + (1 - keep) max(observed[t - 5] - floor, 0)
        tail[t] = level sum[t]
    """

    log_level: Floats  # of each of `curves`
    keep: float
    reverberation_time: float = 0.0  # in seconds, for reports alone
    follows_wpe: bool = False  # whether it is what weighted prediction error left of the room

    def tail(self, observed: Floats, floor: Floats) -> tuple[Floats, Floats]:
        """From (T, B) log energies: those of the tail, and their slopes in the logit of `keep`."""
        excess = np.exp(np.minimum(observed - floor, _MAX_LOG_EXCESS)) - 1
        before = np.zeros((DELAY_FRAMES, len(floor)), excess.dtype)
        sums = _smoothed(
            np.concatenate([before, excess])[: len(excess)].clip(_LEAST_EXCESS), self.keep
        )
        level = self.log_level @ curves(len(floor), len(self.log_level))
        return floor + level.astype(np.float32) + np.log(sums), _smoothed(
            sums, self.keep
        ) / sums - 1


def _smoothed(values: Floats, keep: float) -> Floats:
    """out[t] = keep out[t - 1] + (1 - keep) values[t], by doubling the reach of each term."""
    out = np.float32(1 - keep) * values
    for reach in 1 << np.arange(MEMORY_FRAMES.bit_length() - 1):
        out[reach:] += np.float32(keep**reach) * out[:-reach]
    return out


@dataclass(frozen=True, eq=False)
class Drift:
    """How the noise's log mel energies stray from their mean. It is linear between the knots."""

    first: int  # the frame of the first knot
    step: int
    knots: Floats  # (N, count): of each of `curves`

    def at(self, frames: Ints, bins: int) -> Floats:
        """(T, B)"""
        places = self.first + self.step * np.arange(len(self.knots))
        values = np.column_stack([np.interp(frames, places, own) for own in self.knots.T])
        return np.asarray(values @ curves(bins, self.knots.shape[1]), np.float32)
