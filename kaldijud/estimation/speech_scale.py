"""The clean speech's deviation, for a model trained with variance normalisation.

Noise shrinks the deviation that can be observed, so the clean one is estimated with the noise.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kaldijud.base import core
from kaldijud.base.kernel_types import Floats
from kaldijud.compensation.interface import Background
from kaldijud.models.noise import NoiseModel

_PRIOR_FRAMES = 20.0
_MAX_LOG_STEP = 0.4
_SHRINKAGES = ((1, 1), (1.5, 1), (1.5, 1.5), (2.5, 1), (2.5, 1.5), (4, 1.5))
_MIN_DEVIATION = 0.3  # of a bin's log energy: less means that there is no speech
_MIN_PITCH_DEVIATION = 0.01


def scale_candidates(statics: Floats, dct: Floats) -> list[Floats]:
    """Returns the observed deviation and multiples of it. Noise flattens level and tilt most."""
    floor = np.maximum(_MIN_DEVIATION * np.linalg.norm(dct, axis=1), _MIN_PITCH_DEVIATION)
    observed = np.maximum(statics.std(axis=0, dtype=np.float64), floor)
    is_broad = np.arange(len(observed)) < 2
    return [observed * np.where(is_broad, broad, fine) for broad, fine in _SHRINKAGES]


def rescaled(
    background: Background, pieces: Sequence[Floats], noises: Sequence[NoiseModel], first: Floats
) -> list[NoiseModel]:
    """Makes one Newton step in the log scale, which acts as a stretch of every clean Gaussian.

    The stretch is about the centre of the speech that is not masked, and the channel makes up the
    difference. A stretch about zero would have to wait for the channel at every step.
    """
    scale, statics = noises[0].speech_scale, len(first)
    assert scale is not None
    # For the log scale and a shift of the static means: gradients, and their information matrix.
    stretch, shift = _PRIOR_FRAMES * np.log(first / scale), np.zeros(statics)
    of_stretch = np.full(statics, _PRIOR_FRAMES)
    cross, of_shift = np.zeros(statics), np.ones(statics)
    for frames, noise in zip(pieces, noises, strict=True):
        environment = noise.environment(background.front_end)
        occupied, moments = background.occupy(frames, noise).moments()
        clean = background.gaussians.take(occupied)
        slopes = core.vts_clean_gradient(environment, clean, moments)
        terms = slopes.means * clean.means + 2 * slopes.variances * clean.variances
        stretch += terms.reshape(-1, statics).sum(axis=0)
        shift += slopes.means[:, :statics].sum(axis=0)

        gains = np.diagonal(core.linearise(environment, clean.means)[1], axis1=1, axis2=2)
        noisy = core.compensate_vts(environment, clean)
        precisions = np.tile(gains**2, background.front_end.streams) / noisy.variances
        terms = precisions * clean.means**2 + 2 * (precisions * clean.variances) ** 2
        of_stretch += (moments.counts @ terms).reshape(-1, statics).sum(axis=0)
        cross += moments.counts @ (precisions * clean.means)[:, :statics]
        of_shift += moments.counts @ precisions[:, :statics]
    centre = cross / of_shift
    step = (stretch - centre * shift) / (of_stretch - centre * cross)
    new_scale = scale * np.exp(np.clip(step, -_MAX_LOG_STEP, _MAX_LOG_STEP))
    moved = centre * (scale - new_scale)
    return [replace(n, speech_scale=new_scale, channel_mean=n.channel_mean + moved) for n in noises]
