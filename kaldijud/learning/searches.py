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
from kaldijud.search.transcript_search import transcript_decoder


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

    def padded(self, utterance: UtteranceState, pdfs: Ints) -> Ints:
        """Extends the pdfs of an utterance's sound to all its frames, with silence."""
        before = utterance.sound.start
        margins = before, len(utterance.statics) - before - len(pdfs)
        silence = next(iter(self._model.transitions.silence_pdfs), 0)
        return np.pad(pdfs, margins, constant_values=silence)
