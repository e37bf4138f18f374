"""Timed words and phones as tiers, and the writers of TextGrid, JSON and CSV."""

from __future__ import annotations

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import NamedTuple

from kaldijud.formats.files import text
from kaldijud.formats.files.streams import Filename, open_output
from kaldijud.models.intervals import Interval, TimedUtterance

_PLACES = 6  # of a time in seconds
_NEAR_THE_END = 0.02  # seconds: frames stop so much short of the audio
_NOT_TEXT = re.compile("[\0-\x1f\x7f\ud800-\udfff\ufffe\uffff]")
_FORMULA = re.compile(r"\s*[-=+@\uff0d\uff1d\uff0b\uff20]")

Tiers = dict[str, list[Interval]]


def write_textgrid(name: Filename, utterances: Iterable[TimedUtterance], duration: float) -> None:
    write_textgrid_tiers(name, tiers_of(utterances, duration), duration)


def write_textgrid_tiers(
    name: Filename, tiers: Tiers, duration: float, *, short: bool = False
) -> None:
    from praatio.utilities.textgrid_io import getTextgridAsStr

    span = {"xmin": 0, "xmax": round(float(duration), _PLACES)}
    listed = [
        {"class": "IntervalTier", "name": tier, "entries": intervals, **span}
        for tier, intervals in tiers.items()
    ]
    kind = "short_textgrid" if short else "long_textgrid"
    write_text(name, getTextgridAsStr({"tiers": listed, **span}, kind, True))


def write_json_tiers(name: Filename, tiers: Tiers, duration: float, **more: object) -> None:
    """Writes MFA's layout, in which the tiers have no pauses, with any further keys."""
    listed = {tier: {"type": "interval", "entries": own} for tier, own in tiers.items()}
    whole = {"start": 0, "end": round(float(duration), _PLACES), "tiers": listed, **more}
    write_text(name, json.dumps(whole, indent=4, ensure_ascii=False) + "\n")


def as_record(row: NamedTuple) -> dict[str, object]:
    """A row's fields by name, as JSON can hold them."""
    return {name: as_text(v) if isinstance(v, str) else v for name, v in row._asdict().items()}


def tiers_of(
    utterances: Iterable[TimedUtterance],
    duration: float,
    texts: Sequence[Interval | None] | None = None,
) -> Tiers:
    """MFA's tiers: `words` and `phones`, or `NAME - words` and so on for several speakers.

    With `texts`, which are those of the utterances, each speaker has `utterances` too.
    """
    listed = list(utterances) or [TimedUtterance("", [])]
    lanes, tiers = _lanes(listed), {}
    for speaker, numbers in lanes.items():
        prefix, own = f"{speaker} - " if len(lanes) > 1 else "", [listed[n] for n in numbers]
        tiers[f"{prefix}words"] = fitted([i for u in own for i in u.words], duration)
        if any(utterance.phones is not None for utterance in own):
            tiers[f"{prefix}phones"] = fitted([i for u in own for i in u.phones or ()], duration)
        if texts:
            typed = sorted(filter(None, (texts[number] for number in numbers)))
            tiers[f"{prefix}utterances"] = fitted(typed, duration)
    return tiers


def _lanes(utterances: Sequence[TimedUtterance]) -> dict[str, list[int]]:
    """The numbers of each speaker's utterances. One that overlaps another goes under `NAME (2)`."""
    lanes: dict[str, list[int]] = {as_text(own.speaker): [] for own in utterances}
    ends: dict[str, float] = {}
    starts = [own.words[0].start if own.words else 0 for own in utterances]
    for number in sorted(range(len(utterances)), key=starts.__getitem__):
        lane = speaker = as_text(utterances[number].speaker)
        if words := utterances[number].words:
            count = 1
            while round(words[0].start - ends.get(lane, -math.inf), _PLACES) < 0:
                count += 1
                lane = f"{speaker} ({count})"
            ends[lane] = words[-1].end
        lanes.setdefault(lane, []).append(number)
    return lanes


def fitted(intervals: Sequence[Interval], duration: float) -> list[Interval]:
    """The intervals within the recording and with none over another, as Praat demands."""
    kept: list[Interval] = []
    for number, (start, end, label) in enumerate(intervals, 1):
        if end > duration or (number == len(intervals) and duration - end < _NEAR_THE_END):
            end = duration
        start = max(round(float(start), _PLACES), kept[-1].end if kept else 0.0)
        if (end := round(float(end), _PLACES)) > start:
            kept.append(Interval(start, end, as_text(label)))
    return kept


def as_text(label: str) -> str:
    """The label with escapes for control characters, and for bytes that are not UTF-8."""
    return _NOT_TEXT.sub(lambda match: text.printable(match[0]), label)


def write_csv(name: Filename, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    write_text(name, csv_text([header, *rows]) + "\n")


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    """None, NaN and infinity are left empty. No text can pass for a spreadsheet's formula."""
    table = io.StringIO()
    writer = csv.writer(table, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerows([_cell(value) for value in row] for row in rows)
    return table.getvalue().removesuffix("\n")


def _cell(value: object) -> object:
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        return round(float(value), _PLACES) if math.isfinite(value) else ""
    cell = "" if value is None else as_text(str(value))
    return f"'{cell}" if _FORMULA.match(cell) else cell


def write_text(name: Filename, content: str) -> None:
    with open_output(name) as stream:
        stream.write(content.encode())
