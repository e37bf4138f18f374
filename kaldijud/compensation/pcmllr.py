"""Predictive CMLLR (Lu et al. 2013, section V-A).

Each class gets the feature transform under which its clean Gaussians come closest, in KL
divergence, to their JUD distributions. The model's covariances and normalisers stay as they are.
The noise is estimated with JUD's auxiliary function.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kaldijud.base import core
from kaldijud.base.kernel_types import ClassTransforms, Environment, Floats, FullGaussians, Ints
from kaldijud.compensation.gmm_jud import GmmJud
from kaldijud.compensation.sgmm_jud import SgmmJud, SgmmScorer, apply_to_streams, component_scores
from kaldijud.compensation.sgmm_scoring import Selection, SgmmFrames, Shapes, Speaker
from kaldijud.models.acoustic import Gmm, Model, Sgmm
from kaldijud.models.clustering import by_label
from kaldijud.models.noise import NoiseModel
from kaldijud.models.state import Piece
from kaldijud.options.sampling import SamplingOptions

_MIN_OCCUPANCY = 1e-20


def _best_gain(slope: Floats) -> Floats:
    """Returns the a > 0 that maximises ln a + slope a - a^2 / 2."""
    return np.asarray((slope + np.sqrt(slope**2 + 4)) / 2)


def _solve_lower(matrices: Floats, columns: Floats) -> Floats:
    """Solves (I, F, F) lower-triangular systems, which np.linalg.solve would factor again."""
    solution = np.zeros_like(columns)
    for row in range(matrices.shape[1]):
        known = matrices[:, row, None, :row] @ solution[:, :row]
        solution[:, row] = (columns[:, row] - known[:, 0]) / matrices[:, row, row, None]
    return solution


class DiagonalClasses(NamedTuple):
    """Averages over each class's Gaussians, (classes, F). No noise model changes them."""

    precisions: Floats
    centres: Floats  # the means, weighted by their precisions
    spreads: Floats  # (mean - centre)^2 / variance

    @classmethod
    def of(cls, gmm: Gmm, classes: Ints) -> DiagonalClasses:
        def average(values: Floats) -> Floats:
            return by_label(values, classes, np.exp(gmm.mixtures.log_weights))[2].means

        means, variances = gmm.gaussians
        precisions = average(1 / variances)
        centres = average(means / variances) / precisions
        return cls(precisions, centres, average((means - centres[classes]) ** 2 / variances))

    def predict(self, jud: ClassTransforms) -> ClassTransforms:
        """Returns the transform a y + b in JUD's form: scale 1 / a, shift -b / a and no bias."""
        deviations = np.sqrt(jud.scales**2 * (1 + self.spreads) + jud.biases * self.precisions)
        scales = deviations / _best_gain(jud.scales * self.spreads / deviations)
        shifts = jud.shifts + (jud.scales - scales) * self.centres
        return ClassTransforms(scales, shifts, np.zeros_like(scales))


class GmmPcmllr(GmmJud):
    """The kernel folds a class's transform into its Gaussians, so JUD's passes cost no more."""

    def __init__(self, model: Model, options: SamplingOptions) -> None:
        super().__init__(model, options)
        self._averages = DiagonalClasses.of(model.gmm, self.classes.of_gaussian)

    def transforms(self, environment: Environment) -> ClassTransforms:
        return self._averages.predict(core.jud_transforms(environment, self.classes.gaussians))

    def log_likelihoods(self, piece: Piece, noise: NoiseModel) -> Floats:
        gmm, front_end, labels = self.model.gmm, self.model.front_end, self.classes.of_gaussian
        transforms = self.transforms(noise.environment(front_end))
        frames = noise.scaled(piece.frames(front_end))
        return core.score_transformed(frames, gmm.gaussians, gmm.mixtures, labels, transforms)


def surface_spread(sgmm: Sgmm) -> FullGaussians:
    """Returns the moments of each component's surface means, with all pdfs equally likely."""
    starts = sgmm.group_offsets[sgmm.pdf_groups]
    sizes = np.diff(sgmm.group_offsets)[sgmm.pdf_groups]
    substates = np.arange(sizes.sum()) + np.repeat(starts + sizes - np.cumsum(sizes), sizes)
    priors = np.bincount(substates, sgmm.pdf_weights, len(sgmm.vectors)).astype(np.float32)
    logits = sgmm.weight_projections @ sgmm.vectors.T + sgmm.substates.constants
    shares = np.maximum(np.exp(logits) * priors, _MIN_OCCUPANCY)
    shares /= shares.sum(axis=1, keepdims=True)
    origin = sgmm.vectors.mean(axis=0)
    vectors = sgmm.vectors - origin
    means = (shares @ vectors)[:, :, None]
    squares = np.stack([shares @ (vectors * column[:, None]) for column in vectors.T], axis=1)
    covariances = sgmm.projections @ (squares - means * means.swapaxes(1, 2))
    centres = (sgmm.projections @ (means + origin[:, None]))[:, :, 0]
    return FullGaussians(centres, covariances @ sgmm.projections.swapaxes(1, 2))


class SgmmPcmllr(SgmmJud):
    """Every pass scores with the clean normalisers.

    The transforms are lower-triangular. The best of those needs only a Cholesky factor, where the
    best full one needs an SVD, which costs as much as the normalisers that it saves.
    """

    def __init__(self, model: Model, options: SamplingOptions) -> None:
        super().__init__(model, options)
        sgmm = model.sgmm
        self._clean = Shapes.of(sgmm.covariances, sgmm.projections, sgmm)
        self._spread = surface_spread(sgmm)

    def transforms(self, environment: Environment, mean_offsets: Floats) -> tuple[Shapes, Floats]:
        """Returns each component's A (y - offset), with A folded into the whitening's terms."""
        sgmm, (centres, between) = self.model.sgmm, self._spread
        classes = FullGaussians(sgmm.ubm.means, sgmm.covariances)
        noisy = core.compensate_full(environment, classes, self.options.block_diagonal)
        jacobians = core.linearise(environment, classes.means)[1]
        cross = apply_to_streams(jacobians, between)  # of the noisy means with the clean ones
        total = noisy.covariances + apply_to_streams(jacobians, cross.swapaxes(1, 2))
        noisy_whitenings, log_determinants = core.whiten_covariances(total)

        # With both sides whitened, the best X maximises ln |X| + tr(X slopes') - tr(X X') / 2.
        best = np.tril(self._clean.whitenings @ (noisy_whitenings @ cross).swapaxes(1, 2))
        diagonal = np.arange(sgmm.dimension)
        gains = best[:, diagonal, diagonal] = _best_gain(best[:, diagonal, diagonal])
        whitenings = best @ noisy_whitenings
        log_determinants -= 2 * np.log(gains).sum(axis=1)

        # The offset takes the centre of the noisy means to that of the clean ones.
        moves = apply_to_streams(jacobians, (centres + mean_offsets - classes.means)[:, :, None])
        moves -= _solve_lower(whitenings, self._clean.whitenings @ centres[:, :, None])
        shapes = self._clean._replace(whitenings=whitenings, log_determinants=log_determinants)
        return shapes, noisy.means + moves[:, :, 0]

    def scorer(self, piece: Piece, noise: NoiseModel, *, is_early: bool) -> SgmmScorer:
        """All passes select alike, as a component that is used costs nothing more here."""
        sgmm, front_end = self.model.sgmm, self.model.front_end
        environment, block_diagonal = noise.environment(front_end), self.options.block_diagonal
        frames, speaker = noise.scaled(piece.frames(front_end)), Speaker.of(sgmm, piece.utterance)
        scores = component_scores(sgmm, frames, environment, block_diagonal)
        used, places = Selection.best(scores)
        # With every component counted as used, the normalisers serve with no copy.
        whole = Selection(np.arange(len(sgmm.ubm_weights)), used[places])
        shapes, offsets = self.transforms(environment, speaker.mean_offsets)
        projected = SgmmFrames(sgmm, frames, whole, shapes, offsets, speaker)
        return SgmmScorer(sgmm, speaker, block_diagonal, frames, environment, projected)
