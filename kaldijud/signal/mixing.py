"""Synthetic noises, and cross-fades from one noise to the next."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from kaldijud.base.kernel_types import Floats

COLOURS = {"white": 0.0, "pink": 1.0, "brown": 2.0}  # power falls as frequency to this power
_LOWEST_HERTZ = 100.0  # Below it they are flat, or rumble would take all the SNR.
_FADE_SECONDS = 0.05


def coloured_noise(colour: str, length: int, rate: int, random: np.random.Generator) -> Floats:
    hertz = np.maximum(np.fft.rfftfreq(length, 1 / rate), _LOWEST_HERTZ)
    white = np.fft.rfft(random.standard_normal(length))
    return np.fft.irfft(white * hertz ** (-COLOURS[colour] / 2), length)


def cross_fades(changes: Floats, length: int, rate: int) -> Iterator[Floats]:
    """Yields the envelope of each span between the samples `changes`. Their powers sum to 1."""
    times = np.arange(length)
    for start, end in pairwise([-np.inf, *changes, np.inf]):
        inside = np.minimum(times - start, end - times) / (_FADE_SECONDS * rate)
        yield np.sqrt(np.clip(inside + 0.5, 0, 1))
