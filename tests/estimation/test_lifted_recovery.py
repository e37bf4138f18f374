"""The default method finds the noise, channel, room and drift that speech was given."""

from dataclasses import replace

import numpy as np
import pytest
from compensation.lifted import scenes

import support
from kaldijud import Options
from kaldijud.recognition.pipeline import Pipeline

CEPSTRA = scenes.CEPSTRA
TO_MEL = CEPSTRA.inverse_dct.T.astype(np.float64)
FLOOR = scenes.known_noise("gmm").additive_mean @ TO_MEL - 1
each_model = pytest.mark.parametrize("name", ["gmm", "lda", "sgmm2"])


def fluctuation(random, frames):
    """(T, B), about as steady noise has."""
    white = random.multivariate_normal(np.zeros(13), CEPSTRA.frame_covariance, frames + 1)
    return (white[1:] + 0.3 * white[:-1]) @ TO_MEL


def estimated(name, change, **options):
    """The noise of each utterance, once change(statics, random) has been made to it."""
    random = np.random.default_rng(0)
    heard = [
        replace(u, statics=change(u.statics, random).astype(np.float32))
        for u in scenes.speaker(None)[:6]
    ]
    pipeline = Pipeline(support.model(name), support.graph(name), Options(alpha=1, **options))
    return [u.noise.spans[0].dominant for u in pipeline.learn(heard, adapts=False)]


def in_noise(statics, random):
    return scenes.corrupted(statics, FLOOR + fluctuation(random, len(statics)), 1)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@each_model
def test_a_steady_noise_and_a_channel(name):
    channel = CEPSTRA.dct @ (1.5 * np.cos(np.arange(23) / 5) + 0.7)
    flat, filtered = (
        estimated(name, lambda statics, random, h=h: in_noise(statics + h, random))
        for h in (0, channel)
    )
    for noise in (*flat, *filtered):
        assert rms(noise.additive_mean @ TO_MEL - FLOOR) < 0.2
        assert noise.room is None
        assert noise.drift is None
    variances = np.mean([noise.additive_variance[:13] for noise in flat], axis=0)
    assert rms(np.log(variances / (1.09 * CEPSTRA.frame_covariance.diagonal()))) < 0.4
    # The speaker differs from the model too, so only the change in the channel is known.
    moved = np.mean(
        [b.channel_mean - a.channel_mean for a, b in zip(flat, filtered, strict=True)], 0
    )
    assert rms((moved - channel) @ TO_MEL) < 0.3 * rms(channel @ TO_MEL)


@pytest.mark.parametrize(
    ("name", "level", "keep"),
    [("gmm", -2.0, 0.85), ("gmm", -3.5, 0.65), ("lda", -2.0, 0.85), ("sgmm2", -3.5, 0.65)],
)
def test_a_room(name, level, keep):
    def in_room(statics, random):
        floor, total, heard = FLOOR - 4, 0, []
        for t, own in enumerate(fluctuation(random, len(statics))):
            excess = np.exp(heard[t - 5] @ TO_MEL) - np.exp(floor) if t >= 5 else 0
            total = keep * total + (1 - keep) * np.maximum(excess, 0)
            noise = np.log(np.exp(floor) + np.exp(level) * total) + own
            heard.append(scenes.corrupted(statics[t], noise, 1))
        return np.array(heard)

    room = estimated(name, in_room)[0].room
    assert room.log_level[0] == pytest.approx(level, abs=0.7)
    assert room.keep == pytest.approx(keep, abs=0.09)


def swell(frames):
    return 0.8 * np.sin(np.arange(frames) * 2 * np.pi / 60)


def in_swelling_noise(statics, random):
    noise = FLOOR + fluctuation(random, len(statics)) + swell(len(statics))[:, None]
    return scenes.corrupted(statics, noise, 1)


@each_model
def test_a_drift(name):
    errors = [
        noise.drift.at(np.arange(len(u.statics)), 23).mean(axis=1) - swell(len(u.statics))
        for u, noise in zip(
            scenes.speaker(None),
            estimated(name, in_swelling_noise, noise_tracking=True),
            strict=False,
        )
    ]
    assert rms(np.concatenate(errors)) < 0.75 * rms(swell(60))


def test_a_recognition_tracks_only_when_it_is_asked_to():
    noises = estimated("gmm", in_swelling_noise)
    assert [noise.drift for noise in noises] == [None] * 6
