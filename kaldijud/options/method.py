"""All the options that a method may read."""

from dataclasses import dataclass, replace
from typing import Any

from kaldijud.options.compensation import AdaptationOptions, EstimationOptions, SearchOptions
from kaldijud.options.enhancement import EnhancementOptions
from kaldijud.options.fields import flag
from kaldijud.options.sampling import SamplingOptions


@dataclass(frozen=True, kw_only=True)
class MethodOptions(
    AdaptationOptions, EnhancementOptions, SearchOptions, EstimationOptions, SamplingOptions
):
    """`Options` adds the choice of method, whose names the table of methods holds."""

    def filled(self, **defaults: Any) -> "MethodOptions":
        """Returns a copy with these values for the options that were left open."""
        return replace(self, **{k: v for k, v in defaults.items() if getattr(self, k) is None})

    def first_given(self, *names: str) -> str:
        """Returns the flag of the first of these options that asks for something, or else ""."""
        defaults = type(self)()
        changed = (name for name in names if getattr(self, name) != getattr(defaults, name))
        return next((flag(name) for name in changed if getattr(self, name) is not False), "")
