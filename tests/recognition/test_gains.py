"""Guards on what each part of the default method gains, on the demo's speech with fixed seeds.

Each limit is a little above today's errors, and each is shown to fail without its part.
"""

from functools import cache

import numpy as np
import pytest
import soundfile
from scipy.signal import fftconvolve

import support
from kaldijud import Audio, Options
from kaldijud.jobs import demo
from kaldijud.models.utterance import Utterance
from kaldijud.recognition.audio import statics_and_samples
from kaldijud.recognition.pipeline import Pipeline
from kaldijud.search.word_errors import WordErrors
from kaldijud.signal.rooms import SimulatedRoom

RATE, MODEL = 8000, "sat"
SPEAKERS = "john093", "ljspeech107"  # 112 words
FIXED_FLUCTUATIONS = {"piece_fluctuation_prior": 1e9, "speaker_fluctuation_prior": 1e9}


@cache
def clean(key):
    return soundfile.read(support.DEMO / "audio" / f"{key}.flac")[0]


def in_steady_noise(samples, random):
    return demo.add_coloured_noise(samples, -3, random)


def among_voices(samples, random):
    """Four other talkers, reversed so that they say no digits."""
    others = [key for key in support.references() if not key.startswith(SPEAKERS)]
    talkers = (np.concatenate([clean(key) for key in random.choice(others, 3)]) for _ in range(4))
    babble = sum(np.resize(talker[::-1], len(samples)) / talker.std() for talker in talkers)
    return samples + babble * samples.std() / babble.std() * 10 ** (-6 / 20)


def in_room(samples, random):
    places = np.array([5, 4, 2.7]), np.array([1.2, 1.5, 1.5]), np.array([3.9, 2.9, 1.3])
    response = SimulatedRoom(1.0, *places).response(RATE, np.random.default_rng(0))
    return demo.add_coloured_noise(fftconvolve(samples, response)[: len(samples)], 25, random)


def clipped(samples, random):
    limit = np.abs(samples).max() / 12
    return samples.clip(-limit, limit)


@cache
def speakers(condition):
    random, front_end, found = np.random.default_rng(0), support.model(MODEL).front_end, {}
    for key in (key for key in support.references() if key.startswith(SPEAKERS)):
        samples = condition(clean(key), random)
        audio = Audio(0.5 * samples / np.abs(samples).max(), RATE)
        statics, samples = statics_and_samples(key, audio, front_end)
        found.setdefault(key[:-3], []).append(Utterance(key, statics, samples=samples))
    return list(found.values())


def errors(condition, settings=None, **options):
    model, graph = support.model(MODEL), support.graph(MODEL)
    pipeline = Pipeline(model, graph, Options(**options), settings=settings)
    words = {
        u.key: pipeline.recognise(u).words for s in speakers(condition) for u in pipeline.learn(s)
    }
    return WordErrors.count({key: support.references()[key] for key in words}, words).errors


@pytest.mark.parametrize(
    ("condition", "limit", "parts_off"),
    [
        (in_steady_noise, 13, [{"passes": 1}, {"cmllr": False}]),
        (among_voices, 47, [{"passes": 1}, {"settings": FIXED_FLUCTUATIONS}]),
        (in_room, 8, [{"reverberation": False}]),
        (clipped, 4, [{"reverberation": False}]),
    ],
)
def test_the_default_keeps_its_gain(condition, limit, parts_off):
    assert errors(condition) <= limit
    assert all(errors(condition, **changes) > limit for changes in parts_off)
