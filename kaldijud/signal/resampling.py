"""A change of sample rate, through the filter of Kaldi's LinearResample.

Features show the filter's roll-off and its images, so a better filter would not match a model.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kaldijud.base.kernel_types import Floats

MIN_RATE, MAX_RATE = 1000, 768_000  # They bound the filter's size and its delay.
_CUTOFF = 0.99  # of the lower Nyquist frequency
_ZEROS = 6  # of the sinc, on each side, under a Hann window
_PRODUCTS_AT_ONCE = 1 << 16


class Resampler:
    """Takes chunks of any size, with the same result. Silence lies before and after them."""

    def __init__(self, rate: int, wanted: int, cutoff: float = 0, zeros: int = _ZEROS) -> None:
        """The filter passes up to `cutoff` Hz, by default nearly all that both rates can hold."""
        common = math.gcd(rate, wanted)
        self._up, self._down = wanted // common, rate // common
        # The sinc has so many zeros for each input sample.
        band = (2 * cutoff or _CUTOFF * min(rate, wanted)) / rate
        self._reach = math.ceil(zeros / band)
        # Row p serves the outputs that lie p / up of a sample after an input.
        taps = np.arange(1 - self._reach, self._reach + 1)
        lags = band * (taps - np.arange(self._up)[:, None] / self._up)
        window = np.where(np.abs(lags) < zeros, 0.5 + 0.5 * np.cos(np.pi * lags / zeros), 0)
        self._weights = band * np.sinc(lags) * window
        self._held: Floats = np.zeros(self._reach - 1)
        self._dropped = self._received = self._made = 0

    def accept(self, samples: Floats) -> Floats:
        """Returns the output that these samples complete."""
        self._held = np.concatenate([self._held, samples])
        self._received += len(samples)
        return self._output_before(self._received - self._reach)

    def finish(self) -> Floats:
        self._held = np.concatenate([self._held, np.zeros(self._reach)])
        return self._output_before(self._received)

    def _output_before(self, position: int) -> Floats:
        count = max(-(-position * self._up // self._down) - self._made, 0)
        output = np.empty(count, np.float32)
        step = max(_PRODUCTS_AT_ONCE // (2 * self._reach), 1)
        for first in range(0, count, step):
            numbers = self._made + np.arange(first, min(first + step, count))
            places, phases = np.divmod(numbers * self._down, self._up)
            windows = sliding_window_view(self._held, 2 * self._reach)[places - self._dropped]
            output[first : first + step] = np.einsum("nt,nt->n", windows, self._weights[phases])
        self._made += count
        needed = self._made * self._down // self._up
        self._held, self._dropped = self._held[needed - self._dropped :], needed
        return output
