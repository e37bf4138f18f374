"""The noises and channels that corrupt speech."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from kaldijud.base.errors import InputError, UtteranceError
from kaldijud.base.kernel_types import Floats
from kaldijud.features import audio
from kaldijud.formats.audio.recordings import Segment, read_samples
from kaldijud.formats.files import text
from kaldijud.formats.files.transaction import note_input

_SLOPES = {"white": 0.0, "pink": 1.0, "brown": 2.0}  # power falls as frequency to this power
_LOWEST_HERTZ = 100.0  # Below it the synthetic noises are flat, or rumble would take all the SNR.
_AUDIO_SUFFIXES = (".wav", ".flac", ".ogg", ".mp3", ".sph", ".aiff")
_FILTER_SECONDS = 0.032
_DRAWS = 100


@lru_cache(maxsize=16)
def _recording(path: Path, rate: int) -> Floats:
    try:
        samples, own_rate = read_samples(str(path), Segment.whole(path))
    except UtteranceError as error:  # This one is the whole job's fault.
        raise InputError(error.source, error.cause, error.remedy) from error
    if not samples.any() or not np.isfinite(samples).all():
        raise InputError(path, "is silent, or holds NaN", "Give another file")
    return samples if own_rate == rate else audio.resample(samples, own_rate, rate)


@dataclass(frozen=True)
class Noise:
    name: str
    path: Path | None = None  # None for a synthetic noise
    part: tuple[float, float] = (0.0, 1.0)  # the fractions of the file between which to draw

    def draw(self, length: int, rate: int, random: np.random.Generator) -> Floats:
        """An excerpt with unit variance. A file that is too short repeats."""
        for _ in range(_DRAWS):  # A recording may have silent stretches.
            excerpt = self._excerpt(max(length, 2), rate, random).astype(np.float64)
            if deviation := excerpt.std():
                return np.asarray((excerpt - excerpt.mean())[:length] / deviation)
        raise InputError(self.path, "is silent nearly throughout", "Give another file")

    def _excerpt(self, length: int, rate: int, random: np.random.Generator) -> Floats:
        if self.path is None:
            hertz = np.maximum(np.fft.rfftfreq(length, 1 / rate), _LOWEST_HERTZ)
            white = np.fft.rfft(random.standard_normal(length))
            return np.fft.irfft(white * hertz ** (-_SLOPES[self.name] / 2), length)
        whole = _recording(self.path, rate)
        first, end = (int(fraction * len(whole)) for fraction in self.part)
        samples = whole[first : max(end, first + 1)]
        start = random.integers(
            len(samples) - length + 1 if len(samples) > length else end - first or 1
        )
        return samples.take(np.arange(start, start + length), mode="wrap")


def find_noises(names: Sequence[str], part: tuple[float, float] = (0.0, 1.0)) -> list[Noise]:
    """Each name is a file, a directory of files, or white, pink or brown."""
    noises = []
    for name in names:
        path = Path(name)
        if name in _SLOPES and not path.exists():
            noises.append(Noise(name))
            continue
        files = [path] if path.is_file() else sorted(filter(_is_audio, path.rglob("*")))
        if not files:
            remedy = "Give an audio file, a directory of them, or white, pink or brown"
            raise InputError(name, "is no noise that can be found", remedy)
        for file in files:  # Only a forked job may come to read it.
            note_input(file)
        noises += [Noise("_".join(text.split(file.stem)) or "_", file, part) for file in files]
    return noises


def _is_audio(path: Path) -> bool:
    return path.suffix.lower() in _AUDIO_SUFFIXES and not path.name.startswith(".")


class Channel:
    """An impulse response in a file, `bandpass:LOW:HIGH` in hertz, or `random`."""

    def __init__(self, name: str) -> None:
        self._path = Path(name) if Path(name).is_file() else None
        if self._path:
            note_input(self._path)
        band = re.fullmatch(r"bandpass:(\d+\.?\d*)[:-](\d+\.?\d*)", name, re.ASCII)
        self._band = (float(band[1]), float(band[2])) if band else None
        if not (self._path or name == "random" or (self._band and self._band[0] < self._band[1])):
            remedy = "Give an impulse response's audio file, bandpass:LOW:HIGH in Hz, or random"
            raise InputError("--channel", f"cannot be '{name}'", remedy)

    def apply(self, samples: Floats, rate: int, speaker_random: np.random.Generator) -> Floats:
        """The response's peak counts as no delay, so the result is sample-parallel."""
        response = self._response(rate, speaker_random)
        delay = int(np.argmax(np.abs(response)))
        size = 1 << (len(samples) + len(response)).bit_length()
        filtered = np.fft.irfft(np.fft.rfft(samples, size) * np.fft.rfft(response, size))
        return filtered[delay : delay + len(samples)]

    def _response(self, rate: int, random: np.random.Generator) -> Floats:
        if self._path:
            response = _recording(self._path, rate).astype(np.float64)
            return np.asarray(response / np.linalg.norm(response))
        taps = 2 * int(_FILTER_SECONDS * rate / 2) + 1
        hertz = np.fft.rfftfreq(8 * taps, 1 / rate)
        if self._band:
            gains: Floats = ((self._band[0] <= hertz) & (hertz <= self._band[1])).astype(np.float64)
            if not gains.any():
                cause = f"passes nothing of audio at {rate} Hz"
                raise InputError("--channel", cause, "Widen the band, or lower it")
        else:
            gains = _microphone_gains(hertz, random)
        centred = np.roll(np.fft.irfft(gains), taps // 2)[:taps]
        return np.asarray(centred * np.hamming(taps))


def _microphone_gains(hertz: Floats, random: np.random.Generator) -> Floats:
    """A roll-off at each end, a tilt and three resonances, with 0 dB on average over speech."""
    hertz = np.maximum(hertz, 1)
    low, high = random.uniform(80, 400), random.uniform(0.5, 1) * hertz[-1]
    octaves = np.log2(hertz / 1000)
    decibels = random.uniform(-3, 3) * np.maximum(octaves, -3)
    for centre, width, height in random.uniform((-2, 0.2, -8), (2.5, 0.8, 8), (3, 3)):
        decibels += height * np.exp(-0.5 * ((octaves - centre) / width) ** 2)
    decibels -= 10 * np.log10((1 + (low / hertz) ** 4) * (1 + (hertz / high) ** 8))
    return np.asarray(
        10 ** ((decibels - np.average(decibels, weights=np.exp(-(octaves**2)) / hertz)) / 20)
    )
