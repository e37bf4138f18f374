"""No compensation: the log-likelihoods that Kaldi computes."""

import numpy as np

from kaldijud.base import core
from kaldijud.base.kernel_types import Floats, Mixtures
from kaldijud.compensation.interface import Method
from kaldijud.compensation.sgmm_scoring import Selection, SgmmFrames, Shapes, Speaker
from kaldijud.models.acoustic import Model
from kaldijud.models.noise import NoiseMixture
from kaldijud.models.utterance import Piece
from kaldijud.options.sampling import SamplingOptions

_PRESELECTED_COMPONENTS = 50  # as in Kaldi


class PlainGmm(Method):
    def score(self, piece: Piece, noise: NoiseMixture | None = None) -> Floats:
        gmm = self.model.gmm
        return core.score_diagonal(
            piece.features(self.model.front_end), gmm.gaussians, gmm.mixtures
        )


class PlainSgmm(Method):
    def __init__(self, model: Model, options: SamplingOptions) -> None:
        super().__init__(model, options)
        self.shapes = Shapes.of(model.sgmm.covariances, model.sgmm.projections, model.sgmm.vectors)

    def score(self, piece: Piece, noise: NoiseMixture | None = None) -> Floats:
        sgmm, features = self.model.sgmm, piece.features(self.model.front_end)
        selection = self._select(features)
        # With every component counted as used, the shapes serve as they are, with no copy.
        whole = Selection(np.arange(len(sgmm.ubm_weights)), selection.used[selection.of_frame])
        speaker = Speaker.of(sgmm, piece.utterance)
        frames = SgmmFrames(sgmm, features, whole, self.shapes, speaker.mean_offsets, speaker)
        return frames.log_likelihoods()

    def _select(self, features: Floats) -> Selection:
        """Kaldi's two stages: the diagonal UBM's best, and the full UBM's best of those."""
        sgmm = self.model.sgmm
        diagonal = sgmm.diagonal_ubm
        each = Mixtures.singletons(diagonal.mixtures.log_weights)
        rough = core.score_diagonal(features, diagonal.gaussians, each)
        allowed = core.select_best(rough, min(_PRESELECTED_COMPONENTS, diagonal.num_gaussians))
        full = core.score_full(features, sgmm.ubm, sgmm.ubm_mixtures)
        scores = np.full_like(full, -np.inf)
        np.put_along_axis(scores, allowed, np.take_along_axis(full, allowed, axis=1), axis=1)
        return Selection.best(scores)
