"""The audio that wav.scp and segments name."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

from kaldijud.base.errors import InputError, UtteranceError
from kaldijud.base.kernel_types import Floats
from kaldijud.features import audio
from kaldijud.features.cepstra import Cepstra
from kaldijud.formats.audio.sound_files import (
    is_read_once,
    open_sound,
    warn_of_truncation,
    warn_once,
)
from kaldijud.formats.audio.spool import Place, Spool
from kaldijud.formats.files import text
from kaldijud.formats.files.streams import Filename
from kaldijud.models.utterance import Samples
from kaldijud.signal.channels import ChannelLevels, mix_down

MIXED = -1  # a channel: all of them, mixed down
_MAX_OVERSHOOT = 0.5  # seconds past the end of the recording, as extract-segments allows
_UNKNOWN_LENGTH = 1 << 62  # libsndfile gives more for a FLAC that was written to a pipe


class Segment(NamedTuple):
    recording: str
    location: Filename  # an extended filename
    start: float = 0.0  # in seconds
    end: float | None = None
    channel: int | None = None  # None where nobody chose one: the first is read
    is_unlisted: bool = False  # in wav.scp, which is then the location
    is_hint: bool = False  # Its times are rough, so it may end long after the recording.

    @classmethod
    def whole(cls, location: Filename) -> Segment:
        return cls(str(location), location)

    def for_front_end(self, cepstra: Cepstra | None) -> Segment:
        """The segment on the channel that --channel chooses, unless it has its own."""
        if self.channel is None and cepstra is not None and cepstra.channel >= 0:
            return self._replace(channel=cepstra.channel)
        return self


class SoundFacts(NamedTuple):
    rate: int
    channels: int
    duration: float  # in seconds


def read_segments(data_dir: Path) -> dict[str, Segment]:
    """Reads each utterance's segment. Without a segments file, each recording is an utterance.

    A segment whose recording is not in wav.scp fails when it is read, as one utterance.
    """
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
        segments[key] = Segment(
            recording,
            locations.get(recording, data_dir / "wav.scp"),
            start,
            None if end == -1 else end,
            int(channel) if len(numbers) == 3 else None,
            is_unlisted=recording not in locations,
        )
    return segments


def _blocks(
    sound: soundfile.SoundFile, segment: Segment, first: int, last: int
) -> Iterator[Floats]:
    levels = ChannelLevels(sound.samplerate)
    drops_channels = segment.channel is None and sound.channels > 1
    if first:
        sound.seek(first)
    while first < last:
        block = sound.read(min(last - first, audio.BLOCK_SAMPLES), "float32", always_2d=True)
        if not len(block):
            if sound.frames < _UNKNOWN_LENGTH and sound.format != "MP3":  # whose length is a guess
                warn_of_truncation(segment.location, first / sound.samplerate)
            break
        first += len(block)
        with np.errstate(all="ignore"):  # Whoever takes the samples checks them.
            block *= audio.INT16_SCALE
        if drops_channels:
            levels.accept(block)
        yield mix_down(block) if segment.channel == MIXED else block[:, segment.channel or 0]
    if others := levels.with_other_speech(0):
        cause = f"only channel 0 is read, but channel {others[0]} seems to hold other speech"
        remedy = "Choose with --channel in mfcc.conf or a fifth field in segments, or mix them"
        warn_once(str(segment.location), f"{cause}. {remedy}")


@contextmanager
def open_segment(key: str, segment: Segment) -> Iterator[tuple[Iterator[Floats], int]]:
    location = segment.location
    if segment.is_unlisted:
        cause = f"{location} has no recording '{segment.recording}'"
        raise UtteranceError(key, cause, "Add it there")
    with open_sound(key, location) as sound:
        rate, duration = sound.samplerate, sound.frames / sound.samplerate
        end = duration if segment.end is None else segment.end
        end = min(end, duration) if segment.is_hint else end
        if not segment.start <= min(end, duration) or end > duration + _MAX_OVERSHOOT:
            cause = f"the segment does not lie in the {duration:.2f} s of {location}"
            raise UtteranceError(key, cause, "Correct its times in the segments file or transcript")
        if (segment.channel or 0) >= sound.channels:
            cause = f"{location} has no channel {segment.channel}"
            raise UtteranceError(key, cause, "Correct the segments file, or --channel")
        first, last = (min(int(time * rate + 0.5), sound.frames) for time in (segment.start, end))
        yield _blocks(sound, segment, first, last), rate


def read_facts(key: str, location: Filename) -> SoundFacts:
    with open_sound(key, location) as sound:
        count = sound.frames
        if count >= _UNKNOWN_LENGTH or sound.format == "MP3":
            count = sum(map(len, _blocks(sound, Segment(key, location, channel=0), 0, count)))
        return SoundFacts(sound.samplerate, sound.channels, count / sound.samplerate)


def read_samples(key: str, segment: Segment) -> tuple[Floats, int]:
    """The samples at the scale of int16, and their rate."""
    with open_segment(key, segment) as (blocks, rate):
        return np.concatenate([np.zeros(0, np.float32), *blocks]), rate


def read_features(key: str, segment: Segment, cepstra: Cepstra) -> Floats:
    return read_with_samples(key, segment, cepstra, None)[0]


def read_with_samples(
    key: str, segment: Segment, cepstra: Cepstra, spool: Spool | None
) -> tuple[Floats, Samples | None]:
    """Computes the features and, given a spool, a function that reads their samples again.

    Only a pipe's samples are kept in the spool. A file's are read from the file.
    """
    segment = segment.for_front_end(cepstra)
    places: list[Place] = []
    is_spooled = spool is not None and is_read_once(segment.location)
    with open_segment(key, segment) as (blocks, rate):
        source = key if key == str(segment.location) else f"{key} ({segment.location})"
        kept = spool.keeping(blocks, places) if spool and is_spooled else blocks
        statics = audio.compute_features(kept, rate, cepstra, source)

    def samples() -> Iterator[Floats]:
        if spool and is_spooled:
            yield from audio.at_front_end_rate(spool.read(places), rate, cepstra)
        else:
            with open_segment(key, segment) as opened:
                yield from audio.at_front_end_rate(*opened, cepstra)

    return statics, samples if spool else None
