"""Muted stretches, which hold neither speech nor the noise.

No clean Gaussian explains them, and as the quietest frames they would be taken for the noise.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from kaldijud.base.kernel_types import Floats
from kaldijud.features.cepstra import Cepstra

_PARTLY_MUTED_FRAMES = 2  # overlap a muted stretch on each side
_FILLER_SHARE = 0.1
_NEARBY_FRAMES = 1000
# In mean log mel energy, from that of Kaldi's dither alone:
_MUTED_BELOW, _SOUND_ABOVE, _UNDITHERED_BELOW = 0.5, 2.0, -8.0


@cache
def _dither_level(cepstra: Cepstra) -> float:
    window_energy = 0.4 * cepstra.sample_frequency * cepstra.frame_length / 1000
    bins = cepstra.mel_weights.shape[1]
    coefficient = cepstra.preemphasis_coefficient
    emphasis = 1 + coefficient**2 - 2 * coefficient * np.cos(np.pi * np.arange(bins) / bins)
    energies = max(cepstra.dither, 1) ** 2 * window_energy * (cepstra.mel_weights @ emphasis)
    return float(np.log(energies).mean())


def muted_frames(statics: Floats, cepstra: Cepstra) -> NDArray[np.bool_]:
    """Marks the frames that are wholly or partly muted. With no sound at all, none is marked."""
    if cepstra.use_energy:
        # Log energy is on a scale of its own.
        energies = statics[:, cepstra.energy_column]
        samples = cepstra.sample_frequency * cepstra.frame_length / 1000
        levels = energies - np.log(max(cepstra.dither, 1) ** 2 * samples)
    else:
        levels = cepstra.levels(statics) - _dither_level(cepstra)
    # A recording that is merely very quiet has no gap above the dither, and only zeros count.
    for threshold, gap in (
        (_MUTED_BELOW, _SOUND_ABOVE),
        (_UNDITHERED_BELOW, _UNDITHERED_BELOW + 4),
    ):
        if levels.min() >= threshold:
            break
        spread = np.convolve(levels < threshold, np.ones(2 * _PARTLY_MUTED_FRAMES + 1))
        is_muted = spread[_PARTLY_MUTED_FRAMES:-_PARTLY_MUTED_FRAMES] > 0
        if not is_muted.all() and np.quantile(levels[~is_muted], _FILLER_SHARE / 2) > gap:
            return is_muted
    return np.zeros(len(statics), bool)


def fill_digital_silence(statics: Floats, cepstra: Cepstra) -> Floats:
    """Replaces the muted frames of (T, D) features by the quietest nearby frames of sound."""
    is_muted = muted_frames(statics, cepstra)
    if not is_muted.any():
        return statics
    filled, muted, sound = statics.copy(), np.flatnonzero(is_muted), np.flatnonzero(~is_muted)
    stretches = np.array_split(sound, -(-len(sound) // _NEARBY_FRAMES))
    gaps = np.split(muted, np.searchsorted(muted, [stretch[0] for stretch in stretches[1:]]))
    for nearby, gap in zip(stretches, gaps, strict=True):
        quietest = nearby[np.argsort(cepstra.levels(statics[nearby]), kind="stable")]
        filler = np.sort(quietest[: 1 + int(_FILLER_SHARE * len(nearby))])
        filled[gap] = statics[np.resize(filler, len(gap))]
    return filled
