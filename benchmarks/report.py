"""Prints results as Markdown."""

from __future__ import annotations

import os
import platform
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kaldijud.base import simd


class Target(NamedTuple):
    work: str
    ratio: float | None  # None where what it is compared with is missing
    at_least: float = 0.0
    at_most: float = float("inf")
    parts: str = "-"

    @classmethod
    def of(
        cls,
        work: str,
        top: float | None,
        bottom: float | None,
        unit: str,
        *,
        at_least: float = 0.0,
        at_most: float = float("inf"),
    ) -> Target:
        parts = f"{figure(top)} / {figure(bottom)} {unit}"
        return cls(work, ratio(top, bottom), at_least, at_most, parts)

    def row(self) -> list[str]:
        bound = f"at least {self.at_least:g}" if self.at_least else f"at most {self.at_most:g}"
        if self.ratio is None:
            measured, verdict = "not measured", "-"
        else:
            is_met = (self.at_least or -np.inf) <= self.ratio <= self.at_most
            measured, verdict = figure(self.ratio), "yes" if is_met else "**no**"
        if not self.at_least and self.at_most == np.inf:
            bound = verdict = "-"
        return [self.work, self.parts, measured, bound, verdict]


def ratio(top: float | None, bottom: float | None) -> float | None:
    return None if top is None or bottom is None else top / bottom


def figure(value: float | None, scale: float = 1.0) -> str:
    """Three significant digits, and a dash for what was not measured."""
    if value is None:
        return "-"
    return np.format_float_positional(value * scale, 3, fractional=False, trim="-")


def table(caption: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(f"{caption}\n")
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(row)} |")
    print(flush=True)


def hardware() -> str:
    details = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", details.read_text() if details.exists() else "")
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 1e9
    return (
        f"{named[1] if named else platform.machine()}, {os.cpu_count()} logical cores, "
        f"{memory:.0f} GB; kernels for {simd.chosen()}; {platform.system()}, Python "
        f"{platform.python_version()}, NumPy {np.__version__}; load {os.getloadavg()[0]:.1f}."
    )
