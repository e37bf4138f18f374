"""Impulse responses of simulated rooms.

The early reflections are a shoebox's image sources (Allen and Berkley, 1979). Later they are too
dense to tell apart, so the tail is noise with their expected power (Lehmann and Johansson, 2010).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from kaldijud.base.kernel_types import Floats

_SPEED = 343.0  # of sound, in metres a second
_EARLY_SECONDS = 0.03  # after the direct sound
_DECAY = 6 * np.log(10)  # of log power in one T60
_SMALLEST, _LARGEST = (4.0, 3.5, 2.5), (9.0, 7.0, 3.5)
_DISTANCES = 0.5, 3.0
_MARGIN, _HEIGHTS = 0.5, (1.0, 1.8)  # from the walls, and the floor


@dataclass(frozen=True, eq=False)
class SimulatedRoom:
    """A shoebox room, in metres. Every wall absorbs alike, at every frequency."""

    t60: float  # the seconds in which the sound falls by 60 dB
    size: Floats  # (3,)
    talker: Floats
    microphone: Floats

    @classmethod
    def drawn(cls, t60: float, random: np.random.Generator) -> SimulatedRoom:
        size, distance = random.uniform(_SMALLEST, _LARGEST), random.uniform(*_DISTANCES)
        low = np.array([_MARGIN, _MARGIN, _HEIGHTS[0]])
        high = np.append(size[:2] - _MARGIN, _HEIGHTS[1])
        while True:
            talker, other = random.uniform(low, high, (2, 3))
            if (apart := np.linalg.norm(other - talker)) >= distance:
                return cls(t60, size, talker, talker + (other - talker) * distance / apart)

    @property
    def distance(self) -> float:
        return float(np.linalg.norm(self.talker - self.microphone))

    def response(self, rate: int, random: np.random.Generator) -> Floats:
        """Returns an impulse response with unit energy, and the direct sound at sample 0."""
        early = round(_EARLY_SECONDS * rate)
        seconds = self.distance / _SPEED + np.arange(early + round(1.2 * self.t60 * rate)) / rate
        # An image's power falls as 1 / r**2, and there is one in each room's volume.
        first_power = 4 * np.pi * _SPEED / (self.size.prod() * rate)
        powers = first_power * np.exp(-_DECAY * seconds / self.t60)
        response = np.sqrt(powers) * random.standard_normal(len(powers))
        metres, reflections = self._images(self.distance + _SPEED * _EARLY_SECONDS)
        # Eyring's formula: sound meets a wall once in each mean free path.
        free_path = 2 / np.sum(1 / self.size)
        gains = np.exp(-_DECAY / 2 * reflections * free_path / (_SPEED * self.t60)) / metres
        # Pulses of one sign would add up to a boom at the lowest frequencies.
        gains *= np.where(reflections > 0, random.choice([-1, 1], len(gains)), 1)
        delays = np.rint((metres - self.distance) / _SPEED * rate).astype(int)
        response[:early] = np.bincount(delays, gains, early)[:early]
        return np.asarray(response / np.linalg.norm(response))

    def _images(self, reach: float) -> tuple[Floats, Floats]:
        """Returns the distance of each image within `reach`, and its number of reflections."""
        most = int(reach / self.size.min()) + 1
        cells = np.indices((2 * most + 1,) * 3).reshape(3, -1).T - most
        places = cells * self.size + np.where(cells % 2, self.size - self.talker, self.talker)
        metres = np.linalg.norm(places - self.microphone, axis=1)
        return metres[metres <= reach], np.abs(cells[metres <= reach]).sum(axis=1)
