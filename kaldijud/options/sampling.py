"""The options of the sampling and extended methods."""

from __future__ import annotations

from dataclasses import dataclass

from kaldijud.options.fields import OptionGroup


@dataclass(frozen=True, kw_only=True)
class SamplingOptions(OptionGroup):
    pass
