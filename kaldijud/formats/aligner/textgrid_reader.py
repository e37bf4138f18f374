"""Reads Praat's TextGrids, long or short.

praatio's reader is not used: it takes a truncated file for a whole one, and drops minus signs.
"""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import NamedTuple

from kaldijud.base.errors import InputError
from kaldijud.formats.aligner.typed_text import read_typed_text
from kaldijud.formats.files.streams import read_bytes
from kaldijud.models.intervals import Interval

# To Praat, a file is its strings and free-standing numbers. All else is comment.
_VALUE = re.compile(r'"([^"]*(?:""[^"]*)*)"|![^\n]*|(?<![^\s=])([-+]?\.?\d[-+.\deE]*)(?!\S)')
_REMEDY = "Save it again from Praat, with 'Save as text file'"


class Tier(NamedTuple):
    name: str
    intervals: list[Interval]


class _Values:
    def __init__(self, source: str) -> None:
        self._matches = (match for match in _VALUE.finditer(source) if match.lastindex)

    def _next(self, group: int) -> str:
        if (match := next(self._matches, None)) is None or match.lastindex != group:
            raise ValueError(match)
        return match[group]

    def string(self) -> str:
        return self._next(1).replace('""', '"')

    def time(self) -> float:
        if not math.isfinite(value := float(self._next(2))):
            raise ValueError(value)
        return value

    def count(self) -> int:
        return int(self._next(2))

    def finish(self) -> None:
        if surplus := next(self._matches, None):
            raise ValueError(surplus)


def read_tiers(path: Path) -> list[Tier]:
    """Reads the interval tiers, with their empty intervals. Tiers of points are left out."""
    if read_bytes(path).startswith(b"ooBinaryFile"):
        raise InputError(path, "is a binary TextGrid", _REMEDY)
    values, tiers = _Values(read_typed_text(path)), []
    try:
        if not values.string().startswith("ooTextFile") or values.string() != "TextGrid":
            raise ValueError(path)
        values.time(), values.time()
        for _ in range(values.count()):
            kind, name = values.string(), values.string()
            values.time(), values.time()
            entries = range(values.count())
            if kind == "IntervalTier":
                intervals = [
                    Interval(values.time(), values.time(), values.string()) for _ in entries
                ]
                tiers.append(Tier(name, intervals))
            else:
                for _ in entries:
                    values.time(), values.string()
        values.finish()
    except ValueError as error:
        raise InputError(path, "is not a TextGrid, or is truncated or damaged", _REMEDY) from error
    return tiers
