"""What is believed about a piece's noise before its own frames are seen.

A speaker has a channel, and each piece's channel lies near it.
"""

from collections.abc import Sequence

import numpy as np

from kaldijud.base.kernel_types import Floats
from kaldijud.estimation.optimiser import Evidence, Gaussian, Prior
from kaldijud.features.front_end import FrontEnd
from kaldijud.models.noise import NoiseModel
from kaldijud.options.settings import EstimationSettings


class Priors:
    def __init__(
        self, front_end: FrontEnd, settings: EstimationSettings, has_recording: bool = False
    ) -> None:
        dct = front_end.cepstra.dct.astype(np.float64)

        def covariance(gain: float, shape: float) -> Floats:
            of_pitch = np.diag(shape**2 * front_end.cepstra.is_pitch)
            return np.asarray(dct @ (gain**2 + shape**2 * np.eye(dct.shape[1])) @ dct.T + of_pitch)

        confidence = settings.recording_confidence if has_recording else 1.0
        self.speaker_precision = np.linalg.inv(covariance(*settings.speaker_channel_prior))
        self._piece_covariance = covariance(*settings.piece_channel_prior)
        self.piece_precision = np.linalg.inv(self._piece_covariance)
        gain, shape = settings.additive_prior
        self.additive_precision = np.linalg.inv(covariance(gain, shape / confidence**0.5))
        self.variance_precision = settings.log_variance_precision * confidence

    def about_speaker(self, evidence: Evidence) -> Evidence:
        """Returns what evidence about one piece's channel says about the speaker's."""
        blur = np.eye(len(evidence.precision)) + evidence.precision @ self._piece_covariance
        return Evidence(*(np.linalg.solve(blur, part) for part in evidence))

    def given(self, start: NoiseModel, others: Sequence[Evidence]) -> Prior:
        """Returns a piece's prior. `others` are the other pieces' evidence, by `about_speaker`."""
        precision = sum((other.precision for other in others), self.speaker_precision)
        own = self.speaker_precision @ start.channel_mean
        covariance = np.linalg.inv(precision)
        mean = covariance @ sum((other.weighted_mean for other in others), own)
        channel = Gaussian(mean, np.linalg.inv(covariance + self._piece_covariance))
        additive = Gaussian(start.additive_mean, self.additive_precision)
        precisions = np.full(len(start.additive_variance), self.variance_precision)
        return Prior(channel, additive, Gaussian(np.log(start.additive_variance), precisions))
