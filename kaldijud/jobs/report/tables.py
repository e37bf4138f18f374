"""Results as tables with one row for each system."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean

from kaldijud.base.errors import printable
from kaldijud.formats.data.conditions import CLEAN, Condition
from kaldijud.jobs.report.results import Result
from kaldijud.search.word_errors import WordErrors

Row = dict[str, float]  # WER in per cent, by column

AVERAGE = "Average"
_AURORA = {"A": range(1, 2), "B": range(2, 8), "C": range(8, 9), "D": range(9, 15)}
_SNR_STEP = 5


@dataclass(frozen=True)
class Table:
    title: str
    columns: list[str]
    rows: dict[str, Row]  # by system; a cell may be missing
    note: str = ""
    is_curve: bool = False  # the columns lie along a scale

    def cells(self, system: str) -> list[str]:
        row = self.rows[system]
        return [f"{row[column]:.1f}" if column in row else "-" for column in self.columns]

    def lines(self) -> list[str]:
        grid = [["", *self.columns], *([system, *self.cells(system)] for system in self.rows)]
        grid = [list(map(printable, row)) for row in grid]
        first, *widths = (max(map(len, column)) for column in zip(*grid, strict=True))
        body = ["  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in grid]
        return [printable(self.title), *body, *filter(None, [printable(self.note)])]


def make_tables(results: Sequence[Result]) -> list[Table]:
    systems: dict[str, dict[str, Result]] = defaultdict(dict)
    for result in results:
        systems[result.system][result.test_set] = result
    tables = [_aurora_sets(systems), _by_set(systems), *_by_condition(systems)]
    return [table for table in tables if any(table.rows.values())]


def _in_order(names: Iterable[str]) -> list[str]:
    """Sorts the distinct names with clean first, and test2 before test10."""
    padded = {name: re.sub(r"\d+", lambda number: number[0].zfill(20), name) for name in names}
    return sorted(padded, key=lambda name: (name != CLEAN, padded[name], name))


def _by_set(systems: Mapping[str, Mapping[str, Result]]) -> Table:
    rows = {s: {n: r.errors.percent for n, r in sets.items()} for s, sets in systems.items()}
    columns = _in_order(name for row in rows.values() for name in row)
    results = (result for sets in systems.values() for result in sets.values())
    partial = [f"{r.system} on {r.test_set}" for r in results if r.errors.absent]
    note = f"Some utterances were not decoded: {', '.join(partial)}." if partial else ""
    return Table("WER (%) by test set", columns, rows, note)


def _aurora_sets(systems: Mapping[str, Mapping[str, Result]]) -> Table:
    rows = {}
    for system, sets in systems.items():
        rows[system] = {
            letter: fmean(sets[f"test{n:02}"].errors.percent for n in numbers)
            for letter, numbers in _AURORA.items()
            if all(f"test{n:02}" in sets for n in numbers)
        }
    is_aurora = any(row.keys() & {"B", "D"} for row in rows.values())
    return _aurora_table("WER (%) on Aurora 4's sets A to D", rows if is_aurora else {})


def _aurora_table(title: str, rows: dict[str, Row]) -> Table:
    for row in rows.values():
        if row.keys() == _AURORA.keys():
            row[AVERAGE] = sum(row[letter] * len(sets) for letter, sets in _AURORA.items()) / 14
    note = "A: clean. B: noise. C: another microphone. D: both. Average: (A + 6B + C + 6D) / 14."
    return Table(title, [*_AURORA, AVERAGE], rows, note)


def _by_condition(systems: Mapping[str, Mapping[str, Result]]) -> Iterator[Table]:
    """Pools only the sets that all systems have, so that the rows can be compared."""
    known = {s: {n for n, r in sets.items() if r.by_condition} for s, sets in systems.items()}
    known = {system: names for system, names in known.items() if names}
    shared = _in_order(set.intersection(*known.values())) if known else []
    note = f"Pooled over {', '.join(shared)}."

    def pooled(column_of: Callable[[Condition], str | None], names: list[str]) -> dict[str, Row]:
        rows = {}
        for system in known:
            totals: dict[str, WordErrors] = defaultdict(WordErrors)
            for name in names:
                for condition, errors in systems[system][name].by_condition.items():
                    if column := column_of(condition):
                        totals[column] += errors
            rows[system] = {column: e.percent for column, e in totals.items() if e.words}
        return rows

    conditions = {c for system in known for n in shared for c in systems[system][n].by_condition}
    microphones = _in_order(c.microphone for c in conditions)

    def aurora_set(condition: Condition) -> str:
        return "ABCD"[(condition.noise != CLEAN) + 2 * microphones.index(condition.microphone)]

    for name in shared if len(microphones) == 2 else ():
        rows = pooled(aurora_set, [name])
        if all(len(row) == len(_AURORA) for row in rows.values()):
            yield _aurora_table(f"WER (%) on {name}, split as Aurora 4's sets", rows)
    if len(noises := _in_order(c.noise for c in conditions)) > 1:
        yield Table("WER (%) by noise", noises, pooled(lambda c: c.noise, shared), note)
    highest = max((c.snr for c in conditions if c.snr is not None), default=0)
    is_fixed = all(c.snr is None or c.snr % 1 == 0 for c in conditions)

    def band(condition: Condition) -> str | None:
        if condition.snr is None:
            return CLEAN if condition.noise == CLEAN else None
        if is_fixed:
            return f"{condition.snr + 0:g} dB"
        # The top of the range belongs to the last band, not to one of its own.
        low = _SNR_STEP * min(condition.snr // _SNR_STEP, math.ceil(highest / _SNR_STEP) - 1)
        return f"{low + 0:g} to {low + _SNR_STEP:g} dB"

    by_snr = sorted(conditions, key=lambda c: math.inf if c.snr is None else c.snr)
    if len(bands := list(dict.fromkeys(filter(None, map(band, by_snr))))) > 1:
        yield Table("WER (%) by SNR", bands, pooled(band, shared), note, is_curve=True)
    if len(microphones) > 1:
        rows = pooled(lambda c: c.microphone, shared)
        yield Table("WER (%) by microphone", microphones, rows, note)
