"""JUD for an SGMM over a window of static frames: extended VTS at each of the UBM's components.

A feature vector f stands for the smooth path of frames P f, plus roughness that the deltas do not
see. Each frame w of a component's mean path gets its own Jacobian G_w. With delta weights d, stream
k of the noisy features then follows stream l of the clean ones by A_kl = sum_w d_kw G_w P_wl.
The compensated model is again an SGMM, with projections A M.
"""

import numpy as np

from kaldijud.base import core
from kaldijud.base.errors import InputError
from kaldijud.base.kernel_types import Environment, Floats, FullGaussians
from kaldijud.compensation.sgmm_jud import SgmmJud
from kaldijud.compensation.sgmm_scoring import Selection, SgmmFrames, Shapes, Speaker
from kaldijud.compensation.windows import stripes
from kaldijud.compensation.windows.kernel_types import WindowEnvironment, WindowGaussians, WindowMap
from kaldijud.models.acoustic import Model
from kaldijud.models.noise import NoiseModel
from kaldijud.models.state import Piece
from kaldijud.options.sampling import SamplingOptions


class ExtendedJud(SgmmJud):
    """JUD estimates the noise. Only the last pass is extended."""

    def __init__(self, model: Model, options: SamplingOptions) -> None:
        super().__init__(model, options)
        if options.block_diagonal:
            raise InputError("--block-diagonal", "is a form of plain JUD", "Add --method jud")
        sgmm, weights = model.sgmm, model.front_end.delta_weights.astype(np.float64)
        smooth = stripes.smooth_paths(weights)
        paths = stripes.times(stripes.by_stripe(sgmm.ubm.means, len(weights)), smooth.T)
        variances = np.diagonal(sgmm.covariances, axis1=1, axis2=2)
        rough = np.eye(len(smooth)) - smooth @ weights
        roughness = rough @ stripes.inferred(variances, weights) @ rough.T
        self._windows = WindowGaussians.of(paths, stripes.loaded(roughness), variances)
        self._map = WindowMap.of_deltas(model.front_end.delta_weights)
        self._frame_shares = np.einsum("kw,wl->wkl", weights, smooth).astype(np.float32)

    def linearise(self, noise: NoiseModel) -> tuple[FullGaussians, Floats]:
        """Returns each component's noisy Gaussian given its clean mean, and its (F, F) Jacobian."""
        environment = WindowEnvironment.of(noise, self.model.front_end, self._map)
        components = np.arange(len(self._windows.means), dtype=np.int32)
        given_mean = FullGaussians(*core.window_vts(environment, self._windows, components, True))
        return given_mean, self._jacobians(environment.frame)

    def _jacobians(self, environment: Environment) -> Floats:
        count, width, statics = self._windows.means.shape
        features = self.model.sgmm.dimension
        frames = self._windows.means.reshape(-1, statics)
        of_frames = core.linearise(environment, frames)[1].reshape(count, width, statics, statics)
        blocks = np.tensordot(of_frames, self._frame_shares, axes=(1, 0))
        return np.asarray(np.einsum("idekl->ikdle", blocks).reshape(count, features, features))

    def log_likelihoods(self, piece: Piece, noise: NoiseModel) -> Floats:
        sgmm, frames = self.model.sgmm, noise.scaled(piece.frames(self.model.front_end))
        given_mean, jacobians = self.linearise(noise)
        spreads = _through(jacobians, sgmm.ubm.covariances) + given_mean.covariances
        noisy_ubm = FullGaussians(given_mean.means, spreads)
        selection = Selection.best(core.score_full(frames, noisy_ubm, sgmm.ubm_mixtures))

        used, speaker = selection.used, Speaker.of(sgmm, piece.utterance)
        jacobians, clean_offsets = jacobians[used], (speaker.mean_offsets - sgmm.ubm.means)[used]
        offsets = given_mean.means[used] + np.einsum("ifg,ig->if", jacobians, clean_offsets)
        covariances = _through(jacobians, sgmm.covariances[used]) + given_mean.covariances[used]
        shapes = Shapes.of(covariances, jacobians @ sgmm.projections[used], sgmm)
        return SgmmFrames(sgmm, frames, selection, shapes, offsets, speaker).log_likelihoods()


def _through(jacobians: Floats, covariances: Floats) -> Floats:
    return np.asarray(jacobians @ covariances @ np.ascontiguousarray(jacobians.swapaxes(1, 2)))
