"""The search of a transcript's graph in the early passes, which learn from a model's own pdfs."""

from collections.abc import Iterable, Iterator
from weakref import WeakKeyDictionary

import numpy as np

from kaldijud.base.kernel_types import Floats
from kaldijud.models.graph import Graph
from kaldijud.models.shortlist import Shortlist
from kaldijud.models.transitions import Transitions
from kaldijud.search.best_path import Decoder, Hypothesis, Pruning
from kaldijud.search.filler import Filler
from kaldijud.search.phone_network import GAP


class TranscriptDecoder(Decoder):
    """A decoder of a graph that may have the filler. Its alignments have real pdfs in its place."""

    def __init__(self, graph: Graph, transitions: Transitions, acoustic_scale: float) -> None:
        self._filler = Filler(transitions)
        super().__init__(graph, self._filler.transitions, acoustic_scale)

    def best_path(self, blocks: Iterable[Floats], pruning: Pruning) -> Hypothesis | None:
        """Any lattice still holds the filler's pdf."""
        stand_ins = []

        def extended() -> Iterator[Floats]:
            for block in blocks:
                stand_ins.append(self._filler.best_pdfs(block))
                yield self._filler.extended(block)

        if (path := super().best_path(extended(), pruning)) is None:
            return None
        is_filler = path.alignment == self._filler.pdf
        return path._replace(
            alignment=np.where(is_filler, np.concatenate(stand_ins), path.alignment)
        )

    def shortlist(self, path: Hypothesis, reach: int, length: int) -> Shortlist | None:
        """Lists the pdfs of a path's lattice and the filler's, in an utterance of `length` frames.

        Only a path that takes no gap shows where all the words lie.
        """
        if GAP in path.words or not (path.lattice and path.is_final):
            return None
        frames, pdfs = path.lattice.cells()
        own, always = pdfs != self._filler.pdf, np.zeros(self._filler.pdf, bool)
        always[self._filler.pdfs] = True
        return Shortlist.around(frames[own] + path.first_frame, pdfs[own], reach, length, always)


_decoders: WeakKeyDictionary[Graph, TranscriptDecoder] = WeakKeyDictionary()


def transcript_decoder(graph: Graph, transitions: Transitions, acoustic_scale: float) -> Decoder:
    """Returns the graph's decoder, which is kept as all a long recording's stretches may use it."""
    if graph not in _decoders or _decoders[graph].acoustic_scale != acoustic_scale:
        _decoders[graph] = TranscriptDecoder(graph, transitions, acoustic_scale)
    return _decoders[graph]
