"""Impulse responses of channels, and speech through them."""

from collections.abc import Callable

import numpy as np

from kaldijud.base.kernel_types import Floats

_FILTER_SECONDS = 0.032


def convolve(samples: Floats, response: Floats, delay: int | None = None) -> Floats:
    """Filters with no shift in time: `delay`, or else the response's peak, counts as none."""
    delay = int(np.argmax(np.abs(response))) if delay is None else delay
    size = 1 << (len(samples) + len(response)).bit_length()
    filtered = np.fft.irfft(np.fft.rfft(samples, size) * np.fft.rfft(response, size))
    return filtered[delay : delay + len(samples)]


def band_pass(low: float, high: float, rate: int) -> Floats:
    return _response(lambda hertz: ((low <= hertz) & (hertz <= high)).astype(np.float64), rate)


def random_microphone(rate: int, random: np.random.Generator) -> Floats:
    return _response(lambda hertz: _microphone_gains(hertz, random), rate)


def _response(gains_at: Callable[[Floats], Floats], rate: int) -> Floats:
    taps = 2 * int(_FILTER_SECONDS * rate / 2) + 1
    centred = np.roll(np.fft.irfft(gains_at(np.fft.rfftfreq(8 * taps, 1 / rate))), taps // 2)
    return np.asarray(centred[:taps] * np.hamming(taps))


def _microphone_gains(hertz: Floats, random: np.random.Generator) -> Floats:
    """Draws a roll-off at each end, a tilt and three resonances, averaging 0 dB over speech."""
    hertz = np.maximum(hertz, 1)
    low, high = random.uniform(80, 400), random.uniform(0.5, 1) * hertz[-1]
    octaves = np.log2(hertz / 1000)
    decibels = random.uniform(-3, 3) * np.maximum(octaves, -3)
    for centre, width, height in random.uniform((-2, 0.2, -8), (2.5, 0.8, 8), (3, 3)):
        decibels += height * np.exp(-0.5 * ((octaves - centre) / width) ** 2)
    decibels -= 10 * np.log10((1 + (low / hertz) ** 4) * (1 + (hertz / high) ** 8))
    average = np.average(decibels, weights=np.exp(-(octaves**2)) / hertz)
    return np.asarray(10 ** ((decibels - average) / 20))
