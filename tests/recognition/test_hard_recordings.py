"""Recordings that break the papers' assumptions."""

from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest

import support
from kaldijud import Options
from kaldijud.base.kernel_types import DiagonalGaussians
from kaldijud.estimation.conditions import conditions_of
from kaldijud.features import audio
from kaldijud.features.digital_silence import fill_digital_silence
from kaldijud.formats.audio.recordings import Segment, read_samples
from kaldijud.jobs import demo
from kaldijud.models.acoustic import Gmm
from kaldijud.models.utterance import Utterance
from kaldijud.recognition.pipeline import Pipeline
from kaldijud.search.word_errors import WordErrors

KEYS = list(support.references())[::2]
CEPSTRA = support.model("gmm").front_end.cepstra


def clean_samples(key):
    return read_samples(key, Segment.whole(support.DEMO / "audio" / f"{key}.flac"))[0]


def heard(change, cepstra=CEPSTRA):
    """change(clean samples, random) for each utterance, which is its own speaker."""
    random = np.random.default_rng(1)
    return [
        Utterance(
            key, audio.compute_features([change(clean_samples(key), random)], 8000, cepstra, key)
        )
        for key in KEYS
    ]


def pipeline_for(name, model=None, **options):
    return Pipeline(model or support.model(name), support.graph(name), Options(**options))


def error_rate(pipeline, utterances, references=None):
    words = {
        utterance.key: pipeline.recognise(utterance).words
        for _, batch in groupby(utterances, lambda u: u.speaker or u.key)
        for utterance in pipeline.learn(list(batch))
    }
    references = references or support.references()
    return WordErrors.count({key: references[key] for key in words}, words).percent


def tight(samples, random):
    loud = np.flatnonzero(np.abs(samples) > 0.01 * np.abs(samples).max())
    return demo.add_coloured_noise(samples[loud[0] : loud[-1]], 8, random)


def muted(samples, random):
    return np.pad(demo.add_coloured_noise(samples, 5, random), 6000)


def clipped(samples, random):
    limit = 0.3 * np.abs(samples).max()
    return np.clip(demo.add_coloured_noise(samples, 8, random), -limit, limit)


def faint(samples, random):
    return demo.add_coloured_noise(samples, 8, random) / 40


@pytest.mark.parametrize("name", ["gmm", "sgmm2"])
@pytest.mark.parametrize("change", [tight, muted, clipped, faint])
def test_the_defaults_cope(name, change):
    assert error_rate(pipeline_for(name), heard(change)) < 5


@pytest.mark.parametrize("name", ["gmm", "sgmm2"])
def test_the_default_halves_the_errors_of_the_papers_recipe_on_cuts_from_another_microphone(name):
    def cut(samples, random):
        loud = np.flatnonzero(np.abs(samples) > 0.1 * np.abs(samples).max())
        return demo.add_coloured_noise(np.diff(samples[loud[0] : loud[-1]]) / 4, 5, random)

    cuts = [replace(u, speaker=u.key.split("-")[0]) for u in heard(cut)]
    default, papers = (
        error_rate(pipeline_for(name, **o), cuts) for o in ({}, {"noise_init": "edges"})
    )
    assert default < min(papers / 2, 8)


def test_dithered_digital_silence():
    assert error_rate(pipeline_for("gmm"), heard(muted, replace(CEPSTRA, dither=1.0))) < 5


def test_sound_that_is_not_muted_is_left_alone():
    for utterance in [*support.utterances()[:3], *heard(faint)[:3]]:
        assert np.array_equal(fill_digital_silence(utterance.statics, CEPSTRA), utterance.statics)


@pytest.mark.parametrize("name", ["gmm", "sgmm2"])
def test_clean_speech_takes_no_harm(name):
    clean = support.utterances(None)[::2]
    assert error_rate(pipeline_for(name), clean) <= error_rate(
        pipeline_for(name, method="none"), clean
    )


@pytest.mark.parametrize("name", ["gmm", "sgmm2"])
@pytest.mark.parametrize("gain", [0, 3, 3000])
def test_no_words_come_from_a_file_with_no_speech(name, gain):
    samples = gain * np.random.default_rng(gain).standard_normal(24000)
    pipeline = pipeline_for(name)
    (utterance,) = pipeline.learn(
        [Utterance("", audio.compute_features([samples], 8000, CEPSTRA, ""))]
    )
    assert not pipeline.recognise(utterance).words
    level = CEPSTRA.levels(utterance.noise.spans[0].dominant.additive_mean)
    assert not gain or level == pytest.approx(CEPSTRA.levels(utterance.statics).mean(), abs=0.3)


@pytest.mark.parametrize("name", ["gmm", "sgmm2"])
@pytest.mark.parametrize("frames", [1, 2, 9, 41])
@pytest.mark.parametrize("noise_init", ["quiet", "edges"])
def test_very_short_utterances_get_finite_scores(name, frames, noise_init):
    pipeline = pipeline_for(name, noise_init=noise_init)
    (utterance,) = pipeline.learn(
        [Utterance("", support.utterances()[0].statics[40 : 40 + frames])]
    )
    (scores,) = pipeline.log_likelihoods(utterance)
    assert len(scores) == frames
    assert np.isfinite(scores).all()


def test_the_estimate_follows_the_noise_through_a_long_recording():
    random, parts = np.random.default_rng(2), np.array_split(KEYS, 3)
    thirds = [np.concatenate([clean_samples(key) for key in part]) for part in parts]
    noisy = [
        demo.add_coloured_noise(t, snr, random) for t, snr in zip(thirds, (20, 5, 12), strict=True)
    ]
    whole = Utterance("long", audio.compute_features(noisy, 8000, CEPSTRA, ""))
    words = {"long": [word for key in KEYS for word in support.references()[key]]}
    assert error_rate(pipeline_for("gmm"), [whole], words) < 4

    noise = pipeline_for("gmm").learn([whole])[0].noise
    levels = [CEPSTRA.levels(span.dominant.additive_mean) for span in noise.spans]
    decibels = (np.array([levels[len(levels) // 2], levels[-1]]) - levels[0]) * 10 / np.log(10)
    np.testing.assert_allclose(decibels, [15, 8], atol=2.5)


@pytest.mark.parametrize("norm_vars", [False, True])
@pytest.mark.parametrize("noise_init", ["quiet", "edges"])
def test_models_trained_on_normalised_features(norm_vars, noise_init):
    """The demo's GMM, moved to where normalisation would have put it."""
    model, clean = (
        support.model("gmm"),
        np.concatenate([u.statics for u in support.utterances(None)]),
    )
    scale = np.tile(clean.std(axis=0), 3) if norm_vars else 1
    means = (model.gmm.gaussians.means - np.pad(clean.mean(axis=0), (0, 26))) / scale
    gmm = Gmm(
        DiagonalGaussians(means, model.gmm.gaussians.variances / scale**2), model.gmm.mixtures
    )
    front_end = replace(model.front_end, norm_means=True, norm_vars=norm_vars)
    pipeline = pipeline_for(
        "gmm", replace(model, acoustic=gmm, front_end=front_end), noise_init=noise_init
    )
    assert error_rate(pipeline, support.utterances()[::2]) < 4


def test_a_recording_of_the_noise_rescues_the_papers_start_on_tight_cuts():
    random = np.random.default_rng(3)
    noise = demo.add_coloured_noise(clean_samples(KEYS[0]), 8, random) - clean_samples(KEYS[0])
    recording = audio.compute_features([noise], 8000, CEPSTRA, "")
    options = Options(noise_init="edges", passes=1)

    def speech_at_both_edges(samples, random):
        loud = np.flatnonzero(np.abs(samples) > 0.1 * np.abs(samples).max())
        return samples[loud[0] : loud[-1]] + np.resize(noise, loud[-1] - loud[0])

    cuts = heard(speech_at_both_edges)
    guessed, told = (
        error_rate(Pipeline(support.model("gmm"), support.graph("gmm"), options, given), cuts)
        for given in (None, recording)
    )
    assert told < guessed / 2


def test_a_mixture_finds_both_levels_of_a_noise_that_switches():
    random, samples = np.random.default_rng(4), np.pad(clean_samples(KEYS[0]), 8000)
    noise = demo.add_coloured_noise(samples, 15, random) - samples
    gains = np.where(np.arange(len(samples)) // 2400 % 2, 2, 1)
    utterance = Utterance("", audio.compute_features([samples + gains * noise], 8000, CEPSTRA, ""))
    (found,) = pipeline_for("gmm", noise_components=2, passes=5).learn([utterance])
    low, high = sorted(CEPSTRA.levels(c.additive_mean) for c in found.noise.spans[0].components)
    assert high - low == pytest.approx(np.log(4), abs=0.4)


def words_cut_tightly():
    """Each word of one speaker as an utterance of its own, and what it says."""
    pipeline, found, said = pipeline_for("gmm", method="none"), [], {}
    for clean in pipeline.learn(support.utterances(None)[:6]):
        for word in pipeline.searches.decoder.word_times(pipeline.recognise(clean), 10):
            key, frames = (
                f"{clean.key}-{word.start}",
                slice(round(100 * word.start), round(100 * word.end)),
            )
            found.append(Utterance(key, clean.statics[frames], "speaker"))
            said[key] = [word.label]
    return found, said


def test_tightly_cut_clean_words_are_speech_and_get_no_noise():
    words, said = words_cut_tightly()
    state = pipeline_for("gmm").learn(words)
    assert all(utterance.has_speech for utterance in state)
    assert conditions_of(state, CEPSTRA).snr > 40
    plain = error_rate(pipeline_for("gmm", method="none"), words, said)
    assert error_rate(pipeline_for("gmm"), words, said) <= plain


def test_a_minute_of_noise_before_the_speech_leaves_the_channel_as_it_was():
    random, speech = np.random.default_rng(5), np.concatenate([clean_samples(k) for k in KEYS[:4]])
    noise = 0.03 * speech.std() * random.standard_normal(60 * 8000 + len(speech))
    noisy, channels = noise + np.pad(speech, (60 * 8000, 0)), []
    for samples in noisy, noisy[60 * 8000 :]:
        utterance = Utterance("", audio.compute_features([samples], 8000, CEPSTRA, ""))
        (found,) = pipeline_for("sat").learn([utterance])
        channels.append(CEPSTRA.inverse_dct @ found.noise.spans[-1].dominant.channel_mean)
    assert np.abs(channels[0] - channels[1]).mean() < 0.2
