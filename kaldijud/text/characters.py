"""Sorts a transcript's characters into letters, spoken signs and punctuation."""

import re
import unicodedata
from collections import Counter
from functools import cache, lru_cache
from itertools import islice

from kaldijud.models.lexicon import Lexicon
from kaldijud.text.spelling import APOSTROPHES, is_invisible, plain

# A joiner belongs to a word where it has letters on both sides, as an apostrophe does.
LETTER, JOINER, SIGN, PUNCTUATION, SPACE = "LJSP "

_SIGNS = "&%+=@#§°\u00d7÷±\u2212\u2030\u066a"
_MARKUP = re.compile(
    r"</?(?:[ibus]|em|strong|eps|br ?/?|font\b[^<>]{0,200})>"
    r"|[\[(]\d\d?(?::\d\d){1,2}(?:[.,]\d+)?[\])]",
    re.IGNORECASE,
)
_SAMPLED_WORDS = 2000
_COMMON_MARK = 0.02  # of the words have it inside them, if it is a letter of their orthography


def kinds_of(transcript: str, lexicon: Lexicon) -> str:
    """The kind of each character. Tags such as `<i>` and time stamps in brackets are spaces."""
    blanked = _MARKUP.sub(lambda match: " " * len(match[0]), transcript)
    marks = _marks_in_words(lexicon)
    return "".join(JOINER if character in marks else _kind(character) for character in blanked)


@cache
def _kind(character: str) -> str:
    category, usual = unicodedata.category(character), plain(character)
    if character.isspace():
        return SPACE
    if character in APOSTROPHES or (is_invisible(character) and character != "\u200b"):
        return JOINER
    if category == "Sc" or (usual and usual in _SIGNS) or character in "\u2116\u2103\u2109":
        return SIGN
    is_tone = category == "Sk" and "\u02b0" <= character <= "\ua721"
    return LETTER if category[0] in "LMN" or category in ("Co", "Cn") or is_tone else PUNCTUATION


@lru_cache(maxsize=8)
def _marks_in_words(lexicon: Lexicon) -> frozenset[str]:
    """The punctuation that a dictionary uses as letters, such as a colon for a long vowel."""
    sample = list(islice(lexicon.words, 0, None, len(lexicon.words) // _SAMPLED_WORDS + 1))
    counts = Counter(character for word in sample for character in set(word[1:-1]))
    common = (c for c, count in counts.items() if count > max(_COMMON_MARK * len(sample), 2))
    return frozenset(c for c in common if _kind(c) == PUNCTUATION and c not in "-_.")
