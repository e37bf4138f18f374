"""Whether the channels of a recording hold the same speech, and their mixture."""

import numpy as np

from kaldijud.base.kernel_types import Floats

_FRAME_SECONDS = 0.05
_MIN_FRAMES = 5
_AUDIBLE = 10.0  # an amplitude at the scale of int16
_SWING = 2.0  # of speech's loudest frame over its quiet ones. Steady noise has less.
_SAME_SPEECH = 0.8  # a correlation of loudness
_CANCELLED = 0.01  # of the channels' mean power, left in their mean


def mix_down(block: Floats) -> Floats:
    """Averages (N, channels) samples, unless they cancel, as where one is wired in reverse."""
    if block.shape[1] == 1:
        return block[:, 0]
    with np.errstate(all="ignore"):  # Whoever takes the samples checks them.
        mixed: Floats = block.mean(axis=1)
        cancels = np.square(mixed).sum() * block.shape[1] < _CANCELLED * np.square(block).sum()
    return block[:, 0] if cancels else mixed


class ChannelLevels:
    """Compares loudness over time, which a second microphone's gain and delay leave alike."""

    def __init__(self, rate: int) -> None:
        self._width = max(round(rate * _FRAME_SECONDS), 1)
        self._levels: list[Floats] = []

    def accept(self, block: Floats) -> None:
        """Takes (N, channels) samples at the scale of int16."""
        count, channels = len(block) // self._width, block.shape[1]
        frames = block[: count * self._width].T.reshape(channels, count, self._width)
        with np.errstate(all="ignore"):
            self._levels.append(np.nan_to_num(frames.std(axis=2), posinf=0).astype(np.float64))

    def with_other_speech(self, kept: int) -> list[int]:
        """Returns the channels that come and go as speech does, but not together with `kept`."""
        if sum(levels.shape[1] for levels in self._levels) < _MIN_FRAMES:
            return []
        levels = np.concatenate(self._levels, axis=1)
        peaks, floors = levels.max(axis=1), np.quantile(levels, 0.1, axis=1)
        is_kept_silent = peaks[kept] < _AUDIBLE
        is_lively = (peaks >= _AUDIBLE) & (is_kept_silent | (peaks > _SWING * floors))
        swings = levels - levels.mean(axis=1, keepdims=True)
        norms = np.linalg.norm(swings, axis=1)
        is_same = swings @ swings[kept] > _SAME_SPEECH * norms * norms[kept]
        return [int(channel) for channel in np.flatnonzero(is_lively & ~is_same) if channel != kept]
