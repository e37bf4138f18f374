"""Timed words as CTM, placed in the recordings that a data directory's segments name."""

import logging
import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from kaldijud.formats.files import text
from kaldijud.models.intervals import Interval

_log = logging.getLogger(__name__)


class Place(NamedTuple):
    file: str
    channel: str = "1"
    start: float = 0.0  # in seconds


def read_places(data_dir: Path, keys: Sequence[str]) -> dict[str, Place]:
    """Reads segments and reco2file_and_channel, if they exist, as Kaldi's convert_ctm.pl does."""
    paths = data_dir / "segments", data_dir / "reco2file_and_channel"
    segments, files = (text.read_transcripts(path) if path.exists() else {} for path in paths)
    places = {}
    for key in keys:
        place = _place_of(segments.get(key, [])) if segments else Place(key)
        if place is None:
            message = "%s has no valid line for %s, so its words are timed from its own start"
            _log.warning(message, data_dir / "segments", key)
            place = Place(key)
        if len(named := files.get(place.file, [])) == 2:
            place = Place(named[0], named[1], place.start)
        places[key] = place
    return places


def _place_of(fields: list[str]) -> Place | None:
    with suppress(ValueError):
        recording, start, _, *channel = fields
        if 0 <= float(start) < math.inf:
            return Place(recording, str(int(channel[0]) + 1) if channel else "1", float(start))
    return None


def write_ctm(
    path: Path, words: Mapping[str, Sequence[Interval]], places: Mapping[str, Place]
) -> None:
    """Writes the words in order of file, channel and time, as sclite needs."""
    rows = []
    for key, intervals in words.items():
        file, channel, offset = places[key]
        for start, end, word in intervals:
            line = _line(file, channel, Interval(offset + start, offset + end, word))
            rows.append(((text.encode(file), channel, offset + start), line))
    text.write_lines(path, (line for _, line in sorted(rows, key=lambda row: row[0])))


def ctm_lines(file: str, intervals: Iterable[Interval]) -> list[str]:
    """Returns the lines of one recording, in order of time."""
    return [_line(file, "1", interval) for interval in sorted(intervals)]


def _line(file: str, channel: str, interval: Interval) -> str:
    start, end = round(interval.start, 3), round(interval.end, 3)  # Neighbours still meet.
    return f"{file} {channel} {start:.3f} {end - start:.3f} {interval.label}"
