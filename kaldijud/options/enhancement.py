"""The options of feature enhancement."""

from __future__ import annotations

from dataclasses import dataclass

from kaldijud.options.fields import OptionGroup


@dataclass(frozen=True, kw_only=True)
class EnhancementOptions(OptionGroup):
    pass
