import tracemalloc

import numpy as np
import pytest
from nara_wpe import wpe as nara
from scipy.signal import fftconvolve

from kaldijud.signal import dereverberation
from kaldijud.signal.dereverberation import dereverberate, late_reverberation
from kaldijud.signal.rooms import SimulatedRoom


def bursts(seconds, rate):
    """Noise that comes and goes as syllables do."""
    random = np.random.default_rng(0)
    levels = np.repeat(random.random(seconds * 10) ** 6, rate // 10)
    return 3000 * levels * random.standard_normal(len(levels))


def dried(samples, rate=16000, block=5000, length=None):
    blocks = np.split(samples.astype(np.float32), range(block, len(samples), block))
    return np.concatenate([*dereverberate(blocks, rate, 0.5, length or len(samples))])


def test_the_prediction_equals_nara_wpes(monkeypatch):
    monkeypatch.setattr(dereverberation, "_SMOOTHINGS", (0, 0))  # as in the paper
    monkeypatch.setattr(dereverberation, "POWER_FLOOR", 1e-10)
    monkeypatch.setattr(dereverberation, "LOADING", 0)
    random, (taps, delay) = np.random.default_rng(0), (6, 2)
    source = np.exp(2j * np.pi * random.random((5, 300))) * random.uniform(1, 3, (5, 300))
    response = np.array([1, 0, 0.3j, -0.2, 0.1 + 0.1j])
    spectra = fftconvolve(source, response[None], axes=1)[:, :300]
    padded = np.pad(spectra, ((0, 0), (taps + delay - 1, 0))).astype(np.complex64)
    late = late_reverberation(padded, np.ones(300, bool), taps, delay)
    expected = nara.wpe(spectra[:, None], taps, delay, dereverberation._ITERATIONS)[:, 0]
    assert abs(late).mean() > 0.3
    np.testing.assert_allclose(spectra - late, expected, atol=2e-3)


@pytest.mark.parametrize("rate", [8000, 22050])
def test_it_removes_late_reverberation_in_every_stretch(rate, monkeypatch):
    monkeypatch.setattr(dereverberation, "STRETCH_SECONDS", 10)
    random, source = np.random.default_rng(1), bursts(20, rate)
    response = SimulatedRoom.drawn(0.5, random).response(rate, random)
    wet, early = (fftconvolve(source, r)[: len(source)] for r in (response, response[: rate // 25]))
    before, after = (np.square(s - early).reshape(2, -1).sum(1) for s in (wet, dried(wet, rate)))
    assert np.all(after < 0.7 * before)


def test_stretches_join_as_if_there_were_one(monkeypatch):
    """With a fixed predictor, whose effect is known: half of what came two hops before."""

    def echo(spectra, teaches, taps, delay):
        return spectra[:, taps - 1 : -delay] / 2

    monkeypatch.setattr(dereverberation, "late_reverberation", echo)
    monkeypatch.setattr(dereverberation, "STRETCH_SECONDS", 1)
    samples = np.random.default_rng(0).standard_normal(70_001)
    expected = samples - np.pad(samples, (512, 0))[:-512] / 2
    for block, length in ((999, None), (10**6, None), (4096, 9000)):
        np.testing.assert_allclose(dried(samples, block=block, length=length), expected, atol=1e-5)


@pytest.mark.parametrize("count", [0, 1, 255, 256, 700, 9000])
@pytest.mark.parametrize("kind", ["zeros", "constant", "tone", "click", "faint", "huge"])
def test_short_and_singular_audio_is_safe(count, kind):
    times, noise = np.arange(count), np.random.default_rng(0).standard_normal(count)
    samples = {
        "zeros": 0 * noise,
        "constant": 0 * noise + 1000,
        "tone": 1000 * np.sin(times * np.pi / 8),
        "click": 1000.0 * (times == count // 2),
        "faint": 1e-30 * noise,
        "huge": 1e11 * noise,
    }[kind]
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        found = dried(samples)
    assert len(found) == count
    assert np.linalg.norm(found.astype(float)) <= 1.5 * np.linalg.norm(samples)


def test_digital_silence_stays_silent_and_teaches_nothing():
    random, source = np.random.default_rng(1), bursts(8, 16000)
    wet = fftconvolve(source, SimulatedRoom.drawn(0.5, random).response(16000, random))[
        : len(source)
    ]
    padded = dried(np.pad(wet, (0, 32000)))
    assert not padded[len(wet) :].any()
    alone = dried(wet)
    assert np.linalg.norm(padded[: len(wet)] - alone) < 0.2 * np.linalg.norm(wet - alone)


def test_memory_does_not_grow_with_the_length(monkeypatch):
    monkeypatch.setattr(dereverberation, "STRETCH_SECONDS", 8)
    block, peaks = bursts(8, 2000).astype(np.float32), []
    for count in (3, 12):
        tracemalloc.start()
        blocks = (block.copy() for _ in range(count))
        total = sum(map(len, dereverberate(blocks, 2000, 0.3, count * len(block))))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert total == count * len(block)
    assert peaks[1] < 1.1 * peaks[0]
