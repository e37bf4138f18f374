"""Gathers a GMM's statistics, under VTS or under JUD."""

import numpy as np

from kaldijud.base import core
from kaldijud.base.kernel_types import (
    ClassTransforms,
    DiagonalGaussians,
    Environment,
    Floats,
    Ints,
    Mixtures,
    Moments,
    Posteriors,
)
from kaldijud.compensation.gmm_jud import JudClasses, JudOccupation
from kaldijud.compensation.vts import VtsOccupation
from kaldijud.models.acoustic import Gmm, Model
from kaldijud.models.noise import NoiseModel
from kaldijud.models.state import Piece
from kaldijud.training.adaptive.fitting import Fit
from kaldijud.training.adaptive.gmm_derivatives import (
    CleanDerivatives,
    jud_derivatives,
    transformed,
    vts_derivatives,
)
from kaldijud.training.adaptive.statistics import Sums


def empty_sums(gmm: Gmm) -> Sums:
    derivatives = {name: np.zeros(gmm.gaussians.means.shape) for name in CleanDerivatives._fields}
    return {"counts": np.zeros((gmm.num_gaussians, 1)), **derivatives}


class VtsFitter:
    """`start` is the model that training began with, and `num_classes` matters only to JUD."""

    classes: Ints | None = None

    def __init__(self, model: Model, start: Model, num_classes: int) -> None:
        self._gmm, self._front_end = model.gmm, model.front_end
        self._owners = model.gmm.mixtures.owners()

    def __call__(self, piece: Piece, pdfs: Ints, noise: NoiseModel) -> Fit:
        """Compensates only the pdfs that the block is aligned to."""
        gmm, frames = self._gmm, noise.scaled(piece.frames(self._front_end))
        pdfs, alignment = np.unique(pdfs, return_inverse=True)
        members = np.flatnonzero(np.isin(self._owners, pdfs, kind="table"))
        offsets = np.concatenate([[0], np.cumsum(np.diff(gmm.mixtures.offsets)[pdfs])])
        mixtures = Mixtures(gmm.mixtures.log_weights[members], offsets)
        noisy = self._compensate(noise.environment(self._front_end), members)
        found, log_likelihoods = core.aligned_posteriors(frames, alignment, noisy, mixtures)
        posteriors = found._replace(gaussians=members[found.gaussians])
        occupation = self._occupation(frames, posteriors, log_likelihoods)

        def accumulate(sums: Sums, environment: Environment, frame_weights: Floats) -> None:
            occupied, moments = occupation.moments(frame_weights)
            if len(occupied):
                sums["counts"][occupied, 0] += moments.counts
                for name, rows in (
                    self._derivatives(environment, occupied, moments)._asdict().items()
                ):
                    sums[name][occupied] += rows

        return Fit(occupation, accumulate)

    def _compensate(self, environment: Environment, members: Ints) -> DiagonalGaussians:
        return core.compensate_vts(environment, self._gmm.gaussians.take(members))

    def _occupation(self, frames: Floats, posteriors: Posteriors, totals: Floats) -> VtsOccupation:
        return VtsOccupation(frames, self._gmm.gaussians, posteriors, totals)

    def _derivatives(self, env: Environment, members: Ints, moments: Moments) -> CleanDerivatives:
        return vts_derivatives(env, self._gmm.gaussians.take(members), moments)


class JudFitter(VtsFitter):
    """A class keeps its members throughout, as regrouping them would lower the likelihood."""

    def __init__(self, model: Model, start: Model, num_classes: int) -> None:
        super().__init__(model, start, num_classes)
        self._classes = JudClasses.of(model, num_classes, grouped_as=start.gmm)
        self.classes = self._classes.of_gaussian

    def _transforms(self, environment: Environment, members: Ints) -> ClassTransforms:
        tables = core.jud_transforms(environment, self._classes.gaussians)
        return ClassTransforms(*(table[self._classes.of_gaussian[members]] for table in tables))

    def _compensate(self, environment: Environment, members: Ints) -> DiagonalGaussians:
        return transformed(
            self._transforms(environment, members), self._gmm.gaussians.take(members)
        )

    def _occupation(self, frames: Floats, posteriors: Posteriors, totals: Floats) -> VtsOccupation:
        return JudOccupation(frames, self._gmm.gaussians, posteriors, totals, self._classes)

    def _derivatives(self, env: Environment, members: Ints, moments: Moments) -> CleanDerivatives:
        clean = self._gmm.gaussians.take(members)
        return jud_derivatives(self._transforms(env, members), clean, moments)
