"""Pronounces what a dictionary does not list: words with clitics, numerals, and unknown words."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from kaldijud.models.lexicon import Lexicon, Pronunciation, Pronunciations, merged
from kaldijud.text import numerals
from kaldijud.text.spelling import look_up, lower_case, plain
from kaldijud.text.tokenisers import divide_by_dictionary

_MAX_CLITICS = 3  # on each side of a word
_MAX_JOINED = 48  # pronunciations of a word that is made of several
_MAX_LETTERS = 80  # of a word that is guessed


class Sound(NamedTuple):
    """The fields of a `Word` that say how it is pronounced."""

    pronunciations: Pronunciations
    unknown: str | None = None
    is_noise: bool = False


def pronounce(typed: str, lexicon: Lexicon) -> Sound:
    """One word, made of a stem and such listed parts as `l'` and `'s`."""

    def listed(part: str) -> Pronunciations:
        return look_up(part, lexicon.words)

    stem = plain(typed)
    before: list[str] = []
    after: list[str] = []
    while not listed(stem) and "'" in stem and max(len(before), len(after)) < _MAX_CLITICS:
        first, last = stem.index("'") + 1, stem.rindex("'")
        can_lead = first < len(stem) and listed(stem[:first])
        can_trail = last > 0 and listed(stem[last:])
        if can_trail and (listed(stem[:last]) or not can_lead):
            stem, after = stem[:last], [stem[last:], *after]
        elif can_lead:
            stem, before = stem[first:], [*before, stem[:first]]
        else:
            break
    known = listed(stem) or numeral(stem, lexicon)
    found = known or guess(lower_case(stem), lexicon)
    parts = [*map(listed, before), found or lexicon.spoken_noise, *map(listed, after)]
    return Sound(_joined(parts), None if known else lower_case(stem), not found)


def guess(word: str, lexicon: Lexicon) -> Pronunciations:
    """Guesses a word's letters, and reads any digits among them as numerals, as in `b12`."""
    if len(word) > _MAX_LETTERS or lexicon.guess is None:
        return ()
    pieces = re.findall(r"\d+|\D+", word)
    read = [numeral(piece, lexicon) for piece in pieces]
    if not any(read):
        return lexicon.guess(word)
    return _joined([own or _spoken(p, lexicon) for own, p in zip(read, pieces, strict=True)])


def numeral(typed: str, lexicon: Lexicon) -> Pronunciations:
    """The pronunciations of all the usual readings of a numeral, an amount or a sign."""
    usual = plain(typed)
    return _numeral(usual, lexicon) if numerals.may_be_numeral(usual) else ()


@lru_cache(maxsize=4096)
def _numeral(typed: str, lexicon: Lexicon) -> Pronunciations:
    language = _language_of(lexicon)
    readings = numerals.readings(typed, language)[:_MAX_JOINED] if language else []
    return merged(
        _joined([_spoken(word, lexicon) for word in reading.split()], _MAX_JOINED // len(readings))
        for reading in readings
    )


@lru_cache(maxsize=8)
def _language_of(lexicon: Lexicon) -> str | None:
    return numerals.code_of(lexicon.language) or numerals.infer_language(
        lambda word: bool(look_up(word, lexicon.words))
    )


def _spoken(word: str, lexicon: Lexicon) -> Pronunciations:
    """A word of a reading, which may be a compound of listed ones. It is empty if none is found."""
    if listed := look_up(word, lexicon.words):
        return listed
    if len(parts := re.findall("[^-\u00ad]+", word)) == 1:
        parts = [word[a:b] for a, b in pairwise(divide_by_dictionary(word, lexicon))]
    if len(parts) > 1:
        return _joined([_spoken(part, lexicon) for part in parts])
    return lexicon.guess(lower_case(plain(word))) if lexicon.guess else ()


def _joined(parts: Sequence[Pronunciations], limit: int = _MAX_JOINED) -> Pronunciations:
    """The likeliest ways to say the parts one after another."""
    joined, *others = parts or [()]
    for following in others:
        pairs = [_join(first, second) for first in joined for second in following]
        joined = tuple(sorted(pairs, key=lambda pair: -pair.probability)[:limit])
    return joined


def _join(first: Pronunciation, second: Pronunciation) -> Pronunciation:
    return first._replace(
        phones=first.phones + second.phones,
        probability=first.probability * second.probability,
        pause_after=second.pause_after,
    )
