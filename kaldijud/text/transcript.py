"""Divides a transcript, as someone typed it, into words with their pronunciations."""

from __future__ import annotations

import re
from bisect import bisect_left
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from kaldijud.models.lexicon import Lexicon, Pronunciations, merged
from kaldijud.text import unlisted
from kaldijud.text.characters import JOINER, LETTER, SIGN, SPACE, kinds_of
from kaldijud.text.spelling import APOSTROPHES, composed, look_up, lower_case, plain, spelling_of
from kaldijud.text.tokenisers import divide

_CHUNK = re.compile(f"[^{SPACE}]+")
_RUN = re.compile(f"{LETTER}+(?:{JOINER}+{LETTER}+)*|{SIGN}")
_MAX_RUNS = 12  # in one listed word or numeral
_MAX_MARKS = 3  # on each side of a listed word that belong to it
_SENTENCE_START = re.compile(r"(?:^|[.!?\u2026])[\W_]*")
_NUMERAL_START = re.compile(r"(?<![^\s(])[-.]\d")  # as in -5 and .5
_EMPHASIS = re.compile(r"[*_~\[\]()]")
_UNPRINTED = re.compile("[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060-\u2069\ufeff]")
_OPENING, _CLOSING = r"\[<{(\uff1c\uff08\u3010", r"\]>})\uff1e\uff09\u3011"
_BRACKETED = re.compile(
    rf"[{_OPENING}]{{1,3}}([^{_OPENING}{_CLOSING}]{{1,200}})[{_CLOSING}]{{1,3}}"
)
_LAUGHTER = r"laugh(s|ing|ter)?|chuckl(es|ing)|lach(t|en)|lg|rires?|risas?"
_EVENT = re.compile(
    rf"\W*(\w+_)?({_LAUGHTER}|inaudible|unintelligible|indistinct|unclear|crosstalk|noise|music"
    r"|applause|silence|pause|(cough|sigh|breath|sniff|sob|gasp|groan)(s|ing)?|throat|sic|unk|x+)"
    r"(_[\w:.]+){0,2}\W*"
)


class Word(NamedTuple):
    typed: str  # as in the transcript, less its punctuation; never with a space
    pronunciations: Pronunciations
    unknown: str | None = None  # the part of it that the dictionary lacks, in lower case
    is_noise: bool = False  # It has no pronunciation, not even a guess, but that of spoken noise.
    start: int = 0  # its span among the transcript's characters
    end: int = 0


def as_label(typed: str) -> str:
    """The word as MFA writes it: in lower case, and with plain apostrophes."""
    return re.sub("[\u2018\u2019]", "'", lower_case(typed))


def split_transcript(transcript: str, lexicon: Lexicon) -> list[Word]:
    """The words in order. A remark in brackets, such as `[laughs]`, is one word of spoken noise."""
    splitter = _Splitter(transcript, lexicon)
    words = [word for chunk in _CHUNK.finditer(splitter.kinds) for word in splitter.chunk(chunk)]
    starts = [word.start for word in words]
    for match in reversed(list(_BRACKETED.finditer(transcript))):
        first, last = bisect_left(starts, match.start()), bisect_left(starts, match.end())
        inside, (start, end) = words[first:last], match.span(1)
        # The brackets may be parts of listed words, as in `[noise]`.
        is_apart = not first or words[first - 1].end <= match.start()
        if inside and is_apart and start <= inside[0].start and inside[-1].end <= end:
            words[first:last] = _bracketed(match, inside, lexicon)
    return words


def _bracketed(match: re.Match[str], inside: list[Word], lexicon: Lexicon) -> list[Word]:
    """Words in brackets are spoken, unless they name an event, or are mostly not listed."""
    typed = composed("_".join(match[0].split()))
    if listed := look_up(typed, lexicon.words):
        return [Word(typed, listed, None, False, *match.span())]
    spelling = spelling_of(typed)
    is_listed = 2 * sum(not word.unknown for word in inside) >= len(inside)
    if (is_listed or spelling[0] == "(") and not _EVENT.fullmatch(spelling):
        return inside
    kind = "[laughter]" if re.fullmatch(rf"\W*({_LAUGHTER})\W*", spelling) else "[bracketed]"
    noise = lexicon.words.get(kind, lexicon.spoken_noise)
    return [Word(typed, noise, lower_case(plain(typed)), True, *match.span())]


class _Splitter:
    """A chunk is what lies between two spaces. A run is a sign, or letters with their joiners."""

    def __init__(self, text: str, lexicon: Lexicon) -> None:
        self._text, self._lexicon, self.kinds = text, lexicon, kinds_of(text, lexicon)
        self._is_upper = text.isupper()
        starts = {match.end() for match in _SENTENCE_START.finditer(text)}
        self._sentence_starts = starts if len(starts) > 1 else set()

    def chunk(self, chunk: re.Match[str]) -> Iterator[Word]:
        """From the left, takes the most runs that make a listed word or a numeral."""
        low, high = chunk.span()
        runs = [run.span() for run in _RUN.finditer(self.kinds, low, high)]
        if not runs:
            yield from self._listed_marks(low, high)
        limits, first = [*(start for start, _ in runs[1:]), high], 0
        while first < len(runs):
            for last in reversed(range(first, min(first + _MAX_RUNS, len(runs)))):
                span = runs[first][0], runs[last][1]
                if word := self._listed(*span, low, limits[last]) or self._numeral(*span):
                    words = [word]
                    break
            else:
                words = list(self._unlisted(*span, low, limits[last]))
            yield from words
            low, first = words[-1].end, last + 1

    def _word(self, start: int, end: int, pronunciations: Pronunciations) -> Word:
        typed = composed(_UNPRINTED.sub("", self._text[start:end]))
        return Word(typed, pronunciations, None, False, start, end)

    def _look_up(self, start: int, end: int) -> Pronunciations:
        typed, words = self._text[start:end], self._lexicon.words
        any_case = self._is_upper or (start in self._sentence_starts and typed[1:].islower())
        return look_up(typed, words, any_case=any_case and typed != typed.lower())

    def _listed(self, start: int, end: int, low: int, high: int) -> Word | None:
        """The longest listed word that has the span and any of the marks beside it, as `a.m.`."""
        found = [
            self._word(before, after, pronunciations)
            for before in range(start, max(low, start - _MAX_MARKS) - 1, -1)
            for after in range(end, min(high, end + _MAX_MARKS) + 1)
            if (pronunciations := self._look_up(before, after))
        ]
        if not found:
            return self._emphasised(start, end, low, high)
        longest = max(found, key=lambda word: len(word.typed))
        # A full stop or a quotation mark may be no part of it, so both entries are searched.
        is_quoted = all(set(APOSTROPHES) & {*side} for side in self._sides(start, end, low, high))
        bare = longest.typed.rstrip(".").strip(APOSTROPHES * is_quoted)
        found = [word for word in found if bare in word.typed]
        shortest = min(found, key=lambda word: len(word.typed))
        return shortest._replace(pronunciations=merged(word.pronunciations for word in found))

    def _sides(self, start: int, end: int, low: int, high: int) -> tuple[str, str]:
        return self._text[low:start], self._text[end:high]

    def _emphasised(self, start: int, end: int, low: int, high: int) -> Word | None:
        """A listed word with a pair of marks around a part of it, as `*un*done` or `walk[ed]`."""
        bare, inner = _EMPHASIS.subn("", self._text[start:end])
        outer = len(_EMPHASIS.findall("".join(self._sides(start, end, low, high))))
        found = look_up(bare, self._lexicon.words) if inner and inner + outer > 1 else ()
        return self._word(start, end, found)._replace(typed=composed(bare)) if found else None

    def _listed_marks(self, low: int, high: int) -> list[Word]:
        """A chunk with no letters is a word only if it is listed, perhaps amid punctuation."""
        spans = [
            (start, end)
            for start in range(low, min(high, low + _MAX_MARKS + 1))
            for end in range(max(start + 1, high - _MAX_MARKS), high + 1)
        ]
        found = [self._word(*span, own) for span in spans if (own := self._look_up(*span))]
        return sorted((w for w in found if w.typed), key=lambda word: -len(word.typed))[:1]

    def _numeral(self, start: int, end: int) -> Word | None:
        if start and _NUMERAL_START.match(self._text, start - 1):
            start -= 1
        found = unlisted.numeral(self._text[start:end], self._lexicon)
        return self._word(start, end, found) if found else None

    def _unlisted(self, start: int, end: int, low: int, high: int) -> Iterator[Word]:
        """A run is several words in a script that has no spaces, and otherwise one."""
        start -= start > low and self._text[start - 1].isalpha()  # as an okina is
        end += end < high and self._text[end].isalpha()
        cuts = divide(self._text[start:end], self._lexicon)
        for first, last in pairwise(start + cut for cut in cuts):
            word = self._word(first, last, self._look_up(first, last))
            if not word.pronunciations:
                word = word._replace(**unlisted.pronounce(word.typed, self._lexicon)._asdict())
            yield word
