"""The steps of Kaldi's compute-mfcc-feats and compute-fbank-feats, on many frames at once."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kaldijud.base.kernel_types import Floats
from kaldijud.features.cepstra import Cepstra

_FRAMES_AT_ONCE = 128  # whose spectra stay in the cache
_LEAST_ENERGY = float(np.finfo(np.float32).eps)


class Framer:
    """Cuts samples that come in chunks of any size into overlapping frames."""

    def __init__(self, cepstra: Cepstra) -> None:
        self._length, self._shift = cepstra.frame_samples, cepstra.shift_samples
        self._snips = cepstra.snip_edges
        self._samples: Floats = np.zeros(0, np.float32)
        self._dropped = self._frames = 0
        self._first_start = 0 if self._snips else self._shift // 2 - self._length // 2

    def accept(self, samples: Floats, *, is_last: bool = False) -> Floats:
        """A (T, N) view of the frames that these samples complete."""
        self._samples = np.concatenate([self._samples, samples], dtype=np.float32)
        total = self._dropped + len(self._samples)
        ready = (total - self._first_start - self._length) // self._shift + 1
        if is_last and not self._snips:
            ready = (total + self._shift // 2) // self._shift
        if ready <= self._frames:
            return np.zeros((0, self._length), np.float32)
        start, last = (self._first_start + self._shift * t for t in (self._frames, ready - 1))
        frames = sliding_window_view(self._span(start, last + self._length, total), self._length)
        # A frame's worth stays, to be reflected at the end.
        dropped = max(min(last + self._shift, total - self._length), self._dropped)
        self._samples = self._samples[dropped - self._dropped :]
        self._dropped, self._frames = dropped, ready
        return frames[:: self._shift]

    def _span(self, start: int, end: int, total: int) -> Floats:
        """The samples from `start` to `end`. Beyond its ends, the signal is reflected."""
        if start >= 0 and end <= total:
            return self._samples[start - self._dropped : end - self._dropped]
        first, last = max(start, 0), min(end, total)
        outside = [np.arange(start, first) % (2 * total), np.arange(last, end) % (2 * total)]
        before, after = (np.minimum(at, 2 * total - 1 - at) - self._dropped for at in outside)
        inside = self._span(first, last, total)
        return np.concatenate([self._samples[before], inside, self._samples[after]])


def extract(frames: Floats, cepstra: Cepstra) -> Floats:
    """Turns (T, N) frames of samples into (T, D) features, with zeros in the place of pitch.

    It avoids BLAS, whose rounding would let a frame's features depend on how many came with it.
    """
    log_mel = np.empty((len(frames), cepstra.num_mel_bins), np.float32)
    energies = np.zeros(len(frames), np.float32)
    for first in range(0, len(frames), _FRAMES_AT_ONCE):
        some = slice(first, first + _FRAMES_AT_ONCE)
        log_mel[some], energies[some] = _energies(frames[some], cepstra)
    log_mel = np.log(np.maximum(log_mel, _LEAST_ENERGY))
    if cepstra.is_filterbank:
        return log_mel
    statics: Floats = np.einsum("tb,db->td", log_mel, cepstra.dct)
    if cepstra.use_energy:
        floor = max(cepstra.energy_floor, _LEAST_ENERGY)
        statics[:, cepstra.energy_column] = np.log(np.maximum(energies, floor))
    return statics


def _energies(frames: Floats, cepstra: Cepstra) -> tuple[Floats, Floats]:
    """The (T, B) energies of the mel bins, and the (T,) energies of the whole frames."""
    window, filters = _tables(cepstra)
    if cepstra.remove_dc_offset:
        frames = frames - np.einsum("tn->t", frames)[:, None] / np.float32(len(window))
    padded = np.zeros((len(frames), cepstra.fft_size), np.float32)
    shaped = padded[:, : len(window)]
    shaped[:, 0], shaped[:, 1:] = frames[:, 0], frames[:, :-1]
    shaped *= -cepstra.preemphasis_coefficient
    shaped += frames
    shaped *= window
    # Scaled, as NumPy otherwise transforms in double precision.
    parts = np.fft.rfft(padded, norm="ortho").astype(np.complex64, copy=False).view(np.float32)
    parts *= parts
    mel = [np.einsum("tk,k->t", parts[:, band], weights) for band, weights in filters]
    measured = frames if cepstra.raw_energy else shaped
    return np.transpose(mel), np.einsum("tn,tn->t", measured, measured)


@cache
def _tables(cepstra: Cepstra) -> tuple[Floats, list[tuple[slice, Floats]]]:
    """The window, and each filter's span and weights among the real and imaginary parts."""
    filters = []
    for weights in np.repeat(cepstra.mel_weights * cepstra.fft_size, 2, axis=1):
        band = slice(int(np.argmax(weights > 0)), len(np.trim_zeros(weights, "b")))
        filters.append((band, weights[band].astype(np.float32)))
    return cepstra.window().astype(np.float32), filters
