"""The interface between compensation, noise estimation and recognition."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar, Protocol

from kaldijud.base.kernel_types import (
    DiagonalGaussians,
    Environment,
    Floats,
    Ints,
    Moments,
    NoiseDerivatives,
)
from kaldijud.features.front_end import FrontEnd
from kaldijud.models.acoustic import Model
from kaldijud.models.noise import NoiseModel
from kaldijud.models.utterance import Piece, Utterance
from kaldijud.options import Options

# EM's auxiliary function. It holds the statistics, so a call costs nothing for each frame.
Auxiliary = Callable[[Environment], NoiseDerivatives]


class Occupation(Protocol):
    """Which Gaussians some frames occupy under one noise model."""

    @property
    def log_likelihoods(self) -> Floats:
        """(T,)"""

    def auxiliary(self, frame_weights: Floats | None = None) -> Auxiliary: ...


class DiagonalOccupation(Occupation, Protocol):
    def moments(self, frame_weights: Floats | None = None) -> tuple[Ints, Moments]:
        """The occupied Gaussians, and the moments of their frames."""


class Scorer(Protocol):
    """A piece of an utterance under one noise model."""

    def log_likelihoods(self) -> Floats:
        """(T, P), in a new array."""

    def occupy(self, alignment: Ints) -> Occupation:
        """Within the (T,) pdfs that the frames are aligned to."""


class Background(Protocol):
    """A model of all clean speech, under which noise is estimated without decoding."""

    @property
    def front_end(self) -> FrontEnd: ...

    @property
    def gaussians(self) -> DiagonalGaussians: ...

    @property
    def static_means(self) -> Floats:
        """(M, D)"""

    @property
    def weights(self) -> Floats:
        """(M,)"""

    def occupy(self, frames: Floats, noise: NoiseModel) -> DiagonalOccupation: ...


class Method:
    """A way to score a model's pdfs."""

    def __init__(self, model: Model, options: Options) -> None:
        self.model, self.options = model, options

    @property
    def uses_speaker_moments(self) -> bool:
        """Whether it normalises features as Kaldi does, and so needs Utterance.moments."""
        return self.model.front_end.norm_means

    @classmethod
    def objection(cls, model: Model) -> str | None:
        """Why the method cannot serve the model, if it cannot."""
        return None

    def prepare(self, utterances: Sequence[Utterance]) -> Sequence[Utterance]:
        """Sees a batch of one speaker's utterances first, and may replace their features."""
        return utterances


class NoiselessMethod(Method, ABC):
    """A method that the recogniser estimates no noise for."""

    @abstractmethod
    def log_likelihoods(self, piece: Piece) -> Floats:
        """(T, P), in a new array."""


class Compensation(Method, ABC):
    """A method that scores frames under a noise model."""

    default_phase_factor: ClassVar[float]
    # Newton iterations for an utterance that must find its channel alone, from zero.
    unshared_iterations: ClassVar[int] = 3

    @classmethod
    def objection(cls, model: Model) -> str | None:
        if model.front_end.transform is not None:
            return "it needs cepstra with deltas, and this model has an LDA transform (final.mat)"
        return None

    @property
    def uses_speaker_moments(self) -> bool:
        return False  # The channel estimate absorbs the speaker's mean.

    @property
    @abstractmethod
    def background(self) -> Background: ...

    @abstractmethod
    def compensate(self, piece: Piece, noise: NoiseModel) -> Scorer:
        """Serves every pass that noise estimation learns from."""

    def log_likelihoods(self, piece: Piece, noise: NoiseModel) -> Floats:
        """(T, P) for the last pass. A costly method overrides this alone."""
        return self.compensate(piece, noise).log_likelihoods()
