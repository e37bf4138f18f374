"""Noise estimation as in Liao and Gales (2006, sections 4.1.1, 4.1.6 and 4.2.1)."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kaldijud.compensation.interface import Occupation
from kaldijud.estimation.estimator import NoiseEstimator
from kaldijud.estimation.joint import Refining
from kaldijud.estimation.optimiser import MIN_VARIANCE, maximise
from kaldijud.estimation.speaker_noise import NoiseFit, SpeakerNoise
from kaldijud.estimation.start import minimum_energy_moments
from kaldijud.models.noise import NoiseEstimate, NoiseMixture, NoiseModel
from kaldijud.models.state import Piece

_log = logging.getLogger(__name__)
_LOG_ZERO = -60.0  # a log mel energy far below Kaldi's floor
_VTS_ITERATIONS, _REFINING_ITERATIONS = 17, 8  # at most; those of the report's Figure 7


class MinimumEnergyNoise(SpeakerNoise):
    """The first path is that of the uncompensated model. The first guess starts the M-step."""

    def __init__(self, estimator: NoiseEstimator, utterances: Sequence[Sequence[Piece]]) -> None:
        super().__init__(estimator, utterances)
        for pieces, fits in zip(utterances, self.fits, strict=True):
            for piece, fit in zip(pieces, fits, strict=True):
                frames = piece.frames(self._front_end)
                mean, variance = minimum_energy_moments(frames, self._front_end)
                guess = fit.noise.dominant
                fit.start = replace(guess, additive_mean=mean, additive_variance=variance)
                fit.noise, fit.evidence = NoiseMixture.of(self._without_noise(fit.start)), None

    def update(
        self, fit: NoiseFit, occupations: Sequence[Occupation], steps: int | None = None
    ) -> None:
        if steps:  # under the background model, to find a normalised model's scale
            return super().update(fit, occupations, steps)
        (occupation,), front_end = occupations, self._front_end
        noise = fit.noise.dominant if fit.evidence else fit.start
        first = auxiliary = occupation.auxiliary()
        if isinstance(occupation, Refining):
            first = occupation.forerunner().auxiliary()
        rough = maximise([first], [noise], front_end, None, _VTS_ITERATIONS, holds_jacobians=True)
        best = maximise([auxiliary], rough.components, front_end, None, _REFINING_ITERATIONS)

        # An estimate that is no better than no noise at all starts again from there.
        quiet = self._without_noise(fit.start)
        if not best.values[-1] > auxiliary(quiet.environment(front_end)).value:
            best = maximise([auxiliary], [quiet], front_end, None, _REFINING_ITERATIONS)
        course = rough.values, best.values  # The recipe draws Figure 7 from this record.
        _log.debug("auxiliary function under VTS %s, then %s", *course, extra={"course": course})
        fit.noise, fit.evidence = NoiseMixture.of(*best.components), best.channel_evidence
        return None

    def estimate(self, index: int) -> NoiseEstimate:
        """Returns an utterance's noise. A piece that had no path keeps its first guess."""
        for fit in self.fits[index]:
            if fit.evidence is None:
                fit.noise = NoiseMixture.of(fit.start)
        return super().estimate(index)

    def _without_noise(self, noise: NoiseModel) -> NoiseModel:
        mean = _LOG_ZERO * self._front_end.cepstra.dct.sum(axis=1)
        variance = np.full_like(noise.additive_variance, MIN_VARIANCE)
        return replace(noise, additive_mean=mean, additive_variance=variance)
