"""The options of feature enhancement."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from kaldijud.options.fields import OptionGroup, option


@dataclass(frozen=True, kw_only=True)
class EnhancementOptions(OptionGroup):
    clean_gmm: Path | None = option(None, Path, "The clean-speech GMM from `kaldijud train-gmm`.")
