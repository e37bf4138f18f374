"""VTS on each frame of a Gaussian's window (van Dalen and Gales 2010, section 7)."""

from kaldijud.base import core
from kaldijud.base.kernel_types import Floats, Ints, Mixtures
from kaldijud.compensation.windows.kernel_types import WindowEnvironment
from kaldijud.compensation.windows.method import Noisy, WindowCompensation
from kaldijud.models.noise import NoiseModel
from kaldijud.models.state import Piece


class ExtendedVts(WindowCompensation):
    takes_statistics = has_stripes = True

    def log_likelihoods(self, piece: Piece, noise: NoiseModel) -> Floats:
        if self.options.covariance != "striped":
            return super().log_likelihoods(piece, noise)
        # Stripes are so cheap that a pass of VTS to choose the pdfs would not pay.
        noisy = core.striped_vts(self.environment(noise), self.speech.gaussians)
        return core.score_striped(self._frames(piece, noise), *noisy, self.model.gmm.mixtures)

    def noisy(self, environment: WindowEnvironment, chosen: Ints, mixtures: Mixtures) -> Noisy:
        return *core.window_vts(environment, self.speech.gaussians, chosen, self.is_full), mixtures
