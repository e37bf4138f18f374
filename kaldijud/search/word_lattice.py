"""A lattice of words alone, with the word confidences and the N-best lists that follow from it."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, count, islice
from typing import Any, NamedTuple

import numpy as np

from kaldijud.base import core
from kaldijud.base.kernel_types import Floats, Ints
from kaldijud.search.lattice import Lattice


class Alternative(NamedTuple):
    """One entry of an N-best list."""

    words: list[str]
    probability: float  # among all the word sequences of the lattice


class WordLinks(NamedTuple):
    """Links that are ordered as a `Lattice`'s are, and that have only a word and a cost."""

    sources: Ints
    targets: Ints
    words: Ints
    costs: Floats

    @classmethod
    def of(cls, lattice: Lattice, beam: float) -> WordLinks:
        """One path for each word sequence within `beam` of the best, at its cheapest cost."""
        links = cls(lattice.sources, lattice.targets, lattice.words, lattice.costs())
        return links.determinised(beam)

    def determinised(self, beam: float) -> WordLinks:
        return WordLinks(*core.determinise_words(*self, beam))


_NO_WORDS = WordLinks(np.array([0]), np.array([1]), np.array([0]), np.array([0.0]))


@dataclass(frozen=True, eq=False)
class WordLattice:
    """A deterministic lattice of words, in which a path has the probability exp(-cost) / total."""

    links: WordLinks
    symbols: Mapping[int, str] = field(repr=False)

    @classmethod
    def of(cls, lattice: Lattice, symbols: Mapping[int, str], beam: float) -> WordLattice:
        """`symbols` is the graph's table of words, and `beam` the search's lattice beam."""
        return cls.joined([WordLinks.of(lattice, beam)], symbols, beam)

    @classmethod
    def joined(
        cls, pieces: Sequence[WordLinks], symbols: Mapping[int, str], beam: float
    ) -> WordLattice:
        """Joins consecutive pieces, each of which starts where the one before it ends.

        With no pieces, it is certain that there are no words.
        """
        links = pieces[0] if pieces else _NO_WORDS
        if len(pieces) > 1:
            starts = np.cumsum([0, *(piece.targets[-1] for piece in pieces[:-1])])
            moved = [
                piece._replace(sources=piece.sources + start, targets=piece.targets + start)
                for piece, start in zip(pieces, starts, strict=True)
            ]
            links = WordLinks(*map(np.concatenate, zip(*moved, strict=True))).determinised(beam)
        used = np.unique(links.words[links.words != 0]).tolist()
        return cls(links, {label: symbols[label] for label in used})

    def confidences(self, words: Sequence[str]) -> list[float]:
        """The probability that each word of the best path is right.

        It is the word's posterior in a confusion network (Xu, Povey, Mangu and Zhu, 2011), as from
        Kaldi's `lattice-to-ctm-conf --decode-mbr=false`.
        """
        labels = {word: label for label, word in self.symbols.items()}
        hypothesis = np.array([labels.get(word, -1) for word in words], np.int32)
        return [min(value, 1.0) for value in core.word_posteriors(*self.links, hypothesis).tolist()]

    def nbest(self, size: int, first: Sequence[str] | None = None) -> list[Alternative]:
        """The likeliest word sequences, best first. The lattice may have fewer than `size`.

        Homophones can tie for best, so `first` names the words that the search chose.
        """
        sources, targets, _, costs = self.links
        posteriors = core.link_posteriors(sources, targets, costs).astype(np.float64)
        best = core.cheapest_links(sources, targets, costs)
        best_probability = np.prod(
            posteriors[best] / np.bincount(sources, posteriors)[sources[best]]
        )
        paths: Iterator[tuple[list[str], float]] = self._paths()
        if first is not None:
            paths = chain([(list(first), 0.0)], (path for path in paths if path[0] != list(first)))
        return [
            Alternative(words, float(best_probability) * math.exp(-cost))
            for words, cost in islice(paths, size)
        ]

    def _paths(self) -> Iterator[tuple[list[str], float]]:
        """Every path, cheapest first. Pushed costs make a prefix cost what its best path does."""
        sources, targets, labels, costs = self.links
        firsts = np.searchsorted(sources, np.arange(targets[-1] + 1))
        newest_first = count(0, -1)  # so that ties are followed to the end, one at a time
        queue: list[tuple[float, int, int, Any]] = [(0.0, 0, 0, None)]
        while queue:
            cost, _, node, history = heapq.heappop(queue)
            if node == targets[-1]:
                words = []
                while history:
                    label, history = history
                    words += [self.symbols[label]] if label else []
                yield words[::-1], cost
                continue
            for link in range(firsts[node], firsts[node + 1]):
                step = targets[link], (int(labels[link]), history)
                heapq.heappush(queue, (cost + round(costs[link], 6), next(newest_first), *step))
