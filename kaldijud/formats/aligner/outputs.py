"""Timed words and phones as TextGrid and JSON, and the lists that go with them."""

from __future__ import annotations

import csv
import io
import json
import math
import numbers
import re
from collections import Counter
from collections.abc import Iterable, Sequence

from kaldijud.formats.files import text
from kaldijud.formats.files.streams import Filename, open_output
from kaldijud.models.intervals import Interval, TimedUtterance

_PLACES = 6  # of a time in seconds
_NEAR_THE_END = 0.02  # seconds: frames stop so much short of the audio
_NOT_TEXT = re.compile("[\0-\x1f\x7f\ud800-\udfff]")
_FORMULA = re.compile(r"\s*[-=+@\uff0d\uff1d\uff0b\uff20]")


def write_textgrid(name: Filename, utterances: Iterable[TimedUtterance], duration: float) -> None:
    """MFA's layout: `words` and `phones`, or `NAME - words` and so on for several speakers."""
    from praatio.utilities.textgrid_io import getTextgridAsStr

    span = {"xmin": 0, "xmax": round(float(duration), _PLACES)}
    tiers = [
        {"class": "IntervalTier", "name": tier, "entries": intervals, **span}
        for tier, intervals in _tiers(utterances, duration).items()
    ]
    _write(name, getTextgridAsStr({"tiers": tiers, **span}, "long_textgrid", True))


def write_json(name: Filename, utterances: Iterable[TimedUtterance], duration: float) -> None:
    """MFA's layout, with the tiers of the TextGrid less their pauses."""
    tiers = {
        tier: {"type": "interval", "entries": intervals}
        for tier, intervals in _tiers(utterances, duration).items()
    }
    whole = {"start": 0, "end": round(float(duration), _PLACES), "tiers": tiers}
    _write(name, json.dumps(whole, indent=4, ensure_ascii=False) + "\n")


def _tiers(utterances: Iterable[TimedUtterance], duration: float) -> dict[str, list[Interval]]:
    lanes = _lanes(utterances) or {"": [TimedUtterance("", [])]}
    tiers = {}
    for speaker, own in lanes.items():
        prefix = f"{speaker} - " if len(lanes) > 1 else ""
        tiers[f"{prefix}words"] = _fitted([i for u in own for i in u.words], duration)
        if any(utterance.phones is not None for utterance in own):
            tiers[f"{prefix}phones"] = _fitted([i for u in own for i in u.phones or ()], duration)
    return tiers


def _lanes(utterances: Iterable[TimedUtterance]) -> dict[str, list[TimedUtterance]]:
    """By speaker. An utterance that overlaps another of theirs goes under `NAME (2)`."""
    utterances = list(utterances)
    lanes: dict[str, list[TimedUtterance]] = {_as_text(u.speaker): [] for u in utterances}
    ends: dict[str, float] = {}
    for utterance in sorted(utterances, key=lambda u: u.words[0].start if u.words else 0):
        lane = speaker = _as_text(utterance.speaker)
        if utterance.words:
            number = 1
            while round(utterance.words[0].start - ends.get(lane, -math.inf), _PLACES) < 0:
                number += 1
                lane = f"{speaker} ({number})"
            ends[lane] = utterance.words[-1].end
        lanes.setdefault(lane, []).append(utterance)
    return lanes


def _fitted(intervals: Sequence[Interval], duration: float) -> list[Interval]:
    """Within the recording, and none over another, as Praat demands."""
    fitted: list[Interval] = []
    for number, (start, end, label) in enumerate(intervals, 1):
        if end > duration or (number == len(intervals) and duration - end < _NEAR_THE_END):
            end = duration
        start = max(round(float(start), _PLACES), fitted[-1].end if fitted else 0.0)
        if (end := round(float(end), _PLACES)) > start:
            fitted.append(Interval(start, end, _as_text(label)))
    return fitted


def _as_text(label: str) -> str:
    """With escapes for control characters, and for bytes that are not UTF-8."""
    return _NOT_TEXT.sub(lambda match: text.printable(match[0]), label)


def write_csv(name: Filename, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """None, NaN and infinity are left empty. No text can pass for a spreadsheet's formula."""
    table = io.StringIO()
    writer = csv.writer(table, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerows([_cell(value) for value in row] for row in (header, *rows))
    _write(name, table.getvalue())


def _cell(value: object) -> object:
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real):
        return float(f"{float(value):.6g}") if math.isfinite(value) else ""
    cell = "" if value is None else _as_text(str(value))
    return f"'{cell}" if _FORMULA.match(cell) else cell


def write_unknown_words(name: Filename, spellings: Iterable[str]) -> None:
    """Each once, with the most frequent first."""
    counts = Counter(spellings)
    text.write_lines(name, sorted(counts, key=lambda word: (-counts[word], word)))


def _write(name: Filename, content: str) -> None:
    with open_output(name) as stream:
        stream.write(content.encode())
