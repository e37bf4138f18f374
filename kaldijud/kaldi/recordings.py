"""The audio that wav.scp and segments name."""

from __future__ import annotations

import io
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

from kaldijud import audio
from kaldijud.cepstra import Cepstra
from kaldijud.errors import InputError, UtteranceError
from kaldijud.kaldi import text
from kaldijud.kaldi.streams import Filename, read_bytes
from kaldijud.kernel_types import Floats

_MAX_OVERSHOOT = 0.5  # seconds past the end of the recording, as extract-segments allows


class Segment(NamedTuple):
    recording: str
    location: Filename  # an extended filename
    start: float = 0.0  # in seconds
    end: float | None = None
    channel: int = 0

    @classmethod
    def whole(cls, location: Filename) -> Segment:
        return cls(str(location), location)


def read_segments(data_dir: Path) -> dict[str, Segment]:
    """By utterance. Without a segments file, each recording is one."""
    locations, path = text.read_keyed(data_dir / "wav.scp"), data_dir / "segments"
    if not path.exists():
        return {key: Segment(key, location) for key, location in locations.items()}
    segments = {}
    for key, line in text.read_keyed(path).items():
        recording, *numbers = text.split(line)
        try:
            start, end, channel = map(float, numbers if len(numbers) == 3 else [*numbers, "0"])
            if not (math.isfinite(start + end + channel) and start >= 0 and channel >= 0):
                raise ValueError(line)
        except ValueError as error:
            remedy = "Write it as: utterance recording start end"
            raise InputError(path, f"the line of '{key}' is malformed", remedy) from error
        if recording not in locations:
            raise InputError(path, f"wav.scp has no recording '{recording}'", "Add it there")
        last = None if end == -1 else end
        segments[key] = Segment(recording, locations[recording], start, last, int(channel))
    return segments


class _Sound(soundfile.SoundFile):  # type: ignore[misc]
    def seekable(self) -> bool:
        """Stops the seek after every read, which fails at the end of a FLAC of unknown length."""
        return False


@lru_cache(maxsize=1)
def _output_of(location: str | Path) -> bytes:
    """The segments of one recording come together, so its command runs once."""
    data = read_bytes(location)
    # A program that writes WAV to a pipe cannot know its length, and some put 0.
    place = data.find(b"data") if data.startswith(b"RIFF") else -1
    if place > 0 and data[place + 4 : place + 8] == bytes(4):
        return data[: place + 4] + b"\xff" * 4 + data[place + 8 :]
    return data


def _open_sound(key: str, location: Filename) -> soundfile.SoundFile:
    """soundfile never sees the name, as it would guess the format from it."""
    try:
        if os.path.isfile(location) and os.access(location, os.R_OK):
            with suppress(soundfile.SoundFileError):
                sound = _Sound(os.open(location, os.O_RDONLY))
                if sound.frames:
                    return sound
                sound.close()
        return _Sound(
            io.BytesIO(_output_of(location if isinstance(location, str) else Path(location)))
        )
    except InputError as error:
        source = key if key == error.source else f"{key}: {error.source}"
        raise UtteranceError(source, error.cause, error.remedy) from error


def _blocks(sound: soundfile.SoundFile, count: int, channel: int) -> Iterator[Floats]:
    """Up to `count` samples: a header may promise more than there are."""
    while count > 0:
        block = sound.read(min(count, audio.BLOCK_SAMPLES), "float32", always_2d=True)
        if not len(block):
            return
        count -= len(block)
        with np.errstate(all="ignore"):  # Whoever takes the samples checks them.
            samples = block[:, channel] * audio.INT16_SCALE
        yield samples


@contextmanager
def _open_segment(key: str, segment: Segment) -> Iterator[tuple[Iterator[Floats], int]]:
    location = segment.location
    try:
        with _open_sound(key, location) as sound:
            rate, duration = sound.samplerate, sound.frames / sound.samplerate
            end = duration if segment.end is None else segment.end
            if not segment.start <= min(end, duration) or end > duration + _MAX_OVERSHOOT:
                cause = f"the segment does not lie in the {duration:.2f} s of {location}"
                raise UtteranceError(key, cause, "Correct the segments file")
            if segment.channel >= sound.channels:
                cause = f"{location} has no channel {segment.channel}"
                raise UtteranceError(key, cause, "Correct the segments file, or --channel")
            first, last = (
                min(int(time * rate + 0.5), sound.frames) for time in (segment.start, end)
            )
            if first:
                sound.seek(first)
            yield _blocks(sound, last - first, segment.channel), rate
    except soundfile.SoundFileError as error:
        cause = f"{'it' if key == str(location) else location} is not audio that can be read"
        raise UtteranceError(key, cause, "Convert it to WAV or FLAC") from error


def read_samples(key: str, segment: Segment) -> tuple[Floats, int]:
    """The samples at the scale of int16, and their rate."""
    with _open_segment(key, segment) as (blocks, rate):
        return np.concatenate([np.zeros(0, np.float32), *blocks]), rate


def read_features(key: str, segment: Segment, cepstra: Cepstra) -> Floats:
    segment = segment._replace(channel=segment.channel or max(cepstra.channel, 0))
    with _open_segment(key, segment) as (blocks, rate):
        source = key if key == str(segment.location) else f"{key} ({segment.location})"
        return audio.compute_features(blocks, rate, cepstra, source)
