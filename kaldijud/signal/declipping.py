"""Restores clipped peaks by social sparsity (Siedenburg, Kowalski and Dörfler 2014).

Speech has few strong components in time and frequency, and clipping spreads weak ones everywhere.
Each step shrinks the weak ones, and then puts back what is known: the samples below the limits,
and that the others lie beyond them.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kaldijud.base.kernel_types import Floats
from kaldijud.signal.stretches import in_stretches

# Tuned on the dev set of LibriSpeech.
_HOP_SECONDS, _OVERLAP = 0.016, 3
_STEPS, _MOMENTUM = 60, 0.95
_THRESHOLDS = 2.0, 0.05  # of the first and last steps, relative to the limit
_STRETCH_SECONDS = 20  # that share their limits
_BINS = 20
_MIN_CLIPPED_SHARE = 0.002  # of the samples, at either limit
_MIN_PILE = 2.0  # times the count in the bins below


def clipping_limit(samples: Floats) -> float:
    """Returns the positive level from which samples are clipped, or infinity.

    Loud samples are ever rarer, unless clipping has piled them up. Resampling spreads such a pile,
    so it is sought in a coarse histogram of the upper half of the range.
    """
    peak = float(samples.max(initial=0))
    loud = samples[samples > peak / 2]
    if len(loud) <= max(_MIN_CLIPPED_SHARE * len(samples), _BINS):
        return np.inf
    counts, edges = np.histogram(loud, _BINS, (peak / 2, peak))
    top = _BINS // 4 + int(counts[_BINS // 4 :].argmax())
    least = max(_MIN_PILE * counts[: top - 2].mean(), _MIN_CLIPPED_SHARE * len(samples), _BINS)
    is_continuous = np.count_nonzero(counts[:top]) > top / 2  # unlike a hiss of a few integers
    if counts[top] < least or not is_continuous:
        return np.inf
    return float(edges[top if top == _BINS - 1 else top - 1])


def is_clipped(blocks: Iterable[Floats], rate: float) -> bool:
    stretches = in_stretches(blocks, round(_STRETCH_SECONDS * rate))
    return any(clipping_limit(sign * own) < np.inf for own in stretches for sign in (1, -1))


def declip(blocks: Iterable[Floats], rate: float) -> Iterator[Floats]:
    """Yields as many samples as came, in other blocks. Those within the limits are unchanged."""
    for stretch in in_stretches(blocks, round(_STRETCH_SECONDS * rate)):
        high, low = clipping_limit(stretch), clipping_limit(-stretch)
        if min(high, low) == np.inf:
            yield stretch
        else:
            yield _restored(stretch, -low, high, max(round(_HOP_SECONDS * rate), 1))


def _restored(samples: Floats, low: float, high: float, hop: int) -> Floats:
    size = _OVERLAP * hop
    window = np.sin(np.pi * (np.arange(size) + 0.5) / size) * np.sqrt(2 / _OVERLAP)
    window = window.astype(np.float32)
    known = np.pad(samples, (size, size + -len(samples) % hop))
    least = np.where(known <= low, -np.inf, np.minimum(known, high)).astype(np.float32)
    most = np.where(known >= high, np.inf, np.maximum(known, low)).astype(np.float32)
    # A frame without a clipped sample cannot change one.
    chosen = np.flatnonzero(sliding_window_view(least < most, size)[::hop].any(axis=1))
    found = ahead = known
    for threshold in min(high, -low) * np.geomspace(*_THRESHOLDS, _STEPS):
        frames = sliding_window_view(ahead, size)[::hop][chosen]
        spectra = np.fft.rfft(frames * window, norm="ortho")
        powers = np.square(spectra.real) + np.square(spectra.imag)
        powers[1:-1] = (powers[:-2] + powers[1:-1] + powers[2:]) / 3
        spectra *= 1 - float(threshold) ** 2 / np.maximum(powers, float(threshold) ** 2)
        parts = np.fft.irfft(spectra, size, norm="ortho") * window
        shrunk = np.zeros((len(known) // hop, hop), np.float32)
        for place in range(_OVERLAP):
            shrunk[chosen + place] += parts[:, place * hop : (place + 1) * hop]
        before, found = found, shrunk.ravel().clip(least, most)
        ahead = found + _MOMENTUM * (found - before)
    return found[size : size + len(samples)]
