"""Small graphs and scores for the tests of the search."""

from typing import NamedTuple

import numpy as np

from kaldijud.models.graph import ARC
from kaldijud.search.beam_search import BeamSearch, SearchGraph

SCALE = 0.25


class Fst(NamedTuple):
    start: int
    finals: np.ndarray
    arc_counts: np.ndarray
    arcs: np.ndarray
    pdfs: np.ndarray
    num_pdfs: int

    def sources(self):
        return np.repeat(np.arange(len(self.finals)), self.arc_counts)


def fst_of(finals, *arcs):
    """Arcs are (source, transition-id, word, weight, target). Transition-id n has pdf n - 1."""
    counts = np.bincount([arc[0] for arc in arcs], minlength=len(finals))
    arcs = np.array([arc[1:] for arc in sorted(arcs)], ARC)
    num_pdfs = arcs["input"].max()
    return Fst(0, np.float32(finals), counts, arcs, np.arange(-1, num_pdfs), num_pdfs)


def random_fst(rng, num_states=60, num_pdfs=40):
    """With cycles of epsilons, weights that gain, hubs, and states with several loops or none."""
    counts = rng.choice([1, 2, 3, 4, 20], num_states, p=[0.1, 0.3, 0.3, 0.27, 0.03])
    sources = np.repeat(np.arange(num_states), counts)
    size = len(sources)
    arcs = np.zeros(size, ARC)
    arcs["input"] = rng.integers(1, 2 * num_pdfs, size) * (rng.random(size) > 0.2)
    arcs["output"] = rng.integers(1, 99, size) * (rng.random(size) < 0.3)
    arcs["target"] = np.where(rng.random(size) < 0.3, sources, rng.integers(num_states, size=size))
    ring = np.cumsum(counts) - 1  # no path is trapped
    arcs["input"][ring] = rng.integers(1, 2 * num_pdfs, num_states)
    arcs["target"][ring] = np.roll(np.arange(num_states), 1)
    potentials = rng.random(num_states)
    arcs["weight"] = rng.uniform(0.01, 2, size) + potentials[sources] - potentials[arcs["target"]]
    finals = np.where(rng.random(num_states) < 0.3, rng.random(num_states), np.inf)
    pdfs = rng.integers(num_pdfs, size=2 * num_pdfs)
    return Fst(int(counts.argmax()), np.float32(finals), counts, arcs, pdfs, num_pdfs)


def random_task(seed, frames=50, **sizes):
    rng = np.random.default_rng(seed)
    fst = random_fst(rng, **sizes)
    return fst, np.float32(rng.normal(-20, 4, (frames, fst.num_pdfs)))


def searched(fst, scores, beam=np.inf, scale=SCALE, **limits):
    search = BeamSearch(SearchGraph.from_fst(*fst), acoustic_scale=scale, beam=beam, **limits)
    search.advance(scores)
    return search


def lists(*segments):
    return [np.concatenate(field).tolist() for field in zip(*segments, strict=True)]
