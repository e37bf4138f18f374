"""EM for the noise in a batch of one speaker's pieces."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from kaldijud.base.kernel_types import Floats
from kaldijud.compensation.interface import Background, Occupation
from kaldijud.estimation import start
from kaldijud.estimation.optimiser import Evidence, Prior, maximise
from kaldijud.estimation.priors import Priors
from kaldijud.estimation.settings import Recipe
from kaldijud.estimation.speech_scale import rescaled, scale_candidates
from kaldijud.models.noise import NoiseEstimate, NoiseMixture, NoiseModel

_BACKGROUND_ITERATIONS = 4
_BACKGROUND_STEPS = 1
_SCALE_ITERATIONS = 6
# A batch's pieces all share their evidence about the channel. In a longer recording the speaker or
# the channel may change, so only near pieces do.
_MAX_POOLED_PIECES, _NEIGHBOURS = 30, 4
_MAX_TRIAL_PIECES = 20
_SPLIT_DEVIATIONS = 1.0

_Item = TypeVar("_Item")


def _sample(items: Sequence[_Item]) -> Sequence[_Item]:
    return items[:: -(-len(items) // _MAX_TRIAL_PIECES)]


@dataclass(eq=False)
class Track:
    """The estimate so far for one piece."""

    start: NoiseModel
    noise: NoiseMixture
    evidence: Evidence | None = None  # about its own channel
    shared_evidence: Evidence | None = None  # what that says about the speaker's


class NoiseEstimator:
    """`noise_recording` is the (T, D) static features of the noise alone, where there is one."""

    def __init__(
        self, background: Background, recipe: Recipe, noise_recording: Floats | None = None
    ) -> None:
        self.background, self.recipe = background, recipe
        self._noise_recording = noise_recording
        self._front_end = front_end = background.front_end
        self._recorded = None if noise_recording is None else front_end.with_deltas(noise_recording)
        self._priors = Priors(front_end, has_noise_recording=noise_recording is not None)

    def with_background(self) -> NoiseEstimator:
        """The same, for when nothing will supervise it."""
        recipe = replace(self.recipe, uses_background=True)
        return NoiseEstimator(self.background, recipe, self._noise_recording)

    def of_noise_alone(self, statics: Floats) -> NoiseEstimate:
        """For (T, D) features that hold no speech, and so say nothing of the channel."""
        mean, variance = start.noise_moments(self._front_end.with_deltas(statics), self._front_end)
        recipe = self.recipe
        return NoiseEstimate.steady(
            NoiseModel(
                mean, np.zeros_like(mean), variance, recipe.phase_factor, recipe.random_phase
            )
        )

    def unsupervised(self, pieces: Sequence[Floats], earlier: Sequence[Track] = ()) -> list[Track]:
        """All that the recipe does before decoding, for the (T, F) frames of each piece.

        `earlier` are finished tracks of the same speaker, which lend their evidence.
        """
        own = self._start(pieces)
        tracks = [*earlier, *own]

        def iterate(count: int) -> None:
            for _ in range(count):
                for index, frames in enumerate(pieces, len(earlier)):
                    components = tracks[index].noise.components
                    occupations = [self.background.occupy(frames, noise) for noise in components]
                    self.update(tracks, index, occupations, _BACKGROUND_STEPS)

        if (first_scale := own[0].start.speech_scale) is not None:
            for _ in range(_SCALE_ITERATIONS):
                noises = rescaled(
                    self.background, pieces, [t.noise.dominant for t in own], first_scale
                )
                for track, noise in zip(own, noises, strict=True):
                    track.start = replace(track.start, channel_mean=noise.channel_mean)
                    track.noise = NoiseMixture.of(noise)
                    track.evidence = track.shared_evidence = None
                iterate(1)
        iterations = _BACKGROUND_ITERATIONS if self.recipe.uses_background else 0
        iterate(iterations // 2)
        for track in own:
            track.noise = self._split(track.noise.dominant)
        iterate(iterations - iterations // 2)
        return own

    def update(
        self,
        tracks: Sequence[Track],
        index: int,
        occupations: Sequence[Occupation],
        steps: int | None = None,
    ) -> None:
        """One EM step for tracks[index], from its occupation under each component of its noise."""
        track = tracks[index]
        prior = None if self.recipe.from_edges else self._prior(tracks, index)
        weights = track.noise.weights
        if len(occupations) == 1:
            auxiliaries = [occupations[0].auxiliary()]
        else:
            shares = track.noise.shares([o.log_likelihoods for o in occupations])
            weights = (shares.sum(axis=1) + 1) / (shares.sum() + len(shares))
            auxiliaries = [o.auxiliary(s) for o, s in zip(occupations, shares, strict=True)]
        steps = steps or self.recipe.newton_iterations
        optimum = maximise(auxiliaries, track.noise.components, self._front_end, prior, steps)
        track.noise = NoiseMixture(weights, optimum.components)
        track.evidence = optimum.channel_evidence
        track.shared_evidence = self._priors.about_speaker(track.evidence)

    def catch_up(self, tracks: Sequence[Track], index: int) -> NoiseMixture:
        """The track's noise, with what the others have since learned about the channel."""
        track = tracks[index]
        if not self.recipe.from_edges and len(tracks) > 1:
            mean, precision = self._prior(tracks, index).channel
            if own := track.evidence:
                mean = np.linalg.solve(
                    precision + own.precision, precision @ mean + own.weighted_mean
                )
            components = tuple(replace(c, channel_mean=mean) for c in track.noise.components)
            track.noise = track.noise._replace(components=components)
        return track.noise

    def _prior(self, tracks: Sequence[Track], index: int) -> Prior:
        reach = len(tracks) if len(tracks) <= _MAX_POOLED_PIECES else _NEIGHBOURS
        near = tracks[max(index - reach, 0) : index + reach + 1]
        others = [t.shared_evidence for t in near if t is not tracks[index] and t.shared_evidence]
        return self._priors.given(tracks[index].start, others)

    def _start(self, pieces: Sequence[Floats]) -> list[Track]:
        guesses = [self._additive_guess(frames) for frames in pieces]
        if self._front_end.norm_vars:
            guesses = self._likeliest(pieces, self._at_each_scale(pieces, guesses))
        elif not self.recipe.from_edges:
            guesses = self._likeliest(pieces, [guesses])
        if self.recipe.from_edges and self._front_end.norm_means:
            guesses = [
                self._likeliest([frames], [[guess]])[0]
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

    def _at_each_scale(
        self, pieces: Sequence[Floats], guesses: Sequence[NoiseModel]
    ) -> list[list[NoiseModel]]:
        cepstra = self._front_end.cepstra
        statics = np.concatenate([frames[:, : cepstra.dimension] for frames in pieces])
        scales = scale_candidates(statics, cepstra.dct)
        return [[replace(guess, speech_scale=scale) for guess in guesses] for scale in scales]

    def _likeliest(
        self, pieces: Sequence[Floats], choices: Sequence[Sequence[NoiseModel]]
    ) -> list[NoiseModel]:
        """The best choice, with its best first channel. A choice has a guess for each piece."""
        width = self._front_end.cepstra.dimension
        statics = np.concatenate([frames[:, :width] for frames in _sample(pieces)])
        trials = (
            [replace(guess, channel_mean=channel) for guess in guesses]
            for guesses in choices
            for channel in start.channel_candidates(
                statics, self.background, guesses[0].speech_scale
            )
        )
        return max(trials, key=lambda noises: self._fit(pieces, noises))

    def _fit(self, pieces: Sequence[Floats], noises: Sequence[NoiseModel]) -> float:
        """The background's log-likelihood of a sample of the pieces."""
        return sum(
            self.background.occupy(frames, noise).log_likelihoods.sum(dtype=np.float64).item()
            + len(frames) * noise.log_jacobian()
            for frames, noise in zip(_sample(pieces), _sample(noises), strict=True)
        )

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
