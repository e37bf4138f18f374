"""The options of speaker adaptation."""

from __future__ import annotations

from dataclasses import dataclass

from kaldijud.options.fields import OptionGroup


@dataclass(frozen=True, kw_only=True)
class AdaptationOptions(OptionGroup):
    pass
