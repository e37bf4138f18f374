"""The options of the sampling and extended methods."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from kaldijud.options.fields import OptionGroup, option


@dataclass(frozen=True, kw_only=True)
class SamplingOptions(OptionGroup):
    extended_stats: Path | None = option(None, Path, "The file from `kaldijud train-extended`.")
