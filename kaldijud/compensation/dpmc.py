"""DPMC and iterative DPMC, which sample the noisy speech (van Dalen and Gales 2010, section 3)."""

from functools import cached_property

import numpy as np

from kaldijud.base import core
from kaldijud.base.kernel_types import Ints, Mixtures
from kaldijud.compensation.windows.kernel_types import WindowEnvironment, WindowPoints
from kaldijud.compensation.windows.method import Noisy, WindowCompensation
from kaldijud.compensation.windows.points import window_points
from kaldijud.models.acoustic import Model
from kaldijud.options.sampling import SamplingOptions

_EM_PRIOR_SAMPLES = 500.0  # Few samples cannot fill a covariance, so each leans on its last value.
_EVERY_PDF = 10**6  # the --state-beam with which all utterances ask for the same Gaussians


class Dpmc(WindowCompensation):
    takes_statistics = False

    def __init__(self, model: Model, options: SamplingOptions) -> None:
        super().__init__(model, options)
        self._kept: dict[bytes, dict[bytes, Noisy]] = {}  # by noise, then Gaussians

    @cached_property
    def _points(self) -> WindowPoints:
        _, width, statics = self.speech.gaussians.means.shape
        rows, options = width * statics, self.options
        speech_rows = rows + len(self.speech.map.transform)
        phase_variances = np.tile(self.model.front_end.cepstra.phase_variance, width)
        return window_points(speech_rows, rows, phase_variances, options.samples, options.seed)

    def points(self, environment: WindowEnvironment) -> WindowPoints:
        if environment.frame.phase_variance.any():
            return self._points
        return self._points._replace(phase=np.zeros_like(self._points.phase))

    def noisy(self, environment: WindowEnvironment, chosen: Ints, mixtures: Mixtures) -> Noisy:
        """A noise that all utterances share is sampled once, which pays for far more samples."""
        if self.options.state_beam < _EVERY_PDF:
            return self.fit(environment, chosen, mixtures)
        noise = b"".join(np.asarray(part).tobytes() for part in environment.frame)
        kept, key = self._kept.get(noise, {}), chosen.tobytes()
        self._kept = {noise: kept}
        if key not in kept:
            kept[key] = self.fit(environment, chosen, mixtures)
        return kept[key]

    def fit(self, environment: WindowEnvironment, chosen: Ints, mixtures: Mixtures) -> Noisy:
        speech, points = self.speech.gaussians, self.points(environment)
        return *core.window_dpmc(environment, speech, chosen, self.is_full, points), mixtures


class Idpmc(Dpmc):
    def fit(self, environment: WindowEnvironment, chosen: Ints, mixtures: Mixtures) -> Noisy:
        speech, points = self.speech.gaussians, self.points(environment)
        em = self.options.extra_components, self.options.em_iterations or 0, _EM_PRIOR_SAMPLES
        return core.window_idpmc(environment, speech, chosen, self.is_full, points, mixtures, *em)


class ExtendedDpmc(Dpmc):
    takes_statistics = True


class ExtendedIdpmc(Idpmc):
    takes_statistics = True
