"""EM for the noise of a speaker's pieces, which share their evidence about the channel."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from kaldijud.base.kernel_types import Floats
from kaldijud.base.parallel import even_parts
from kaldijud.compensation.interface import Occupation
from kaldijud.estimation.estimator import NoiseEstimator
from kaldijud.estimation.optimiser import Evidence, Prior, reestimate
from kaldijud.estimation.speech_scale import rescaled
from kaldijud.models.noise import NoiseEstimate, NoiseMixture, NoiseModel
from kaldijud.models.state import Piece

# In a long recording the speaker or the channel may change, so only near pieces share evidence.
_MAX_POOLED_PIECES, _NEIGHBOURS = 30, 4


@dataclass(eq=False)
class NoiseFit:
    """The estimate so far for one piece."""

    frames: slice
    start: NoiseModel
    noise: NoiseMixture
    evidence: Evidence | None = None  # about its own channel
    shared_evidence: Evidence | None = None  # what that says about the speaker's


class SpeakerNoise:
    """The noise of each utterance's pieces, in `fits`. It starts with all that needs no search."""

    def __init__(self, estimator: NoiseEstimator, utterances: Sequence[Sequence[Piece]]) -> None:
        self._estimator, self._settings = estimator, estimator.settings
        self._front_end = estimator.background.front_end
        self._others: dict[NoiseFit, list[NoiseFit]] = {}
        self.fits: list[list[NoiseFit]] = []
        for pooled in even_parts(utterances, self._settings.pooled_utterances):
            fits = iter(self._start([piece for pieces in pooled for piece in pieces]))
            self.fits += [[next(fits) for _ in pieces] for pieces in pooled]

    def copy(self) -> "SpeakerNoise":
        """Returns a copy whose updates leave this one as it is."""
        other, new = copy(self), {fit: copy(fit) for fit in self._others}
        other.fits = [[new[fit] for fit in own] for own in self.fits]
        other._others = {new[f]: [new[o] for o in own] for f, own in self._others.items()}
        return other

    def update(
        self, fit: NoiseFit, occupations: Sequence[Occupation], steps: int | None = None
    ) -> None:
        """Makes one EM step, from the piece's occupation under each component of its noise."""
        prior = self._prior(fit) if self._settings.uses_priors else None
        steps = steps or self._settings.newton_iterations
        held = self._settings.holds_jacobians
        fit.noise, fit.evidence = reestimate(
            fit.noise, occupations, self._front_end, prior, steps, holds_jacobians=held
        )
        fit.shared_evidence = self._estimator.priors.about_speaker(fit.evidence)

    def latest(self, fit: NoiseFit) -> NoiseMixture:
        """Returns the piece's noise, with what the others have since learned about the channel."""
        if self._settings.uses_priors and self._others[fit]:
            mean, precision = self._prior(fit).channel
            if own := fit.evidence:
                weighted_mean = precision @ mean + own.weighted_mean
                mean = np.linalg.solve(precision + own.precision, weighted_mean)
            components = tuple(replace(c, channel_mean=mean) for c in fit.noise.components)
            fit.noise = fit.noise._replace(components=components)
        return fit.noise

    def estimate(self, index: int) -> NoiseEstimate:
        """Returns the noise of the utterance with that index."""
        fits = self.fits[index]
        starts = (0, *(fit.frames.start for fit in fits[1:]))
        return NoiseEstimate(starts, tuple(map(self.latest, fits)))

    def _prior(self, fit: NoiseFit) -> Prior:
        others = [other.shared_evidence for other in self._others[fit] if other.shared_evidence]
        return self._estimator.priors.given(fit.start, others)

    def _start(self, pieces: Sequence[Piece]) -> list[NoiseFit]:
        frames = [piece.with_deltas(self._front_end) for piece in pieces]
        guesses = zip(pieces, self._estimator.guesses(frames), strict=True)
        fits = [NoiseFit(piece.place, guess, NoiseMixture.of(guess)) for piece, guess in guesses]
        reach = len(fits) if len(fits) <= _MAX_POOLED_PIECES else _NEIGHBOURS
        for index, fit in enumerate(fits):
            self._others[fit] = fits[max(index - reach, 0) : index] + fits[index + 1 :][:reach]
        if (first_scale := fits[0].start.speech_scale) is not None:
            for _ in range(self._settings.scale_iterations):
                self._rescale(fits, frames, first_scale)
        iterations = self._settings.background_iterations // 2 * self._settings.uses_background
        self._iterate(fits, frames, iterations)
        for fit in fits:
            fit.noise = self._estimator.split(fit.noise.dominant)
        self._iterate(fits, frames, iterations)
        return fits

    def _rescale(self, fits: Sequence[NoiseFit], frames: Sequence[Floats], first: Floats) -> None:
        noises = [fit.noise.dominant for fit in fits]
        noises = rescaled(self._estimator.background, frames, noises, first)
        for fit, noise in zip(fits, noises, strict=True):
            fit.start = replace(fit.start, channel_mean=noise.channel_mean)
            fit.noise, fit.evidence, fit.shared_evidence = NoiseMixture.of(noise), None, None
        self._iterate(fits, frames, 1)

    def _iterate(self, fits: Sequence[NoiseFit], frames: Sequence[Floats], count: int) -> None:
        occupy = self._estimator.background.occupy
        for fit, own in [*zip(fits, frames, strict=True)] * count:
            self.update(fit, [occupy(own, noise) for noise in fit.noise.components], 1)
