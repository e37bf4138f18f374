"""The search of a transcript's graph, which must not fall behind in a long recording.

Where silence fits the audio better than the words do, a path that waits outscores the true one till
the recording ends, and no beam is wide enough. A reward for each word counters that. Every whole
path earns the same, so it changes only what is pruned. But in a long pause it can drive the search
ahead of the speaker, so one search has it, one does not, and the better whole path wins.
"""

import logging
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from kaldijud.base.kernel_types import Floats
from kaldijud.models.graph import Graph
from kaldijud.models.transitions import Transitions
from kaldijud.search.best_path import Decoder, Hypothesis, Pruning, Search
from kaldijud.search.transcript_graph import LABELS, WORD_START

_log = logging.getLogger(__name__)
_FRAMES_TO_REPORT = 60_000  # as a bar of utterances stands still through a long one
_WORD_REWARD = 8.0  # Tuned on LibriSpeech's dev set, joined, in rooms and noise.


class TranscriptDecoder(Decoder):
    def __init__(self, graph: Graph, transitions: Transitions, acoustic_scale: float) -> None:
        super().__init__(graph, transitions, acoustic_scale)
        self._fst = graph

    def best_path(self, blocks: Iterable[Floats], pruning: Pruning) -> Hypothesis | None:
        """It also finds the `ceiling`."""
        searches = {0.0: Search(self, pruning)}
        if len(self._fst.finals) > pruning.max_active:  # Or else a wider beam is the remedy.
            searches[_WORD_REWARD] = Search(self._rewarded(), pruning)
        ceiling, frames = 0.0, 0
        for block in blocks:
            ceiling += float(block.max(axis=1).sum(dtype=np.float64))
            for search in searches.values():
                search.advance(block)
            frames += len(block)
            if frames % _FRAMES_TO_REPORT < len(block):
                _log.info("a pass over a long recording has reached frame %d", frames)
        paths = []
        for reward, search in searches.items():
            if path := search.best():
                earned = reward * path.words.count(WORD_START)
                cost, graph_cost = path.cost + earned, path.graph_cost + earned
                paths.append(path._replace(cost=cost, graph_cost=graph_cost, ceiling=ceiling))
        return min(paths, key=lambda path: (not path.is_final, path.cost), default=None)

    def _rewarded(self) -> Decoder:
        arcs = self._fst.arcs.copy()
        arcs["weight"][arcs["output"] == LABELS[WORD_START]] -= _WORD_REWARD
        return Decoder(replace(self._fst, arcs=arcs), self.transitions, self.acoustic_scale)
