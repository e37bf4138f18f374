"""The options of speaker adaptation."""

from __future__ import annotations

from dataclasses import dataclass

from kaldijud.options.fields import OptionGroup, option


@dataclass(frozen=True, kw_only=True)
class AdaptationOptions(OptionGroup):
    cmllr: bool | None = option(
        None,
        bool,
        "Adapt to each speaker with a CMLLR transform, on top of the compensation. Default: "
        "where there is a graph, unless a method, a schedule or --passes is named.",
    )
