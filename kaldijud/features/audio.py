"""Turns samples into Kaldi's static features."""

import math
import numbers
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from kaldijud.base.errors import InputError, MismatchError, UtteranceError, require_type
from kaldijud.base.kernel_types import Floats, numbers_in
from kaldijud.features.cepstra import Cepstra
from kaldijud.features.extraction import Framer, extract
from kaldijud.features.pitch.stream import live_pitch_delay
from kaldijud.features.pitch_appender import PitchAppender, pitch_mismatch
from kaldijud.signal.channels import mix_down
from kaldijud.signal.resampling import MAX_RATE, MIN_RATE, Resampler

INT16_SCALE = 32768.0
BLOCK_SAMPLES = 1 << 18
_MAX_CHANNELS = 64
_MAX_SAMPLE = 1e12  # Its power must fit a 32-bit float.


class FeatureStream:
    """Turns samples at the scale of int16 into static features. Chunks may have any size.

    Pitch depends on the whole recording, so features with pitch come only at the end. With
    `is_live` they come within `live_delay`, and differ a little.
    """

    def __init__(
        self, cepstra: Cepstra, rate: float, source: object, *, is_live: bool = False
    ) -> None:
        require_computable(cepstra, source)
        self.rate, self._resampler = rate, _resampler_for(rate, cepstra, source)
        self._cepstra, self._framer, self._source = cepstra, Framer(cepstra), source
        self._random = np.random.default_rng(0)
        self._pitch = PitchAppender(cepstra, is_live) if cepstra.num_pitch else None

    def accept(self, samples: Floats) -> Floats:
        """Returns the (T, D) frames that these samples complete."""
        if not np.all(np.abs(samples) < _MAX_SAMPLE):
            cause = "its samples hold NaN, infinity or absurdly large values"
            raise UtteranceError(self._source, cause, "Make the audio again")
        return self._compute(self._resampler.accept(samples) if self._resampler else samples)

    def finish(self) -> Floats:
        """Returns the frames that are left."""
        rest = self._resampler.finish() if self._resampler else np.zeros(0)
        return self._compute(rest, is_last=True)

    def _compute(self, samples: Floats, *, is_last: bool = False) -> Floats:
        dithered = samples
        if self._cepstra.dither:
            dithered = samples + self._cepstra.dither * self._random.standard_normal(len(samples))
        statics = extract(self._framer.accept(dithered, is_last=is_last), self._cepstra)
        return self._pitch.append(statics, samples, is_last) if self._pitch else statics


def live_delay(cepstra: Cepstra) -> float:
    """The most seconds of live audio after a frame's start that its features wait for."""
    of_pitch = live_pitch_delay(cepstra.pitch) if cepstra.pitch and cepstra.num_pitch else 0
    return max(cepstra.frame_length / 1000, of_pitch)


def require_computable(cepstra: Cepstra, source: object) -> None:
    """Refuses audio where the pitch options cannot be the ones that the model was trained with."""
    if cepstra.num_pitch and (reason := pitch_mismatch(cepstra)):
        remedy = "Give the options in pitch.conf and pitch_process.conf, or give a feats.scp"
        raise InputError(source, f"is audio, but {reason}", remedy)


def compute_features(
    blocks: Iterable[Floats], rate: float, cepstra: Cepstra, source: object
) -> Floats:
    """The (T, D) features of consecutive blocks of samples, at the scale of int16."""
    stream = FeatureStream(cepstra, rate, source)
    return np.concatenate([*map(stream.accept, blocks), stream.finish()])


def at_front_end_rate(blocks: Iterable[Floats], rate: float, cepstra: Cepstra) -> Iterator[Floats]:
    """Yields the samples that `compute_features` cuts into frames, without the dither."""
    if rate == cepstra.sample_frequency:
        yield from blocks
        return
    resampler = Resampler(int(rate), int(cepstra.sample_frequency))
    yield from map(resampler.accept, blocks)
    yield resampler.finish()


def _resampler_for(rate: float, cepstra: Cepstra, source: object) -> Resampler | None:
    wanted = cepstra.sample_frequency
    if require_type(rate, numbers.Real, "rate", "Give a number of Hz") == wanted:
        return None
    cause = f"its sample rate is {rate:g} Hz, but the front end takes {wanted:g} Hz"
    if not all(MIN_RATE <= hertz <= MAX_RATE for hertz in (rate, wanted)):
        raise MismatchError(source, cause, "Check both rates")
    if not (cepstra.allow_downsample if rate > wanted else cepstra.allow_upsample):
        flag = "--allow-downsample" if rate > wanted else "--allow-upsample"
        remedy = f"Resample it, give the right --mfcc-config, or put {flag}=true in that file"
        raise MismatchError(source, cause, remedy)
    return Resampler(int(rate), int(wanted))


def in_blocks(samples: Floats) -> list[Floats]:
    return np.split(samples, range(BLOCK_SAMPLES, len(samples), BLOCK_SAMPLES))


def resample(samples: Floats, rate: float, wanted: float) -> Floats:
    """Resamples sound that is to be mixed into audio. Unlike Kaldi's, it leaves no images."""
    from scipy.signal import resample_poly  # slow to import, and seldom needed

    common = math.gcd(round(rate), round(wanted))
    return np.asarray(resample_poly(samples, round(wanted) // common, round(rate) // common))


def at_int16_scale(samples: ArrayLike, source: object) -> Floats:
    """Rescales mono int16 or int32 samples, or floats from -1 to 1 as soundfile gives them."""
    array = numbers_in(samples, str(source))
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1 or not (array.dtype.kind == "f" or array.dtype in (np.int16, np.int32)):
        cause = f"an array of {array.dtype} with shape {array.shape} is not mono audio"
        raise UtteranceError(source, cause, "Give int16 or floats, of shape (N,) or (N, 1)")
    if array.dtype.kind == "i":
        return array.astype(np.float32) / np.float32(1 << 8 * (array.itemsize - 2))
    if np.abs(array).max(initial=0) > 64:
        cause = "its float samples go far beyond 1"
        raise UtteranceError(source, cause, "Divide them by 32768, or give them as int16")
    return array.astype(np.float32) * np.float32(INT16_SCALE)


def mixed_at_int16_scale(samples: ArrayLike, source: object) -> Floats:
    """Rescales (N,) or (N, channels) samples as `at_int16_scale` does, and mixes them down."""
    array = numbers_in(samples, str(source))
    if array.ndim == 1:
        return at_int16_scale(array, source)
    if array.ndim != 2 or not 0 < array.shape[1] <= _MAX_CHANNELS:
        cause = f"an array of shape {array.shape} is not audio"
        raise UtteranceError(source, cause, "Give one of shape (N,) or (N, channels)")
    return mix_down(np.column_stack([at_int16_scale(channel, source) for channel in array.T]))
