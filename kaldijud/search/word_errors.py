"""Word error rates, counted and printed as Kaldi's compute-wer does."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from operator import add

import kaldialign


@dataclass
class WordErrors:
    words: int = 0
    insertions: int = 0
    deletions: int = 0
    substitutions: int = 0
    sentences: int = 0
    wrong_sentences: int = 0
    absent: int = 0

    @classmethod
    def count(
        cls, references: Mapping[str, Sequence[str]], hypotheses: Mapping[str, Sequence[str]]
    ) -> WordErrors:
        """An utterance with no hypothesis counts as all deleted, as with --mode=all."""
        total = cls()
        for key, reference in references.items():
            hypothesis = hypotheses.get(key, [])
            edits = {"ins": len(hypothesis), "del": 0, "sub": 0}
            if reference:
                edits = kaldialign.edit_distance(list(reference), list(hypothesis))
            total.words += len(reference)
            total.insertions += edits["ins"]
            total.deletions += edits["del"]
            total.substitutions += edits["sub"]
            total.sentences += 1
            total.wrong_sentences += list(reference) != list(hypothesis)
            total.absent += key not in hypotheses
        return total

    def __add__(self, other: WordErrors) -> WordErrors:
        return WordErrors(*map(add, vars(self).values(), vars(other).values()))

    @property
    def errors(self) -> int:
        return self.insertions + self.deletions + self.substitutions

    @property
    def percent(self) -> float:
        return 100 * self.errors / max(self.words, 1)

    def lines(self) -> list[str]:
        sentence_percent = 100 * self.wrong_sentences / max(self.sentences, 1)
        partial = " [PARTIAL]" if self.absent else ""
        return [
            f"%WER {self.percent:.2f} [ {self.errors} / {self.words}, {self.insertions} ins, "
            f"{self.deletions} del, {self.substitutions} sub ]{partial}",
            f"%SER {sentence_percent:.2f} [ {self.wrong_sentences} / {self.sentences} ]",
            f"Scored {self.sentences} sentences, {self.absent} not present in hyp.",
        ]
