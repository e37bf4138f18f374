"""The downsampled signal, cut into the frames that are correlated."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from kaldijud.base.kernel_types import Floats
from kaldijud.features.pitch.options import PitchOptions

_FRAMES_AT_ONCE = 500


class PitchFramer:
    """Holds samples until their frames are taken. Silence lies before and after the signal."""

    def __init__(self, options: PitchOptions) -> None:
        self._options, self._shift = options, options.shift_samples
        self._length = options.window_samples + options.measured_lags[-1]
        self._first_start = 0 if options.snip_edges else self._shift // 2 - self._length // 2
        self._held: list[Floats] = [np.zeros(0, np.float32)]
        self._count = self._taken = 0  # samples that were added, and frames that were taken
        self._sums: Floats = np.zeros(3)

    def add(self, samples: Floats) -> None:
        self._held.append(samples)
        self._count += len(samples)
        self._sums += _powers(samples).sum(axis=1)

    def count_frames(self, is_last: bool) -> int:
        """How many frames the signal has so far, including those that were taken."""
        needed = self._options.window_samples if is_last else self._length
        if self._count < needed:
            return 0
        if is_last and not self._options.snip_edges:
            return int(self._count / self._shift + 0.5)
        return (self._count - self._first_start - needed) // self._shift + 1

    def take(self, is_last: bool) -> Iterator[tuple[Floats, Floats]]:
        """Yields blocks of (T, N) new frames, each with the signal's (T,) variances so far."""
        held, end = np.concatenate(self._held), self.count_frames(is_last)
        origin = self._count - len(held)
        for first in range(self._taken, end, _FRAMES_AT_ONCE):
            numbers = np.arange(first, min(first + _FRAMES_AT_ONCE, end))
            starts = self._first_start + self._shift * numbers - origin
            span = _padded_span(held, starts[0], starts[-1] + self._length)
            frames = sliding_window_view(span, self._length)[:: self._shift]
            yield frames, self._variances(held, starts + self._length)
        self._taken = max(self._taken, end)
        self._held = [held[max(self._first_start + self._shift * self._taken - origin, 0) :]]

    def _variances(self, held: Floats, ends: NDArray[np.int_]) -> Floats:
        """These are over the whole signal, or with --nccf-ballast-online up to each frame's end."""
        sums = np.tile(self._sums[:, None], len(ends))
        if self._options.nccf_ballast_online:
            later = np.cumsum(_powers(np.append(held, 0))[:, ::-1], axis=1)[:, ::-1]
            sums -= later[:, np.minimum(ends, len(held))] - later[:, -1:]
        mean, square = sums[1:] / sums[0]
        return np.asarray(square - mean**2)


def _powers(samples: Floats) -> Floats:
    """The (3, N) zeroth, first and second powers of the samples."""
    return np.vander(samples.astype(np.float64), 3, increasing=True).T


def _padded_span(samples: Floats, start: int, end: int) -> Floats:
    inside = samples[max(start, 0) : end]
    before = max(-start, 0)
    return np.pad(inside, (before, end - start - before - len(inside)))
