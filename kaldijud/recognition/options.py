"""The options of a recogniser: every group that it reads, and the choice of method."""

from dataclasses import dataclass

from kaldijud.base.errors import require_type
from kaldijud.options.compensation import AdaptationOptions, EstimationOptions, SearchOptions
from kaldijud.options.enhancement import EnhancementOptions
from kaldijud.options.fields import option
from kaldijud.options.sampling import SamplingOptions
from kaldijud.recognition.methods import METHODS


@dataclass(frozen=True, kw_only=True)
class Options(
    AdaptationOptions, EnhancementOptions, SearchOptions, EstimationOptions, SamplingOptions
):
    """The options of `kaldijud decode`, with underscores for dashes."""

    method: str | None = option(
        None, str, "How to compensate. Default: the best for the model.", choices=tuple(METHODS)
    )


def checked_options(options: Options | None) -> Options:
    remedy = "Give kaldijud.Options(...)"
    return Options() if options is None else require_type(options, Options, "options", remedy)
