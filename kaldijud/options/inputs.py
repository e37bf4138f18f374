"""The options that name what is known besides the features."""

from dataclasses import dataclass
from pathlib import Path

from kaldijud.options.fields import OptionGroup, option


@dataclass(frozen=True, kw_only=True)
class SideInputOptions(OptionGroup):
    noise: str | None = option(
        None, str, "Rspecifier of a noise table, by utterance or speaker, to use as it is."
    )
    noise_model: Path | None = option(None, Path, "A text file with one known noise model.")
    noise_recording: Path | None = option(
        None, Path, "Audio of the noise alone. Its level and the channel are still estimated."
    )
    spk_vecs: str | None = option(None, str, "Rspecifier of an SGMM's speaker vectors.")
    transforms: str | None = option(
        None, str, "Rspecifier of Kaldi's fMLLR transforms, to start from where they fit."
    )
