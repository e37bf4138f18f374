"""Applies the levels that a decode found to the audio's short-time Fourier transform.

The gain of a frame and frequency is the logistic function of a log(s / n) + b log(1 + y / n) + c.
The ratio of speech to noise, s / n, is the decode's, and is smooth over frequency. The power y is
the audio's own, so it keeps the harmonics, and any loud sound that the decode has missed. With
a = 1/2 and b = c = 0 it is the gain under which amplitudes add, as they do in the default method.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kaldijud.base.kernel_types import Floats, Ints
from kaldijud.enhancement.clean_posterior import Levels
from kaldijud.features.cepstra import Cepstra
from kaldijud.options.denoising import SETTINGS

_HOP_SECONDS, _OVERLAP = 0.01, 3
_SMOOTHINGS = 2  # of the power, each over three frames
_MARGIN = _OVERLAP - 1 + _SMOOTHINGS  # in hops: how far a sample's neighbours affect it
_LEAST_WEIGHT, _LEAST_POWER = 1e-3, 1e-10


def filtered(
    blocks: Iterable[Floats], rate: int, levels: Levels, cepstra: Cepstra
) -> Iterator[Floats]:
    """Yields as many samples as came, in other blocks."""
    hop = round(_HOP_SECONDS * rate)
    size, margin = _OVERLAP * hop, _MARGIN * hop
    window = np.sin(np.pi * (np.arange(size) + 0.5) / size) * np.sqrt(2 / _OVERLAP)
    to_frequencies, start = _interpolation(cepstra, np.fft.rfftfreq(size, 1 / rate)), -margin
    for stretch in _with_margins(blocks, SETTINGS.block_frames * hop, margin):
        frames = sliding_window_view(np.pad(stretch, (0, -len(stretch) % hop)), size)[::hop]
        spectra = np.fft.rfft(frames * window.astype(np.float32), norm="ortho")
        seconds = (start + size / 2 + hop * np.arange(len(frames))) / rate
        rows = _nearest_frames(cepstra, seconds).clip(0, len(levels.statics) - 1)
        observed = levels.statics[rows] @ cepstra.inverse_dct.T
        of_mel = observed, levels.speech_to_noise[rows], levels.noise[rows]
        spectra *= gains(np.abs(spectra) ** 2, *(own @ to_frequencies for own in of_mel))
        parts = np.fft.irfft(spectra, size, norm="ortho") * window
        clean = np.zeros((len(frames) + _OVERLAP - 1) * hop, np.float32)
        for first in range(0, size, hop):
            clean[first : first + len(frames) * hop] += parts[:, first : first + hop].ravel()
        yield clean[margin : len(stretch) - margin]
        start += len(stretch) - 2 * margin


def gains(powers: Floats, observed: Floats, speech_to_noise: Floats, noise: Floats) -> Floats:
    """Returns the gains of (T, K) powers. The other three are logarithms of mel energy.

    Where the noise dominates, the powers over the observed energies show its fine structure, such
    as a hum. That ratio also undoes the pre-emphasis and the widths of the mel bins.
    """
    weights = _logistic(-speech_to_noise / 2) ** 2 + _LEAST_WEIGHT
    structure = np.average(powers * np.exp(-observed), axis=0, weights=weights)
    ratios = powers / (structure * np.exp(noise) + _LEAST_POWER)
    for _ in range(_SMOOTHINGS):
        padded = np.pad(ratios, ((1, 1), (0, 0)), "edge")
        ratios = (padded[:-2] + 2 * ratios + padded[2:]) / 4
    logits = SETTINGS.decoded_weight * speech_to_noise + SETTINGS.observed_weight * np.log1p(ratios)
    return _logistic(logits + SETTINGS.offset)


def with_some_original(
    clean: Iterable[Floats], original: Iterator[Floats], max_attenuation: float
) -> Iterator[Floats]:
    """Mixes the original back in, `max_attenuation` dB down. At 0 dB, that is all there is."""
    share, held = 10 ** (-max_attenuation / 20), np.zeros(0, np.float32)
    for block in clean:
        while len(held) < len(block):
            held = np.concatenate([held, next(original)])
        yield (1 - share) * block + share * held[: len(block)]
        held = held[len(block) :]


def _logistic(logits: Floats) -> Floats:
    return np.asarray(0.5 + 0.5 * np.tanh(logits / 2))


def _interpolation(cepstra: Cepstra, hertz: Floats) -> Floats:
    """Returns the (B, K) map from mel bins to frequencies. The end bins serve for all beyond."""
    filters = cepstra.mel_weights
    centres = filters @ np.arange(filters.shape[1]) / filters.sum(axis=1)
    centres *= cepstra.sample_frequency / cepstra.fft_size
    return np.array([np.interp(hertz, centres, row) for row in np.eye(len(centres))], np.float32)


def _nearest_frames(cepstra: Cepstra, seconds: Floats) -> Ints:
    first_centre = (cepstra.frame_samples if cepstra.snip_edges else cepstra.shift_samples) / 2
    places = (seconds * cepstra.sample_frequency - first_centre) / cepstra.shift_samples
    return np.asarray(np.floor(places + 0.5 + 1e-6), np.intp)


def _with_margins(blocks: Iterable[Floats], size: int, margin: int) -> Iterator[Floats]:
    """Yields stretches of `size` samples and a margin each side. The last takes in the rest."""
    held = np.zeros(margin, np.float32)
    for block in blocks:
        held = np.concatenate([held, block], dtype=np.float32)
        while len(held) > size + size // 2 + 2 * margin:
            yield held[: size + 2 * margin]
            held = held[size:]
    yield np.pad(held, (0, margin))
