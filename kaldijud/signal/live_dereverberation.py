"""Weighted prediction error for live audio: a predictor from earlier speech filters what follows.

It has the frames and the weights of dereverberation.py, but its statistics accumulate.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kaldijud.base.kernel_types import Floats
from kaldijud.signal import dereverberation as wpe
from kaldijud.signal.dereverberation import Spectra

_PAST = wpe.DELAY + wpe.taps_for(math.inf) - 1  # the frames that the longest predictor needs


class Predictor(NamedTuple):
    """At each of F frequencies, how N earlier frames predict the late reverberation."""

    products: Spectra  # (F, N + 1, N + 1): the sum of x x* / power, for x = [earlier; present]
    weights: Spectra  # (F, N)

    @classmethod
    def untrained(cls, frequencies: int, reverberation_time: float) -> Predictor:
        size = wpe.taps_for(reverberation_time) + 1
        products = np.zeros((frequencies, size, size), np.complex64)
        return cls(products, products[:, 0, 1:])

    def late_reverberation(self, spectra: Spectra) -> Spectra:
        """Returns (F, T), from (F, past + T) spectra as `Dereverberator` makes them."""
        return np.asarray(np.einsum("fn,fnt->ft", self.weights, self._earlier(spectra)))

    def updated(self, spectra: Spectra) -> Predictor:
        """Learns from more spectra, and forgets those of a minute ago, as talkers move."""
        present = spectra[:, _PAST:]
        floor = wpe.POWER_FLOOR * np.square(np.abs(present)).mean(axis=1, keepdims=True)
        powers = wpe.smoothed_powers(np.square(np.abs(present - self.late_reverberation(spectra))))
        roots = present.any(axis=0) / np.sqrt(np.maximum(powers, floor + wpe.LEAST_POWER))
        rows = np.concatenate([self._earlier(spectra), present[:, None]], axis=1) * roots[:, None]
        kept = math.exp(-present.shape[1] * wpe.HOP_SECONDS / wpe.STRETCH_SECONDS)
        products = kept * self.products + rows @ rows.conj().swapaxes(1, 2)
        size = products.shape[1]
        loads = wpe.LOADING * np.einsum("fii->f", products).real / size + wpe.LEAST_POWER
        of_past = products[:, :-1, :-1] + loads[:, None, None] * np.eye(size - 1)
        weights = np.linalg.solve(of_past, products[:, :-1, -1:])[..., 0].conj()
        return Predictor(products.astype(np.complex64), weights.astype(np.complex64))

    def _earlier(self, spectra: Spectra) -> Spectra:
        end = _PAST - wpe.DELAY + 1
        windows = sliding_window_view(spectra, spectra.shape[1] - _PAST, axis=1)
        return windows[:, end - self.weights.shape[1] : end]


class Dereverberator:
    """Filters samples with its `predictor`. While it has none, they pass unchanged."""

    DELAY_SECONDS = 2 * wpe.HOP_SECONDS

    def __init__(self, rate: float) -> None:
        self.predictor: Predictor | None = None
        self._hop = hop = max(round(wpe.HOP_SECONDS * rate), 1)
        self._window = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)).astype(np.float32)
        self._held: Floats = np.zeros(hop, np.float32)
        self._overlap: Floats = np.zeros(hop, np.float32)
        self._spectra: Spectra = np.zeros((hop + 1, _PAST), np.complex64)
        self._padding = hop  # the samples before the first, which are not output

    def accept(self, samples: Floats) -> Floats:
        """Returns the output that these samples complete."""
        hop, held = self._hop, np.concatenate([self._held, samples], dtype=np.float32)
        count = len(held) // hop - 1
        output: Floats = held[: count * hop].reshape(count, hop)
        self._held = held[count * hop :]
        if not count:
            return output.ravel()
        frames = sliding_window_view(held, 2 * hop)[::hop] * self._window
        new = np.fft.rfft(frames, norm="ortho").astype(np.complex64).T
        self._spectra = np.hstack([self._spectra, new])
        if self.predictor:
            late = self.predictor.late_reverberation(self._spectra[:, -_PAST - count :])
            parts = np.fft.irfft(late.T, 2 * hop, norm="ortho") * self._window
            tail = parts[:, :hop] + np.vstack([self._overlap, parts[:-1, hop:]])
            self._overlap = parts[-1, hop:]
            output = output - tail * output.any(axis=1, keepdims=True)  # Muted stays muted.
        first, self._padding = self._padding, 0
        return output.ravel()[first:]

    def finish(self) -> Floats:
        count = len(self._held) - self._padding
        return self.accept(np.zeros(2 * self._hop, np.float32))[:count]

    def take_spectra(self) -> Spectra | None:
        """Returns the input's spectra since the last call, after those that predict the first."""
        spectra, self._spectra = self._spectra, self._spectra[:, -_PAST:]
        return spectra if spectra.shape[1] > _PAST else None
