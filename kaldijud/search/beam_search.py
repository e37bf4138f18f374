"""Viterbi beam search over dense scores. csrc/search/beam_search.h states what it minimises."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kaldijud.base import core
from kaldijud.base.kernel_types import Floats, Ints
from kaldijud.models.graph import ARC


class GraphArrays(NamedTuple):
    """See csrc/search/graph.h."""

    states: Ints  # (states + 1, 4)
    arcs: Ints  # (arcs, 3)
    labels: Ints  # (arcs, 2): transition-id, word
    loop_ids: Ints  # (states,)
    finals: Floats  # (states,)
    num_pdfs: int


class SearchGraph:
    """Arrays that have been checked and made read-only, for any number of searches to share."""

    def __init__(self, arrays: GraphArrays) -> None:
        self.arrays = arrays
        self.checked = core.SearchGraph(*arrays)

    @classmethod
    def from_fst(
        cls,
        start: int,
        finals: Floats,
        arc_counts: Ints,
        arcs: NDArray[Any],
        pdfs: Ints,
        num_pdfs: int,
    ) -> SearchGraph:
        """`arcs` are ARC, in order of state. Their inputs are 0, or else index `pdfs`."""
        fields = np.require(arcs, ARC, ["C", "A"]).view(np.int32).reshape(-1, 4)
        finals = np.require(finals, np.float32, ["C", "A"])  # a file's bytes may be unaligned
        arrays = core.arrange_graph(start, finals, arc_counts, fields, pdfs, num_pdfs)
        return cls(GraphArrays(*arrays))

    def __reduce__(self) -> tuple[type[SearchGraph], tuple[GraphArrays]]:
        return type(self), (self.arrays,)


class Segment(NamedTuple):
    """Some consecutive frames of a path."""

    transition_ids: Ints  # (T,)
    words: Ints
    word_frames: Ints  # how many frames came before each word's arc, since the search began


class BestPath(NamedTuple):
    segment: Segment  # since the last take_settled
    cost: float  # since the search began: graph_cost less the scaled log-likelihoods
    graph_cost: float
    is_final: bool


class BeamSearch:
    """One pass over one utterance, whose scores may come in blocks. Options are as in Kaldi."""

    def __init__(
        self,
        graph: SearchGraph,
        *,
        acoustic_scale: float,
        beam: float,
        max_active: int = 2**31 - 1,
        min_active: int = 20,
    ) -> None:
        min_active = min(min_active, max_active - 1)
        self._search = core.BeamSearch(graph.checked, acoustic_scale, beam, max_active, min_active)

    @property
    def num_frames(self) -> int:
        return self._search.num_frames()

    def begin(self) -> None:
        """Starts again, as a new search does."""
        self._search.begin()

    def advance(self, log_likelihoods: Floats) -> None:
        """Consumes (T, P) unscaled scores, without the GIL."""
        self._search.advance(log_likelihoods)

    def best(self, *, is_finished: bool = True) -> BestPath | None:
        """None where no path is as long as the frames. A finished one is final if any can be."""
        path = self._search.best(is_finished)
        return None if path is None else BestPath(Segment(*path[0]), *path[1:])

    def take_settled(self, max_lag: int | None = None) -> Segment:
        """Hands over the frames on which all live paths agree, and forgets them.

        Rivals can stay in the beam for as long as a silence lasts. `max_lag` drops those that
        parted from the best path more than that many frames ago.
        """
        return Segment(*self._search.take_settled(max_lag))

    def used_pdfs(self) -> NDArray[np.bool_]:
        """(P,) whether each pdf has given a token within the beam since the search began."""
        return self._search.used_pdfs().view(np.bool_)
