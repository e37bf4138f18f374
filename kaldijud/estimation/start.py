"""First guesses at the additive noise and the channel."""

import numpy as np

from kaldijud.base.kernel_types import Floats
from kaldijud.compensation.interface import Background
from kaldijud.features.front_end import FrontEnd
from kaldijud.options.settings import EstimationSettings

_EDGE_FRAMES = 20  # as in Lu et al. (2013)
_VARIANCE_FRAMES = 5
_MIN_QUIET_FRAMES = 8
_LOUD_SHARE = 0.2
_MIN_MEL_VARIANCE = 0.01  # of the log energy in a bin; real noise has ten times as much


def edge_frames(frames: Floats) -> Floats:
    if len(frames) <= 2 * _EDGE_FRAMES:
        return frames
    return np.concatenate([frames[:_EDGE_FRAMES], frames[-_EDGE_FRAMES:]])


def minimum_energy_moments(frames: Floats, front_end: FrontEnd) -> tuple[Floats, Floats]:
    """Returns the quietest frame and the first five's variances (Liao and Gales 2006, 4.1.1)."""
    statics = frames[:, : front_end.cepstra.dimension].astype(np.float64)
    quietest = statics[np.argmin(front_end.cepstra.levels(statics))]
    return quietest, noise_moments(frames[:_VARIANCE_FRAMES], front_end)[1]


def quiet_frames(
    frames: Floats, front_end: FrontEnd, share: float = EstimationSettings.quiet_share
) -> Floats:
    levels = front_end.cepstra.levels(frames[:, : front_end.cepstra.dimension])
    count = max(round(share * len(frames)), _MIN_QUIET_FRAMES)
    return frames[np.argsort(levels, kind="stable")[:count]]


def noise_moments(frames: Floats, front_end: FrontEnd) -> tuple[Floats, Floats]:
    """Returns the static mean and the variances of frames that hold noise alone."""
    values, cepstra = frames.astype(np.float64), front_end.cepstra
    # These are the features' variances for independent log mel energies of variance one.
    stream_gains = (front_end.delta_weights**2).sum(axis=1)
    white = np.outer(stream_gains, (cepstra.dct**2).sum(axis=1) + cepstra.is_pitch).ravel()
    variances = np.maximum(values.var(axis=0), _MIN_MEL_VARIANCE * white)
    return values[:, : cepstra.dimension].mean(axis=0), variances


def channel_candidates(
    statics: Floats, background: Background, scale: Floats | None
) -> list[Floats]:
    """Noise hardly touches the loudest frames, so one guess is their gap to loud clean speech."""
    cepstra = background.front_end.cepstra
    clean = background.static_means * (1 if scale is None else scale)
    loud = _loud_mean(statics, cepstra.levels(statics), np.ones(len(statics)))
    gap = loud - _loud_mean(clean, cepstra.levels(clean), background.weights)
    gain = cepstra.levels(gap) * cepstra.dct.sum(axis=1, dtype=np.float64)
    if background.front_end.norm_means:
        return [gap, statics.mean(axis=0, dtype=np.float64), gain]
    return [np.zeros_like(gap), gain]


def _loud_mean(vectors: Floats, levels: Floats, weights: Floats) -> Floats:
    order = np.argsort(-levels, kind="stable")
    count = np.searchsorted(np.cumsum(weights[order]), _LOUD_SHARE * weights.sum()) + 1
    loud = order[:count]
    return np.asarray(np.average(vectors[loud].astype(np.float64), axis=0, weights=weights[loud]))
