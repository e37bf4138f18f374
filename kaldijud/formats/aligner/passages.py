"""Divides a recording into the passages that are aligned, by its transcript's times and tiers."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from kaldijud.formats.aligner.corpus_files import distinct
from kaldijud.formats.audio.recordings import Segment
from kaldijud.models.intervals import Interval
from kaldijud.models.transcript import Transcript, Turn

_MARGIN = 3.0  # seconds by which a time that is a hint may be out
_PLACES = 6  # of a time in seconds


class Passage(NamedTuple):
    """An utterance: a stretch of a recording, and the turns that are said in it."""

    key: str  # unique; it names the passage in messages
    speaker: str  # Passages with the same one share evidence.
    turns: tuple[Turn, ...]
    segment: Segment

    def on_recording(self, interval: Interval) -> Interval:
        """An interval of the passage, with its times from the start of the recording."""
        offset, limit = self.segment.start, self.segment.end or math.inf
        start, end = (round(min(offset + time, limit), _PLACES) for time in interval[:2])
        return Interval(start, end, interval.label)


def divide(
    key: str, audio: Path, transcript: Transcript, channels: Mapping[str, int] | None = None
) -> list[Passage]:
    """Each turn with exact times is a passage. Those with hints are joined between long pauses.

    `channels` has the channel of each tier. By default, all are mixed.
    """
    passages: list[Passage] = []
    for channel in dict.fromkeys((channels or {}).get(turn.tier) for turn in transcript.turns):
        turns = [turn for turn in transcript.turns if (channels or {}).get(turn.tier) == channel]
        whole = Segment(key, audio, channel=channel)
        passages += _passages(whole, transcript, turns)
    passages.sort(key=lambda passage: passage.segment.start)
    keys = distinct([passage.key for passage in passages])
    return [passage._replace(key=own) for passage, own in zip(passages, keys, strict=True)]


def _passages(whole: Segment, transcript: Transcript, turns: Sequence[Turn]) -> Iterator[Passage]:
    untimed = [turn for turn in turns if turn.end is None]
    for tier in dict.fromkeys(turn.tier for turn in untimed):
        yield _passage(whole, transcript, [turn for turn in untimed if turn.tier == tier])
    timed = [turn for turn in turns if turn.end is not None]
    margin = 0 if transcript.has_exact_times else _MARGIN
    for group in _between_pauses(timed) if margin else ([turn] for turn in timed):
        start, end = _span(group)
        segment = whole._replace(start=max(start - margin, 0), end=end + margin, is_hint=margin > 0)
        yield _passage(segment, transcript, group)


def _span(turns: Sequence[Turn]) -> tuple[float, float]:
    return min(turn.start for turn in turns), max(turn.end or 0 for turn in turns)


def _between_pauses(turns: Sequence[Turn]) -> Iterator[list[Turn]]:
    """A turn that is mostly said over another tier's cannot follow it, and so stands alone."""
    group: list[Turn] = []
    reached = 0.0
    for turn in turns:
        start, end = _span([turn])
        if group and turn.tier != group[-1].tier and (start + end) / 2 < reached:
            yield [turn]
            continue
        if group and start - reached > 2 * _MARGIN:
            yield group
            group = []
        group.append(turn)
        reached = max(reached, end)
    if group:
        yield group


def _passage(segment: Segment, transcript: Transcript, turns: Sequence[Turn]) -> Passage:
    tiers, speakers = {turn.tier for turn in turns} - {""}, {turn.speaker for turn in turns}
    place = [f"tier {tier}" for tier in tiers if len(tiers) == 1]
    if segment.end is not None:
        place.append("{:.2f} to {:.2f} s".format(*_span(turns)))
    key = ", ".join([str(transcript.path), *place]) if place else segment.recording
    # A label such as INTERVIEWER may be another person's in the next recording.
    is_one_voice = len(speakers) == 1 and (tiers or len({t.speaker for t in transcript.turns}) == 1)
    speaker = turns[0].speaker if is_one_voice else " ".join([segment.recording, *sorted(speakers)])
    return Passage(key, speaker, tuple(turns), segment)
