import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from kaldijud.signal.resampling import Resampler

RATES = [(8000, 16000), (48000, 8000), (44100, 16000), (11025, 16000), (8001, 8000)]


def resampled(chunks, rate, wanted):
    resampler = Resampler(rate, wanted)
    return np.concatenate([*map(resampler.accept, chunks), resampler.finish()])


@pytest.mark.parametrize(("rate", "wanted"), RATES)
@pytest.mark.parametrize("length", [0, 1, 441, 500])
def test_it_is_a_windowed_sinc(rate, wanted, length):
    samples = np.random.default_rng(0).normal(size=length)
    cutoff = 0.99 * min(rate, wanted) / 2
    lags = np.arange(-(-length * wanted // rate))[:, None] / wanted - np.arange(length) / rate
    window = (abs(lags) < 3 / cutoff) * np.cos(np.pi * cutoff * lags / 6) ** 2
    slow = (window * 2 * cutoff * np.sinc(2 * cutoff * lags) / rate) @ samples
    assert_allclose(resampled([samples], rate, wanted), slow, atol=1e-6)


@pytest.mark.parametrize(("rate", "wanted"), RATES)
def test_chunks_do_not_matter(rate, wanted):
    random = np.random.default_rng(0)
    samples = random.normal(size=20000)
    cuts = sorted([*range(100), *random.integers(0, len(samples), 50)])
    assert_array_equal(
        resampled(np.split(samples, cuts), rate, wanted), resampled([samples], rate, wanted)
    )
