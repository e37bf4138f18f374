"""The interface between compensation, noise estimation and recognition."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from kaldijud.base.kernel_types import (
    DiagonalGaussians,
    Environment,
    Floats,
    Ints,
    Moments,
    NoiseDerivatives,
    Posteriors,
)
from kaldijud.features.front_end import FrontEnd
from kaldijud.models.acoustic import Model
from kaldijud.models.noise import NoiseMixture, NoiseModel
from kaldijud.models.state import Piece
from kaldijud.options.sampling import SamplingOptions

# EM's auxiliary function. It holds the statistics, so a call costs nothing for each frame.
Auxiliary = Callable[[Environment], NoiseDerivatives]


class Occupation(Protocol):
    """The posteriors of Gaussians in some frames, under one noise model."""

    @property
    def log_likelihoods(self) -> Floats:
        """The (T,) log-likelihoods of the frames."""

    def auxiliary(self, frame_weights: Floats | None = None) -> Auxiliary: ...


class DiagonalOccupation(Occupation, Protocol):
    def moments(self, frame_weights: Floats | None = None) -> tuple[Ints, Moments]:
        """Returns the occupied Gaussians, and the moments of their frames."""


class Targets(NamedTuple):
    """The noisy Gaussians that frames occupy, towards which a transform can move them."""

    frames: Floats
    posteriors: Posteriors
    means: Floats  # for each entry of the posteriors
    spreads: Floats  # for each Gaussian: (M, F) variances or (M, F, F) covariances


class ClassView(NamedTuple):
    """A compensated GMM whose Gaussian m scores gains[r] * frame + offsets[r], r = parents[m]."""

    frames: Floats  # (T, F)
    gaussians: DiagonalGaussians
    parents: Ints  # (M,)
    gains: Floats  # (parents, F)
    offsets: Floats  # (parents, F)

    @classmethod
    def direct(cls, frames: Floats, gaussians: DiagonalGaussians) -> "ClassView":
        ones = np.ones_like(gaussians.means[:1])
        return cls(frames, gaussians, np.zeros(len(gaussians.means), np.int32), ones, 0 * ones)


class Scorer(Protocol):
    """A piece of an utterance under one noise model."""

    def log_likelihoods(self) -> Floats:
        """Returns the (T, P) scores, in a new array."""

    def occupy(self, alignment: Ints) -> Occupation:
        """Returns the posteriors within the (T,) pdfs that the frames are aligned to."""

    def targets(self, alignment: Ints, frame_weights: Floats) -> Targets: ...


class Background(Protocol):
    """A model of all clean speech, under which noise is estimated without decoding."""

    @property
    def front_end(self) -> FrontEnd: ...

    @property
    def gaussians(self) -> DiagonalGaussians: ...

    @property
    def static_means(self) -> Floats:
        """The (M, D) means of the static features."""

    @property
    def weights(self) -> Floats:
        """The (M,) weights of the Gaussians."""

    def occupy(self, frames: Floats, noise: NoiseModel) -> DiagonalOccupation: ...


class Method(ABC):
    """A way to score a model's pdfs. The options have every default decided."""

    def __init__(self, model: Model, options: SamplingOptions) -> None:
        self.model, self.options = model, options

    @classmethod
    def objection(cls, model: Model) -> str | None:
        """Returns the reason why the method cannot serve the model, if there is one."""
        return None

    @abstractmethod
    def score(self, piece: Piece, noise: NoiseMixture | None) -> Floats:
        """Returns the (T, P) scores of the last pass, in a new array."""

    def class_view(self, piece: Piece, noise: NoiseModel | None) -> ClassView:
        """Returns the Gaussians that CMLLR's classes adapt to, if the method takes such classes."""
        raise NotImplementedError


class NoiseMethod(Method):
    """A method that scores frames under a noise model, whose channel absorbs the speaker's mean."""

    def score(self, piece: Piece, noise: NoiseMixture | None) -> Floats:
        assert noise is not None
        return noise.mix(self.log_likelihoods(piece, component) for component in noise.components)

    @property
    @abstractmethod
    def background(self) -> Background: ...

    @abstractmethod
    def log_likelihoods(self, piece: Piece, noise: NoiseModel) -> Floats:
        """Returns the (T, P) scores of the last pass, under one component of the noise."""


class Compensation(NoiseMethod):
    """A method whose noise is estimated by EM, as in the papers."""

    @classmethod
    def objection(cls, model: Model) -> str | None:
        if model.front_end.transform is not None:
            return "it needs cepstra with deltas, and this model has an LDA transform (final.mat)"
        return None

    @abstractmethod
    def compensate(self, piece: Piece, noise: NoiseModel) -> Scorer:
        """Returns the scorer of the early passes, from which the noise is estimated."""

    def log_likelihoods(self, piece: Piece, noise: NoiseModel) -> Floats:
        """Scores the last pass as it does the early ones. A costly method overrides this."""
        return self.compensate(piece, noise).log_likelihoods()
