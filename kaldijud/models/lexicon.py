"""Words and their pronunciations, with the pauses of Chen and others (2015).

"Pronunciation and silence probability modeling for ASR" is the model of both Kaldi and MFA.
"""

from __future__ import annotations

import unicodedata
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from kaldijud.models.phone_set import PhoneSet

APOSTROPHES = "'\u2019\u2018\u02bc\u02bb\u2032\u00b4`\uff07"
HYPHENS = "-\u2010\u2011"
_INVISIBLE = "\u00ad\u200c\u200d\u200e\u200f\u2060\ufeff"
_PLAIN = str.maketrans(
    APOSTROPHES + HYPHENS, "'" * len(APOSTROPHES) + "-" * len(HYPHENS), _INVISIBLE
)


def spelling_of(word: str) -> str:
    """What is left of a word when case, Unicode form and the style of apostrophe are set aside."""
    if word.isascii():
        return word.lower().replace("`", "'")
    lowered = unicodedata.normalize("NFKC", word.translate(_PLAIN)).lower()
    return unicodedata.normalize("NFC", lowered.replace("i\u0307", "i"))  # from Turkish İ


class Pronunciation(NamedTuple):
    phones: tuple[int, ...]
    probability: float = 1.0
    pause_after: float | None = None  # a probability; None takes the lexicon's
    after_pause: float = 1.0  # a factor on the probability, where a pause comes before
    after_word: float = 1.0  # and where none does


class PauseProbabilities(NamedTuple):
    after_word: float = 0.5
    at_start: float = 0.5
    end_after_pause: float = 1.0  # factors, as a pronunciation has them
    end_after_word: float = 1.0


@dataclass(frozen=True, eq=False)
class Lexicon:
    phones: PhoneSet
    words: dict[str, tuple[Pronunciation, ...]]  # by `spelling_of`
    pauses: PauseProbabilities

    @cached_property
    def spoken_noise(self) -> tuple[Pronunciation, ...]:
        """How a word that is not listed sounds."""
        noise = Pronunciation(self.phones.of_word([self.phones.spoken_noise]))
        return self.words.get("<unk>", (noise,))
