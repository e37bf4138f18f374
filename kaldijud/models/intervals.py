"""Words and phones, with their times."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple


class Interval(NamedTuple):
    start: float  # in seconds from the start of the recording
    end: float
    label: str


class TimedUtterance(NamedTuple):
    """Each list is in order of time, and leaves the pauses out."""

    speaker: str
    words: Sequence[Interval]
    phones: Sequence[Interval] | None = None  # None where they are not known
