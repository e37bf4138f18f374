"""Finds the dictionary's entry for a word, whatever its case and typography."""

from __future__ import annotations

import re
import unicodedata

from kaldijud.models.lexicon import Entries, Pronunciations, merged

APOSTROPHES = "'\u2019\u2018\u201b\u02bc\u02bb\u02b9\u2032\u00b4`\uff07\ua78c"
_HYPHENS, _COLONS = "\u2010\u2011", "\u02d0\ua789"
_PLAIN = str.maketrans(
    dict.fromkeys(APOSTROPHES, "'") | dict.fromkeys(_HYPHENS, "-") | dict.fromkeys(_COLONS, ":")
)
# The grapheme joiner, Arabic's tatweel, and variation selectors, which are not of category Cf.
_DECORATIVE = re.compile("[\u034f\u0640\u180b-\u180d\ufe00-\ufe0f\U000e0100-\U000e01ef]")
_GREEK_ACCENTS = re.compile("(?<=[\u03b1-\u03c9])[\u0300-\u0344]+")  # which capitals omit
# Stress on Cyrillic, lines under or through a letter, and the vowel points of Hebrew and Arabic.
_OPTIONAL_MARKS = re.compile(
    "(?<=[\u0400-\u04ff])[\u0300\u0301]|[\u0332-\u0338\u0591-\u05bd\u05c1\u05c2\u064b-\u0652]"
)
_DOTLESS_I, _DOTTED_I = "\u0131", "\u0130"
_ANY_I = re.compile(f"[iI{_DOTLESS_I}{_DOTTED_I}]")


def is_invisible(character: str) -> bool:
    return unicodedata.category(character) == "Cf" or bool(_DECORATIVE.match(character))


def composed(word: str) -> str:
    return unicodedata.normalize("NFC", word)


def plain(word: str) -> str:
    """The word without invisible characters, and with ASCII's apostrophe, hyphen and colon."""
    if word.isascii():
        return word.replace("`", "'")
    if not word.isprintable() or _DECORATIVE.search(word):
        word = "".join(character for character in word if not is_invisible(character))
    return unicodedata.normalize("NFKC", word.translate(_PLAIN))


def lower_case(word: str) -> str:
    """As str.lower, which leaves a second dot on the i of a Turkish capital."""
    return word.replace(_DOTTED_I, "i").lower()


def spelling_of(word: str) -> str:
    """What is the same in every way of typing a word. Entries are filed under it."""
    if word.isascii():
        return plain(word).lower()
    folded = unicodedata.normalize("NFD", lower_case(plain(word)).casefold())
    return composed(_GREEK_ACCENTS.sub("", folded.replace(_DOTLESS_I, "i")))


def look_up(typed: str, entries: Entries, *, any_case: bool = False) -> Pronunciations:
    """The pronunciations of the entries that are written most like the word, if it is listed.

    With `any_case`, its capitals say nothing of which entry is meant, as at a sentence's start.
    """
    if (spelling := spelling_of(typed)) not in entries:
        bare = _OPTIONAL_MARKS.sub("", typed)
        return look_up(bare, entries, any_case=any_case) if bare != typed else ()
    forms = entries.forms(spelling)
    for is_match in (_is_recased,) if any_case else (str.__eq__, _is_recased):
        for normal in (composed, plain):
            if found := [own for f, own in forms.items() if is_match(normal(typed), normal(f))]:
                return merged(found)
    return merged(own for form, own in forms.items() if _dots_agree(typed, form))


def _is_recased(typed: str, form: str) -> bool:
    return lower_case(typed) == lower_case(form) or typed in (form.upper(), form.capitalize())


def _dots_agree(typed: str, form: str) -> bool:
    """Turkish has an i with a dot and one without. Only the capital I may stand for either."""
    pairs = zip(_ANY_I.findall(composed(typed)), _ANY_I.findall(composed(form)), strict=False)
    return all("I" in pair or pair.count(_DOTLESS_I) != 1 for pair in pairs)
