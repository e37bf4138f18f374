"""The best path through a graph, in words and pdfs."""

from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass
from typing import NamedTuple

import numpy as np

from kaldijud.base.kernel_types import Floats, Ints
from kaldijud.models.graph import Graph
from kaldijud.models.intervals import Interval
from kaldijud.models.transitions import Transitions
from kaldijud.search.beam_search import BeamSearch, SearchGraph
from kaldijud.search.lattice import BestPath, Lattice
from kaldijud.search.word_times import intervals, word_frames

_NONE = np.zeros(0, np.int32)
_PIECE_FRAMES = 6000  # A lattice that is longer than this is handed over in pieces.


@dataclass(frozen=True)
class Pruning:
    """The limits of a search, as in Kaldi. It keeps a lattice if `lattice_beam` is above 0."""

    beam: float
    max_active: int
    min_active: int
    lattice_beam: float = 0.0
    looks_ahead: bool = False


class Hypothesis(NamedTuple):
    """The best path of a search, and the lattice around it if one was kept."""

    words: list[str]
    alignment: Ints  # (T,) pdfs
    transition_ids: Ints = _NONE  # of the frames searched, which may be fewer than T
    word_frames: Ints = _NONE  # how many of those come before each word's label; not its start
    cost: float = 0.0  # graph_cost less the scaled log-likelihoods
    graph_cost: float = 0.0
    is_final: bool = True  # whether it ends in a final state
    first_frame: int = 0  # the first that was searched
    lattice: Lattice | None = None  # of the frames searched


class Decoder:
    """A graph that is ready to search, with the tables that turn a path into words and pdfs."""

    def __init__(self, graph: Graph, transitions: Transitions, acoustic_scale: float) -> None:
        self.words, self.transitions, self.acoustic_scale = graph.words, transitions, acoustic_scale
        self.shapes, pdfs = graph.shapes, transitions.pdfs
        self.graph = SearchGraph.from_fst(
            graph.start, graph.finals, graph.arc_counts, graph.arcs, pdfs, int(pdfs.max()) + 1
        )

    def best_path(self, blocks: Iterable[Floats], pruning: Pruning) -> Hypothesis | None:
        """Searches consecutive (T, P) blocks of scores. It returns None if no path is that long."""
        search = Search(self, pruning)
        for block in blocks:
            search.advance(block)
        return search.best()

    def best_path_and_pieces(
        self, blocks: Iterable[Floats], pruning: Pruning, take: Callable[[Lattice], None]
    ) -> Hypothesis | None:
        """Like `best_path`, but gives the lattice to `take` in pieces, so that memory is bounded.

        Each piece starts at the node where the one before it ends. Most utterances have one.
        """
        search, held, due = Search(self, pruning), 0, _PIECE_FRAMES
        for block in blocks:
            search.advance(block)
            held += len(block)
            if held > due:
                if piece := search.take_settled_lattice():
                    take(piece)
                    held -= piece.num_frames
                due = max(2 * held, _PIECE_FRAMES)
        path = search.best()
        if path is None or path.lattice is None:
            return None
        take(path.lattice)
        return path._replace(lattice=None)

    def hypothesis(self, path: BestPath, lattice: Lattice | None = None) -> Hypothesis:
        """Turns a path's labels into words and pdfs."""
        ids, labels, frames = path.segment
        words = [self.words[label] for label in labels.tolist()]
        pdfs = self.transitions.pdfs[ids].astype(np.int32)
        return Hypothesis(words, pdfs, ids, frames, *path[1:], lattice=lattice)

    def word_times(self, path: Hypothesis, frame_shift: float) -> list[Interval]:
        """The words' times, in seconds from the utterance's start. `frame_shift` is in ms."""
        frames = word_frames(
            path.words, path.word_frames, path.transition_ids, self.transitions, self.shapes
        )
        return intervals(path.words, frames, frame_shift, path.first_frame)


class Search:
    """One pass over one utterance, whose scores may come in blocks."""

    def __init__(self, decoder: Decoder, pruning: Pruning) -> None:
        self._decoder, self._keeps_lattice = decoder, pruning.lattice_beam > 0
        self._search = BeamSearch(
            decoder.graph, acoustic_scale=decoder.acoustic_scale, **asdict(pruning)
        )

    def advance(self, log_likelihoods: Floats) -> None:
        """Consumes (T, P) scores."""
        self._search.advance(log_likelihoods)

    def best(self, *, is_finished: bool = True) -> Hypothesis | None:
        """The best path, or None where no path is as long as the frames.

        It need not reach a final state. A finished one has the lattice, if the search keeps one.
        """
        path = self._search.best(is_finished=is_finished)
        if path is None:
            return None
        has_lattice = is_finished and self._keeps_lattice
        return self._decoder.hypothesis(path, self.lattice() if has_lattice else None)

    def lattice(self, *, is_finished: bool = True) -> Lattice | None:
        """The lattice of all the frames so far, settled or not. The search can go on afterwards."""
        return self._search.lattice(self._decoder.transitions.pdfs, is_finished=is_finished)

    def take_settled_lattice(self) -> Lattice | None:
        """The start of the lattice, if it can no longer change. `lattice` then leaves it out."""
        return self._search.take_settled_lattice(self._decoder.transitions.pdfs)

    def take_settled(self, max_lag: int) -> tuple[list[str], Ints]:
        """Returns the words and pdfs that can no longer change, which `best` then leaves out."""
        ids, labels, _ = self._search.take_settled(max_lag)
        words = [self._decoder.words[label] for label in labels.tolist()]
        return words, self._decoder.transitions.pdfs[ids].astype(np.int32)
