"""Noisy static features to estimates of the clean ones."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from kaldijud.base import core
from kaldijud.base.kernel_types import Floats
from kaldijud.enhancement import paper_em
from kaldijud.enhancement.clean_gmm import CleanGmm
from kaldijud.enhancement.in_rooms import RoomCleaner
from kaldijud.estimation.estimator import NoiseEstimator
from kaldijud.estimation.speaker_noise import SpeakerNoise
from kaldijud.features.front_end import SpeakerMoments
from kaldijud.learning.em import em_settings
from kaldijud.learning.learner import Reasons
from kaldijud.learning.loop import Schedule, When
from kaldijud.models.noise import NoiseMixture
from kaldijud.models.state import Piece, SpeakerState
from kaldijud.options.enhancement import EnhancerOptions
from kaldijud.options.method import MethodOptions
from kaldijud.options.settings import EmSettings

_OF_STEADY_NOISE = ("em", "order", "estimator", "noise_init", "noise_components", "random_phase")


class Cleaner:
    """The steps that replace a speaker's statics with estimates of the clean ones."""

    def __init__(self, gmm: CleanGmm, options: MethodOptions) -> None:
        self._gmm, (self._options, settings) = gmm, with_defaults(options)
        self._estimator = NoiseEstimator(gmm.background, settings)
        is_steady = options.reverberation is False or options.first_given(*_OF_STEADY_NOISE)
        self.in_rooms = None if is_steady else RoomCleaner(gmm, self._options)

    def schedule(self, *, seeks_room: bool = True) -> Schedule:
        by_speaker = self._options.cmn_per == "speaker"
        measure = measure_moments if by_speaker else measure_each_utterance
        if not (self.in_rooms and seeks_room):
            return [self.clean_in_steady_noise, measure]
        choice = When(
            self.in_rooms.is_in_room, self.in_rooms.schedule(), [self.clean_in_steady_noise]
        )
        return [choice, measure]

    def clean_in_steady_noise(self, state: SpeakerState) -> SpeakerState:
        cuts = [u.cut_evenly(EmSettings.piece_frames) for u in state if u.sound]
        if self._options.em == "map":
            noises = [[f.noise for f in own] for own in SpeakerNoise(self._estimator, cuts).fits]
        else:
            noises = [[self._own_noise(pieces)] * len(pieces) for pieces in cuts]
        cleaned = {utterance: utterance.statics.copy() for utterance in state}
        for piece, noise in zip(chain(*cuts), chain(*noises), strict=True):
            frames = piece.with_deltas(self._gmm.front_end)
            clean = estimate_clean(self._gmm, frames, noise, self._options)
            cleaned[piece.utterance][piece.place] = clean
        return state.with_utterances(replace(u, statics=own) for u, own in cleaned.items())

    def _own_noise(self, pieces: Sequence[Piece]) -> NoiseMixture:
        gmm, options = self._gmm, self._options
        blocks = [piece.with_deltas(gmm.front_end) for piece in pieces]
        noise = paper_em.first_guess(gmm, pieces[0].utterance, options.alpha or 0.0)
        has_channel = options.em == "nh"
        for _ in range(options.em_iterations or 0):
            noise = paper_em.update(gmm, blocks, noise, options.order, with_channel=has_channel)
        return NoiseMixture.of(noise)


def measure_moments(state: SpeakerState) -> SpeakerState:
    """Gives every utterance the moments of the speaker's cleaned sound, for CMVN."""
    moments = SpeakerMoments.of_any(u.statics[u.sound] for u in state if u.sound)
    return state.with_utterances(replace(u, moments=moments) for u in state)


def measure_each_utterance(state: SpeakerState) -> SpeakerState:
    """Gives each utterance the moments of its own cleaned sound, as Du and Huo normalise."""
    return state.with_utterances(measure_moments(SpeakerState((u,)))[0] for u in state)


def with_defaults(options: MethodOptions) -> tuple[MethodOptions, EmSettings]:
    """Decides what the options leave open. Du and Huo (2011) make four iterations."""
    decided = options.filled(alpha=EmSettings.phase_factor, em_iterations=4)
    return decided, em_settings(decided, uses_background=True)


def unheeded_by_cleaner(options: MethodOptions) -> Reasons:
    if options.reverberation and (named := options.first_given(*_OF_STEADY_NOISE)):
        yield ("reverberation",), f"{named} belongs to enhancement in steady noise"
    if options.estimator != "safe":
        yield ("snr_floor",), "it is for --estimator safe"
    if options.em == "map":
        yield ("em_iterations",), "it is for --em n or nh"
    else:
        yield ("noise_components", "noise_init", "random_phase"), "it is for --em map"


def estimate_clean(
    gmm: CleanGmm, frames: Floats, noise: NoiseMixture, options: EnhancerOptions
) -> Floats:
    """Equations 20 and 21, over every pair of a clean Gaussian and a component of the noise."""
    statics = frames[:, : gmm.front_end.cepstra.dimension]
    scores, noisy_means, gains = [], [], []
    for weight, component in zip(*noise, strict=True):
        environment = component.environment(gmm.front_end)
        own, noisy = gmm.score(frames, environment, options.order)
        own += np.float32(np.log(weight))
        scores.append(own)
        noisy_means.append(noisy.means)
        if options.estimator != "vts0":
            floor = options.snr_floor if options.estimator == "safe" else None
            gains.append(core.taylor_gains(environment, gmm.gaussians, options.order, floor))
    # A mean-normalised GMM does not know the clean level, so the channel stays in for CMVN to take.
    clean_means = (
        gmm.background.static_means + gmm.front_end.norm_means * noise.dominant.channel_mean
    )
    clean = core.estimate_clean(
        statics,
        np.hstack(scores),
        np.tile(clean_means, (len(scores), 1)),
        np.concatenate(noisy_means),
        np.concatenate(gains) if gains else None,
    )
    # Far from speech, a series of high order can overflow. Such frames stay as they are.
    return np.where(np.isfinite(clean).all(axis=1, keepdims=True), clean, statics)
