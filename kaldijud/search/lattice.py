"""A state-level lattice, with its best path and its posteriors."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from kaldijud.base import core
from kaldijud.base.kernel_types import Floats, Ints

MIN_POSTERIOR = 0.01  # Pdfs with less are left out, as each costs as much to use as a likely one.
_ROUNDING = 1e-4  # in the cost of a path


class Segment(NamedTuple):
    """Some consecutive frames of a path."""

    transition_ids: Ints  # (T,)
    words: Ints
    word_frames: Ints  # how many frames came before each word's arc, since the search began


class BestPath(NamedTuple):
    """The cheapest path that a search or a lattice has."""

    segment: Segment  # since the last take_settled
    cost: float  # since the search began: graph_cost less the scaled log-likelihoods
    graph_cost: float
    is_final: bool


class PdfPosteriors(NamedTuple):
    """Sparse posteriors, sorted by frame and then by pdf. Each frame's weights add up to 1."""

    frames: Ints
    pdfs: Ints
    weights: Floats


@dataclass(frozen=True, eq=False)
class Lattice:
    """The paths that a search found within its lattice beam, as arrays with a row for each link.

    Node 0 is the start, and the last node is the only end: the links into it hold the final
    weights. Every link into a node comes before every link out of it. Frames count from the first
    that was searched.
    """

    sources: Ints
    targets: Ints
    transition_ids: Ints  # 0 on an epsilon, which consumes no frame
    words: Ints  # 0 for none
    graph_costs: Floats
    log_likelihoods: Floats  # unscaled, and 0 on an epsilon
    offsets: Ints  # (T + 1,) the first link that consumes each frame, then the number of links
    pdf_table: Ints  # the pdf of each transition-id
    acoustic_scale: float
    is_final: bool  # whether the paths end in final states of the graph

    @property
    def num_frames(self) -> int:
        return len(self.offsets) - 1

    def costs(self, scale: float = 1.0) -> Floats:
        """Each link's graph cost less its scaled log-likelihood, all multiplied by `scale`."""
        acoustic = self.acoustic_scale * self.log_likelihoods.astype(np.float64)
        return scale * (self.graph_costs - acoustic)

    def best_path(self) -> BestPath | None:
        """The cheapest path, or None where none has a finite cost."""
        costs = self.costs()
        links = core.cheapest_links(self.sources, self.targets, costs)
        if not len(links):
            return None
        ids, words = self.transition_ids[links], self.words[links]
        frames_before = np.cumsum(ids != 0, dtype=np.int32) - (ids != 0)
        segment = Segment(ids[ids != 0], words[words != 0], frames_before[words != 0])
        graph_cost = self.graph_costs[links].sum(dtype=np.float64)
        return BestPath(segment, float(costs[links].sum()), float(graph_cost), self.is_final)

    def posteriors(self, scale: float = 1.0, floor: float = MIN_POSTERIOR) -> PdfPosteriors:
        """The pdfs' posteriors where a path has a probability in proportion to exp(-scale * cost).

        Those below `floor` times their frame's largest are left out, and the rest are normalised.
        """
        weights = core.link_posteriors(self.sources, self.targets, self.costs(scale))
        # Links that are far too light to matter would otherwise be most of the sorting.
        links = np.flatnonzero((weights > floor / 1000) & (self.transition_ids != 0))
        num_pdfs = int(self.pdf_table.max()) + 1
        cells = self._frames_of(links) * num_pdfs + self.pdf_table[self.transition_ids[links]]
        cells, places = np.unique(cells, return_inverse=True)
        frames, pdfs = np.divmod(cells, num_pdfs)
        sums, largest = np.bincount(places, weights[links]), np.zeros(self.num_frames)
        np.maximum.at(largest, frames, sums)
        kept = sums >= floor * largest[frames]
        frames, pdfs, sums = frames[kept], pdfs[kept], sums[kept]
        shares = (sums / np.bincount(frames, sums)[frames]).astype(np.float32)
        return PdfPosteriors(frames.astype(np.int32), pdfs.astype(np.int32), shares)

    def cells(self) -> tuple[Ints, Ints]:
        """The frame and the pdf of each link that consumes a frame."""
        links = np.flatnonzero(self.transition_ids)
        return self._frames_of(links), self.pdf_table[self.transition_ids[links]]

    def pruned(self, beam: float) -> Lattice:
        """Keeps the links of the paths that cost at most `beam` more than the best."""
        excesses = core.link_excesses(self.sources, self.targets, self.costs())
        return self._with_links(np.flatnonzero(excesses <= beam + _ROUNDING))

    def best_alignments(self, beam: float) -> Lattice:
        """Keeps only the best path of each word sequence within `beam` of the best.

        Those are all that Kaldi's determinisation would keep, and they are far fewer links.
        """
        links = self.sources, self.targets, self.words, self.costs()
        return self._with_links(core.best_alignment_links(*links, beam))

    def _with_links(self, links: Ints) -> Lattice:
        is_kept = np.zeros(self.targets[-1] + 1, bool)
        is_kept[self.sources[links]] = is_kept[self.targets[links]] = True
        numbers = np.cumsum(is_kept, dtype=np.int32) - 1
        return replace(
            self,
            sources=numbers[self.sources[links]],
            targets=numbers[self.targets[links]],
            transition_ids=self.transition_ids[links],
            words=self.words[links],
            graph_costs=self.graph_costs[links],
            log_likelihoods=self.log_likelihoods[links],
            offsets=np.searchsorted(links, self.offsets).astype(np.int32),
        )

    def _frames_of(self, links: Ints) -> Ints:
        """The frame that each of some links consumes. They are in increasing order."""
        counts = np.diff(np.searchsorted(links, self.offsets))
        return np.repeat(np.arange(self.num_frames), counts)
