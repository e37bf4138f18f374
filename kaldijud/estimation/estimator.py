"""EM for the noise in a batch of one speaker's pieces."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kaldijud.compensation.base import Background, Occupation
from kaldijud.estimation import start
from kaldijud.estimation.optimiser import Evidence, maximise
from kaldijud.estimation.priors import Priors
from kaldijud.estimation.recipe import Recipe
from kaldijud.kernel_types import Floats
from kaldijud.noise import NoiseMixture, NoiseModel

_BACKGROUND_ITERATIONS = 4
_NEIGHBOURS = 20  # pieces to either side that share their evidence about the channel
_MAX_TRIAL_PIECES = 20
_SPLIT_DEVIATIONS = 1.0


@dataclass(eq=False)
class Track:
    """The estimate so far for one piece."""

    start: NoiseModel
    noise: NoiseMixture
    evidence: Evidence | None = None  # about the speaker's channel


class NoiseEstimator:
    """`noise_recording` is the (T, D) static features of the noise alone, where there is one."""

    def __init__(
        self, background: Background, recipe: Recipe, noise_recording: Floats | None = None
    ) -> None:
        self.background, self.recipe = background, recipe
        self._front_end = front_end = background.front_end
        self._recorded = None if noise_recording is None else front_end.with_deltas(noise_recording)
        self._priors = Priors(front_end, has_noise_recording=noise_recording is not None)

    def unsupervised(self, pieces: Sequence[Floats]) -> list[Track]:
        """All that the recipe does before decoding, for the (T, F) frames of each piece."""
        tracks = self._start(pieces)
        for iteration in range(_BACKGROUND_ITERATIONS if self.recipe.uses_background else 0):
            for index, (frames, track) in enumerate(zip(pieces, tracks, strict=True)):
                if iteration == _BACKGROUND_ITERATIONS // 2:
                    track.noise = self._split(track.noise.dominant)
                occupations = [self.background.occupy(frames, c) for c in track.noise.components]
                self.update(tracks, index, occupations)
        if not self.recipe.uses_background:
            for track in tracks:
                track.noise = self._split(track.noise.dominant)
        return tracks

    def update(
        self, tracks: Sequence[Track], index: int, occupations: Sequence[Occupation]
    ) -> None:
        """One EM step for tracks[index], from its occupation under each component of its noise."""
        track, prior = tracks[index], None
        if not self.recipe.from_edges:
            near = tracks[max(index - _NEIGHBOURS, 0) : index + _NEIGHBOURS + 1]
            others = [other.evidence for other in near if other is not track and other.evidence]
            prior = self._priors.given(track.start, others)
        weights = track.noise.weights
        if len(occupations) == 1:
            auxiliaries = [occupations[0].auxiliary()]
        else:
            scores = np.log(weights)[:, None] + [o.log_likelihoods for o in occupations]
            shares = np.exp(scores - np.logaddexp.reduce(scores, axis=0))
            weights = (shares.sum(axis=1) + 1) / (shares.sum() + len(shares))
            shares[shares < 1e-3] = 0
            auxiliaries = [o.auxiliary(s) for o, s in zip(occupations, shares, strict=True)]
        optimum = maximise(auxiliaries, track.noise.components, self._front_end, prior)
        track.noise = NoiseMixture(weights, optimum.components)
        track.evidence = self._priors.about_speaker(optimum.channel_evidence)

    def _start(self, pieces: Sequence[Floats]) -> list[Track]:
        guesses = [self._additive_guess(frames) for frames in pieces]
        if not self.recipe.from_edges:
            guesses = self._with_likeliest_channel(pieces, guesses)
        elif self._front_end.norm_means:
            guesses = [
                self._with_likeliest_channel([frames], [guess])[0]
                for frames, guess in zip(pieces, guesses, strict=True)
            ]
        return [Track(guess, NoiseMixture.of(guess)) for guess in guesses]

    def _additive_guess(self, frames: Floats) -> NoiseModel:
        if self._recorded is not None:
            noise = self._recorded
        elif self.recipe.from_edges:
            noise = start.edge_frames(frames)
        else:
            noise = start.quiet_frames(frames, self._front_end)
        mean, variance = start.noise_moments(noise, self._front_end)
        recipe = self.recipe
        return NoiseModel(
            mean, np.zeros_like(mean), variance, recipe.phase_factor, recipe.random_phase
        )

    def _with_likeliest_channel(
        self, pieces: Sequence[Floats], guesses: Sequence[NoiseModel]
    ) -> list[NoiseModel]:
        trials = range(0, len(pieces), -(-len(pieces) // _MAX_TRIAL_PIECES))
        statics = np.concatenate([pieces[i][:, : len(guesses[i].additive_mean)] for i in trials])

        def log_likelihood(channel: Floats) -> float:
            return sum(
                self.background.occupy(pieces[i], replace(guesses[i], channel_mean=channel))
                .log_likelihoods.sum(dtype=np.float64)
                .item()
                for i in trials
            )

        best = max(start.channel_candidates(statics, self.background, None), key=log_likelihood)
        return [replace(guess, channel_mean=best) for guess in guesses]

    def _split(self, noise: NoiseModel) -> NoiseMixture:
        """Copies of the noise at levels about its own."""
        count, cepstra = self.recipe.components, self._front_end.cepstra
        if count == 1:
            return NoiseMixture.of(noise)
        deviation = np.sqrt(
            cepstra.inverse_dct.mean(axis=0) ** 2 @ noise.additive_variance[: cepstra.dimension]
        )
        gains = np.linspace(-1, 1, count) * _SPLIT_DEVIATIONS * deviation
        means = noise.additive_mean + np.outer(gains, cepstra.dct.sum(axis=1))
        components = tuple(replace(noise, additive_mean=mean) for mean in means)
        return NoiseMixture(np.full(count, 1 / count), components)
