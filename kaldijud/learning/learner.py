"""The one interface to a method: what it learns of a speaker, and how it then scores."""

from __future__ import annotations

import logging
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from kaldijud.base.errors import InputError
from kaldijud.base.kernel_types import Floats
from kaldijud.base.parallel import ahead_in_threads
from kaldijud.compensation.interface import Method, NoiseMethod
from kaldijud.estimation.estimator import NoiseEstimator
from kaldijud.estimation.speaker_noise import SpeakerNoise
from kaldijud.features.digital_silence import fill_digital_silence
from kaldijud.features.front_end import FrontEnd
from kaldijud.features.presence import audible_frames
from kaldijud.learning.loop import LiveSchedule, Schedule, When, learn
from kaldijud.learning.searches import Searches
from kaldijud.models.acoustic import Model
from kaldijud.models.noise import NoiseEstimate, NoiseMixture
from kaldijud.models.state import JoinedPiece, Piece, SpeakerState, UtteranceState
from kaldijud.models.utterance import Utterance
from kaldijud.options.method import MethodOptions
from kaldijud.options.settings import EstimationSettings
from kaldijud.search.best_path import Pruning

_log = logging.getLogger(__name__)
_MIN_ACTIVE, _MIN_EARLY_ACTIVE = 200, 20  # as in Kaldi's lattice and best-path decoders

AnyMethod = TypeVar("AnyMethod", bound=Method)
AnyNoiseMethod = TypeVar("AnyNoiseMethod", bound=NoiseMethod)
Settings = TypeVar("Settings", bound=EstimationSettings, covariant=True)
Reasons = Iterator[tuple[tuple[str, ...], str]]  # options, and why they have no effect


@dataclass(frozen=True)
class Plan(Generic[Settings]):
    """Everything that was decided from the model and the options."""

    method: str
    options: MethodOptions  # with none left open
    settings: Settings
    early_passes: int
    adaptation: tuple[str, ...]  # what is learned of the speaker's voice
    batch_utterances: int  # the most of a speaker's that are held at once
    reasons: dict[str, str] = field(default_factory=dict)

    @property
    def early_pruning(self) -> Pruning:
        beam = self.options.beam * self.settings.early_beam_scale
        return Pruning(beam, self.options.max_active, _MIN_EARLY_ACTIVE)

    @property
    def last_pruning(self) -> Pruning:
        return Pruning(self.options.beam, self.options.max_active, _MIN_ACTIVE)


class Learner(ABC, Generic[AnyMethod, Settings]):
    """A method's schedule and steps. The attributes tell callers what it reads and writes."""

    compensates: ClassVar[bool] = False  # whether it scores under a noise model
    takes_kaldi_transforms: ClassVar[bool] = False

    def __init__(
        self,
        method: AnyMethod,
        plan: Plan[Settings],
        searches: Searches,
        noise_recording: Floats | None = None,
    ) -> None:
        self.method, self.model, self.searches = method, method.model, searches
        self.plan: Plan[Settings] = plan
        self.noise_recording, self._warnings = noise_recording, set[str]()

    @property
    def uses_speaker_moments(self) -> bool:
        return False

    @property
    def uses_samples(self) -> bool:
        return False

    @property
    def gives_kaldi_transforms(self) -> bool:
        return False

    @classmethod
    @abstractmethod
    def make_plan(
        cls, name: str, model: Model, options: MethodOptions, searches: Searches
    ) -> Plan[Settings]:
        """Decides what the options leave open."""

    @classmethod
    def served_model(cls, model: Model, plan: Plan[Settings]) -> Model:
        """Returns the model that is scored, which may be its final.alimdl."""
        return model

    @classmethod
    def make_method(cls, kind: type[Any], model: Model, plan: Plan[Settings]) -> AnyMethod:
        method: AnyMethod = kind(model, plan.options)
        return method

    @abstractmethod
    def schedule(self, *, adapts: bool = True) -> Schedule:
        """Returns the steps that come before the last search."""

    @abstractmethod
    def unheeded(self, *, is_supervised: bool) -> Reasons:
        """Yields the options that have no effect under this plan."""

    def learn(
        self,
        utterances: Sequence[Utterance],
        start: SpeakerState | None = None,
        *,
        adapts: bool = True,
    ) -> SpeakerState:
        """Runs the schedule on one speaker, with the adaptation of `start` if there is one."""
        state = SpeakerState.of(utterances)
        if start:
            state = state.with_adaptation(**start.adaptation._asdict())
        return self._learn_from_speech(self.find_sound(state), adapts)

    def _learn_from_speech(self, first: SpeakerState, adapts: bool) -> SpeakerState:
        """Starts again without any utterance that proves to hold no speech.

        Such a one must not shape what the others share. But a wrong channel can hide speech too, so
        each is first tried alone.
        """
        state, kept = learn(first, self.schedule(adapts=adapts)), list(first)
        is_alone = sum(bool(utterance.sound) for utterance in first) == 1
        for i, (old, new) in enumerate(zip(first, state, strict=True)):
            if (
                old.has_speech
                and not new.has_speech
                and (is_alone or not self._learn_from_speech(SpeakerState((old,)), False)[0].sound)
            ):
                kept[i] = replace(old, sound=range(0), has_speech=False)
        if kept != list(first):
            return self._learn_from_speech(first.with_utterances(kept), adapts)
        pairs = zip(first, state, strict=True)
        return state.with_utterances(replace(new, has_speech=old.has_speech) for old, new in pairs)

    @property
    def last_pruning(self) -> Pruning:
        return self.plan.last_pruning

    @property
    def best_path_pruning(self) -> Pruning:
        """The limits of a last search that makes no lattice."""
        return self.last_pruning

    def find_sound(self, state: SpeakerState) -> SpeakerState:
        return find_sound(state, self.model.front_end, is_transcribed=self.searches.aligns)

    def prepare_block(self, state: SpeakerState) -> SpeakerState:
        """Does what a stream's latest frames need before they are scored, which is no search.

        They may end in a word's first sound, so any change of level counts as speech.
        """
        return find_sound(state, self.model.front_end, is_transcribed=True)

    def live_schedule(self) -> LiveSchedule:
        """Returns a stream's steps. The usual schedule serves, on its last few seconds."""
        return LiveSchedule([self.learn_afresh], [], self.plan.settings.live_history_frames)

    def learn_afresh(self, state: SpeakerState) -> SpeakerState:
        """Runs the usual schedule on a stream's pieces, of which only the paths are kept."""
        return self.learn([replace(u.given, moments=state[-1].moments) for u in state])

    def scores(self, utterance: UtteranceState) -> Iterator[Floats]:
        """Yields the last pass's (T, P) scores of the utterance's sound, in blocks."""
        if utterance.noise is None:
            return ahead_in_threads(lambda piece: self.score(piece, None), utterance.cut_evenly())
        return ahead_in_threads(lambda pair: self.score(*pair), utterance.pieces_with_noise())

    def score(self, piece: Piece, noise: NoiseMixture | None) -> Floats:
        return self.method.score(piece, noise)

    def quick_score(self, piece: Piece, noise: NoiseMixture | None) -> Floats:
        """Scores as cheaply as the method can, for a stream's partial words."""
        return self.score(piece, noise)

    def shared_noise(self, utterances: Sequence[Utterance]) -> NoiseEstimate:
        """Estimates one noise model for all the utterances."""
        raise self.lacks_noise_model()

    def lacks_noise_model(self) -> InputError:
        remedy = "Choose one that compensates the model, such as jud"
        return InputError("--method", f"'{self.plan.method}' has no noise model", remedy)

    def warn_once(self, message: str) -> None:
        if message not in self._warnings:
            self._warnings.add(message)
            _log.warning("%s", message)


class NoiseLearner(Learner[AnyNoiseMethod, Settings]):
    """The learner of a method that scores under a noise model."""

    compensates = True

    @cached_property
    def estimator(self) -> NoiseEstimator:
        """It is made on first use, as its background model is not needed for a given noise."""
        return NoiseEstimator(self.method.background, self.plan.settings, self.noise_recording)

    @property
    def finds_no_speech(self) -> bool:
        """Whether a path that is no better than silence means that there is no speech."""
        return self.plan.settings.uses_priors and not self.searches.aligns

    def prepare_block(self, state: SpeakerState) -> SpeakerState:
        return learn(
            super().prepare_block(state), [When(needs_noise, [self.share_background_noise])]
        )

    def describe_noise_alone(self, state: SpeakerState) -> SpeakerState:
        """Gives each utterance that has no sound the moments of its frames as its noise."""
        filled = (u if u.noise else replace(u, noise=self._of_noise_alone([u])) for u in state)
        return state.with_utterances(filled)

    def shared_noise(self, utterances: Sequence[Utterance]) -> NoiseEstimate:
        state = self.find_sound(SpeakerState.of(replace(u, noise=None) for u in utterances))
        if not any(utterance.sound for utterance in state):
            return self._of_noise_alone(state.utterances)
        noise = next(u.noise for u in learn(state, self.shared_schedule()) if u.sound)
        assert noise is not None
        return noise

    def shared_schedule(self) -> Schedule:
        """Returns the steps that estimate one noise model for all of a speaker's utterances."""
        return [self.share_background_noise]

    def share_background_noise(self, state: SpeakerState) -> SpeakerState:
        settings = replace(self.plan.settings, uses_background=True)
        estimator = NoiseEstimator(self.method.background, settings, self.noise_recording)
        return with_shared_noise(state, SpeakerNoise(estimator, [[self.joined(state)]]))

    def joined(self, state: SpeakerState) -> JoinedPiece:
        pieces = [piece for u in state if u.is_estimated for piece in u.cut_evenly()]
        return JoinedPiece.of(pieces, self.model.front_end)

    def _of_noise_alone(self, utterances: Sequence[UtteranceState]) -> NoiseEstimate:
        frames = [self.model.front_end.with_deltas(utterance.statics) for utterance in utterances]
        return NoiseEstimate.steady(self.estimator.of_noise_alone(np.concatenate(frames)))


def with_shared_noise(state: SpeakerState, noise: SpeakerNoise) -> SpeakerState:
    """Gives the one fit of `noise` to every utterance that did not bring its own."""
    shared = noise.copy().estimate(0)
    changed = state.with_utterances(replace(u, noise=u.given.noise or shared) for u in state)
    return replace(changed, statistics=noise)


def find_sound(
    state: SpeakerState, front_end: FrontEnd, *, is_transcribed: bool = False
) -> SpeakerState:
    """Leaves muted padding out of each utterance's sound, and fills any muted stretch within it."""

    def found(utterance: UtteranceState) -> UtteranceState:
        sound = audible_frames(utterance.statics, front_end.cepstra, is_transcribed=is_transcribed)
        statics = fill_digital_silence(utterance.statics, front_end.cepstra)
        return replace(utterance, statics=statics, sound=sound, has_speech=bool(sound))

    return state.with_utterances(map(found, state))


def needs_noise(state: SpeakerState) -> bool:
    return any(utterance.is_estimated for utterance in state)
