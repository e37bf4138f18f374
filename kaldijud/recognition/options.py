"""The options of a recogniser: every group that it reads, and the choice of method."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from kaldijud.base.errors import require_type
from kaldijud.options.fields import Spec, choice
from kaldijud.options.method import MethodOptions
from kaldijud.recognition.methods import METHODS
from kaldijud.recognition.papers import PAPERS


@dataclass(frozen=True, kw_only=True)
class Options(MethodOptions):
    """The options of `kaldijud decode`, with underscores for dashes."""

    method: str | None = choice(
        None, tuple(METHODS), "How to compensate. Default: the best for the model."
    )

    @classmethod
    def of_paper(cls, name: str, **changes: Any) -> Options:
        """Returns the options of `--paper NAME`, with any changes in place of the paper's."""
        Spec(str, "", tuple(PAPERS)).require("--paper", name)
        return cls(**{**PAPERS[name].recognition, **changes})


def checked_options(options: Options | None) -> Options:
    remedy = "Give kaldijud.Options(...)"
    return Options() if options is None else require_type(options, Options, "options", remedy)
