"""Recordings with no speech give no words, and leave their speaker's other utterances alone."""

from dataclasses import replace

import numpy as np
import pytest

import support
from kaldijud import Options, Recogniser
from kaldijud.features import audio
from kaldijud.features.presence import audible_frames, speech_moments
from kaldijud.formats.audio.recordings import Segment, read_samples
from kaldijud.jobs import demo

CEPSTRA = support.model("gmm").front_end.cepstra
_RANDOM, _TIME = np.random.default_rng(0), np.arange(20000) / 8000
_BURST = np.clip(1e5 * _RANDOM.standard_normal(4000), -32767, 32767)
USELESS = {
    "zeros": np.zeros(24000),
    "hiss": 3000 * _RANDOM.standard_normal(20000),
    "tone": 20000 * np.sin(2 * np.pi * 441 * _TIME),
    "square": 32767 * np.sign(np.sin(2 * np.pi * 200 * _TIME + 0.1)),
    "burst": np.pad(_BURST, 6000),
    "burst in hiss": np.pad(_BURST, 6000) + 30 * _RANDOM.standard_normal(16000),
    "click": np.pad(_BURST[:200], 6000),
}
SWELLING = 800 * (2 + np.sin(2 * np.pi * 0.7 * _TIME)) * _RANDOM.standard_normal(20000)


def features(samples, cepstra=CEPSTRA):
    return audio.compute_features([samples], 8000, cepstra, "")


def recogniser(name="gmm", **options):
    graph_dir = support.DEMO / "exp" / name / "graph"
    return Recogniser(support.model(name), graph_dir, Options(**options))


def noisy_samples(key):
    clean = read_samples(key, Segment.whole(support.DEMO / "audio" / f"{key}.flac"))[0]
    return demo.add_coloured_noise(clean, 5, np.random.default_rng(1))


@pytest.mark.parametrize("kind", USELESS)
@pytest.mark.parametrize("change", [{}, {"dither": 1.0}, {"use_energy": True}])
def test_the_features_show_that_there_is_no_speech(kind, change):
    cepstra = replace(CEPSTRA, **change)
    assert not audible_frames(features(USELESS[kind], cepstra), cepstra)


@pytest.mark.parametrize("snr", [None, 5, -5])
def test_speech_is_never_taken_for_none(snr):
    assert all(len(audible_frames(u.statics, CEPSTRA)) > 50 for u in support.utterances(snr))


@pytest.mark.parametrize("name", ["gmm", "sgmm2"])
def test_the_speakers_other_utterances_are_as_if_alone(name):
    good = [u.statics for u in support.utterances()[:4]]
    useless = [features(samples) for samples in (*USELESS.values(), SWELLING)]
    alone = recogniser(name).recognise_speaker(good)
    mixed = recogniser(name).recognise_speaker([*useless, *good])
    assert [r.words for r in mixed] == [[]] * len(useless) + [r.words for r in alone]
    for one, other in zip(alone, mixed[len(useless) :], strict=True):
        channels = [r.noise.spans[0].dominant.channel_mean for r in (one, other)]
        np.testing.assert_array_equal(*channels)


@pytest.mark.parametrize("options", [{"method": "none"}, {"noise_init": "edges"}])
def test_no_method_finds_words_there(options):
    results = recogniser(**options).recognise_speaker([features(s) for s in USELESS.values()])
    assert not any(result.words for result in results)


def test_speaker_moments_are_those_of_the_speech():
    samples = noisy_samples("john093-00")
    heard = [features(np.pad(samples, (8000, 0))), *map(features, USELESS.values())]
    np.testing.assert_allclose(speech_moments(heard, CEPSTRA).mean, features(samples).mean(0), 1e-4)


def test_zero_padding_changes_no_score_and_is_scored_as_silence():
    samples = noisy_samples("john093-01")
    samples = samples[: len(samples) // 80 * 80]
    plain = recogniser().log_likelihoods(features(samples))
    padded = recogniser().log_likelihoods(features(np.pad(samples, (96000, 8000))))
    np.testing.assert_allclose(padded[1200 : 1200 + len(plain)], plain, rtol=1e-4)
    margins = np.delete(padded, np.s_[1200 : 1200 + len(plain)], axis=0)
    assert np.isin(margins.argmax(axis=1), support.model("gmm").transitions.silence_pdfs).all()


def test_a_stream_hears_speech_after_a_tone_and_zeros():
    stream = recogniser().stream()
    for samples in np.tile(USELESS["tone"], 2), np.zeros(48000), noisy_samples("john093-00"):
        stream.accept_features(features(samples))
    assert stream.finish() == support.references()["john093-00"]
