"""The default method, which needs nothing but a model's directory."""

from __future__ import annotations

import threading
from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Protocol

import numpy as np

from kaldijud.base.kernel_types import DiagonalGaussians, Floats, Ints
from kaldijud.compensation.interface import Background, NoiseMethod
from kaldijud.compensation.lifted.fluctuation import fluctuations_of
from kaldijud.compensation.lifted.gmm import ClassedGmm, LiftedGmm
from kaldijud.compensation.lifted.lift import Lift
from kaldijud.compensation.lifted.residuals import Residuals
from kaldijud.compensation.lifted.scene import Scene
from kaldijud.compensation.lifted.sgmm import LiftedSgmm
from kaldijud.compensation.sgmm_scoring import SELECTED_COMPONENTS, Speaker
from kaldijud.compensation.vts import DiagonalBackground
from kaldijud.models.acoustic import Model
from kaldijud.models.clustering import cluster, gaussian_priors, merge
from kaldijud.models.noise import NoiseModel
from kaldijud.models.utterance import Piece, Utterance
from kaldijud.options.sampling import SamplingOptions

# Tuned on the dev sets of AN4 and LibriSpeech.
_GAUSSIANS_PER_CLASS, _MIN_CLASSES, _MAX_CLASSES = 100, 64, 128  # Early passes have half as many.
_EARLY_COMPONENTS = 5  # that an SGMM selects for each frame
_SHARPENING = 0.3
_MAX_SCALE = 1.2

_lock = threading.Lock()


class SceneScorer(Protocol):
    def log_likelihoods(self) -> tuple[Floats, Floats]:
        """(T, P), and for each frame the (T,) share of speech's spread that noise leaves seen."""

    def residuals(self, pdfs: Ints) -> Residuals: ...


class Speech(Protocol):
    """A model as it stands for one speaker."""

    @property
    def lift(self) -> Lift: ...

    def scorer(self, scene: Scene) -> SceneScorer: ...


def sharpening(clarity: Floats) -> Floats:
    """(T, 1): what scores are multiplied by, so that they hold their own against the grammar.

    An acoustic scale is tuned on clean speech, where frames overstate their evidence most. Noise
    flattens the scores, and under that scale words then lose to silence.
    """
    return np.asarray(np.minimum(clarity.clip(1e-3, 1)[:, None] ** -_SHARPENING, _MAX_SCALE))


class Lifted(NoiseMethod):
    def __init__(self, model: Model, options: SamplingOptions) -> None:
        super().__init__(model, options)
        self._latest: tuple[object, Speech] | None = None

    @abstractmethod
    def _summary(self) -> tuple[Floats, DiagonalGaussians]:
        """A small mixture of all speech, in the features before any speaker's transform."""

    @abstractmethod
    def _speech(self, utterance: Utterance, lift: Lift, is_early: bool) -> Speech: ...

    @cached_property
    def lift(self) -> Lift:
        return Lift.of(self.model.front_end, *self._summary())

    @cached_property
    def background(self) -> Background:
        front_end, (weights, gaussians) = self.model.front_end, self._summary()
        return DiagonalBackground(front_end, weights, self.lift.with_deltas(gaussians, front_end))

    def scorer(self, piece: Piece, noise: NoiseModel, *, is_early: bool = False) -> SceneScorer:
        if noise.fluctuations is None:
            weights = self.model.front_end.delta_weights
            noise = replace(noise, fluctuations=fluctuations_of(noise.additive_variance, weights))
        speech = self._for_speaker(piece.utterance, noise.speech_scale, is_early)
        return speech.scorer(Scene(speech.lift, piece, noise))

    def log_likelihoods(self, piece: Piece, noise: NoiseModel) -> Floats:
        scores, clarity = self.scorer(piece, noise).log_likelihoods()
        scores *= sharpening(clarity)
        return scores

    def _for_speaker(self, utterance: Utterance, scale: Floats | None, is_early: bool) -> Speech:
        """A speaker's pieces come together, so the latest is kept."""
        transform = utterance.clean_transform.applied if utterance.clean_transform else None
        parts = transform, scale, utterance.speaker_vector
        key = is_early, *(None if part is None else part.tobytes() for part in parts)
        with _lock:
            if self._latest is None or self._latest[0] != key:
                lift = self.lift if scale is None else self.lift.scaled(scale)
                lift = lift if transform is None else lift.transformed(transform)
                self._latest = None  # A large model's would otherwise be held twice.
                self._latest = key, self._speech(utterance, lift, is_early)
            return self._latest[1]


class LiftedGmmMethod(Lifted):
    """A speaker without a transform gets final.alimdl, where the model has one."""

    def __init__(self, model: Model, options: SamplingOptions) -> None:
        super().__init__(model, options)
        gmm, silence = model.gmm, model.transitions.silence_pdfs
        self._priors = gaussian_priors(gmm, silence, None)
        self._is_speech = 1.0 - np.isin(gmm.mixtures.owners(), silence)
        count = min(max(gmm.num_gaussians // _GAUSSIANS_PER_CLASS, _MIN_CLASSES), _MAX_CLASSES)
        self._labels = {
            is_early: cluster(gmm, silence, count // 2 if is_early else count).of_gaussian
            for is_early in (False, True)
        }
        self._classed: dict[tuple[bool, bool], ClassedGmm] = {}

    def classed(self, *, has_transform: bool, is_early: bool) -> ClassedGmm:
        gmm = self.model.gmm if has_transform else self.model.unadapted or self.model.gmm
        key = gmm is self.model.gmm, is_early
        if key not in self._classed:
            labels = self._labels[is_early]
            self._classed[key] = ClassedGmm(
                gmm, labels, self._priors, self._is_speech, coarse=is_early
            )
        return self._classed[key]

    def _summary(self) -> tuple[Floats, DiagonalGaussians]:
        return merge(
            (self.model.unadapted or self.model.gmm).gaussians, self._priors, self._labels[False]
        )

    def _speech(self, utterance: Utterance, lift: Lift, is_early: bool) -> Speech:
        has_transform = utterance.clean_transform is not None
        return LiftedGmm(self.classed(has_transform=has_transform, is_early=is_early), lift)


class LiftedSgmmMethod(Lifted):
    """Its final.alimdl only lacks the speaker vectors, so final.mdl serves from the start."""

    def _summary(self) -> tuple[Floats, DiagonalGaussians]:
        sgmm = self.model.sgmm
        return sgmm.ubm_weights, sgmm.diagonal_ubm.gaussians

    def _speech(self, utterance: Utterance, lift: Lift, is_early: bool) -> Speech:
        selected = _EARLY_COMPONENTS if is_early else SELECTED_COMPONENTS
        return LiftedSgmm(self.model.sgmm, Speaker.of(self.model.sgmm, utterance), lift, selected)
