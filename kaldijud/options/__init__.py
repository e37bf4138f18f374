"""Every option, once, for both the API and the commands. Nothing here imports NumPy."""

from __future__ import annotations

from dataclasses import dataclass

from kaldijud.base.errors import require_type
from kaldijud.options.adaptation import AdaptationOptions
from kaldijud.options.compensation import CompensationOptions, EstimationOptions, SearchOptions
from kaldijud.options.enhancement import EnhancementOptions
from kaldijud.options.sampling import SamplingOptions


@dataclass(frozen=True, kw_only=True)
class Options(
    AdaptationOptions,
    SamplingOptions,
    EnhancementOptions,
    SearchOptions,
    EstimationOptions,
    CompensationOptions,
):
    """The options of `kaldijud decode`, with underscores for dashes."""


def checked_options(options: Options | None) -> Options:
    remedy = "Give kaldijud.Options(...)"
    return Options() if options is None else require_type(options, Options, "options", remedy)
