"""A model's phones, by name."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

# A phone begins a word, ends it, is inside it, or is the whole of it. Kaldi numbers them so.
POSITIONS = _BEGIN, _END, _INSIDE, _SINGLE = ("_B", "_E", "_I", "_S")


@dataclass(frozen=True, eq=False)
class PhoneSet:
    names: dict[int, str]  # as in phones.txt
    silence: str  # the phone of a pause
    spoken_noise: str  # the phone of an unknown word

    @cached_property
    def numbers(self) -> dict[str, int]:
        return {name: number for number, name in self.names.items()}

    @cached_property
    def labels(self) -> dict[int, str]:
        """The names as a dictionary has them, without a position in the word."""
        return {
            number: name[:-2] if self._is_positioned(name) else name
            for number, name in self.names.items()
        }

    def _is_positioned(self, name: str) -> bool:
        return name.endswith(POSITIONS) and all(name[:-2] + p in self.numbers for p in POSITIONS)

    def of_word(self, labels: Sequence[str]) -> tuple[int, ...]:
        """The numbers of a word's phones, each for its position if the model tells those apart."""
        tags = [_BEGIN, *[_INSIDE] * (len(labels) - 2), _END] if len(labels) > 1 else [_SINGLE]
        numbers = self.numbers
        return tuple(
            numbers.get(label + tag) or numbers[label]
            for label, tag in zip(labels, tags, strict=True)
        )
