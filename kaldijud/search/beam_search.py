"""Viterbi beam search over dense scores. csrc/search/beam_search.h states what it minimises."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kaldijud.base import core
from kaldijud.base.kernel_types import Floats, Ints
from kaldijud.models.graph import ARC
from kaldijud.search.lattice import BestPath, Lattice, Segment


class GraphArrays(NamedTuple):
    """A graph as the search reads it. csrc/search/graph.h describes the layout."""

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
        """Arranges an FST whose ARC `arcs` are in order of state. Their inputs index `pdfs`."""
        fields = np.require(arcs, ARC, ["C", "A"]).view(np.int32).reshape(-1, 4)
        finals = np.require(finals, np.float32, ["C", "A"])  # a file's bytes may be unaligned
        arrays = core.arrange_graph(start, finals, arc_counts, fields, pdfs, num_pdfs)
        return cls(GraphArrays(*arrays))

    @cached_property
    def pdf_successors(self) -> Ints:
        """The (N, 2) pairs of different pdfs that some path emits one after the other."""
        return self.checked.pdf_successors()

    def __reduce__(self) -> tuple[type[SearchGraph], tuple[GraphArrays]]:
        return type(self), (self.arrays,)


class BeamSearch:
    """One pass over one utterance, whose scores may come in blocks. Options are as in Kaldi.

    With a `lattice_beam` above 0 it also keeps the links that make a lattice. One that
    `looks_ahead` prunes by the next frames of each block too, so it can do with narrower limits.
    """

    def __init__(
        self,
        graph: SearchGraph,
        *,
        acoustic_scale: float,
        beam: float,
        max_active: int = 2**31 - 1,
        min_active: int = 20,
        lattice_beam: float = 0.0,
        looks_ahead: bool = False,
    ) -> None:
        min_active = min(min_active, max_active - 1)
        self._acoustic_scale = acoustic_scale
        successors = graph.pdf_successors if looks_ahead else np.zeros((0, 2), np.int32)
        self._search = core.BeamSearch(
            graph.checked, acoustic_scale, beam, max_active, min_active, lattice_beam, successors
        )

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
        """The best path, or None where no path is as long as the frames.

        A finished one ends in a final state if any can.
        """
        path = self._search.best(is_finished)
        return None if path is None else BestPath(Segment(*path[0]), *path[1:])

    def take_settled(self, max_lag: int | None = None) -> Segment:
        """Hands over the frames on which all live paths agree, and forgets them.

        Rivals can stay in the beam for as long as a silence lasts. `max_lag` drops those that
        parted from the best path more than that many frames ago.
        """
        return Segment(*self._search.take_settled(max_lag))

    def lattice(self, pdf_table: Ints, *, is_finished: bool = True) -> Lattice | None:
        """The paths within the lattice beam of `best`, since the last `take_settled_lattice`.

        `pdf_table` has the pdf of each transition-id.
        """
        found = self._search.lattice(is_finished)
        if found is None:
            return None
        arrays, is_final = found
        return Lattice(*arrays, pdf_table, self._acoustic_scale, is_final)

    def take_settled_lattice(self, pdf_table: Ints) -> Lattice | None:
        """Hands over the start of the lattice and forgets it, if the paths meet at some node.

        The rest starts from that node. Where they never all meet, the worst rivals are lost.
        """
        arrays = self._search.take_settled_lattice()
        return arrays and Lattice(*arrays, pdf_table, self._acoustic_scale, is_final=False)
