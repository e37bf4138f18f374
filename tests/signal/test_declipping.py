"""Declipping is judged against the audio as it was before it was clipped."""

import numpy as np
import pytest
import soundfile
from scipy.signal import resample_poly

import support
from kaldijud.signal.declipping import clipping_limit, declip, is_clipped

RATE = 8000
FILES = sorted((support.DEMO / "audio").glob("*.flac"))


def speech(number=0):
    samples = soundfile.read(FILES[number], dtype="float32")[0]
    return samples / np.abs(samples).max()


def restored(samples, blocks=1):
    return np.concatenate(list(declip(np.array_split(samples, blocks), RATE)))


def gain_in_db(clean, clipped):
    return 10 * np.log10(np.var(clean - clipped) / np.var(clean - restored(clipped)))


@pytest.mark.parametrize(("low", "high"), [(-0.3, 0.3), (-0.12, 0.12), (-1, 0.2), (-0.3, 0.15)])
@pytest.mark.parametrize("scale", [1, 32768])
def test_the_peaks_come_back_and_the_rest_is_kept(low, high, scale):
    clean = scale * speech()
    clipped = clean.clip(scale * low, scale * high)
    assert gain_in_db(clean, clipped) > 4
    is_inside = (clean > 0.95 * scale * low) & (clean < 0.95 * scale * high)
    np.testing.assert_array_equal(restored(clipped)[is_inside], clean[is_inside])


def test_clipping_is_found_after_resampling():
    clean = speech()
    clipped = resample_poly(resample_poly(clean, 3, 1).clip(-0.2, 0.2), 1, 3).astype(np.float32)
    assert clipping_limit(clipped) == pytest.approx(0.2, rel=0.1)
    assert gain_in_db(clean, clipped) > 2


def test_speech_and_noise_are_not_taken_for_clipped():
    random = np.random.default_rng(0)
    noises = [draw(size=n) for draw in (random.normal, random.uniform) for n in (50, 900, 40000)]
    noises += [random.integers(-3, 4, 9000), np.sign(np.sin(np.arange(9000) / 9))]
    for samples in *map(speech, range(len(FILES))), *noises:
        assert not is_clipped([samples.astype(np.float32)], RATE)


@pytest.mark.parametrize("size", [0, 1, 30, 1000, 45 * RATE + 1])
@pytest.mark.parametrize("level", [0, 3, -3])
def test_any_length_and_any_constant_come_through(size, level):
    found = restored(np.full(size, level, np.float32), blocks=3)
    np.testing.assert_array_equal(found, np.full(size, level))


def test_a_tone_is_hardly_changed():
    """Its samples pile up at its peaks, as clipped ones do."""
    tone = np.sin(0.3 * np.arange(RATE), dtype=np.float32)
    assert np.std(restored(tone) - tone) < 0.01
