"""Samples to Kaldi's static features."""

import math
import numbers
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from kaldijud.base.errors import InputError, MismatchError, UtteranceError, require_type
from kaldijud.base.kernel_types import Floats, numbers_in
from kaldijud.features.cepstra import Cepstra
from kaldijud.features.extraction import Framer, extract
from kaldijud.signal.channels import mix_down
from kaldijud.signal.resampling import MAX_RATE, MIN_RATE, Resampler

INT16_SCALE = 32768.0
BLOCK_SAMPLES = 1 << 18
_MAX_CHANNELS = 64
_MAX_SAMPLE = 1e12  # Its power must fit a 32-bit float.


class FeatureStream:
    """Takes samples at the scale of int16, in chunks of any size."""

    def __init__(self, cepstra: Cepstra, rate: float, source: object) -> None:
        require_computable(cepstra, source)
        self.rate, self._resampler = rate, _resampler_for(rate, cepstra, source)
        self._cepstra, self._framer, self._source = cepstra, Framer(cepstra), source
        self._random = np.random.default_rng(0)

    def accept(self, samples: Floats) -> Floats:
        """The (T, D) frames that these samples complete."""
        if not np.all(np.abs(samples) < _MAX_SAMPLE):
            cause = "its samples hold NaN, infinity or absurdly large values"
            raise UtteranceError(self._source, cause, "Make the audio again")
        return self._compute(self._resampler.accept(samples) if self._resampler else samples)

    def finish(self) -> Floats:
        rest = self._resampler.finish() if self._resampler else np.zeros(0)
        return self._compute(rest, is_last=True)

    def _compute(self, samples: Floats, *, is_last: bool = False) -> Floats:
        if self._cepstra.dither:
            samples = samples + self._cepstra.dither * self._random.standard_normal(len(samples))
        return extract(self._framer.accept(samples, is_last=is_last), self._cepstra)


def require_computable(cepstra: Cepstra, source: object) -> None:
    if cepstra.num_pitch:
        cause = "is audio, but the model takes pitch features, which kaldijud does not compute"
        raise InputError(source, cause, "Give features from steps/make_mfcc_pitch.sh")


def compute_features(
    blocks: Iterable[Floats], rate: float, cepstra: Cepstra, source: object
) -> Floats:
    """(T, D) features of consecutive blocks of samples, at the scale of int16."""
    stream = FeatureStream(cepstra, rate, source)
    return np.concatenate([*map(stream.accept, blocks), stream.finish()])


def at_front_end_rate(blocks: Iterable[Floats], rate: float, cepstra: Cepstra) -> Iterator[Floats]:
    """What `compute_features` cuts into frames, before the dither."""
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
    """For sound that is mixed into audio. Unlike a front end's filter, it leaves no images."""
    from scipy.signal import resample_poly  # slow to import, and seldom needed

    common = math.gcd(round(rate), round(wanted))
    return np.asarray(resample_poly(samples, round(wanted) // common, round(rate) // common))


def at_int16_scale(samples: ArrayLike, source: object) -> Floats:
    """Mono int16 or int32 samples, or floats from -1 to 1 as soundfile gives them."""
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
    """As `at_int16_scale`, of (N,) or (N, channels) samples."""
    array = numbers_in(samples, str(source))
    if array.ndim == 1:
        return at_int16_scale(array, source)
    if array.ndim != 2 or not 0 < array.shape[1] <= _MAX_CHANNELS:
        cause = f"an array of shape {array.shape} is not audio"
        raise UtteranceError(source, cause, "Give one of shape (N,) or (N, channels)")
    return mix_down(np.column_stack([at_int16_scale(channel, source) for channel in array.T]))
