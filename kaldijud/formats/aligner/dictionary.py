"""Pronouncing dictionaries: MFA's, Kaldi's lexicon*.txt and CMUdict.

A line is a word, up to four numbers, and the phones. The numbers are those of a `Pronunciation`.
"""

from __future__ import annotations

import logging
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

from kaldijud.base.errors import InputError
from kaldijud.formats.aligner.typed_text import read_typed_text
from kaldijud.formats.files import text
from kaldijud.formats.model.phone_files import PAUSES, read_pauses, read_phone_set
from kaldijud.models.acoustic import Model
from kaldijud.models.lexicon import Lexicon, PauseProbabilities, Pronunciation, spelling_of
from kaldijud.models.phone_set import PhoneSet

_log = logging.getLogger(__name__)
_NUMBER = re.compile(r"-?(\d+[.,]?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_VARIANT = re.compile(r"(?<=.)\(\d+\)$")
_MIN_PROBABILITY = 0.01  # as in MFA, whose dictionaries round to two places
_SAME_ALPHABET = 0.9  # of the phones
_EXAMPLES = 8


class _Entry(NamedTuple):
    line: int
    word: str
    numbers: list[float]
    phones: list[str]


def load_lexicon(path: Path, model: Model) -> Lexicon:
    """The pauses are those of a silprob.txt beside a Kaldi lexicon, or else the model's."""
    homes = [path.parent] * path.name.startswith("lexicon") + [model.directory]
    stated = next(filter(Path.is_file, (home / PAUSES for home in homes)), None)
    pauses = read_pauses(stated) if stated else PauseProbabilities()
    return read_lexicon(path, read_phone_set(model), pauses)


def read_lexicon(path: Path, phones: PhoneSet, pauses: PauseProbabilities) -> Lexicon:
    entries = list(_read_entries(path, set(phones.labels.values())))
    labels = _match_phones({phone for entry in entries for phone in entry.phones}, phones)
    words: dict[str, dict[tuple[int, ...], Pronunciation]] = {}
    lacking: Counter[str] = Counter()
    skipped = 0
    for entry in entries:
        if unmatched := [phone for phone in entry.phones if phone not in labels]:
            lacking.update(unmatched)
            skipped += 1
        else:
            numbers = phones.of_word([labels[phone] for phone in entry.phones])
            variants = words.setdefault(spelling_of(entry.word), {})
            variants.setdefault(numbers, _pronunciation(numbers, entry, path))
    examples = " ".join(text.printable(phone[:20]) for phone, _ in lacking.most_common(_EXAMPLES))
    examples += " ..." * (len(lacking) > _EXAMPLES)
    noises = {phones.of_word([phone]) for phone in (phones.silence, phones.spoken_noise)}
    if all(variants.keys() <= noises for variants in words.values()):
        cause = f"has no word in the model's phones, which lack {examples}"
        remedy = "Give the dictionary that goes with the model"
        raise InputError(path, cause if lacking else "has no pronunciations", remedy)
    if skipped:
        message = "%s: %d of %d pronunciations are skipped, as the model lacks their phones: %s"
        _log.warning(message, path, skipped, len(entries), examples)
    return Lexicon(phones, {word: tuple(v.values()) for word, v in words.items()}, pauses)


def _read_entries(path: Path, phones: Collection[str]) -> Iterator[_Entry]:
    lines = enumerate(read_typed_text(path).split("\n"), 1)
    rows = [(n, line.split()) for n, line in lines if not line.lstrip().startswith((";;;", "# "))]
    rows = [(number, fields) for number, fields in rows if fields and fields != ["#"]]
    # X-SAMPA has digits for phones, so a `1` is a probability only if every line has one.
    has_column = all(len(fields) > 2 and _NUMBER.fullmatch(fields[1]) for _, fields in rows)
    for line, (word, *fields) in rows:
        if "#" in fields and "#" not in phones:
            del fields[fields.index("#") :]
        numbers: list[float] = []
        while fields and len(numbers) < 4 and _NUMBER.fullmatch(fields[0]):
            if fields[0] in phones and (numbers or not has_column):
                break
            numbers.append(float(fields.pop(0).replace(",", ".")))
        if not fields:
            cause = f"{text.printable(word[:40])} has no phones"
            remedy = "Write the word and then its phones, with spaces or tabs between them"
            raise InputError(f"{path}:{line}", cause, remedy)
        yield _Entry(line, _VARIANT.sub("", word), numbers, fields)


def _pronunciation(phones: tuple[int, ...], entry: _Entry, path: Path) -> Pronunciation:
    if not entry.numbers:
        return Pronunciation(phones)
    if not all(0 <= n < math.inf for n in entry.numbers) or max(entry.numbers[:2]) > 1:
        cause = f"the numbers of {text.printable(entry.word[:40])} are not probabilities"
        remedy = "Give none below 0, and at most 1 in the first two columns"
        raise InputError(f"{path}:{entry.line}", cause, remedy)
    probability, pause, after_pause, after_word = [*entry.numbers, 0, 0, 0][:4]
    # To MFA, a zero in the later columns means that nothing is known.
    return Pronunciation(
        phones, max(probability, _MIN_PROBABILITY), pause or None, after_pause or 1, after_word or 1
    )


def _match_phones(written: set[str], phones: PhoneSet) -> dict[str, str]:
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
