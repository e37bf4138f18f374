"""Weighted prediction error, WPE (Nakatani et al. 2010), for one microphone.

At each frequency, the late reverberation is what earlier frames predict. The predictor minimises
the error relative to its own power, so that it learns from the decays and not from the speech.
"""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from kaldijud.base.kernel_types import Floats

Spectra = NDArray[np.complex64]

# Tuned on the dev sets of AN4 and LibriSpeech.
_HOP_SECONDS, _OVERLAP, _DELAY = 0.016, 2, 2
_REACH = 0.7  # of the reverberation time
_REACH_SECONDS = (0.16, 0.48)
_FRAMES_PER_TAP = 10  # With fewer, the predictor learns the speech.
_ITERATIONS = 3
_POWER_FLOOR = 1e-6  # of the mean power at that frequency
_LOADING = 1e-5  # of the statistics' diagonal, which rounding leaves uncertain
_NEGLIGIBLE, _LEAST_AMPLITUDE = 1e-8, 1e-12
_STRETCH_SECONDS = 60  # that share a predictor: enough to fit it, and talkers move


def dereverberate(
    blocks: Iterable[Floats], rate: float, reverberation_time: float, length: int
) -> Iterator[Floats]:
    """As many samples as came, in other blocks. `length` says about how many that will be."""
    hop = max(round(_HOP_SECONDS * rate), 1)
    reach = np.clip(_REACH * reverberation_time, *_REACH_SECONDS)
    taps = max(min(round(reach / _HOP_SECONDS), length // (hop * _FRAMES_PER_TAP)), 1)
    count = max(round(length / (_STRETCH_SECONDS * rate)), 1)
    lag = hop * (_OVERLAP - 1)
    window = np.sin(np.pi * (np.arange(hop + lag) + 0.5) / (hop + lag)).astype(np.float32)
    synthesis = window / np.tile(np.square(window).reshape(_OVERLAP, hop).sum(axis=0), _OVERLAP)
    held, unfinished = np.zeros(lag, np.float32), np.zeros(lag, np.float32)
    past = np.zeros(((hop + lag) // 2 + 1, _DELAY + taps - 1), np.complex64)
    skipped = lag
    flushed = chain(blocks, [np.zeros(lag, np.float32)])
    for stretch in _in_stretches(flushed, hop * (length // (count * hop) + _OVERLAP)):
        held = np.concatenate([held[-lag:], stretch, np.zeros(-len(stretch) % hop, np.float32)])
        frames = sliding_window_view(held, hop + lag)[::hop]
        spectra = np.fft.rfft(frames * window, norm="ortho").astype(np.complex64, copy=False)
        spectra = np.hstack([past, spectra.T])
        past = spectra[:, len(frames) :].copy()
        is_muted = ~held.reshape(-1, hop).any(axis=1)
        teaches = sliding_window_view(is_muted, _OVERLAP).sum(axis=1) == 0
        late = late_reverberation(spectra, teaches, taps, _DELAY)
        parts = np.fft.irfft(late.T, hop + lag, norm="ortho") * synthesis
        tail = np.concatenate([unfinished, np.zeros(len(held) - lag, np.float32)])
        for start in range(0, hop + lag, hop):
            tail[start : start + len(frames) * hop] += parts[:, start : start + hop].ravel()
        unfinished = tail[-lag:].copy()
        tail.reshape(-1, hop)[is_muted] = 0
        yield (held - tail)[skipped : len(stretch)]
        skipped = 0


def late_reverberation(
    spectra: Spectra, teaches: NDArray[np.bool_], taps: int, delay: int
) -> Spectra:
    """(F, T), from (F, delay + taps - 1 + T) spectra. `teaches` marks the frames to learn from."""
    frames = len(teaches)
    late = np.zeros((len(spectra), frames), np.complex64)
    # Real and imaginary parts apart, as NumPy then finds the symmetry. Each ends with the present.
    rows = np.empty((2, taps + 1, frames), np.float32)
    flat = rows.reshape(-1, frames)
    for own, out in zip(spectra, late, strict=True):
        peak = np.abs(own).max()
        if not (peak > _LEAST_AMPLITUDE and teaches.any()):
            continue
        parts = np.stack([own.real, own.imag]) / peak
        earlier, present = sliding_window_view(parts, frames, axis=1)[:, :taps], parts[:, -frames:]
        floor = _POWER_FLOOR * np.square(parts).sum(axis=0).mean()
        predicted = np.zeros_like(present)
        for _ in range(_ITERATIONS):
            power = np.square(present - predicted).sum(axis=0)
            roots = np.maximum(power, floor) ** -0.5
            roots[~teaches] *= _NEGLIGIBLE
            np.multiply(earlier, roots, out=rows[:, :taps])
            np.multiply(present, roots, out=rows[:, taps])
            predicted = _predictor(flat @ flat.T) @ flat / roots
        out.real, out.imag = predicted * peak
    return late


def _predictor(products: Floats) -> Floats:
    """From the products of the rows, the two combinations of them that predict the present."""
    size = len(products) // 2
    (real, mixed), (_, imaginary) = products.astype(float).reshape(2, size, 2, size).swapaxes(1, 2)
    hermitian = real + imaginary + 1j * (mixed - mixed.T)
    past = hermitian[:-1, :-1]
    past[np.diag_indices(size - 1)] += _LOADING * hermitian.trace().real / size
    weights = np.append(np.linalg.solve(past, hermitian[:-1, -1]), 0)
    return np.array(
        [[weights.real, -weights.imag], [weights.imag, weights.real]], np.float32
    ).reshape(2, -1)


def _in_stretches(blocks: Iterable[Floats], size: int) -> Iterator[Floats]:
    """Of `size` samples, but the last takes in a remainder that is too short to stand alone."""
    held: list[Floats] = []
    count = 0
    for block in blocks:
        held.append(block)
        count += len(block)
        if count >= size + size // 2:
            joined = np.concatenate(held, dtype=np.float32)
            while len(joined) >= size + size // 2:
                yield joined[:size]
                joined = joined[size:]
            held, count = [joined], len(joined)
    yield np.concatenate(held, dtype=np.float32)
