"""The best path through a graph, by Kaldi's FasterDecoder."""

import struct
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kaldijud.base.kernel_types import Floats, Ints
from kaldijud.models.graph import Graph
from kaldijud.models.transitions import Transitions


@dataclass(frozen=True)
class Pruning:
    beam: float
    max_active: int
    min_active: int


class Hypothesis(NamedTuple):
    words: list[str]
    alignment: Ints  # (T,) pdfs


class Decoder:
    """A graph, made ready to search."""

    def __init__(self, graph: Graph, transitions: Transitions, acoustic_scale: float) -> None:
        import kaldifst

        self.words, self.acoustic_scale = graph.words, np.float32(acoustic_scale)
        # Relabelling once saves expanding every matrix of scores from pdfs to transition-ids.
        arcs, ends = graph.arcs.copy(), np.cumsum(graph.arc_counts)
        arcs["input"] = np.append(0, transitions.pdfs[1:] + 1)[arcs["input"]]
        starts = ends - graph.arc_counts
        zeros = [np.append(0, np.cumsum(arcs[label] == 0)) for label in ("input", "output")]
        columns = [
            graph.finals.view("<u4"),
            starts,
            graph.arc_counts,
            *(z[ends] - z[starts] for z in zeros),
        ]
        header = (
            2125659606,
            5,
            b"const",
            8,
            b"standard",
            2,
            0,
            1,
            graph.start,
            len(ends),
            len(arcs),
        )
        # kaldifst builds a large FST quickly only from a file.
        with tempfile.NamedTemporaryFile(suffix=".fst") as file:
            file.write(struct.pack("<ii5si8siiQqqq", *header))
            file.writelines([np.column_stack(columns).astype("<u4").data, arcs.data])
            file.flush()
            self.fst = kaldifst.StdConstFst.read(file.name)

    def best_path(self, blocks: Iterable[Floats], pruning: Pruning) -> Hypothesis | None:
        search = Search(self, pruning)
        for block in blocks:
            search.advance(block)
        return search.best()


class Search:
    """One pass over one utterance, whose scores may come in blocks."""

    def __init__(self, decoder: Decoder, pruning: Pruning) -> None:
        from kaldi_decoder import FasterDecoder, FasterDecoderOptions

        # Without limits on the count, the decoder skips sorting its tokens.
        most, least = pruning.max_active, min(pruning.min_active, pruning.max_active - 1)
        if most >= decoder.fst.num_states:
            most, least = 2**31 - 1, least * (least > 20)
        options = FasterDecoderOptions(beam=pruning.beam, max_active=most, min_active=least)
        self._decoder, self._faster, self._frames = decoder, FasterDecoder(decoder.fst, options), 0
        self._faster.init_decoding()

    def advance(self, log_likelihoods: Floats) -> None:
        from kaldi_decoder import DecodableCtc

        scores = DecodableCtc(log_likelihoods * self._decoder.acoustic_scale, self._frames)
        self._faster.advance_decoding(scores)
        self._frames += len(log_likelihoods)

    def best(self, *, is_finished: bool = True) -> Hypothesis | None:
        """None where no path is as long as the frames. It need not reach a final state."""
        from kaldifst import get_linear_symbol_sequence

        is_found, path = self._faster.get_best_path(use_final_probs=is_finished)
        if not is_found:
            return None
        _, labels, words, _ = get_linear_symbol_sequence(path)
        return Hypothesis([self._decoder.words[w] for w in words], np.array(labels, np.int32) - 1)
