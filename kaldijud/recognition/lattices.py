"""The last search of an utterance with its lattice, for Kaldi's tools or for confidences."""

from collections.abc import Iterable
from dataclasses import replace

from kaldijud.base.kernel_types import Floats
from kaldijud.formats.data.lattice_files import LatticeEntry
from kaldijud.models.state import UtteranceState
from kaldijud.recognition.pipeline import Pipeline
from kaldijud.search.best_path import Hypothesis, Search
from kaldijud.search.word_lattice import WordLattice, WordLinks


def with_word_lattice(
    pipeline: Pipeline, utterance: UtteranceState, beam: float
) -> tuple[Hypothesis, WordLattice]:
    """Returns the best path, and the lattice that gives its confidences and its alternatives."""
    pieces: list[WordLinks] = []
    path = pipeline.recognise(
        utterance,
        replace(pipeline.learner.last_pruning, lattice_beam=beam),
        take_lattice=lambda piece: pieces.append(WordLinks.of(piece, beam)),
    )
    return path, WordLattice.joined(pieces, pipeline.searches.require_decoder().words, beam)


def with_kaldi_lattice(
    pipeline: Pipeline,
    utterance: UtteranceState,
    beam: float,
    log_likelihoods: Iterable[Floats] | None = None,
) -> tuple[Hypothesis, LatticeEntry]:
    """Returns the best path, and a lattice of the best alignment of each word sequence.

    Kaldi's tools count frames, so the search also covers those that cannot hold speech.
    `log_likelihoods` are the pipeline's, where the caller has kept them.
    """
    entry, pruning = LatticeEntry(), replace(pipeline.learner.last_pruning, lattice_beam=beam)
    num_frames = len(utterance.statics)
    if not utterance.has_speech:
        # Its path is left unfinished, as a grammar may have no final state without a word.
        search = Search(pipeline.searches.require_decoder(), pruning)
        for block in pipeline.silence(num_frames):
            search.advance(block)
        if lattice := search.lattice(is_finished=False):
            entry.add(lattice.best_alignments(beam))
            return pipeline.recognise(utterance), entry
    path = pipeline.recognise(
        replace(utterance, sound=range(num_frames), has_speech=True),
        pruning,
        log_likelihoods or pipeline.log_likelihoods(utterance),
        take_lattice=lambda piece: entry.add(piece.best_alignments(beam)),
    )
    return path, entry
