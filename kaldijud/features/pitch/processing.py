"""From a pitch track to the features that a model takes, as process-kaldi-pitch-feats does."""

import numpy as np

from kaldijud.base.kernel_types import Floats
from kaldijud.features.pitch.options import PitchOptions


def process(nccf: Floats, pitch: Floats, jitter: Floats, options: PitchOptions) -> Floats:
    """The (T, P) features of each frame's NCCF, pitch in Hz and standard normal `jitter`.

    The jitter smooths the peaks that the discrete lags leave in the distribution of delta pitch.
    """
    nccf, log_pitch = np.clip(nccf, -1, 1), np.log(pitch)
    voicing = voicing_probability(nccf)
    context = options.normalization_left_context, options.normalization_right_context
    mean = _moving_sum(voicing * log_pitch, *context) / _moving_sum(voicing, *context)
    delta = _slope(log_pitch, options.delta_window) + options.delta_pitch_noise_stddev * jitter
    features = {
        "voicing": options.pov_scale * ((1.0001 - nccf) ** 0.15 - 1) + options.pov_offset,
        "normalised log pitch": options.pitch_scale * (log_pitch - mean),
        "delta pitch": options.delta_pitch_scale * delta,
        "log pitch": log_pitch,
    }
    return np.column_stack([features[name] for name in options.names]).astype(np.float32)


def voicing_probability(nccf: Floats) -> Floats:
    """The curve that Ghahremani and others fitted to the voicing labels of the Keele database."""
    size = np.abs(nccf)
    logit = -5.2 + 4.8 * size - 2 * np.exp(-10 * size)
    logit += 5.4 * np.exp(7.5 * (size - 1)) + 4.2 * np.exp(20 * (size - 1))
    return np.asarray(1 / (1 + np.exp(-logit)))


def _moving_sum(values: Floats, left: int, right: int) -> Floats:
    return np.convolve(values, np.ones(left + 1 + right))[right : right + len(values)]


def _slope(values: Floats, reach: int) -> Floats:
    """The regression over `reach` frames to each side, with the edge frames repeated."""
    steps = np.arange(-reach, reach + 1)
    return np.correlate(np.pad(values, reach, "edge"), steps / (steps @ steps))
