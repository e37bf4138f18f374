"""A transcript as someone typed it, divided into a lexicon's words by the rules of MFA."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from kaldijud.models.lexicon import APOSTROPHES, HYPHENS, Lexicon, Pronunciation, spelling_of

_OPENING, _CLOSING = r"\[<{(\uff1c\uff08", r"\]>})\uff1e\uff09"
_REMARK = rf"(?<!\w)[{_OPENING}]+[^{_OPENING}{_CLOSING}]{{1,200}}[{_CLOSING}]+"
_REMARK_OR_CHUNK = re.compile(rf"({_REMARK})|(?:(?!{_REMARK})[^\s\u200b])+")
_LAUGHTER = re.compile(r".(laugh(ing|ter|s)?|lachen|lg).")
_NOT_SPOKEN = ("<s>", "</s>", "<eps>")
_JOINERS = HYPHENS + "/"
_MAX_CLITICS = 3  # on each side of a word
_MAX_JOINED = 32  # pronunciations of a word with clitics


class Word(NamedTuple):
    typed: str  # as in the transcript, less its punctuation; never with a space
    pronunciations: tuple[Pronunciation, ...]
    unknown: str | None = None  # the spelling that the lexicon lacks, if it lacks any


def as_label(typed: str) -> str:
    """In lower case and with plain apostrophes, as MFA writes a word."""
    return re.sub("[\u2018\u2019]", "'", typed.lower())


def split_transcript(transcript: str, lexicon: Lexicon) -> list[Word]:
    """An unknown word, or a remark in brackets, is pronounced as spoken noise."""
    words: list[Word] = []
    for match in _REMARK_OR_CHUNK.finditer(unicodedata.normalize("NFC", transcript)):
        words += _remark(match[0], lexicon) if match[1] else _chunk(match[0], lexicon)
    return words


def _listed(typed: str, lexicon: Lexicon) -> Word | None:
    pronunciations = lexicon.words.get(spelling_of(typed))
    return Word(typed, pronunciations) if pronunciations else None


def _remark(typed: str, lexicon: Lexicon) -> Iterator[Word]:
    typed = "_".join(typed.split())
    spelling = spelling_of(typed)
    if spelling not in _NOT_SPOKEN:
        kind = "[laughter]" if _LAUGHTER.fullmatch(spelling) else "[bracketed]"
        noise = Word(typed, lexicon.words.get(kind, lexicon.spoken_noise), spelling)
        yield _listed(typed, lexicon) or noise


def _is_break(character: str) -> bool:
    category = unicodedata.category(character)
    is_mark = category[0] == "P" or category in ("Sm", "Cc") or character in "$\u266a"
    return is_mark and character not in APOSTROPHES + _JOINERS + "_"


def _is_spoken(piece: str) -> bool:
    return any(unicodedata.category(c)[0] in "LNS" and c not in APOSTROPHES for c in piece)


def _chunk(chunk: str, lexicon: Lexicon) -> Iterator[Word]:
    """What lies between two spaces. A listed word keeps its punctuation, as `a.m.` does."""
    runs = ("".join(run) for is_break, run in groupby(chunk, _is_break) if not is_break)
    pieces = [piece for run in runs for piece in re.split("--+", run) if _is_spoken(piece)]
    if not pieces:
        return
    start, end = chunk.index(pieces[0]), chunk.rindex(pieces[-1]) + len(pieces[-1])
    inner = chunk[start:end]
    forms = [chunk] * (not chunk.endswith(".")) + [inner] + [f"{inner}."] * (chunk[end:][:1] == ".")
    if word := next(filter(None, (_listed(form, lexicon) for form in forms)), None):
        yield word
    else:
        for piece in pieces:
            yield from _compound(piece, lexicon)


def _compound(piece: str, lexicon: Lexicon) -> list[Word]:
    """It is divided at its hyphens unless it is listed whole, or no part of it is known."""
    whole = _listed(piece, lexicon) or _simple(piece.strip(_JOINERS), lexicon)
    if not whole.unknown:
        return [whole]
    parts = [_simple(p, lexicon) for p in re.split(f"[{_JOINERS}]", piece) if _is_spoken(p)]
    return parts if any(part.unknown != spelling_of(part.typed) for part in parts) else [whole]


def _simple(typed: str, lexicon: Lexicon) -> Word:
    """An apostrophe at either end is part of the word if it is listed so, and else a quote."""
    bare = typed.strip(APOSTROPHES)
    is_quoted = typed[0] in APOSTROPHES and typed[-1] in APOSTROPHES
    one_sided = [typed.lstrip(APOSTROPHES), typed.rstrip(APOSTROPHES)]
    forms = [typed, bare, *one_sided] if is_quoted else [typed, bare]
    listed = next(filter(None, (_listed(form, lexicon) for form in forms)), None)
    return listed or _with_clitics(bare, lexicon)


def _with_clitics(typed: str, lexicon: Lexicon) -> Word:
    """One word, made of a stem and such listed parts as `l'` and `'s`."""
    words, stem = lexicon.words, spelling_of(typed)
    before: list[str] = []
    after: list[str] = []
    while stem not in words and "'" in stem and max(len(before), len(after)) < _MAX_CLITICS:
        first, last = stem.index("'") + 1, stem.rindex("'")
        can_lead = first < len(stem) and stem[:first] in words
        can_trail = last > 0 and stem[last:] in words
        if can_trail and (stem[:last] in words or not can_lead):
            stem, after = stem[:last], [stem[last:], *after]
        elif can_lead:
            stem, before = stem[first:], [*before, stem[:first]]
        else:
            break
    joined, *others = (words.get(p, lexicon.spoken_noise) for p in (*before, stem, *after))
    for following in others:
        pairs = [_join(first, second) for first in joined for second in following]
        joined = tuple(sorted(pairs, key=lambda pair: -pair.probability)[:_MAX_JOINED])
    return Word(typed, joined, None if stem in words else stem)


def _join(first: Pronunciation, second: Pronunciation) -> Pronunciation:
    return first._replace(
        phones=first.phones + second.phones,
        probability=first.probability * second.probability,
        pause_after=second.pause_after,
    )
