"""The normalised cross-correlation function (NCCF), which is high at the lag of the pitch.

    NCCF(lag) = v_0 . v_lag / sqrt(|v_0|^2 |v_lag|^2 + ballast)

Here v_lag is a window of samples that starts `lag` after the frame does. The ballast shrinks the
NCCF of quiet frames, so that the search interpolates the pitch across them.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kaldijud.base.kernel_types import Floats
from kaldijud.features.pitch.options import PitchOptions


class Correlations(NamedTuple):
    """The terms of the NCCF for T frames, at each of L whole lags."""

    products: Floats  # (T, L): v_0 . v_lag
    energies: Floats  # (T, L): |v_0|^2 |v_lag|^2

    def nccf(self, ballast: Floats | float = 0.0) -> Floats:
        norms = np.sqrt(self.energies + ballast)
        return np.asarray(self.products / np.where(norms > 0, norms, np.inf))


def correlate(frames: Floats, options: PitchOptions) -> Correlations:
    """Each row of `frames` holds a window of samples, and as many more as the longest lag."""
    window, first = options.window_samples, options.measured_lags.start
    frames = frames.astype(np.float64)
    frames -= options.preemphasis_coefficient * np.hstack([frames[:, :1], frames[:, :-1]])
    frames -= frames[:, :window].mean(axis=1, keepdims=True)
    shifted = sliding_window_view(frames, window, axis=1)[:, first:]
    sums = np.pad(np.cumsum(frames**2, axis=1), ((0, 0), (1, 0)))
    energies = sums[:, window:] - sums[:, :-window]
    products = np.einsum("tn,tln->tl", frames[:, :window], shifted)
    return Correlations(products, energies[:, :1] * energies[:, first:])


@cache
def candidate_lags(options: PitchOptions) -> Floats:
    """The (S,) periods in seconds that the search chooses among, evenly spaced in log pitch."""
    count = 1 + int(np.log(options.max_f0 / options.min_f0) / np.log1p(options.delta_pitch))
    return np.asarray((1 + options.delta_pitch) ** np.arange(count) / options.max_f0)


@cache
def interpolation(options: PitchOptions) -> Floats:
    """The (S, L) weights of the whole lags at each candidate: a sinc under a Hann window."""
    lags = candidate_lags(options) * options.resample_frequency
    gaps, zeros = np.subtract.outer(lags, options.measured_lags), options.upsample_filter_width
    window = np.where(np.abs(gaps) < zeros, 0.5 + 0.5 * np.cos(np.pi * gaps / zeros), 0)
    return np.asarray(np.sinc(gaps) * window)
