"""Noisy static features to estimates of the clean ones."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from kaldijud.base import core
from kaldijud.base.errors import require_type
from kaldijud.base.kernel_types import Floats
from kaldijud.enhancement import paper_em
from kaldijud.enhancement.clean_gmm import CleanGmm
from kaldijud.estimation.estimator import NoiseEstimator
from kaldijud.estimation.settings import Recipe
from kaldijud.features.digital_silence import fill_digital_silence
from kaldijud.features.presence import audible_frames
from kaldijud.models.noise import NoiseMixture
from kaldijud.models.utterance import Utterance, checked_statics, cut_evenly
from kaldijud.options import Options, checked_options
from kaldijud.recognition.pipeline import PIECE_FRAMES

_PHASE_FACTOR = 1.0
_EM_ITERATIONS = 4  # as in the paper


class Enhancer:
    """Cleans static features. Of the options, it reads those that `kaldijud enhance` takes."""

    def __init__(self, gmm: CleanGmm, options: Options | None = None) -> None:
        self._gmm = require_type(gmm, CleanGmm, "gmm", "Give what CleanGmm.load returns")
        self._options = checked_options(options)
        unsupervised = replace(self._options, noise_estimation="ubm")
        self._recipe = Recipe.of(unsupervised, _PHASE_FACTOR)

    def enhance(self, features: Floats) -> Floats:
        """One utterance's (T, D) static features, before CMVN and deltas, to the same shape."""
        return self.enhance_speaker([features])[0]

    def enhance_speaker(self, utterances: Sequence[Floats]) -> list[Floats]:
        """As `enhance`, for utterances that share a channel. That estimates it better."""
        front_end, cleaned, spoken = self._gmm.front_end, [], []
        for number, features in enumerate(utterances, 1):
            key = f"utterance {number}"
            statics = checked_statics(key, features, front_end)
            cleaned.append(statics.copy())  # What cannot hold speech stays as it is.
            if audible := audible_frames(statics, front_end.cepstra):
                filled = fill_digital_silence(statics, front_end.cepstra)
                spoken.append((cleaned[-1], Utterance(key, filled, audible=audible)))
        heard = [utterance for _, utterance in spoken]
        is_shared = heard and self._options.em == "map"
        noises = self._shared_noise(heard) if is_shared else map(self._own_noise, heard)
        for (statics, utterance), noise in zip(spoken, noises, strict=True):
            statics[utterance.sound] = self._clean(utterance, noise)
        return cleaned

    def _blocks(self, utterance: Utterance) -> list[Floats]:
        return [piece.frames(self._gmm.front_end) for piece in cut_evenly(utterance, PIECE_FRAMES)]

    def _shared_noise(self, utterances: Sequence[Utterance]) -> Iterator[list[NoiseMixture]]:
        """The noise of each block of each utterance."""
        blocks = [self._blocks(utterance) for utterance in utterances]
        estimator = NoiseEstimator(self._gmm.background, self._recipe)
        tracks = iter(estimator.unsupervised([frames for own in blocks for frames in own]))
        return ([track.noise for track in islice(tracks, len(own))] for own in blocks)

    def _own_noise(self, utterance: Utterance) -> list[NoiseMixture]:
        gmm, options, blocks = self._gmm, self._options, self._blocks(utterance)
        noise = paper_em.first_guess(gmm, utterance, self._recipe.phase_factor)
        for _ in range(_EM_ITERATIONS if options.em_iterations is None else options.em_iterations):
            noise = paper_em.update(
                gmm, blocks, noise, options.order, with_channel=options.em == "nh"
            )
        return [NoiseMixture.of(noise)] * len(blocks)

    def _clean(self, utterance: Utterance, noises: Sequence[NoiseMixture]) -> Floats:
        pairs = zip(self._blocks(utterance), noises, strict=True)
        return np.concatenate([estimate_clean(self._gmm, *pair, self._options) for pair in pairs])


def estimate_clean(gmm: CleanGmm, frames: Floats, noise: NoiseMixture, options: Options) -> Floats:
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
