"""First-order VTS on every Gaussian of a GMM (Lu et al. 2013, section III)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from kaldijud.base import core
from kaldijud.base.kernel_types import (
    DiagonalGaussians,
    Floats,
    Ints,
    Mixtures,
    Moments,
    Posteriors,
)
from kaldijud.compensation.interface import Auxiliary, ClassView, Compensation, Scorer, Targets
from kaldijud.features.front_end import FrontEnd
from kaldijud.models.acoustic import Gmm, Model, log_weights
from kaldijud.models.clustering import cluster
from kaldijud.models.noise import NoiseModel
from kaldijud.models.state import Piece

_BACKGROUND_GAUSSIANS = 256


@dataclass(frozen=True, eq=False)
class VtsOccupation:
    frames: Floats
    clean: DiagonalGaussians
    posteriors: Posteriors
    log_likelihoods: Floats

    def moments(self, frame_weights: Floats | None = None) -> tuple[Ints, Moments]:
        """Returns the occupied Gaussians, and the moments of their frames."""
        posteriors = self.posteriors.weighted(frame_weights)
        return core.gather_moments(self.frames, posteriors, len(self.clean.means))

    def targets(self, noisy: DiagonalGaussians, frame_weights: Floats) -> Targets:
        posteriors = self.posteriors.weighted(frame_weights)
        return Targets(self.frames, posteriors, noisy.means[posteriors.gaussians], noisy.variances)

    def auxiliary(self, frame_weights: Floats | None = None) -> Auxiliary:
        occupied, moments = self.moments(frame_weights)
        clean = self.clean.take(occupied)
        return lambda environment: core.vts_auxiliary(environment, clean, moments)


class VtsScorer:
    def __init__(self, gmm: Gmm, front_end: FrontEnd, frames: Floats, noise: NoiseModel) -> None:
        self.clean, self.frames = gmm, noise.scaled(frames)
        self.noisy = core.compensate_vts(noise.environment(front_end), gmm.gaussians)

    def log_likelihoods(self) -> Floats:
        return core.score_diagonal(self.frames, self.noisy, self.clean.mixtures)

    def occupy(self, alignment: Ints) -> VtsOccupation:
        found = core.aligned_posteriors(self.frames, alignment, self.noisy, self.clean.mixtures)
        return VtsOccupation(self.frames, self.clean.gaussians, *found)

    def targets(self, alignment: Ints, frame_weights: Floats) -> Targets:
        return self.occupy(alignment).targets(self.noisy, frame_weights)


@dataclass(frozen=True, eq=False)
class DiagonalBackground:
    front_end: FrontEnd
    weights: Floats
    gaussians: DiagonalGaussians

    @classmethod
    def clustered_from(cls, model: Model) -> DiagonalBackground:
        classes = cluster(model.gmm, model.transitions.silence_pdfs, _BACKGROUND_GAUSSIANS)
        return cls(model.front_end, classes.weights, classes.gaussians)

    @property
    def static_means(self) -> Floats:
        return self.gaussians.means[:, : self.front_end.cepstra.dimension]

    def occupy(self, frames: Floats, noise: NoiseModel) -> VtsOccupation:
        frames = noise.scaled(frames)
        noisy = core.compensate_vts(noise.environment(self.front_end), self.gaussians)
        each = Mixtures.singletons(log_weights(self.weights))
        found = core.posteriors_from_scores(core.score_diagonal(frames, noisy, each))
        return VtsOccupation(frames, self.gaussians, *found)


class Vts(Compensation):
    @cached_property
    def background(self) -> DiagonalBackground:
        return DiagonalBackground.clustered_from(self.model)

    def compensate(self, piece: Piece, noise: NoiseModel) -> Scorer:
        front_end = self.model.front_end
        return VtsScorer(self.model.gmm, front_end, piece.frames(front_end), noise)

    def class_view(self, piece: Piece, noise: NoiseModel | None) -> ClassView:
        assert noise is not None
        front_end = self.model.front_end
        scorer = VtsScorer(self.model.gmm, front_end, piece.frames(front_end), noise)
        return ClassView.direct(scorer.frames, scorer.noisy)
