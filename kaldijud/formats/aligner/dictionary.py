"""Makes the lexicon of each speaker from dictionaries, a G2P model and the acoustic model."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from kaldijud.base.errors import InputError, printable
from kaldijud.formats.aligner.dictionary_file import read_entries
from kaldijud.formats.aligner.downloads import find_download
from kaldijud.formats.aligner.g2p_model import read_g2p_model
from kaldijud.formats.aligner.learnt_rules import learnt_guesser
from kaldijud.formats.aligner.typed_text import read_typed_text
from kaldijud.formats.files.streams import Filename
from kaldijud.formats.model.phone_files import PAUSES, read_pauses, read_phone_set
from kaldijud.models.acoustic import Model
from kaldijud.models.lexicon import Entries, Lexicon, PauseProbabilities, Pronunciations, merged
from kaldijud.models.phone_set import PhoneSet
from kaldijud.text import numerals
from kaldijud.text.phonological_rules import with_variants
from kaldijud.text.spelling import composed, spelling_of

_DEFAULT = "default"  # the speaker who stands for all others, in MFA's YAML
_NONNATIVE = "nonnative"  # the dictionary that stands for all together, and its dialect
_ORDER = "The order is CORPUS DICTIONARY MODEL OUT_DIR"
_YAML_REMEDY = "Write a line `SPEAKER: DICTIONARY` for each, and `default: DICTIONARY` for the rest"


@dataclass(frozen=True)
class Lexicons:
    """The lexicon of each speaker."""

    path: Path
    by_speaker: dict[str, Lexicon]
    files: list[Path]  # all that they were read from

    @property
    def first(self) -> Lexicon:
        """Any of them serves for the phones and the pauses."""
        return next(iter(self.by_speaker.values()))

    def is_listed(self, word: str) -> bool:
        return any(spelling_of(word) in own.words for own in self.by_speaker.values())

    def of(self, speaker: str) -> Lexicon:
        if found := self.by_speaker.get(composed(speaker)) or self.by_speaker.get(_DEFAULT):
            return found
        raise InputError(self.path, f"has no dictionary for {printable(speaker)}", _YAML_REMEDY)


def require_dictionary(path: Path, model: Path) -> None:
    """Says that the two are the wrong way round, before the model's reader finds other faults."""
    if path.suffix == ".zip" or (os.path.isdir(path) and not os.path.isdir(model)):
        raise InputError(path, "is not a dictionary", _ORDER)


def read_lexicon(path: Path, phones: PhoneSet, pauses: PauseProbabilities) -> Lexicon:
    """One dictionary as it stands, with no rules or guesses."""
    return Lexicon(phones, read_entries(path, phones), pauses)


def load_lexicon(
    path: Path, model: Model, *, g2p: Filename | None = None, language: str | None = None
) -> Lexicon:
    """As `load_lexicons`, for a speaker who has no name."""
    return load_lexicons(path, model, g2p=g2p, language=language).of(_DEFAULT)


def load_lexicons(
    path: Path,
    model: Model,
    *,
    g2p: Filename | None = None,
    language: str | None = None,
    extra: Path | None = None,
) -> Lexicons:
    """`path` is a dictionary, MFA's YAML that gives each speaker one, or the model's own folder.

    `g2p` is MFA's G2P model, or "none" for no guesses. By default, rules are learnt from each
    dictionary. `extra` is a dictionary whose entries every speaker gets too.
    """
    if language and not numerals.code_of(language):
        remedy = "Give a code such as en, de or zh"
        raise InputError("--language", f"has no numerals for {language!r}", remedy)
    if os.path.isdir(path) and model.language.dictionary:
        path, g2p = model.language.dictionary, g2p or model.language.g2p
    if os.path.isdir(path):
        raise InputError(path, "is not a dictionary", _ORDER)
    phones, guesses = read_phone_set(model), str(g2p) != "none"
    named = _read_speakers(path) if path.suffix.lower() in (".yaml", ".yml") else {_DEFAULT: path}
    files = [file for file in dict.fromkeys([*named.values(), extra]) if file]
    entries = {file: read_entries(file, phones) for file in files}
    g2p_path = find_download(Path(g2p), "g2p") if g2p and guesses else None
    given_guesser = read_g2p_model(g2p_path, phones) if g2p_path else None

    @cache
    def lexicon_of(file: Path | None) -> Lexicon:
        sources = [own for own in files if file is None or own in (file, extra)]
        listed = Lexicon(phones, _union([entries[own] for own in sources]), _pauses(file, model))
        rules = [rule for rule in model.language.rules if rule.dialect in ("", _dialect(file))]
        return replace(
            listed,
            words=with_variants(listed.words, rules, phones),
            guess=cache(given_guesser or learnt_guesser(listed, sources)) if guesses else None,
            language=language or model.language.name,
            tokeniser=model.language.tokeniser,
        )

    by_speaker = {speaker: lexicon_of(file) for speaker, file in named.items()}
    return Lexicons(path, by_speaker, [path, *files, *filter(None, [g2p_path])])


def _read_speakers(path: Path) -> dict[str, Path | None]:
    """Each speaker's dictionary, or None for all of them. A path may start from the YAML's."""
    import yaml

    try:
        # The base loader keeps a speaker such as 007 or NO as it is written.
        table = yaml.load(read_typed_text(path), yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(path, "is not valid YAML", _YAML_REMEDY) from error
    names = list(table.values()) if isinstance(table, dict) else []
    if not all(name and isinstance(name, str) for name in names) or not {*names} - {_NONNATIVE}:
        raise InputError(path, "does not give speakers their dictionaries", _YAML_REMEDY)

    def located(name: str) -> Path:
        given = Path(os.path.expanduser(name))
        beside = path.parent / given
        return beside if os.path.exists(beside) else find_download(given, "dictionary")

    return {
        composed(speaker): None if name == _NONNATIVE else located(name)
        for speaker, name in table.items()
    }


def _union(parts: Sequence[Entries]) -> Entries:
    def forms(spelling: str) -> dict[str, Pronunciations]:
        found = [part.parse(spelling) for part in parts if spelling in part]
        return {form: merged(own.get(form, ()) for own in found) for each in found for form in each}

    if len(parts) == 1:
        return parts[0]
    return Entries(dict.fromkeys(spelling for part in parts for spelling in part), forms)


def _pauses(path: Path | None, model: Model) -> PauseProbabilities:
    """Those of a silprob.txt beside a Kaldi lexicon, or else the model's."""
    homes = [path.parent] if path and path.name.startswith("lexicon") else []
    stated = next(filter(Path.is_file, (home / PAUSES for home in (*homes, model.directory))), None)
    return read_pauses(stated) if stated else PauseProbabilities()


def _dialect(path: Path | None) -> str:
    """As MFA has it: the middle of a name such as english_uk_mfa, and otherwise `us`."""
    if path is None:
        return _NONNATIVE
    return "_".join(path.stem.split("_")[1:-1] if "_mfa" in path.stem else []) or "us"
