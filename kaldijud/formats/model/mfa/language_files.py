"""What an MFA model says of its language: its name, tokeniser, rules and dictionary."""

from __future__ import annotations

import re
from pathlib import Path

from kaldijud.base.errors import InputError
from kaldijud.formats.model.mfa.fields import REMEDY, Fields
from kaldijud.models.language import Language, PhonologicalRule

# Beside final.mdl in a zip, or beside the dictionaries in a folder of MFA 3.4.
RULES_FILES = ("rules.yaml", "../dictionary/rules.yaml")
_TOKENISERS = {"japanese": "ja", "korean": "ko", "chinese": "zh", "mandarin": "zh", "thai": "th"}


def read_language(meta: Fields, rules: Path, home: Path) -> Language:
    """Reads the language of the model in the folder or zip `home`. `rules` need not exist."""
    name = meta.value("language", "unknown").lower()
    dictionary = _default_dictionary(meta, home)
    g2p = dictionary and home.parent / "g2p" / dictionary.stem
    return Language(
        "" if name == "unknown" else name,
        _tokeniser(meta, name),
        read_rules(rules) if rules.exists() else (),
        dictionary,
        g2p if g2p and g2p.is_dir() else None,
    )


def _tokeniser(meta: Fields, language: str) -> str:
    """MFA 3.4 names one, or turns it off with "simple". Before that, the language implies it."""
    stated = meta.value("tokenization", "").split("-")[0]
    if stated in _TOKENISERS.values():
        return stated
    return "" if stated == "simple" else _TOKENISERS.get(language, "")


def _default_dictionary(meta: Fields, home: Path) -> Path | None:
    found = sorted(home.parent.glob("dictionary/*.dict")) if home.name == "acoustic" else []
    default = meta.value("dictionaries.default", "")
    return min(found, key=lambda path: path.stem != default, default=None)


def read_rules(path: Path) -> tuple[PhonologicalRule, ...]:
    """Reads the rules for all dialects, and then those for each."""
    fields = Fields.read(path)
    dialects = fields.get("dialects") or {}
    lists = {"": fields.get("rules") or [], **dialects} if isinstance(dialects, dict) else None
    if lists is None or not all(isinstance(listed, list) for listed in lists.values()):
        raise InputError(path, "does not hold lists of phonological rules", REMEDY)
    return tuple(
        _rule(Fields(path, entry), dialect) for dialect in lists for entry in lists[dialect]
    )


def _rule(entry: Fields, dialect: str) -> PhonologicalRule:
    segment, replacement, before, after = (
        entry.value(name, "") for name in PhonologicalRule._fields[:4]
    )
    if not (segment or replacement):
        raise InputError(entry.path, "has a rule with no segment and no replacement", REMEDY)
    for pattern in (segment, before, after):
        try:
            re.compile(pattern)
        except (re.error, OverflowError, RecursionError) as error:
            cause = f"{pattern[:40]!r} is not a regular expression"
            raise InputError(entry.path, cause, REMEDY) from error
    is_estimated = isinstance(entry.get("probability"), str)  # NumPy's numbers come as lists.
    probability = entry.value("probability", 1.0) if is_estimated else None
    return PhonologicalRule(segment, replacement, before, after, dialect, probability)
