"""The best path through a graph, by Kaldi's FasterDecoder."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import kaldi_decoder
import kaldifst
import numpy as np

from kaldijud.base.kernel_types import Floats, Ints
from kaldijud.formats.model.graph import Graph
from kaldijud.options.compensation import SearchOptions

_MIN_ACTIVE, _MIN_EARLY_ACTIVE = 200, 20  # as in Kaldi's lattice and best-path decoders


class Hypothesis(NamedTuple):
    words: list[str]
    alignment: Ints  # (T,) pdfs


class Search:
    """One pass over one utterance, whose scores may come in blocks."""

    def __init__(self, graph: Graph, options: SearchOptions, beam_scale: float = 1.0) -> None:
        self._graph, self._acoustic_scale = graph, np.float32(options.acwt)
        # Without limits on the count, the decoder skips sorting its tokens.
        is_limited = options.max_active < graph.fst.num_states
        min_active = _MIN_ACTIVE if beam_scale == 1 else _MIN_EARLY_ACTIVE * is_limited
        self._decoder = kaldi_decoder.FasterDecoder(
            graph.fst,
            kaldi_decoder.FasterDecoderOptions(
                beam=options.beam * beam_scale,
                max_active=options.max_active if is_limited else 2**31 - 1,
                min_active=min(min_active, options.max_active - 1),
            ),
        )
        self._decoder.init_decoding()
        self._frames = 0

    def advance(self, log_likelihoods: Floats) -> None:
        scores = kaldi_decoder.DecodableCtc(log_likelihoods * self._acoustic_scale, self._frames)
        self._decoder.advance_decoding(scores)
        self._frames += len(log_likelihoods)

    def best(self, *, is_finished: bool = True) -> Hypothesis | None:
        """None where no path is as long as the frames. It need not reach a final state."""
        is_found, lattice = self._decoder.get_best_path(use_final_probs=is_finished)
        if not is_found:
            return None
        _, labels, words, _ = kaldifst.get_linear_symbol_sequence(lattice)
        return Hypothesis(
            [self._graph.words[word] for word in words], np.array(labels, np.int32) - 1
        )


def best_path(
    graph: Graph, blocks: Iterable[Floats], options: SearchOptions, beam_scale: float = 1.0
) -> Hypothesis | None:
    search = Search(graph, options, beam_scale)
    for block in blocks:
        search.advance(block)
    return search.best()
