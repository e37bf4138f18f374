"""The options that say how a corpus is read, and what is written of its alignment."""

from dataclasses import dataclass
from pathlib import Path

from kaldijud.base.errors import InputError
from kaldijud.options.fields import OptionGroup, option

# The suffix of each format. The last two are MFA's names.
OUTPUT_FORMATS = {
    "textgrid": ".TextGrid",
    "json": ".json",
    "csv": ".csv",
    "eaf": ".eaf",
    "srt": ".srt",
    "vtt": ".vtt",
    "long_textgrid": ".TextGrid",
    "short_textgrid": ".TextGrid",
}
PROSODYLAB = "prosodylab"


@dataclass(frozen=True, kw_only=True)
class CorpusOptions(OptionGroup):
    tiers: str | None = option(None, str, "The tiers to align, with commas between them.")
    audio_directory: Path | None = option(None, Path, "The audio is here, not in CORPUS.")
    speaker_characters: str | None = option(
        None, str, "The speaker is so many characters of a file's name, or `prosodylab`."
    )
    single_speaker: bool = option(False, bool, "Adapt to each utterance alone.")

    def __post_init__(self) -> None:
        super().__post_init__()
        given = self.speaker_characters
        if given and not (given.isdecimal() or given == PROSODYLAB):
            remedy = f"Give a whole number, or {PROSODYLAB}"
            raise InputError("--speaker-characters", f"cannot be {given!r}", remedy)


@dataclass(frozen=True, kw_only=True)
class DictionaryOptions(OptionGroup):
    g2p: Path | None = option(
        None, Path, "MFA's G2P model, or `none`. Default: rules learnt from the dictionary."
    )
    extra_dictionary: Path | None = option(None, Path, "More entries, such as corrected guesses.")
    language: str | None = option(
        None, str, "Of numerals, such as `en`. Default: the model's, or the dictionary's."
    )


@dataclass(frozen=True, kw_only=True)
class OutputOptions(OptionGroup):
    output_format: str = option(
        "textgrid", str, "Any of textgrid, json, csv, eaf, srt and vtt, with commas between them."
    )
    include_original_text: bool = option(False, bool, "Add a tier of the text as it was typed.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if not OUTPUT_FORMATS.keys() >= set(self._names):
            remedy = f"Choose from {', '.join(OUTPUT_FORMATS)}"
            raise InputError("--output-format", f"cannot be {self.output_format!r}", remedy)

    @property
    def _names(self) -> list[str]:
        return [name.strip(" .") for name in self.output_format.lower().split(",")]

    @property
    def formats(self) -> dict[str, str]:
        """The name of each format that is asked for, by its suffix."""
        return {OUTPUT_FORMATS[name]: name for name in self._names}
