"""The default method, which needs nothing but a model's directory."""

from __future__ import annotations

import threading
from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Protocol

import numpy as np

from kaldijud.base.kernel_types import DiagonalGaussians, Floats
from kaldijud.compensation.interface import Background, NoiseMethod
from kaldijud.compensation.lifted.fluctuation import fluctuations_of
from kaldijud.compensation.lifted.gmm import ClassedGmm, LiftedGmm
from kaldijud.compensation.lifted.lift import Lift
from kaldijud.compensation.lifted.noisy_piece import NoisyPiece
from kaldijud.compensation.lifted.residuals import Residuals, Supervision
from kaldijud.compensation.lifted.sgmm import LiftedSgmm
from kaldijud.compensation.sgmm_scoring import Speaker
from kaldijud.compensation.vts import DiagonalBackground
from kaldijud.models.acoustic import Model
from kaldijud.models.clustering import class_labels, gaussian_priors, merge
from kaldijud.models.noise import NoiseModel
from kaldijud.models.state import Piece, UtteranceState
from kaldijud.options.sampling import SamplingOptions
from kaldijud.options.settings import LiftedSettings

_lock = threading.Lock()


class PieceScorer(Protocol):
    def log_likelihoods(self) -> tuple[Floats, Floats]:
        """Returns (T, P) scores, and each frame's share of speech's variance that is unmasked."""

    def residuals(self, supervision: Supervision, floor: float = ...) -> Residuals:
        """Leaves out the Gaussians whose posteriors are under `floor` times their frame's best."""


class Speech(Protocol):
    """A model as it stands for one speaker."""

    @property
    def lift(self) -> Lift: ...

    def scorer(self, noisy: NoisyPiece) -> PieceScorer: ...


class Lifted(NoiseMethod):
    """Compensates each Gaussian in the window of static frames that it implies."""

    def __init__(self, model: Model, options: SamplingOptions, settings: LiftedSettings) -> None:
        super().__init__(model, options)
        self.settings = settings
        self._latest: tuple[object, Speech] | None = None

    @abstractmethod
    def _summary(self) -> tuple[Floats, DiagonalGaussians]:
        """Returns a small mixture of all speech, in the features before any transform."""

    @abstractmethod
    def _speech(self, utterance: UtteranceState, lift: Lift, is_early: bool) -> Speech: ...

    @cached_property
    def lift(self) -> Lift:
        return Lift.of(self.model.front_end, *self._summary(), self.settings)

    @cached_property
    def background(self) -> Background:
        front_end, (weights, gaussians) = self.model.front_end, self._summary()
        return DiagonalBackground(front_end, weights, self.lift.with_deltas(gaussians, front_end))

    def scorer(
        self, piece: Piece, noise: NoiseModel, *, is_early: bool = False, step: int = 1
    ) -> PieceScorer:
        """Returns a scorer of the first of every `step` frames."""
        if noise.fluctuations is None:
            weights = self.model.front_end.delta_weights
            noise = replace(noise, fluctuations=fluctuations_of(noise.additive_variance, weights))
        speech = self._for_speaker(piece.utterance, noise.speech_scale, is_early)
        prototypes = self.settings.max_prototypes[is_early]
        return speech.scorer(NoisyPiece(speech.lift, piece, noise, prototypes, step))

    def early_scorer(self, piece: Piece, noise: NoiseModel, step: int = 1) -> PieceScorer:
        return self.scorer(piece, noise, is_early=True, step=step)

    def score_scales(self, unmasked: Floats) -> Floats:
        """Returns the (T, 1) factors of the scores, which grow as the noise masks the speech.

        An acoustic scale is tuned on clean speech, where frames overstate their evidence most.
        Noise flattens the scores, and under that scale words then lose to silence.
        """
        scales = unmasked.clip(1e-3, 1)[:, None] ** -self.settings.scale_exponent
        return np.asarray(np.minimum(scales, self.settings.max_scale))

    def log_likelihoods(self, piece: Piece, noise: NoiseModel) -> Floats:
        scores, unmasked = self.scorer(piece, noise).log_likelihoods()
        scores *= self.score_scales(unmasked)
        return scores

    def _for_speaker(
        self, utterance: UtteranceState, scale: Floats | None, is_early: bool
    ) -> Speech:
        """Returns the model for the utterance's speaker. The latest is kept for the next piece."""
        transform, vector, _ = utterance.adaptation
        parts = transform, scale, vector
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

    def __init__(self, model: Model, options: SamplingOptions, settings: LiftedSettings) -> None:
        super().__init__(model, options, settings)
        gmm, silence = model.gmm, model.transitions.silence_pdfs
        self._priors = gaussian_priors(gmm, silence, None)
        self._is_speech = 1.0 - np.isin(gmm.mixtures.owners(), silence)
        count = int(
            np.clip(gmm.num_gaussians // settings.gaussians_per_class, *settings.class_range)
        )
        self._labels = class_labels(gmm, silence, (count, count // 2))  # by `is_early`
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
        gaussians = self.model.for_untransformed().gmm.gaussians
        return merge(gaussians, self._priors, self._labels[False])

    def _speech(self, utterance: UtteranceState, lift: Lift, is_early: bool) -> Speech:
        has_transform = utterance.adaptation.transform is not None
        return LiftedGmm(self.classed(has_transform=has_transform, is_early=is_early), lift)


class LiftedSgmmMethod(Lifted):
    """Its final.alimdl only lacks the speaker vectors, so final.mdl serves from the start."""

    def _summary(self) -> tuple[Floats, DiagonalGaussians]:
        sgmm = self.model.sgmm
        return sgmm.ubm_weights, sgmm.diagonal_ubm.gaussians

    def _speech(self, utterance: UtteranceState, lift: Lift, is_early: bool) -> Speech:
        return LiftedSgmm(self.model.sgmm, Speaker.of(self.model.sgmm, utterance), lift, is_early)
