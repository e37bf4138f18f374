"""JUD for an SGMM, with the UBM's components as regression classes (Lu et al. 2013, section IV).

In observation space, with G the Jacobian at UBM mean mu_x, a surface Gaussian gets the mean
mu_y + G (M v - mu_x). So the compensated model is again an SGMM, with projections G M.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kaldijud.base import core
from kaldijud.base.kernel_types import (
    Environment,
    Floats,
    FullGaussians,
    Ints,
    JointMoments,
    Posteriors,
)
from kaldijud.base.products import times, transposed
from kaldijud.compensation.interface import Auxiliary, Background, Compensation, Targets
from kaldijud.compensation.sgmm_scoring import Selection, SgmmFrames, Shapes, Speaker
from kaldijud.compensation.vts import DiagonalBackground
from kaldijud.models.acoustic import Model, Sgmm
from kaldijud.models.noise import NoiseModel
from kaldijud.models.state import Piece


def apply_to_streams(jacobians: Floats, matrices: Floats) -> Floats:
    """Returns diag(G, G, ...) X, for (I, D, D) Jacobians G and (I, K D, N) matrices X."""
    by_stream = matrices.reshape(-1, jacobians.shape[1], matrices.shape[2])
    each = jacobians.repeat(len(by_stream) // len(matrices), axis=0)
    return times(each, by_stream).reshape(matrices.shape)


@dataclass(frozen=True, eq=False)
class SgmmOccupation:
    sgmm: Sgmm
    speaker: Speaker
    block_diagonal: bool
    frames: Floats
    posteriors: Posteriors  # over components
    substates: Ints  # of each entry
    log_likelihoods: Floats

    def auxiliary(self, frame_weights: Floats | None = None) -> Auxiliary:
        occupied, moments = self._joint_moments(self.posteriors.weighted(frame_weights))
        classes = FullGaussians(self.sgmm.ubm.means[occupied], self.sgmm.covariances[occupied])
        return lambda env: core.full_auxiliary(env, classes, moments, self.block_diagonal)

    def _joint_moments(self, posteriors: Posteriors) -> tuple[Ints, JointMoments]:
        """A frame occupies several substates in each component. It covaries only with their mean,
        and their own spread is gathered in the subspace, at a quarter of the cost."""
        sgmm, (frames, components, weights) = self.sgmm, posteriors
        count, size = len(sgmm.covariances), sgmm.dimension
        by_pair = Posteriors(self.substates, frames * count + components, weights)
        pairs, merged = core.gather_moments(sgmm.vectors, by_pair, len(self.frames) * count)
        rows, owners, offsets = np.arange(len(pairs)), pairs % count, self.speaker.mean_offsets
        means = core.surface_means(sgmm.projections, offsets, merged.means, owners, rows)
        stacked = np.hstack([self.frames[pairs // count], means])
        by_row = Posteriors(rows, owners, merged.counts)
        occupied, counts, joint = core.gather_full_moments(stacked, by_row, count)
        by_component = by_pair._replace(gaussians=components)
        spreads = core.gather_full_moments(sgmm.vectors, by_component, count)[2]
        projections = sgmm.projections[occupied]
        spread = times(times(projections, spreads.covariances), transposed(projections))
        joint.covariances[:, size:, size:] = spread
        return occupied, JointMoments(counts, *joint)


@dataclass(frozen=True, eq=False)
class SgmmScorer:
    sgmm: Sgmm
    speaker: Speaker
    block_diagonal: bool
    frames: Floats
    environment: Environment
    projected: SgmmFrames

    def log_likelihoods(self) -> Floats:
        return self.projected.log_likelihoods()

    def occupy(self, alignment: Ints) -> SgmmOccupation:
        found = self.projected.posteriors(alignment)
        return SgmmOccupation(self.sgmm, self.speaker, self.block_diagonal, self.frames, *found)

    def targets(self, alignment: Ints, frame_weights: Floats) -> Targets:
        found, substates, _ = self.projected.posteriors(alignment)
        sgmm, every = self.sgmm, np.arange(len(self.sgmm.covariances))
        noisy = noisy_components(sgmm, every, self.speaker, self.environment, self.block_diagonal)
        covariances, projections, offsets, _ = noisy
        means = core.surface_means(projections, offsets, sgmm.vectors, found.gaussians, substates)
        return Targets(self.frames, found.weighted(frame_weights), means, covariances)


class NoisyComponents(NamedTuple):
    """Surface Gaussians have the means projections @ v + offsets."""

    covariances: Floats  # (I, F, F)
    projections: Floats  # (I, F, S)
    offsets: Floats  # (I, F)
    jacobians: Floats  # (I, D, D)


def noisy_components(
    sgmm: Sgmm, used: Ints, speaker: Speaker, environment: Environment, block_diagonal: bool
) -> NoisyComponents:
    classes = FullGaussians(sgmm.ubm.means[used], sgmm.covariances[used])
    noisy = core.compensate_full(environment, classes, block_diagonal)
    jacobians = core.linearise(environment, classes.means)[1]
    clean_offsets = (speaker.mean_offsets[used] - classes.means)[:, :, None]
    offsets = noisy.means + apply_to_streams(jacobians, clean_offsets)[:, :, 0]
    projections = apply_to_streams(jacobians, sgmm.projections[used])
    return NoisyComponents(noisy.covariances, projections, offsets, jacobians)


def component_scores(
    sgmm: Sgmm, frames: Floats, environment: Environment, block_diagonal: bool
) -> Floats:
    """Returns the (T, I) scores under the compensated UBM, by which components are selected."""
    means, covariances = core.compensate_full(environment, sgmm.ubm, block_diagonal)
    size = len(environment.dct) if block_diagonal else sgmm.dimension
    # A stripe's features are interleaved with the others', where a block's are together.
    places = np.arange(sgmm.dimension).reshape(-1, size)
    stripes = np.stack([covariances[:, i : i + size, i : i + size] for i in places[:, 0]], axis=1)
    order = places.T.ravel()
    return core.score_striped(frames[:, order], means[:, order], stripes, sgmm.ubm_mixtures)


def jud_scorer(
    model: Model, piece: Piece, noise: NoiseModel, block_diagonal: bool, *, is_early: bool = False
) -> SgmmScorer:
    sgmm, environment = model.sgmm, noise.environment(model.front_end)
    frames, speaker = noise.scaled(piece.frames(model.front_end)), Speaker.of(sgmm, piece.utterance)
    scores = component_scores(sgmm, frames, environment, block_diagonal)
    selection = Selection.among_leaders(scores) if is_early else Selection.best(scores)
    noisy = noisy_components(sgmm, selection.used, speaker, environment, block_diagonal)
    shapes = Shapes.of(noisy.covariances, noisy.projections, sgmm)
    projected = SgmmFrames(sgmm, frames, selection, shapes, noisy.offsets, speaker)
    return SgmmScorer(sgmm, speaker, block_diagonal, frames, environment, projected)


class SgmmJud(Compensation):
    @cached_property
    def background(self) -> Background:
        sgmm, front_end = self.model.sgmm, self.model.front_end
        return DiagonalBackground(front_end, sgmm.ubm_weights, sgmm.diagonal_ubm.gaussians)

    def compensate(self, piece: Piece, noise: NoiseModel) -> SgmmScorer:
        return self.scorer(piece, noise, is_early=True)

    def log_likelihoods(self, piece: Piece, noise: NoiseModel) -> Floats:
        return self.scorer(piece, noise, is_early=False).log_likelihoods()

    def scorer(self, piece: Piece, noise: NoiseModel, *, is_early: bool) -> SgmmScorer:
        """An early one selects fewer components."""
        return jud_scorer(self.model, piece, noise, self.options.block_diagonal, is_early=is_early)
