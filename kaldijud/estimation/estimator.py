"""The first guess at the noise of each of a speaker's pieces."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kaldijud.base.kernel_types import Floats
from kaldijud.compensation.interface import Background
from kaldijud.estimation import start
from kaldijud.estimation.priors import Priors
from kaldijud.estimation.speech_scale import scale_candidates
from kaldijud.features.presence import active_pieces
from kaldijud.models.noise import NoiseMixture, NoiseModel
from kaldijud.options.settings import EstimationSettings

_MAX_TRIAL_PIECES = 20
_SPLIT_DEVIATIONS = 1.0

_Guesses = list[NoiseModel]  # one for each piece


class NoiseEstimator:
    """The part that all speakers share. `recording` is the (T, D) statics of the noise alone."""

    def __init__(
        self, background: Background, settings: EstimationSettings, recording: Floats | None = None
    ) -> None:
        self.background, self.settings = background, settings
        self._front_end = front_end = background.front_end
        self._recorded = None if recording is None else front_end.with_deltas(recording)
        self.priors = Priors(front_end, settings, recording is not None)

    def of_noise_alone(self, frames: Floats) -> NoiseModel:
        """Returns the noise of (T, F) frames that hold no speech, and so show no channel."""
        mean, variance = start.noise_moments(frames, self._front_end)
        phase = self.settings.phase_factor, self.settings.random_phase
        return NoiseModel(mean, np.zeros_like(mean), variance, *phase)

    def guesses(self, pieces: Sequence[Floats]) -> _Guesses:
        """Returns a first guess at the noise in the (T, F) frames of each piece."""
        guesses = [self.of_noise_alone(self._noise_in(frames)) for frames in pieces]
        if self._front_end.norm_vars:
            guesses = self._likeliest(pieces, self._at_each_scale(pieces, guesses))
        elif self.settings.uses_priors:
            guesses = self._likeliest(pieces, [guesses])
        if not self.settings.uses_priors and self._front_end.norm_means:
            pairs = zip(pieces, guesses, strict=True)
            guesses = [self._likeliest([frames], [[guess]])[0] for frames, guess in pairs]
        return guesses

    def _noise_in(self, frames: Floats) -> Floats:
        if self._recorded is not None:
            return self._recorded
        if self.settings.from_edges:
            return start.edge_frames(frames)
        return start.quiet_frames(frames, self._front_end, self.settings.quiet_share)

    def _at_each_scale(self, pieces: Sequence[Floats], guesses: _Guesses) -> list[_Guesses]:
        cepstra = self._front_end.cepstra
        statics = np.concatenate([frames[:, : cepstra.dimension] for frames in pieces])
        scales = scale_candidates(statics, cepstra.dct)
        return [[replace(guess, speech_scale=scale) for guess in guesses] for scale in scales]

    def _likeliest(self, pieces: Sequence[Floats], choices: Sequence[_Guesses]) -> _Guesses:
        """Returns the likeliest of the choices, with the likeliest of its first channels."""
        cepstra, background = self._front_end.cepstra, self.background
        sample = np.flatnonzero(active_pieces(pieces, cepstra)).tolist()
        sample = sample[:: -(-len(sample) // _MAX_TRIAL_PIECES)]
        statics = np.concatenate([pieces[i][:, : cepstra.dimension] for i in sample])
        trials = (
            [replace(guess, channel_mean=channel) for guess in guesses]
            for guesses in choices
            for channel in start.channel_candidates(statics, background, guesses[0].speech_scale)
        )
        return max(trials, key=lambda noises: sum(self.fit(pieces[i], noises[i]) for i in sample))

    def fit(self, frames: Floats, noise: NoiseModel) -> float:
        """Returns the background model's log-likelihood of the (T, F) frames."""
        total = self.background.occupy(frames, noise).log_likelihoods.sum(dtype=np.float64)
        return float(total + len(frames) * noise.log_jacobian())

    def split(self, noise: NoiseModel) -> NoiseMixture:
        """Returns a mixture of copies of the noise, at levels about its own."""
        count, cepstra = self.settings.components, self._front_end.cepstra
        if count == 1:
            return NoiseMixture.of(noise)
        variances = noise.additive_variance[: cepstra.dimension]
        deviation = np.sqrt(cepstra.inverse_dct.mean(axis=0) ** 2 @ variances)
        gains = np.linspace(-1, 1, count) * _SPLIT_DEVIATIONS * deviation
        means = noise.additive_mean + np.outer(gains, cepstra.dct.sum(axis=1))
        components = tuple(replace(noise, additive_mean=mean) for mean in means)
        return NoiseMixture(np.full(count, 1 / count), components)
