"""The noises and channels that corrupt speech."""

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
from kaldijud.signal import filters
from kaldijud.signal.mixing import COLOURS, coloured_noise

_AUDIO_SUFFIXES = (".wav", ".flac", ".ogg", ".mp3", ".sph", ".aiff")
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
        """Draws an excerpt with unit variance. A file that is too short repeats."""
        for _ in range(_DRAWS):  # A recording may have silent stretches.
            excerpt = self._excerpt(max(length, 2), rate, random).astype(np.float64)
            if deviation := excerpt.std():
                return np.asarray((excerpt - excerpt.mean())[:length] / deviation)
        raise InputError(self.path, "is silent nearly throughout", "Give another file")

    def _excerpt(self, length: int, rate: int, random: np.random.Generator) -> Floats:
        if self.path is None:
            return coloured_noise(self.name, length, rate, random)
        whole = _recording(self.path, rate)
        first, end = (int(fraction * len(whole)) for fraction in self.part)
        samples = whole[min(first, len(whole) - 1) : max(end, first + 1)]
        starts = len(samples) - length + 1 if len(samples) > length else len(samples)
        start = random.integers(starts)
        return samples.take(np.arange(start, start + length), mode="wrap")


def find_noises(names: Sequence[str], part: tuple[float, float] = (0.0, 1.0)) -> list[Noise]:
    """Each name is a file, a directory of files, or white, pink or brown."""
    noises = []
    for name in names:
        path = Path(name)
        if name in COLOURS and not path.exists():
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

    def response(self, rate: int, random: np.random.Generator) -> Floats:
        if self._path:
            response = _recording(self._path, rate).astype(np.float64)
            return np.asarray(response / np.linalg.norm(response))
        if not self._band:
            return filters.random_microphone(rate, random)
        if not (band := filters.band_pass(*self._band, rate)).any():
            cause = f"passes nothing of audio at {rate} Hz"
            raise InputError("--channel", cause, "Widen the band, or lower it")
        return band
