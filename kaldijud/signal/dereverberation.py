"""Weighted prediction error, WPE (Nakatani et al. 2010), for one microphone.

At each frequency, the late reverberation is what earlier frames predict. The predictor minimises
the error relative to its own power, so that it learns from the decays and not from the speech.
"""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from kaldijud.base import core
from kaldijud.base.kernel_types import Floats
from kaldijud.signal.stretches import in_stretches

Spectra = NDArray[np.complex64]

# Tuned on the dev sets of AN4 and LibriSpeech.
HOP_SECONDS, _OVERLAP, DELAY = 0.016, 2, 2
_REACH = 1.2  # of the reverberation time
_REACH_SECONDS = (0.16, 0.64)
_FRAMES_PER_TAP = 10  # With fewer, the predictor learns the speech.
_ITERATIONS = 2
POWER_FLOOR = 1e-4  # of the mean power at that frequency
LOADING = 1e-5  # of the statistics' diagonal, which rounding leaves uncertain
_SMOOTHINGS = 2, 1  # over frequency and over time
_NEGLIGIBLE, _LEAST_AMPLITUDE, LEAST_POWER = 1e-12, 1e-12, 1e-20
STRETCH_SECONDS = 60  # that share a predictor: enough to fit it, and talkers move


def taps_for(reverberation_time: float) -> int:
    """Returns how many earlier frames predict the late reverberation of a room with that T60."""
    return round(float(np.clip(_REACH * reverberation_time, *_REACH_SECONDS)) / HOP_SECONDS)


def dereverberate(
    blocks: Iterable[Floats], rate: float, reverberation_time: float, length: int
) -> Iterator[Floats]:
    """Yields as many samples as came, in other blocks. `length` is about how many that will be."""
    hop = max(round(HOP_SECONDS * rate), 1)
    taps = max(min(taps_for(reverberation_time), length // (hop * _FRAMES_PER_TAP)), 1)
    count = max(round(length / (STRETCH_SECONDS * rate)), 1)
    lag = hop * (_OVERLAP - 1)
    window = np.sin(np.pi * (np.arange(hop + lag) + 0.5) / (hop + lag)).astype(np.float32)
    synthesis = window / np.tile(np.square(window).reshape(_OVERLAP, hop).sum(axis=0), _OVERLAP)
    held, unfinished = np.zeros(lag, np.float32), np.zeros(lag, np.float32)
    past = np.zeros(((hop + lag) // 2 + 1, DELAY + taps - 1), np.complex64)
    skipped = lag
    flushed = chain(blocks, [np.zeros(lag, np.float32)])
    for stretch in in_stretches(flushed, hop * (length // (count * hop) + _OVERLAP)):
        held = np.concatenate([held[-lag:], stretch, np.zeros(-len(stretch) % hop, np.float32)])
        frames = sliding_window_view(held, hop + lag)[::hop]
        spectra = np.fft.rfft(frames * window, norm="ortho").astype(np.complex64, copy=False)
        spectra = np.hstack([past, spectra.T])
        past = spectra[:, len(frames) :].copy()
        is_muted = ~held.reshape(-1, hop).any(axis=1)
        is_usable = sliding_window_view(is_muted, _OVERLAP).sum(axis=1) == 0
        late = late_reverberation(spectra, is_usable, taps, DELAY)
        parts = np.fft.irfft(late.T, hop + lag, norm="ortho") * synthesis
        tail = np.concatenate([unfinished, np.zeros(len(held) - lag, np.float32)])
        for start in range(0, hop + lag, hop):
            tail[start : start + len(frames) * hop] += parts[:, start : start + hop].ravel()
        unfinished = tail[-lag:].copy()
        del spectra, late, parts  # They would be held while the next stretch's are made.
        tail.reshape(-1, hop)[is_muted] = 0
        yield (held - tail)[skipped : len(stretch)]
        skipped = 0


def late_reverberation(
    spectra: Spectra, is_usable: NDArray[np.bool_], taps: int, delay: int
) -> Spectra:
    """Predicts (F, T) from (F, delay + taps - 1 + T) spectra, fitted where `is_usable` is set."""
    frames = len(is_usable)
    assert spectra.shape[1] == delay + taps - 1 + frames
    peak = max(float(np.abs(spectra).max()), _LEAST_AMPLITUDE)
    scaled = np.ascontiguousarray(spectra / np.float32(peak), np.complex64)
    rows, present = _parts(scaled), scaled[:, -frames:]
    floor = POWER_FLOOR * np.square(np.abs(present)).mean(axis=1, keepdims=True) + LEAST_POWER
    late, trust = np.zeros_like(present), np.where(is_usable, 1, _NEGLIGIBLE).astype(np.float32)
    for _ in range(_ITERATIONS):
        weights = smoothed_powers(np.square(np.abs(present - late)))
        weights = floor / np.maximum(weights, floor) * trust
        predictors = _predictors(_complex(core.window_covariances(rows, weights)), taps)
        late = _complex(core.filter_rows(rows, _parts(predictors)))[:, :frames]
    return late * np.float32(peak)


def smoothed_powers(powers: Floats) -> Floats:
    """One value says little of its variance, so the neighbours in frequency and time help."""
    for _ in range(_SMOOTHINGS[0]):
        padded = np.pad(powers, ((1, 1), (0, 0)), "edge")
        powers = (padded[:-2] + padded[2:] + 2 * powers) / 4
    for _ in range(_SMOOTHINGS[1]):
        padded = np.pad(powers, ((0, 0), (1, 1)), "edge")
        powers = (padded[:, :-2] + padded[:, 2:] + 2 * powers) / 4
    return powers


def _predictors(covariances: Spectra, taps: int) -> Spectra:
    """Solves for the (F, taps) weights by which a window's first values predict its last."""
    of_past = covariances[:, :taps, :taps].astype(complex)
    traces = (np.einsum("fii->f", of_past) + covariances[:, -1, -1]).real
    of_past += (LOADING * traces / (taps + 1) + LEAST_POWER)[:, None, None] * np.eye(taps)
    return np.linalg.solve(of_past, covariances[:, :taps, -1:])[..., 0].astype(np.complex64)


def _parts(values: Spectra) -> Floats:
    return values[..., None].view(np.float32)


def _complex(parts: Floats) -> Spectra:
    return parts.view(np.complex64)[..., 0]
