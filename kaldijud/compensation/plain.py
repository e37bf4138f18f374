"""No compensation: the log-likelihoods that Kaldi computes."""

from abc import abstractmethod

import numpy as np

from kaldijud.base import core
from kaldijud.base.kernel_types import Floats, Ints, Mixtures
from kaldijud.compensation.interface import ClassView, Method, Targets
from kaldijud.compensation.sgmm_scoring import Selection, SgmmFrames, Shapes, Speaker
from kaldijud.models.acoustic import Gmm, Model
from kaldijud.models.noise import NoiseMixture, NoiseModel
from kaldijud.models.state import Piece
from kaldijud.options.sampling import SamplingOptions

_PRESELECTED_COMPONENTS = 50  # as in Kaldi


class Plain(Method):
    @abstractmethod
    def targets(self, piece: Piece, alignment: Ints) -> Targets: ...


class PlainGmm(Plain):
    """A speaker without a transform gets final.alimdl, where the model has one."""

    def score(self, piece: Piece, noise: NoiseMixture | None = None) -> Floats:
        gmm, features = self._gmm_for(piece), piece.features(self.model.front_end)
        return core.score_diagonal(features, gmm.gaussians, gmm.mixtures)

    def targets(self, piece: Piece, alignment: Ints) -> Targets:
        gmm, features = self._gmm_for(piece), piece.features(self.model.front_end)
        posteriors = core.aligned_posteriors(features, alignment, gmm.gaussians, gmm.mixtures)[0]
        means, variances = self.model.gmm.gaussians
        return Targets(features, posteriors, means[posteriors.gaussians], variances)

    def _gmm_for(self, piece: Piece) -> Gmm:
        has_transform = piece.utterance.adaptation.transform is not None
        return self.model.gmm if has_transform else self.model.unadapted or self.model.gmm

    def class_view(self, piece: Piece, noise: NoiseModel | None) -> ClassView:
        return ClassView.direct(piece.features(self.model.front_end), self.model.gmm.gaussians)


class PlainSgmm(Plain):
    def __init__(self, model: Model, options: SamplingOptions) -> None:
        super().__init__(model, options)
        self.shapes = Shapes.of(model.sgmm.covariances, model.sgmm.projections, model.sgmm)

    def score(self, piece: Piece, noise: NoiseMixture | None = None) -> Floats:
        speaker = Speaker.of(self.model.sgmm, piece.utterance)
        return self._projected(piece.features(self.model.front_end), speaker).log_likelihoods()

    def targets(self, piece: Piece, alignment: Ints) -> Targets:
        sgmm, features = self.model.sgmm, piece.features(self.model.front_end)
        speaker = Speaker.of(sgmm, piece.utterance)
        posteriors, substates, _ = self._projected(features, speaker).posteriors(alignment)
        offsets, components = speaker.mean_offsets, posteriors.gaussians
        means = core.surface_means(sgmm.projections, offsets, sgmm.vectors, components, substates)
        return Targets(features, posteriors, means, sgmm.covariances)

    def _projected(self, features: Floats, speaker: Speaker) -> SgmmFrames:
        sgmm, selection = self.model.sgmm, self._select(features)
        # With every component counted as used, the shapes serve as they are, with no copy.
        whole = Selection(np.arange(len(sgmm.ubm_weights)), selection.used[selection.of_frame])
        return SgmmFrames(sgmm, features, whole, self.shapes, speaker.mean_offsets, speaker)

    def _select(self, features: Floats) -> Selection:
        """Selects as Kaldi does: the diagonal UBM's best, and then the full UBM's best of those."""
        sgmm = self.model.sgmm
        diagonal = sgmm.diagonal_ubm
        each = Mixtures.singletons(diagonal.mixtures.log_weights)
        rough = core.score_diagonal(features, diagonal.gaussians, each)
        allowed = core.select_best(rough, min(_PRESELECTED_COMPONENTS, diagonal.num_gaussians))
        full = core.score_full(features, sgmm.ubm, sgmm.ubm_mixtures)
        scores = np.full_like(full, -np.inf)
        np.put_along_axis(scores, allowed, np.take_along_axis(full, allowed, axis=1), axis=1)
        return Selection.best(scores)
