"""A model with its graph, plan and method: all that the passes work with."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from kaldijud.adaptation.class_cmllr import ClassCmllr
from kaldijud.adaptation.speaker import ADAPTERS, Adapter
from kaldijud.base.errors import InputError, UtteranceError
from kaldijud.base.kernel_types import Floats, Ints
from kaldijud.base.parallel import ahead_in_threads
from kaldijud.compensation.class_view import Viewable
from kaldijud.compensation.interface import Compensation, NoiseMethod
from kaldijud.compensation.lifted.method import Lifted
from kaldijud.estimation.estimator import NoiseEstimator
from kaldijud.features.presence import audible_frames
from kaldijud.models.acoustic import Model
from kaldijud.models.graph import Graph
from kaldijud.models.noise import NoiseEstimate
from kaldijud.models.utterance import Utterance, cut_evenly, pieces_with_noise, with_sound_found
from kaldijud.recognition.methods import METHODS, implementation
from kaldijud.recognition.named_files import read_cleaner, with_statistics
from kaldijud.recognition.options import Options
from kaldijud.recognition.plan import Plan, make_plan
from kaldijud.search.best_path import Decoder, Hypothesis, Pruning
from kaldijud.search.transcript_search import TranscriptDecoder

_log = logging.getLogger(__name__)
_BLOCK_FRAMES = 1600
_SPEECH_IN_SILENCE = -1000.0  # the log-likelihood of speech where none can be


class Pipeline:
    """Without a graph, only utterances that bring an alignment get supervised passes.

    Where it `aligns`, each utterance brings the graph of its transcript.
    """

    def __init__(
        self,
        model: Model,
        graph: Graph | None,
        options: Options,
        noise_recording: Floats | None = None,
        *,
        aligns: bool = False,
    ) -> None:
        self.model, self.options, self.noise_recording = model, options, noise_recording
        self._said: set[str] = set()
        self._has_graph, self._aligns = aligns or graph is not None, aligns
        self._follow(make_plan(model, options, has_graph=self._has_graph))
        self.decoder = Decoder(graph, model.transitions, options.acwt) if graph else None
        if noise_recording is not None:
            self.require_noise_model()

    def _follow(self, plan: Plan) -> None:
        model = self.model
        # A transcript says that there is speech, however badly it fits.
        self.plan = replace(plan, finds_no_speech=False) if self._aligns else plan
        self.entry = METHODS[plan.method]
        if self.entry.learner != "joint" and (
            self.entry.compensates or "class_cmllr" in plan.adaptation
        ):
            model = self.model = model.for_untransformed()  # Their CMLLR is not Kaldi's fMLLR.
        self.cleaner = read_cleaner(model, plan) if self.entry.enhances else None
        self.method = implementation(plan.method, model)(with_statistics(model, plan), plan.options)

    @cached_property
    def by_em(self) -> Pipeline:
        """Its like for plain noise models, such as those of version 1 of the noise table."""
        plan = make_plan(self.model, self.options, has_graph=self._has_graph, by_em=True)
        if plan.method == self.plan.method:
            return self
        other = copy(self)
        vars(other).pop("estimator", None)
        other._follow(plan)
        _log.info("method %s serves plain noise models", plan.method)
        return other

    def serving(self, utterances: Sequence[Utterance]) -> Pipeline:
        """A stored noise model keeps the scores that it had."""
        given = [u.noise for u in utterances if u.noise]
        return self.by_em if given and all(noise.is_plain for noise in given) else self

    @cached_property
    def estimator(self) -> NoiseEstimator:
        """Made on first use, as its background model is not needed where the noise is given."""
        background = self.require_noise_model().background
        return NoiseEstimator(background, self.plan.estimation, self.noise_recording)

    @cached_property
    def adapter(self) -> Adapter[Any]:
        return ADAPTERS[self.model.acoustic.kind](cast(Lifted, self.method))

    @cached_property
    def class_cmllr(self) -> ClassCmllr:
        count, shape = self.options.cmllr_classes or 1, self.options.cmllr_shape
        return ClassCmllr(cast(Viewable, self.method), count, shape)

    @property
    def is_plain(self) -> bool:
        """Whether it scores just the features that Kaldi's steps would make."""
        return not (self.entry.compensates or self.entry.enhances)

    @property
    def has_kaldi_transforms(self) -> bool:
        """Whether a speaker's transform, if it gets one, is one that Kaldi's tools can apply."""
        return self.entry.learner == "joint" or "plain_cmllr" in self.plan.adaptation

    @property
    def uses_speaker_moments(self) -> bool:
        return self.is_plain and self.model.front_end.norm_means

    @property
    def uses_samples(self) -> bool:
        if self.cleaner:
            return self.cleaner.in_rooms is not None
        return self.entry.learner == "joint" and self.plan.learning.finds_rooms

    def warn_once(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            _log.warning("%s", message)

    def require_decoder(self) -> Decoder:
        if self.decoder is None:
            raise InputError(
                self.model.name, "has no graph to decode with", "Give a graph directory"
            )
        return self.decoder

    def decoder_for(self, utterance: Utterance) -> Decoder:
        if utterance.graph is None:
            return self.require_decoder()
        return TranscriptDecoder(utterance.graph, self.model.transitions, self.options.acwt)

    def require_noise_model(self) -> NoiseMethod:
        if not isinstance(self.method, NoiseMethod):
            remedy = "Choose one that compensates the model, such as jud"
            raise InputError("--method", f"'{self.plan.method}' has no noise model", remedy)
        return self.method

    def require_compensation(self) -> Compensation:
        if not isinstance(method := self.require_noise_model(), Compensation):
            remedy = "Choose another, such as vts or jud"
            raise InputError("--method", f"'{self.plan.method}' does not estimate by EM", remedy)
        return method

    def describe(self) -> str:
        model = self.model
        names = model.name
        if model.unadapted:
            names += f", and {model.unadapted_name} until a speaker has a transform"
        return (
            f"method {self.plan.method} with {names}: {model.acoustic.describe()}\n"
            f"  front end: {model.front_end.describe()}"
        )

    def prepare(
        self, utterances: Sequence[Utterance], *, seeks_room: bool = True
    ) -> list[Utterance]:
        """Finds each one's sound, and cleans it if the method does that."""
        front_end = self.model.front_end
        if self.is_plain:
            return [
                replace(u, has_speech=bool(audible_frames(u.statics, front_end.cepstra)))
                for u in utterances
            ]
        heard = [with_sound_found(utterance, front_end) for utterance in utterances]
        return self.cleaner.clean(heard, seeks_room=seeks_room) if self.cleaner else heard

    def of_noise_alone(self, utterances: Sequence[Utterance]) -> NoiseEstimate:
        frames = [self.model.front_end.with_deltas(utterance.statics) for utterance in utterances]
        return NoiseEstimate.steady(self.estimator.of_noise_alone(np.concatenate(frames)))

    def with_any_noise(self, utterances: Sequence[Utterance]) -> list[Utterance]:
        """Those without sound have none yet."""
        if not self.entry.compensates:
            return list(utterances)
        return [u if u.noise else replace(u, noise=self.of_noise_alone([u])) for u in utterances]

    def early_path(self, utterance: Utterance, blocks: Iterable[Floats]) -> Ints | None:
        """(T,) pdfs: the utterance's own alignment, or else by a narrow search of its sound."""
        if utterance.alignment is not None or not (self.decoder or utterance.graph):
            return utterance.alignment
        hypothesis = self.decoder_for(utterance).best_path(blocks, self.plan.early_pruning)
        return hypothesis and self.padded(utterance, hypothesis.alignment)

    def log_likelihoods(self, utterance: Utterance) -> Iterator[Floats]:
        """The last pass's (T, P) scores for an utterance from `run_passes`, in blocks."""
        yield from self.silence(utterance.sound.start)
        yield from self.last_scores(utterance)
        yield from self.silence(len(utterance.statics) - utterance.sound.stop)

    def recognise(
        self,
        utterance: Utterance,
        pruning: Pruning | None = None,
        scores: Iterable[Floats] | None = None,
    ) -> Hypothesis:
        """The last pass. `scores` are its `last_scores`, where the caller has kept them."""
        decoder, pruning = self.decoder_for(utterance), pruning or self.plan.last_pruning
        hypothesis: Hypothesis | None = Hypothesis([], np.zeros(0, np.int32))
        if utterance.has_speech:
            hypothesis = decoder.best_path(scores or self.last_scores(utterance), pruning)
        if hypothesis is None:
            cause = "no path through the graph is as long as it is"
            raise UtteranceError(utterance.key, cause, "Widen --beam, or check the graph")
        alignment = self.padded(utterance, hypothesis.alignment)
        return hypothesis._replace(alignment=alignment, first_frame=utterance.sound.start)

    def silence(self, frames: int) -> Iterator[Floats]:
        """Scores for frames that cannot hold speech."""
        row = np.full(self.model.acoustic.num_pdfs, _SPEECH_IN_SILENCE, np.float32)
        row[self.model.transitions.silence_pdfs] = 0
        for first in range(0, frames, _BLOCK_FRAMES):
            yield np.tile(row, (min(_BLOCK_FRAMES, frames - first), 1))

    def last_scores(self, utterance: Utterance) -> Iterator[Floats]:
        method = self.serving([utterance] if utterance.sound else []).method
        score = method.score if utterance.class_transforms is None else self.class_cmllr.score
        if utterance.noise is None:
            return ahead_in_threads(lambda p: score(p, None), cut_evenly(utterance, _BLOCK_FRAMES))
        return ahead_in_threads(lambda pair: score(*pair), pieces_with_noise(utterance))

    def padded(self, utterance: Utterance, pdfs: Ints) -> Ints:
        """The pdfs of an utterance's sound to those of all its frames."""
        before = utterance.sound.start
        margins = before, len(utterance.statics) - before - len(pdfs)
        return np.pad(pdfs, margins, constant_values=self.model.transitions.silence_pdfs[0])
