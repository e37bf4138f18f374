"""Reads pronouncing dictionaries: MFA's, Kaldi's lexicon*.txt and CMUdict.

A line is a word, up to four numbers, and the phones. The numbers are those of a `Pronunciation`.
Every line is checked at once, but only those of the words that are wanted become pronunciations.
"""

from __future__ import annotations

import logging
import math
import re
import unicodedata
from collections import Counter
from functools import lru_cache
from pathlib import Path

from kaldijud.base.errors import InputError, printable
from kaldijud.formats.aligner.typed_text import read_typed_text
from kaldijud.models.lexicon import (
    MAX_PRONUNCIATIONS,
    Entries,
    Pronunciation,
    Pronunciations,
    merged,
)
from kaldijud.models.phone_set import PhoneSet
from kaldijud.text.spelling import spelling_of

_log = logging.getLogger(__name__)
_NUMBER = re.compile(r"-?(\d+[.,]?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_VARIANT = re.compile(r"(?<=.)\(\d+\)$")
_MIN_PROBABILITY = 0.01  # as in MFA, whose dictionaries round to two places
_SAME_ALPHABET = 0.9  # of the phones
_EXAMPLES = 8


def read_entries(path: Path, phones: PhoneSet) -> Entries:
    file = _DictionaryFile(path, phones)
    return Entries(file.rows, file.forms)


@lru_cache(maxsize=4096)
def _as_number(field: str) -> float | None:
    return float(field.replace(",", ".")) if _NUMBER.fullmatch(field) else None


class _DictionaryFile:
    def __init__(self, path: Path, phones: PhoneSet) -> None:
        self._path, self._phones, self._own_labels = path, phones, set(phones.labels.values())
        self._lines = read_typed_text(path).split("\n")
        numbers = [
            number
            for number, line in enumerate(map(str.strip, self._lines))
            if line not in ("", "#") and not line.startswith((";;;", "# "))
        ]
        # X-SAMPA has digits for phones, so a `1` is a probability only if every line has one.
        self._has_column = any(_as_number(label) is not None for label in self._own_labels) and all(
            len(fields) > 2 and _as_number(fields[1]) is not None
            for fields in (self._lines[number].split(None, 2) for number in numbers)
        )
        self.rows: dict[str, tuple[int, ...]] = {}  # the lines of each spelling, from 0
        written: set[str] = set()
        for number in numbers:
            word, _, own = self._parse(number)
            written.update(own)
            spelling = spelling_of(word)
            self.rows[spelling] = rows = (*self.rows.get(spelling, ()), number)
            if len(rows) > MAX_PRONUNCIATIONS:
                cause = f"{printable(word[:40])} has over {MAX_PRONUNCIATIONS} pronunciations"
                raise InputError(f"{path}:{number + 1}", cause, "Keep only the likeliest")
        self._labels = match_phones(written, phones)
        self._drop_unusable(written - self._labels.keys(), len(numbers))

    def forms(self, spelling: str) -> dict[str, Pronunciations]:
        found: dict[str, list[Pronunciation]] = {}
        for word, values, own in map(self._parse, self.rows[spelling]):
            phones = self._phones.of_word([self._labels[phone] for phone in own])
            found.setdefault(word, []).append(_pronunciation(phones, values))
        return {word: merged([own]) for word, own in found.items()}

    def _parse(self, number: int) -> tuple[str, list[float], list[str]]:
        """A line's word, numbers and phones."""
        word, *fields = self._lines[number].split()
        if "#" in fields and "#" not in self._own_labels:
            del fields[fields.index("#") :]
        values: list[float] = []
        for field in fields[:4]:
            value = _as_number(field)
            if value is None or (field in self._own_labels and (values or not self._has_column)):
                break
            if not 0 <= value < math.inf or (value > 1 and len(values) < 2):
                cause = f"the numbers of {printable(word[:40])} are not probabilities"
                remedy = "Give none below 0, and at most 1 in the first two columns"
                raise InputError(f"{self._path}:{number + 1}", cause, remedy)
            values.append(value)
        if len(fields) == len(values):
            cause = f"{printable(word[:40])} has no phones"
            remedy = "Write the word and then its phones, with spaces or tabs between them"
            raise InputError(f"{self._path}:{number + 1}", cause, remedy)
        return _VARIANT.sub("", word) if word[-1] == ")" else word, values, fields[len(values) :]

    def _drop_unusable(self, unmatched: set[str], total: int) -> None:
        """Drops the lines with a phone that the model lacks, and refuses a file of no others."""
        lacking: Counter[str] = Counter()
        for spelling, rows in list(self.rows.items()) if unmatched else ():
            for number in (n for n in rows if not unmatched.isdisjoint(self._lines[n].split())):
                if own := [phone for phone in self._parse(number)[2] if phone in unmatched]:
                    lacking.update(own)
                    self.rows[spelling] = tuple(n for n in self.rows[spelling] if n != number)
            if not self.rows[spelling]:
                del self.rows[spelling]
        examples = " ".join(printable(phone[:20]) for phone, _ in lacking.most_common(_EXAMPLES))
        examples += " ..." * (len(lacking) > _EXAMPLES)
        noises = [[self._phones.silence], [self._phones.spoken_noise]]
        spoken = (self._parse(number)[2] for rows in self.rows.values() for number in rows)
        if all([self._labels[phone] for phone in own] in noises for own in spoken):
            cause = f"has no word in the model's phones, which lack {examples}"
            remedy = "Give the dictionary that goes with the model"
            raise InputError(self._path, cause if lacking else "has no pronunciations", remedy)
        if lacking:
            message = "%s: %d of %d pronunciations are skipped, as the model lacks their phones: %s"
            skipped = total - sum(map(len, self.rows.values()))
            _log.warning(message, self._path, skipped, total, examples)


def _pronunciation(phones: tuple[int, ...], values: list[float]) -> Pronunciation:
    if not values:
        return Pronunciation(phones)
    probability, pause, after_pause, after_word = [*values, 0, 0, 0][:4]
    # To MFA, a zero in the later columns means that nothing is known.
    return Pronunciation(
        phones, max(probability, _MIN_PROBABILITY), pause or None, after_pause or 1, after_word or 1
    )


def match_phones(written: set[str], phones: PhoneSet) -> dict[str, str]:
    """The model's label for each of a dictionary's phones that has one.

    Stress digits are dropped for a model that has none. Case is set aside only where that makes
    the two alphabets the same, as it tells phones apart in some.
    """
    own = {unicodedata.normalize("NFC", label): label for label in phones.labels.values()}
    plain = {phone: unicodedata.normalize("NFC", phone) for phone in written}
    if not any(re.fullmatch(r"[A-Za-z]+\d", label) for label in own):
        plain = {phone: re.sub(r"^([A-Za-z]+)[012]$", r"\1", form) for phone, form in plain.items()}
    noises = {label.lower(): label for label in (phones.silence, phones.spoken_noise)}
    speech = {form for form in plain.values() if form.lower() not in noises}
    folded = {form.lower(): label for form, label in own.items()}
    shared = folded.keys() & {form.lower() for form in speech}
    is_other_case = len(folded) == len(own) and not speech & own.keys()
    is_other_case &= len(shared) >= _SAME_ALPHABET * min(len(speech), len(own) - len(noises))
    caseless = folded if is_other_case else noises
    found = {phone: own.get(form) or caseless.get(form.lower()) for phone, form in plain.items()}
    return {phone: label for phone, label in found.items() if label}
