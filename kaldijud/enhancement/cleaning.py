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
from kaldijud.estimation.settings import EstimationSettings, LearningSettings
from kaldijud.estimation.speaker_noise import SpeakerNoise
from kaldijud.features.front_end import SpeakerMoments
from kaldijud.models.noise import NoiseMixture
from kaldijud.models.utterance import Piece, Utterance, cut_evenly
from kaldijud.options.enhancement import EnhancerOptions

_PIECE_FRAMES = 400  # whatever the start


class Cleaner:
    def __init__(
        self,
        gmm: CleanGmm,
        options: EnhancerOptions,
        settings: EstimationSettings,
        of_rooms: tuple[EstimationSettings, LearningSettings] | None = None,
    ) -> None:
        self._gmm, self._options = gmm, options
        self._estimator = NoiseEstimator(gmm.background, settings)
        self.in_rooms = RoomCleaner(gmm, *of_rooms) if of_rooms else None

    def clean(self, utterances: Sequence[Utterance], *, seeks_room: bool = True) -> list[Utterance]:
        """One speaker's, with their sound cleaned and the moments that it then has."""
        found = self.in_rooms.clean(utterances) if self.in_rooms and seeks_room else None
        pairs = list(zip(utterances, found or self._in_steady_noise(utterances), strict=True))
        moments = SpeakerMoments.of_any(s[u.sound] for u, s in pairs if u.sound)
        return [replace(u, statics=statics, moments=moments) for u, statics in pairs]

    def _in_steady_noise(self, utterances: Sequence[Utterance]) -> list[Floats]:
        cuts = [cut_evenly(utterance, _PIECE_FRAMES) for utterance in utterances if utterance.sound]
        if self._options.em == "map":
            noises = [
                [fit.noise for fit in own] for own in SpeakerNoise(self._estimator, cuts).fits
            ]
        else:
            noises = [[self._own_noise(pieces)] * len(pieces) for pieces in cuts]
        cleaned = {utterance: utterance.statics.copy() for utterance in utterances}
        for piece, noise in zip(chain(*cuts), chain(*noises), strict=True):
            frames = piece.frames(self._gmm.front_end)
            cleaned[piece.utterance][piece.place] = estimate_clean(
                self._gmm, frames, noise, self._options
            )
        return [cleaned[utterance] for utterance in utterances]

    def _own_noise(self, pieces: Sequence[Piece]) -> NoiseMixture:
        gmm, options = self._gmm, self._options
        blocks = [piece.frames(gmm.front_end) for piece in pieces]
        noise = paper_em.first_guess(
            gmm, pieces[0].utterance, self._estimator.settings.phase_factor
        )
        for _ in range(options.em_iterations or 0):
            noise = paper_em.update(
                gmm, blocks, noise, options.order, with_channel=options.em == "nh"
            )
        return NoiseMixture.of(noise)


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
