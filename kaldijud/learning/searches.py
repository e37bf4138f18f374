"""The searches of an utterance's sound, in the recogniser's graph or in its transcript's."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from kaldijud.base.errors import InputError
from kaldijud.base.kernel_types import Floats, Ints
from kaldijud.models.acoustic import Model
from kaldijud.models.graph import Graph
from kaldijud.models.state import UtteranceState
from kaldijud.search.best_path import Decoder, Pruning
from kaldijud.search.phone_network import GAP
from kaldijud.search.transcript_search import TranscriptDecoder, transcript_decoder


def without_lattice(utterance: UtteranceState) -> UtteranceState:
    """A speaker's lattices would fill the memory."""
    path = utterance.hypothesis
    return replace(utterance, hypothesis=path and path._replace(lattice=None))


class Searches:
    """Where it `aligns`, each utterance brings the graph of its transcript."""

    def __init__(self, model: Model, graph: Graph | None, acwt: float, aligns: bool) -> None:
        self._model, self._acwt, self.aligns = model, acwt, aligns
        self.decoder = Decoder(graph, model.transitions, acwt) if graph else None
        self.num_states = len(graph.finals) if graph else 0
        self.has_graph = aligns or graph is not None

    def require_decoder(self) -> Decoder:
        if self.decoder is None:
            cause = "has no graph to decode with"
            raise InputError(self._model.name, cause, "Give a graph directory")
        return self.decoder

    def decoder_for(self, utterance: UtteranceState) -> Decoder:
        if utterance.given.graph is None:
            return self.require_decoder()
        return transcript_decoder(utterance.given.graph, self._model.transitions, self._acwt)

    def is_searched(self, utterance: UtteranceState) -> bool:
        """Whether an early pass must search it, as it has a graph and no given alignment."""
        return utterance.given.alignment is None and bool(self.decoder or utterance.given.graph)

    def searched(
        self, utterance: UtteranceState, blocks: Iterable[Floats], pruning: Pruning
    ) -> UtteranceState:
        """Gives it a path: its given alignment, or else the best under its sound's scores."""
        path, best = utterance.given.alignment, None
        if self.is_searched(utterance):
            best = self.decoder_for(utterance).best_path(blocks, pruning)
            path = best and self.padded(utterance, best.alignment)
        return replace(utterance, path=path, hypothesis=best, has_speech=True)

    def can_shortlist(self, utterance: UtteranceState) -> bool:
        """Whether it lacks a shortlist, and has a transcript whose gaps would show one wrong."""
        if utterance.shortlist or not (graph := utterance.given.graph):
            return False
        return self.is_searched(utterance) and GAP in graph.words.values()

    def shortlisted(self, utterance: UtteranceState, reach: int) -> UtteranceState:
        """Gives it the shortlist of its last search's lattice, if there is one."""
        if not (path := utterance.hypothesis):
            return utterance
        path, length = path._replace(first_frame=utterance.sound.start), len(utterance.statics)
        decoder = self.decoder_for(utterance)
        assert isinstance(decoder, TranscriptDecoder)
        return replace(utterance, shortlist=decoder.shortlist(path, reach, length))

    def padded(self, utterance: UtteranceState, pdfs: Ints) -> Ints:
        """Extends the pdfs of an utterance's sound to all its frames, with silence."""
        silence = next(iter(self._model.transitions.silence_pdfs), 0)
        padded = np.full(len(utterance.statics), silence, pdfs.dtype)
        padded[utterance.sound.start :][: len(pdfs)] = pdfs
        return padded
