import numpy as np
import pytest

from kaldijud.signal.live_dereverberation import Dereverberator, Predictor

RATE = 8000


def filtered(dereverberator, samples, size):
    chunks = np.split(samples, range(size, len(samples), size))
    return np.concatenate([*map(dereverberator.accept, chunks), dereverberator.finish()])


@pytest.mark.parametrize("length", [0, 1, 127, 128, 129, 256, 1000])
def test_without_a_predictor_the_samples_pass_unchanged(length):
    samples = np.random.default_rng(0).standard_normal(length).astype(np.float32)
    np.testing.assert_array_equal(filtered(Dereverberator(RATE), samples, 50), samples)


def test_a_predictor_from_earlier_sound_removes_the_echo_of_later_sound():
    random, lag = np.random.default_rng(0), 640
    bursts = np.repeat(random.random(200) < 0.4, 800) + 0.01
    dry = (1000 * bursts * random.standard_normal(len(bursts))).astype(np.float32)
    wet = dry + np.float32(0.5) * np.roll(dry, lag)
    learner, predictor = Dereverberator(RATE), Predictor.untrained(129, 0.4)
    for stretch in np.split(wet[:120_000], 4):
        learner.accept(stretch)
        predictor = predictor.updated(learner.take_spectra())

    outputs = []
    for size in 333, 10**6:
        (dereverberator := Dereverberator(RATE)).predictor = predictor
        outputs.append(filtered(dereverberator, wet[120_000:], size))
    np.testing.assert_allclose(*outputs, atol=0.01)
    before, after = (np.square(x - dry[120_000:])[lag:].mean() for x in (wet[120_000:], outputs[0]))
    assert after < 0.1 * before
