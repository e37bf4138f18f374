"""Diagonal JUD for a GMM: one VTS expansion for each regression class (Liao and Gales 2006)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kaldijud.base import core
from kaldijud.base.kernel_types import ClassGaussians, DiagonalGaussians, Floats, Ints, Moments
from kaldijud.compensation.interface import Auxiliary, ClassView, Occupation, Scorer, Targets
from kaldijud.compensation.vts import Vts, VtsOccupation, VtsScorer
from kaldijud.models.acoustic import Gmm, Model
from kaldijud.models.clustering import class_gaussians, cluster, gaussian_priors
from kaldijud.models.noise import NoiseModel
from kaldijud.models.state import Piece
from kaldijud.options.sampling import SamplingOptions

_MIN_SCALE = 1e-3  # Where noise masks a class, its feature transform would be infinite.


class JudClasses(NamedTuple):
    """The class of each Gaussian, and the clean Gaussian that stands for each class."""

    of_gaussian: Ints  # (M,)
    gaussians: ClassGaussians

    @classmethod
    def of(
        cls, model: Model, count: int, for_silence: int | None = None, grouped_as: Gmm | None = None
    ) -> JudClasses:
        """Uses the model's stored classes, or else clusters `grouped_as` or its own Gaussians."""
        silence, occupancies = model.transitions.silence_pdfs, model.occupancies
        if (labels := model.jud_classes) is None:
            gmm = grouped_as or model.gmm
            found = cluster(gmm, silence, count, for_silence=for_silence, occupancies=occupancies)
            labels = found.of_gaussian
        weights = gaussian_priors(model.gmm, silence, occupancies)
        statics = model.front_end.cepstra.dimension
        return cls(labels, class_gaussians(model.gmm.gaussians, weights, labels, statics))


@dataclass(frozen=True, eq=False)
class JudOccupation(VtsOccupation):
    """The frames' posteriors under JUD, whose auxiliary function shares each class's transform."""

    classes: JudClasses

    def forerunner(self) -> Occupation:
        """Returns the same posteriors with VTS's auxiliary function, which is maximised first."""
        return VtsOccupation(self.frames, self.clean, self.posteriors, self.log_likelihoods)

    def auxiliary(self, frame_weights: Floats | None = None) -> Auxiliary:
        occupied, moments = self.moments(frame_weights)
        labels = self.classes.of_gaussian[occupied]
        used, sizes = np.unique(labels, return_counts=True)
        order = np.argsort(labels, kind="stable")
        classes, members = self.classes.gaussians.take(used), self.clean.take(occupied[order])
        offsets = np.concatenate([[0], np.cumsum(sizes)])
        by_class = Moments(*(array[order] for array in moments))
        return lambda env: core.jud_auxiliary(env, classes, offsets, members, by_class)


class JudScorer:
    """Scores frames under the classes' transforms for one noise."""

    def __init__(self, method: GmmJud, frames: Floats, noise: NoiseModel) -> None:
        self._model, self._classes = method.model, method.classes
        self._uses_vts_auxiliary = method.options.jud_auxiliary == "vts"
        self._frames, self._noise = frames, noise
        environment = noise.environment(self._model.front_end)
        self.transforms = core.jud_transforms(environment, self._classes.gaussians)

    def log_likelihoods(self) -> Floats:
        gmm, labels = self._model.gmm, self._classes.of_gaussian
        frames = self._noise.scaled(self._frames)
        return core.score_transformed(frames, gmm.gaussians, gmm.mixtures, labels, self.transforms)

    def noisy_gaussians(self) -> DiagonalGaussians:
        means, variances = self._model.gmm.gaussians
        scales, shifts, biases = (table[self._classes.of_gaussian] for table in self.transforms)
        return DiagonalGaussians(scales * means + shifts, scales**2 * variances + biases)

    def occupy(self, alignment: Ints) -> VtsOccupation:
        gmm, front_end = self._model.gmm, self._model.front_end
        if self._uses_vts_auxiliary:
            return VtsScorer(gmm, front_end, self._frames, self._noise).occupy(alignment)
        frames = self._noise.scaled(self._frames)
        found = core.aligned_posteriors(frames, alignment, self.noisy_gaussians(), gmm.mixtures)
        return JudOccupation(frames, gmm.gaussians, *found, self._classes)

    def targets(self, alignment: Ints, frame_weights: Floats) -> Targets:
        return self.occupy(alignment).targets(self.noisy_gaussians(), frame_weights)


class GmmJud(Vts):
    """The method `jud` for a GMM."""

    def __init__(self, model: Model, options: SamplingOptions) -> None:
        super().__init__(model, options)
        self.classes = JudClasses.of(model, options.num_classes, options.silence_classes)

    def compensate(self, piece: Piece, noise: NoiseModel) -> Scorer:
        return JudScorer(self, piece.frames(self.model.front_end), noise)

    def class_view(self, piece: Piece, noise: NoiseModel | None) -> ClassView:
        """Returns equation 28's form, with transformed features and a bias on the variances."""
        assert noise is not None
        front_end, (labels, classes) = self.model.front_end, self.classes
        scales, shifts, biases = core.jud_transforms(noise.environment(front_end), classes)
        gains = 1 / np.copysign(np.maximum(np.abs(scales), _MIN_SCALE), scales)
        means, variances = self.model.gmm.gaussians
        biased = DiagonalGaussians(means, variances + (biases * gains**2)[labels])
        frames = noise.scaled(piece.frames(front_end))
        return ClassView(frames, biased, labels, gains, -gains * shifts)
