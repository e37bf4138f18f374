"""Turns a stream's samples into features, at any rate and with any number of channels."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from kaldijud.base.errors import InputError, UtteranceError
from kaldijud.base.kernel_types import Floats, numbers_in
from kaldijud.features import audio
from kaldijud.features.cepstra import Cepstra
from kaldijud.signal.channels import mix_down
from kaldijud.signal.live_dereverberation import Dereverberator
from kaldijud.signal.resampling import MAX_RATE, MIN_RATE, Resampler


class LiveFeatures:
    """Works on blocks of a fixed length, so that the caller's chunks cannot change the result."""

    def __init__(
        self, cepstra: Cepstra, rate: float, block_seconds: float, dereverberator: Dereverberator
    ) -> None:
        if not MIN_RATE <= rate <= MAX_RATE:
            remedy = f"Give a sample rate from {MIN_RATE} to {MAX_RATE} Hz"
            raise InputError("rate", f"cannot be {rate:g}", remedy)
        wanted = cepstra.sample_frequency
        self.rate, self._size = rate, round(block_seconds * rate)
        self._resampler = None if rate == wanted else Resampler(int(rate), int(wanted))
        self._dereverberator = dereverberator
        self._features = audio.FeatureStream(cepstra, wanted, "samples", is_live=True)
        self._held: Floats | None = None  # (N, channels)

    def accept(self, samples: ArrayLike) -> Iterator[Floats]:
        """Yields each block's features, which are made once the last block's have been used."""
        channels = _channels_of(samples)
        if not len(channels):
            return
        if self._held is not None:
            if channels.shape[1] != self._held.shape[1]:
                cause = f"the channels change from {self._held.shape[1]} to {channels.shape[1]}"
                raise InputError("samples", cause, "Start another stream for the new audio")
            channels = np.concatenate([self._held, channels])
        whole = len(channels) - len(channels) % self._size
        self._held = channels[whole:]
        for first in range(0, whole, self._size):
            yield self._from_mono(self._resampled(channels[first : first + self._size]))

    def finish(self) -> Floats:
        """Returns the features that are left."""
        parts = [] if self._held is None else [self._resampled(self._held)]
        parts += [self._resampler.finish()] if self._resampler else []
        features = [*map(self._from_mono, parts)]
        features += self._features.accept(self._dereverberator.finish()), self._features.finish()
        return np.concatenate(features)

    def _resampled(self, channels: Floats) -> Floats:
        mono = mix_down(channels)
        return self._resampler.accept(mono) if self._resampler else mono

    def _from_mono(self, samples: Floats) -> Floats:
        return self._features.accept(self._dereverberator.accept(samples))


def _channels_of(samples: ArrayLike) -> Floats:
    """Returns (N, channels) samples at the scale of int16. A bad chunk is refused whole."""
    array = numbers_in(samples, "samples")
    if not np.isfinite(audio.mixed_at_int16_scale(array, "samples")).all():
        raise UtteranceError("samples", "hold NaN or infinity", "Make the audio again")
    return np.column_stack([audio.at_int16_scale(c, "samples") for c in np.atleast_2d(array.T)])
