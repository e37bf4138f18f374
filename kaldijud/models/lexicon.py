"""Words and their pronunciations, with the pauses of Chen and others (2015).

"Pronunciation and silence probability modeling for ASR" is the model of both Kaldi and MFA.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

from kaldijud.models.phone_set import PhoneSet

MAX_PRONUNCIATIONS = 500  # of one word


class Pronunciation(NamedTuple):
    phones: tuple[int, ...]
    probability: float = 1.0
    pause_after: float | None = None  # a probability; None takes the lexicon's
    after_pause: float = 1.0  # a factor on the probability, where a pause comes before
    after_word: float = 1.0  # and where none does


Pronunciations = tuple[Pronunciation, ...]


def merged(alternatives: Iterable[Iterable[Pronunciation]]) -> Pronunciations:
    """All the pronunciations, keeping the first of those that have the same phones."""
    by_phones: dict[tuple[int, ...], Pronunciation] = {}
    for pronunciations in alternatives:
        for pronunciation in pronunciations:
            by_phones.setdefault(pronunciation.phones, pronunciation)
    return tuple(by_phones.values())


class PauseProbabilities(NamedTuple):
    after_word: float = 0.5
    at_start: float = 0.5
    end_after_pause: float = 1.0  # factors, as a pronunciation has them
    end_after_word: float = 1.0


class Entries(Mapping[str, Pronunciations]):
    """A dictionary's pronunciations, by spelling. An entry is parsed when it is first wanted.

    A spelling sets case and typography aside, so it may stand for several written forms, such as
    `Polish` and `polish`. `forms(spelling)` gives each of those with its own pronunciations.
    """

    def __init__(
        self, spellings: Collection[str], parse: Callable[[str], Mapping[str, Pronunciations]]
    ) -> None:
        self._spellings, self.parse, self.forms = spellings, parse, cache(parse)

    def __getitem__(self, spelling: str) -> Pronunciations:
        return merged(self.forms(spelling).values())

    def __contains__(self, spelling: object) -> bool:
        return spelling in self._spellings

    def __iter__(self) -> Iterator[str]:
        return iter(self._spellings)

    def __len__(self) -> int:
        return len(self._spellings)


@dataclass(frozen=True, eq=False)
class Lexicon:
    """A dictionary in a model's phones, and the means to pronounce the words that it lacks."""

    phones: PhoneSet
    words: Entries
    pauses: PauseProbabilities
    guess: Callable[[str], Pronunciations] | None = None  # from a word's letters; it may find none
    language: str = ""  # of numerals, as a name or a code. If empty, the words show it.
    tokeniser: str = ""  # the language code of the one that the model names

    @cached_property
    def spoken_noise(self) -> Pronunciations:
        """The sound of a word that is neither listed nor guessed."""
        noise = Pronunciation(self.phones.of_word([self.phones.spoken_noise]))
        return self.words.get("<unk>", (noise,))
