"""The graphs that the aligner searches, made with its settings."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kaldijud.models.acoustic import Model
from kaldijud.models.graph import Graph
from kaldijud.models.lexicon import Lexicon
from kaldijud.models.shortlist import Shortlist
from kaldijud.models.tree import Tree
from kaldijud.options.aligner_settings import SETTINGS
from kaldijud.search.filler import Filler
from kaldijud.search.phone_hmms import PhoneHmms
from kaldijud.search.phone_network import GAP
from kaldijud.search.transcript_graph import Words, compile_bigram, compile_graph, fewest_frames


class Graphs:
    """Makes the graphs of transcripts for one model. Strict graphs have no gaps."""

    def __init__(
        self, model: Model, tree: Tree, lexicon: Lexicon, pause_weight: float, *, is_strict: bool
    ) -> None:
        self._lexicon, self._hmms = lexicon, PhoneHmms(model, tree)
        self._pause_weight, self.is_strict = pause_weight, is_strict
        self.filler = Filler(model.transitions)

    def in_order(self, words: Words) -> Graph:
        """Returns the graph of words in order, whose gaps suit a verbatim transcript."""
        gaps, most = SETTINGS.gaps, SETTINGS.max_passage_words_cost / max(len(words), 1)
        gaps = gaps._replace(
            opening=gaps.opening + SETTINGS.verbatim_gap, passage_word=min(gaps.passage_word, most)
        )
        own = None if self.is_strict else gaps
        return compile_graph(words, self._lexicon, self._hmms, self._pause_weight, own)

    @staticmethod
    def as_edited(graph: Graph) -> Graph:
        """Returns a graph from `in_order` with the cheaper gaps of an edited transcript."""
        arcs, labels = graph.arcs.copy(), [n for n, label in graph.words.items() if label == GAP]
        arcs["weight"][np.isin(arcs["output"], labels)] -= SETTINGS.verbatim_gap
        return replace(graph, arcs=arcs)

    def bigram(self, text: Sequence[int], vocabulary: Words) -> Graph:
        return compile_bigram(text, vocabulary, self._lexicon, self._hmms, SETTINGS.backoff)

    def fewest_frames(self, words: Words) -> int:
        """Returns the length of the shortest path through the graph of these words."""
        return fewest_frames(words, self._hmms) if self.is_strict else 0

    def shortlist(self, *graphs: Graph) -> Shortlist:
        """Lists the pdfs that a search of any of these graphs reads, with the filler's."""
        is_needed = np.zeros(self.filler.pdf + 1, bool)
        is_needed[self.filler.pdfs] = True
        for graph in graphs:
            is_needed[self.filler.transitions.pdfs[graph.arcs["input"]]] = True
        return Shortlist(is_needed[None, :-1])
