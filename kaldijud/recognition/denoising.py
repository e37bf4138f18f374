"""Denoises one speaker's audio: the passes of a recognition, and then a gain that they guide."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kaldijud.base.kernel_types import Floats
from kaldijud.enhancement.clean_posterior import CleanPosterior
from kaldijud.enhancement.spectral_gain import filtered, with_some_original
from kaldijud.formats.model.graph import load_graph
from kaldijud.formats.model.tree_file import load_tree
from kaldijud.models.acoustic import Model
from kaldijud.models.graph import Graph
from kaldijud.models.lexicon import Lexicon
from kaldijud.models.state import UtteranceState
from kaldijud.models.utterance import Utterance
from kaldijud.options.alignment import BEAM
from kaldijud.options.denoising import SETTINGS, DenoisingOptions
from kaldijud.recognition.options import Options
from kaldijud.recognition.pipeline import Pipeline
from kaldijud.search.lattice import Lattice, PdfPosteriors
from kaldijud.search.phone_hmms import PhoneHmms
from kaldijud.search.phone_loop import phone_loop
from kaldijud.search.transcript_graph import compile_graph, fewest_frames
from kaldijud.signal.joined_dereverberation import dereverberate_together
from kaldijud.text.transcript import split_transcript

_log = logging.getLogger(__name__)


class Sound(NamedTuple):
    """An utterance's audio at its own rate, which can be read more than once."""

    blocks: Callable[[], Iterator[Floats]]  # at the scale of int16
    rate: int


def guiding_graph(model: Model, graph_dir: Path | None) -> Graph:
    """Returns the graph in the directory, or else a loop of the model's phones."""
    if graph_dir is None:
        return phone_loop(model.transitions, SETTINGS.phone_cost)
    return load_graph(graph_dir, model)


def for_guide(options: Options, *, has_graph: bool, has_transcripts: bool) -> Options:
    """Suits the search to the guide.

    A transcript's only path must not be lost, so it gets the aligner's beam. A loop of phones has
    no dead ends and never settles, so it gets a narrow beam and the least passes.
    """
    if has_transcripts:
        return replace(options, beam=max(options.beam, BEAM))
    if has_graph:
        return options
    beam = options.beam if options.first_given("beam") else SETTINGS.phone_beam
    return replace(options, beam=beam, passes=options.passes or SETTINGS.phone_passes)


class DenoisingPipeline:
    """An utterance is guided by its transcript if it has one, and else by the pipeline's graph."""

    def __init__(self, pipeline: Pipeline, options: DenoisingOptions) -> None:
        self.pipeline, self.max_attenuation = pipeline, options.max_attenuation
        self._posterior = CleanPosterior(pipeline.learner)
        self._cepstra = pipeline.model.front_end.cepstra

    @cached_property
    def _hmms(self) -> PhoneHmms:
        return PhoneHmms(self.pipeline.model, load_tree(self.pipeline.model))

    def with_transcript(self, utterance: Utterance, transcript: str, lexicon: Lexicon) -> Utterance:
        """Gives it the graph of its transcript, unless that is empty or cannot be its own."""
        words = [word.pronunciations for word in split_transcript(transcript, lexicon)]
        if words and fewest_frames(words, self._hmms) <= len(utterance.statics):
            return replace(utterance, graph=compile_graph(words, lexicon, self._hmms))
        fault = "a transcript that is too long for it" if words else "no transcript"
        _log.warning("%s has %s, and is denoised without one", utterance.key, fault)
        return utterance

    def denoise(
        self, utterances: Sequence[Utterance], sounds: Mapping[str, Sound]
    ) -> Iterator[tuple[str, Iterator[Floats]]]:
        """Yields each key with its clean blocks, which must be read before the next key's.

        Reading them may raise an UtteranceError, which is that utterance's alone. Audio that can no
        longer be read also ends the dereverberation that it shares, whose later keys never come.
        """
        groups: dict[tuple[int, float | None], list[UtteranceState]] = {}
        for utterance in self.pipeline.learn(utterances):
            room = utterance.noise and utterance.noise.room
            seconds = room.reverberation_time if room and room.follows_wpe else None
            groups.setdefault((sounds[utterance.key].rate, seconds), []).append(utterance)
        for (rate, seconds), group in groups.items():
            inputs = [sounds[utterance.key].blocks() for utterance in group]
            drier = iter(inputs) if seconds is None else self._wpe(group, inputs, rate, seconds)
            for utterance, blocks in zip(group, drier, strict=False):
                yield utterance.key, self._clean(utterance, blocks, sounds[utterance.key])

    def _wpe(
        self, group: list[UtteranceState], inputs: list[Iterator[Floats]], rate: int, t60: float
    ) -> Iterator[Iterator[Floats]]:
        """Repeats at the audio's own rate what was done to the features, but keeps the samples."""
        seconds = sum(len(own.statics) for own in group) * self._cepstra.exact_shift / 1000
        for _, own in groupby(dereverberate_together(inputs, rate, t60, seconds), itemgetter(0)):
            yield map(itemgetter(1), own)

    def _clean(
        self, utterance: UtteranceState, blocks: Iterator[Floats], original: Sound
    ) -> Iterator[Floats]:
        if not utterance.has_speech:
            _log.warning("%s holds no speech", utterance.key)
        posteriors = self._posteriors(utterance) if utterance.has_speech else None
        log_gains = self._posterior.log_gains(utterance, posteriors)
        clean = filtered(blocks, original.rate, log_gains, self._cepstra)
        yield from with_some_original(clean, original.blocks(), self.max_attenuation)

    def _posteriors(self, utterance: UtteranceState) -> PdfPosteriors:
        """Makes the last search, and returns the posteriors of the frames of its sound."""
        if utterance.given.graph is not None:
            if (path := self.pipeline.recognise(utterance)).is_final:
                pdfs = path.alignment[utterance.sound]
                return PdfPosteriors(np.arange(len(pdfs)), pdfs, np.ones(len(pdfs), np.float32))
            _log.warning(
                "%s does not fit its transcript, and is denoised without it", utterance.key
            )
        parts: list[PdfPosteriors] = []

        def take(lattice: Lattice) -> None:
            found = lattice.posteriors(floor=SETTINGS.min_posterior)
            if len(found.frames):
                first = parts[-1].frames[-1] + 1 if parts else 0
                parts.append(found._replace(frames=found.frames + first))

        has_words = bool(self.pipeline.searches.require_decoder().words)
        beam = SETTINGS.lattice_beam if has_words else SETTINGS.phone_lattice_beam
        pruning = replace(self.pipeline.learner.last_pruning, lattice_beam=beam)
        self.pipeline.recognise(
            replace(utterance, given=replace(utterance.given, graph=None)),
            pruning,
            take_lattice=take,
        )
        return PdfPosteriors._make(map(np.concatenate, zip(*parts, strict=True)))
