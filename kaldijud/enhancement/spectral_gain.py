"""Applies a gain for each frame and mel bin to the short-time Fourier transform of the audio."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kaldijud.base.kernel_types import Floats, Ints
from kaldijud.features.cepstra import Cepstra

_HOP_SECONDS, _OVERLAP = 0.01, 3
_MARGIN = _OVERLAP - 1  # in hops: how far a sample's neighbours affect it
_FRAMES_AT_ONCE = 500


def filtered(
    blocks: Iterable[Floats], rate: int, log_gains: Floats, cepstra: Cepstra
) -> Iterator[Floats]:
    """Yields as many samples as came, in other blocks. The (T, B) gains are of amplitude."""
    hop = round(_HOP_SECONDS * rate)
    size, margin = _OVERLAP * hop, _MARGIN * hop
    window = np.sin(np.pi * (np.arange(size) + 0.5) / size) * np.sqrt(2 / _OVERLAP)
    to_frequencies, start = _interpolation(cepstra, np.fft.rfftfreq(size, 1 / rate)), -margin
    for stretch in _with_margins(blocks, _FRAMES_AT_ONCE * hop, margin):
        frames = sliding_window_view(np.pad(stretch, (0, -len(stretch) % hop)), size)[::hop]
        spectra = np.fft.rfft(frames * window.astype(np.float32), norm="ortho")
        seconds = (start + size / 2 + hop * np.arange(len(frames))) / rate
        rows = _nearest_frames(cepstra, seconds).clip(0, len(log_gains) - 1)
        spectra *= np.exp(log_gains[rows] @ to_frequencies)
        parts = np.fft.irfft(spectra, size, norm="ortho") * window
        clean = np.zeros((len(frames) + _OVERLAP - 1) * hop, np.float32)
        for first in range(0, size, hop):
            clean[first : first + len(frames) * hop] += parts[:, first : first + hop].ravel()
        yield clean[margin : len(stretch) - margin]
        start += len(stretch) - 2 * margin


def with_some_original(
    clean: Iterable[Floats], original: Iterator[Floats], max_attenuation: float
) -> Iterator[Floats]:
    """Mixes the original back in, `max_attenuation` dB down. At 0 dB, that is all there is."""
    share, held = 10 ** (-max_attenuation / 20), np.zeros(0, np.float32)
    for block in clean:
        while len(held) < len(block):
            held = np.concatenate([held, next(original, np.zeros_like(block))])
        yield (1 - share) * block + share * held[: len(block)]
        held = held[len(block) :]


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
    """Yields stretches of `size` samples and a margin each side. The last is shorter."""
    held = np.zeros(margin, np.float32)
    for block in blocks:
        held = np.concatenate([held, block], dtype=np.float32)
        while len(held) > size + 2 * margin:
            yield held[: size + 2 * margin]
            held = held[size:]
    yield np.pad(held, (0, margin))
