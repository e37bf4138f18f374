"""The loudness over time of each of a recording's channels."""

from __future__ import annotations

import numpy as np

from kaldijud.base.kernel_types import Floats
from kaldijud.features import audio
from kaldijud.formats.audio.sound_files import open_sound
from kaldijud.formats.files.streams import Filename
from kaldijud.signal.channels import ChannelLevels

_BLOCK_FRAMES = 200


class Levels(ChannelLevels):
    """The levels of a whole recording, in frames that follow each other with no gap."""

    def __init__(self, rate: int) -> None:
        super().__init__(rate)
        self.frame_seconds, self.block_samples = self._width / rate, self._width * _BLOCK_FRAMES

    @property
    def amplitudes(self) -> Floats:
        """(channels, frames), at the scale of int16."""
        return np.concatenate(self._levels, axis=1)


def read_levels(key: str, location: Filename) -> Levels | None:
    """None for a recording that has only one channel, or no samples."""
    with open_sound(key, location) as sound:
        levels, count = Levels(sound.samplerate), 0
        while sound.channels > 1 and len(block := sound.read(levels.block_samples, "float32")):
            with np.errstate(all="ignore"):
                levels.accept(block * audio.INT16_SCALE)
            count += len(block)
    return levels if count else None
