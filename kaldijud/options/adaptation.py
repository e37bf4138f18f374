"""The options of speaker adaptation."""

from __future__ import annotations

from dataclasses import dataclass

from kaldijud.options.fields import OptionGroup, option


@dataclass(frozen=True, kw_only=True)
class AdaptationOptions(OptionGroup):
    cmllr: bool = option(
        False, bool, "Adapt to each speaker with a CMLLR transform, on top of vts, jud or pcmllr."
    )
