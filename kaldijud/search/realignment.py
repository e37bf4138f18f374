"""Viterbi alignment to a path's own sequence of states, under new scores."""

from collections.abc import Iterable

import numpy as np

from kaldijud.base.kernel_types import Floats, Ints
from kaldijud.models.graph import ARC, Graph
from kaldijud.models.transitions import Transitions
from kaldijud.search.best_path import Decoder, Pruning

_SELF_LOOP_SCALE = 0.1  # as in Kaldi's graphs
_PRUNING = Pruning(beam=200.0, max_active=7000, min_active=20)  # A chain has few states to prune.


def realign(
    pdfs: Ints, blocks: Iterable[Floats], transitions: Transitions, acoustic_scale: float
) -> Ints:
    """Returns the likeliest (T,) pdfs that visit the states of `pdfs` in the same order.

    A decoding graph has no lexicon to align words with, so pronunciations and pauses stay.
    """
    visited = pdfs[np.flatnonzero(np.diff(pdfs, prepend=-1))]
    decoder = Decoder(_chain(visited, transitions), transitions, acoustic_scale)
    path = decoder.best_path(blocks, _PRUNING)
    return path.alignment if path and path.is_final else pdfs


def _chain(pdfs: Ints, transitions: Transitions) -> Graph:
    """Returns a graph that spends one frame or more in each pdf in turn."""
    ids = np.zeros(transitions.pdfs.max() + 1, np.int32)
    ids[transitions.pdfs[1:]] = np.arange(1, len(transitions.pdfs))
    loops = np.flatnonzero(transitions.is_self_loop)
    ids[transitions.pdfs[loops]] = loops
    inputs, count = ids[pdfs], len(pdfs)

    # Arc 2 i enters state i + 1, and arc 2 i + 1 is its self-loop. Every path enters each once.
    arcs = np.zeros(2 * count, ARC)
    arcs["input"], arcs["target"] = inputs.repeat(2), np.arange(1, count + 1).repeat(2)
    staying = -_SELF_LOOP_SCALE * transitions.log_probs[inputs]
    arcs["weight"][1::2] = np.where(transitions.is_self_loop[inputs], staying, np.inf)
    arc_counts = np.array([1, *[2] * (count - 1), 1], np.int32)
    finals = np.array([*[np.inf] * count, 0], np.float32)
    return Graph(0, finals, arc_counts, arcs, {})
