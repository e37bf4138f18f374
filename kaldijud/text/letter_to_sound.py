"""Letter-to-sound rules that are learnt from a dictionary: an n-gram model of its graphones.

The model is that of Novak and others, "Phonetisaurus" (2016), with interpolated Kneser-Ney
smoothing. Words are decomposed first, so an accent or a part of a Hangul syllable is a letter.
"""

from __future__ import annotations

import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kaldijud.models.lexicon import Lexicon, Pronunciation, Pronunciations
from kaldijud.models.phone_set import PhoneSet
from kaldijud.text.graphones import Entry, Graphones, Numbers, align_entries
from kaldijud.text.spelling import lower_case, plain

Guess = tuple[tuple[str, ...], float]  # the phones' labels, and their log probability


@dataclass(frozen=True)
class Settings:
    """Tuned on words held out of LibriSpeech's lexicon, and on their times in its dev set."""

    order: int = 6
    discount: float = 0.85
    beam: int = 40  # hypotheses that are kept after each letter
    guesses: int = 5  # pronunciations that are searched for a word
    least_probability: float = 0.02  # of a guess, over that of the best
    fewest_words: int = 50  # A smaller dictionary teaches nothing.
    most_words: int = 25_000  # A larger one is sampled, which bounds the time and memory.
    most_letters: int = 30


SETTINGS = Settings()
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)  # of a polynomial hash of an n-gram


def learn(lexicon: Lexicon) -> Graphones | None:
    """Letters are code points, and phones are numbered as `_labels` lists them."""
    phones = lexicon.phones
    numbers = {label: number for number, label in enumerate(_labels(phones))}
    noises = {numbers[phones.silence], numbers[phones.labels[phones.numbers[phones.spoken_noise]]]}
    entries: list[Entry] = []
    for spelling in islice(lexicon.words, 0, None, -(-len(lexicon.words) // SETTINGS.most_words)):
        for form, pronunciations in lexicon.words.parse(spelling).items():
            letters = _letters(lower_case(plain(form)))
            for own in pronunciations[:2] if 0 < len(letters) <= SETTINGS.most_letters else ():
                spoken = [numbers[phones.labels[phone]] for phone in own.phones]
                entries += [(letters, spoken)] if noises.isdisjoint(spoken) else []
    return align_entries(entries) if len(entries) >= SETTINGS.fewest_words else None


def _labels(phones: PhoneSet) -> list[str]:
    return ["", *sorted(set(phones.labels.values()))]


def _letters(word: str) -> list[int]:
    return [ord(letter) for letter in unicodedata.normalize("NFD", word)]


def likeliest(guesses: Iterable[Guess], phones: PhoneSet) -> Pronunciations:
    """The guesses that are worth searching, with probabilities relative to the best one's."""
    totals: dict[tuple[str, ...], float] = defaultdict(lambda: -np.inf)
    for labels, score in guesses:
        if labels:
            totals[labels] = np.logaddexp(totals[labels], score)
    ranked = sorted(totals, key=lambda labels: -totals[labels])[: SETTINGS.guesses]
    found = (
        Pronunciation(phones.of_word(labels), float(np.exp(totals[labels] - totals[ranked[0]])))
        for labels in ranked
    )
    return tuple(own for own in found if own.probability >= SETTINGS.least_probability)


class _Table(NamedTuple):
    """Values by hash."""

    keys: NDArray[np.uint64]  # in order
    values: NDArray[np.float64]

    def at(self, keys: NDArray[np.uint64], default: float) -> NDArray[np.float64]:
        places = np.searchsorted(self.keys, keys).clip(max=len(self.keys) - 1)
        return np.where(self.keys[places] == keys, self.values[places], default)


def _hashes(grams: Numbers) -> NDArray[np.uint64]:
    hashes = np.zeros(len(grams), np.uint64)
    for column in grams.T:
        hashes = _extended(hashes, column)
    return hashes


def _extended(hashes: NDArray[np.uint64], graphones: Numbers) -> NDArray[np.uint64]:
    return (hashes + graphones.astype(np.uint64) + np.uint64(1)) * _MULTIPLIER


class LetterToSound:
    """P(g | h) = max(c(h, g) - D, 0) / c(h) + D n(h) / c(h) P(g | h less its first graphone).

    n(h) counts the graphones that follow h. Below the top order, c counts distinct predecessors.
    """

    def __init__(self, graphones: Graphones, phones: PhoneSet) -> None:
        table, text = graphones
        labels = _labels(phones)
        self._phones = [tuple(labels[phone] for phone in row[1:] if phone) for row in table]
        self._letters = table[:, 0]
        places = np.arange(1, len(text))
        word_starts = np.maximum.accumulate(np.where(text[:-1] == 0, places - 1, 0))
        grams = text[
            np.maximum(places[:, None] + np.arange(1 - SETTINGS.order, 1), word_starts[:, None])
        ]
        self._orders: list[tuple[_Table, _Table]] = []  # the two terms, from the lowest order up
        while grams.shape[1]:
            keys, firsts, counts = np.unique(_hashes(grams), return_index=True, return_counts=True)
            grams = grams[firsts]
            histories, owners = np.unique(_hashes(grams[:, :-1]), return_inverse=True)
            totals = np.bincount(owners, counts)
            seen = _Table(keys, (counts - SETTINGS.discount) / totals[owners])
            spare = _Table(histories, SETTINGS.discount * np.bincount(owners) / totals)
            self._orders.insert(0, (seen, spare))
            grams = grams[:, 1:]

    def probabilities(self, histories: Numbers, following: Numbers) -> NDArray[np.float64]:
        """(H, F): of each of the graphones after each of the (H, order - 1) histories."""
        found = np.full((len(histories), len(following)), 1 / len(self._phones))
        for length, (seen, spare) in enumerate(self._orders):
            hashes = _hashes(histories[:, histories.shape[1] - length :])[:, None]
            found = seen.at(_extended(hashes, following), 0) + spare.at(hashes, 1) * found
        return found

    def __call__(self, word: str) -> list[Guess]:
        """A beam search. It finds nothing for a word with a letter that the dictionary lacks."""
        steps = []
        for letter in _letters(word):
            if len(own := np.flatnonzero(self._letters == letter)):
                steps.append(own)
            elif not unicodedata.combining(chr(letter)) and chr(letter) != "'":
                return []
        paths, scores = np.zeros((1, SETTINGS.order - 1), np.int64), np.zeros(1)
        for following in (*steps, np.zeros(1, np.int64)):
            chances = self.probabilities(paths[:, 1 - SETTINGS.order :], following)
            extended = (scores[:, None] + np.log(chances)).ravel()
            kept = np.argsort(-extended, kind="stable")[: SETTINGS.beam]
            parents, choices = np.divmod(kept, len(following))
            paths, scores = np.column_stack([paths[parents], following[choices]]), extended[kept]
        return [
            (tuple(phone for graphone in path for phone in self._phones[graphone]), score)
            for path, score in zip(paths.tolist(), scores.tolist(), strict=True)
        ]
