"""Notes what a person should check in an alignment."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from kaldijud.alignment.result import Alignment
from kaldijud.formats.aligner.corpus import Passage
from kaldijud.jobs.corpus.batches import Finished
from kaldijud.models.intervals import Interval
from kaldijud.models.transcript import (
    DOUBTFUL,
    FAILED,
    NOT_SAID,
    NOT_TYPED,
    WRONG_TRANSCRIPT,
    Note,
    TimedWord,
    Turn,
)
from kaldijud.text.transcript import Word

_DOUBTFUL_BELOW = 0.5  # a confidence
_SHORTEST_UNTYPED = 0.3  # seconds of speech that another passage's words leave over


class PlacedWord(NamedTuple):
    word: Word
    position: int
    interval: Interval | None  # None if it was not said
    phones: list[Interval]
    confidence: float
    after: float  # the end of the last word before it that was said


def word_notes(turn: Turn, words: Sequence[PlacedWord]) -> Iterator[Note]:
    """A note for each run of words that were not said, or are doubtful."""

    def problem_of(word: PlacedWord) -> str | None:
        if word.interval is None:
            return NOT_SAID
        return DOUBTFUL if word.confidence < _DOUBTFUL_BELOW else None

    for problem, group in groupby(words, problem_of):
        if problem:
            run = list(group)
            first, last = run[0], run[-1]
            start = first.interval.start if first.interval else first.after
            end = last.interval.end if last.interval else None
            text = " ".join(turn.text[first.word.start : last.word.end].split())
            yield Note(problem, start, end, turn.speaker, turn.tier, first.position, text)


def passage_notes(done: Finished[Alignment], words: Sequence[TimedWord]) -> Iterator[Note]:
    """A note for each passage that failed or does not fit, and for speech that nobody typed."""
    for passage, error in done.failures:
        yield _about(passage, FAILED, done.duration)._replace(text=error.cause)
    untyped = []
    for passage, alignment in done.results:
        if alignment.is_mismatched:
            yield _about(passage, WRONG_TRANSCRIPT, done.duration)
        untyped += [passage.on_recording(own)[:2] for own in alignment.untyped]
    # Where passages overlap, the speech that one lacks may be another's words.
    taken = sorted(word[:2] for word in words)
    reached = 0.0
    for start, end in sorted(untyped):
        inside = taken[max(bisect_left(taken, (start,)) - 1, 0) : bisect_left(taken, (end,))]
        is_shared = any(start < last for _, last in inside) or start < reached
        reached = max(reached, start)
        for first, last in [*inside, (end, end)]:
            if first - reached > _SHORTEST_UNTYPED * is_shared:
                yield Note(NOT_TYPED, reached, first)
            reached = max(reached, last)


def _about(passage: Passage, problem: str, duration: float | None) -> Note:
    turns = passage.turns
    speakers = "; ".join(dict.fromkeys(turn.speaker for turn in turns))
    tiers = "; ".join(dict.fromkeys(turn.tier for turn in turns))
    return Note(problem, turns[0].start, turns[-1].end or duration, speakers, tiers)
