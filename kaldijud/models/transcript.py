"""What a transcript's file says, and what an alignment adds to it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from kaldijud.models.intervals import Interval, TimedUtterance

# The problems that a note may be of.
NOT_SAID, NOT_TYPED, DOUBTFUL = "not said", "not typed", "doubtful"
WRONG_TRANSCRIPT, FAILED, PASSED_OVER = "wrong transcript", "failed", "passed over"


class Turn(NamedTuple):
    """What one speaker says at a stretch: an interval of a tier, a subtitle, or a paragraph."""

    text: str  # as it was typed, less any speaker's label and markup
    speaker: str = ""  # empty where the file names nobody
    start: float = 0.0  # in seconds
    end: float | None = None  # None where the file gives no times
    tier: str = ""
    subtitle: str | None = None  # the text with its label and markup, if it is a subtitle's
    number: int = 0  # its place among the transcript's turns


class Transcript(NamedTuple):
    path: Path
    turns: Sequence[Turn]  # in the order that they are said
    tiers: Mapping[str, str]  # the speaker of each, in the file's order
    has_exact_times: bool = False  # Otherwise any times are hints.


class TimedWord(NamedTuple):
    start: float
    end: float
    word: str  # as it was typed, less its punctuation
    speaker: str
    position: int  # among the words of the recording's transcript, from 1
    confidence: float


class Note(NamedTuple):
    """Something in a recording that a person should check."""

    problem: str
    start: float | None = None
    end: float | None = None
    speaker: str = ""
    tier: str = ""
    position: int | None = None  # of the first word that it concerns
    text: str = ""


class Cue(NamedTuple):
    """A subtitle to be written."""

    start: float
    end: float
    speaker: str  # empty if it is not to be shown
    text: str
    has_markup: bool = False  # The text is that of a subtitle, in the format that was read.


class AlignedRecording(NamedTuple):
    duration: float
    utterances: list[TimedUtterance]  # in the order of the speakers' tiers
    texts: list[Interval | None]  # what was typed for each of those, if it has a time
    words: list[TimedWord]
    cues: list[Cue]
    notes: list[Note]

    @property
    def seconds_not_typed(self) -> float:
        untyped = (note for note in self.notes if note.problem == NOT_TYPED)
        return sum((note.end or 0) - (note.start or 0) for note in untyped)
