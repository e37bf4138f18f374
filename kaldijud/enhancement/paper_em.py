"""Du and Huo's EM for the noise of one utterance: VTS(N) and VTS(N,H), of any order."""

from dataclasses import replace

import numpy as np

from kaldijud.base import core
from kaldijud.base.kernel_types import Floats
from kaldijud.enhancement.clean_gmm import CleanGmm
from kaldijud.estimation.optimiser import MIN_VARIANCE
from kaldijud.estimation.start import noise_moments
from kaldijud.models.noise import NoiseModel
from kaldijud.models.state import Piece, UtteranceState

_FIRST_FRAMES = 10


def first_guess(gmm: CleanGmm, utterance: UtteranceState, phase_factor: float) -> NoiseModel:
    """Returns step 1's noise, from the first frames.

    Subtracting the utterance's mean (section IV-A) is the same as starting the channel there.
    """
    sound = utterance.sound
    leading = Piece(utterance, sound.start, sound[:_FIRST_FRAMES].stop)
    mean, variance = noise_moments(leading.frames(gmm.front_end), gmm.front_end)
    channel = utterance.statics[sound].mean(axis=0, dtype=np.float64) * gmm.front_end.norm_means
    return NoiseModel(mean, channel, variance, phase_factor)


def update(
    gmm: CleanGmm, blocks: list[Floats], noise: NoiseModel, order: int, *, with_channel: bool
) -> NoiseModel:
    """Returns the noise after steps 2 to 5, given an utterance's (T, F) frames in blocks."""
    environment = noise.environment(gmm.front_end)
    sums = [
        core.taylor_noise_sums(
            environment, gmm.gaussians, order, frames, gmm.score(frames, environment, order)[0]
        )
        for frames in blocks
    ]
    if not all(np.isfinite(part).all() for parts in sums for part in parts):
        return noise  # The series has diverged.
    count = sum(len(frames) for frames in blocks)
    shift, square, channel_shift, channel_weight = (
        np.sum(parts, axis=0) / count for parts in zip(*sums, strict=True)
    )
    size = len(noise.additive_mean)
    shift[size:] = 0  # Steady noise has deltas of mean zero.
    return replace(
        noise,
        additive_mean=noise.additive_mean + shift[:size],
        additive_variance=np.maximum(square - shift**2, MIN_VARIANCE),
        channel_mean=noise.channel_mean + with_channel * channel_shift / channel_weight,
    )
