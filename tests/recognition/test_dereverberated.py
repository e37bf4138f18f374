"""Weighted prediction error, wherever features are made from audio, and enhancement in rooms."""

import errno
import logging
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import soundfile
from enhancement import clean_speech
from scipy.signal import fftconvolve

import kaldijud
import support
from kaldijud import Audio, Options
from kaldijud.cli import align
from kaldijud.formats.data.data_dir import DataDir
from kaldijud.learning.lifted import dereverberation
from kaldijud.models.state import SpeakerState
from kaldijud.signal import joined_dereverberation
from kaldijud.signal.rooms import SimulatedRoom

KEYS = [f"john093-0{i}" for i in range(4)]
RATE = 8000


@cache
def speech(t60):
    random = np.random.default_rng(3)
    response = SimulatedRoom.drawn(t60, random).response(RATE, random) if t60 else [1.0]
    dry = [soundfile.read(support.DEMO / f"audio/{key}.flac")[0] for key in KEYS]
    wet = [fftconvolve(x, response)[: len(x)] * 8000 + random.normal(0, 3, len(x)) for x in dry]
    return [Audio(samples.astype(np.int16), RATE) for samples in wet]


def recogniser(**options):
    graph = support.DEMO / "exp/gmm/graph"
    return kaldijud.Recogniser(support.model("gmm"), graph, Options(**options))


@cache
def features(t60):
    return [recogniser().features(audio.samples, RATE) for audio in speech(t60)]


def data_dir(directory, form="{}"):
    for key, audio in zip(KEYS, speech(0.7), strict=True):
        soundfile.write(directory / f"{key}.wav", audio.samples, RATE)
    lines = (f"{key} {form.format(directory / f'{key}.wav')}\n" for key in KEYS)
    (directory / "wav.scp").write_text("".join(lines))
    (directory / "utt2spk").write_text("".join(f"{key} john\n" for key in KEYS))
    return directory


def loaded(directory, front_end=None):
    front_end = front_end or support.model("gmm").front_end
    return DataDir(directory, front_end).load(KEYS, with_samples=True)[0]


def dried(utterances, cepstra=None):
    cepstra = cepstra or support.model("gmm").front_end.cepstra
    found = dereverberation.dereverberated(
        SpeakerState.of(utterances), range(len(utterances)), cepstra, 0.7
    )
    return found and [utterance.statics for utterance in found]


def distance_from_dry(found):
    centred = ([s - np.concatenate(own).mean(axis=0) for s in own] for own in (found, features(0)))
    return clean_speech.distance(*centred)


def room_of(estimate):
    return estimate.spans[0].dominant.room


def test_it_brings_the_features_nearer_to_dry_ones(tmp_path):
    found = dried(loaded(data_dir(tmp_path)))
    assert distance_from_dry(found) < 0.95 * distance_from_dry(features(0.7))


@pytest.mark.parametrize("rate", [RATE, 11025])
def test_frames_and_dither_are_those_of_the_first_reading(tmp_path, monkeypatch, rate):
    def unchanged(blocks, *_):
        return iter(np.array_split(np.concatenate([*blocks]), 7))

    monkeypatch.setattr(joined_dereverberation, "dereverberate", unchanged)
    front_end = support.model("gmm").front_end
    cepstra = replace(front_end.cepstra.at_any_rate(), sample_frequency=rate, dither=1.0)
    utterances = loaded(data_dir(tmp_path), replace(front_end, cepstra=cepstra))
    for found, utterance in zip(dried(utterances, cepstra), utterances, strict=True):
        np.testing.assert_array_equal(found, utterance.statics)


def test_decode_runs_a_pipe_once_and_its_noise_table_gives_the_same_words(tmp_path):
    data = data_dir(tmp_path, f"echo >> '{tmp_path}/runs'; cat '{{}}' |")
    support.run("decode", "exp/gmm/graph", data, tmp_path / "first", "--model", "exp/gmm/final.mdl")
    assert len((tmp_path / "runs").read_text()) == len(KEYS)
    noises = kaldijud.read_noise_table(f"ark:{tmp_path}/first/noise.ark")
    assert all(room_of(noises[key]).follows_wpe for key in KEYS)
    again = support.run(
        *("decode", "exp/gmm/graph", data, tmp_path / "again", "--model", "exp/gmm/final.mdl"),
        *("--noise", f"ark:{tmp_path}/first/noise.ark"),
    )
    assert "dereverberated" not in again.stderr
    assert (tmp_path / "again/text").read_text() == (tmp_path / "first/text").read_text()


@pytest.mark.parametrize("fault", ["gone", "shorter", "full disk"])
def test_audio_that_cannot_be_read_again_costs_only_a_warning(tmp_path, monkeypatch, caplog, fault):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("os.pwrite", refuse)
    utterances = loaded(data_dir(tmp_path, "cat '{}' |" if fault == "full disk" else "{}"))
    (path := tmp_path / f"{KEYS[1]}.wav").unlink()
    if fault == "shorter":
        soundfile.write(path, speech(0.7)[1].samples[:5000], RATE)
    assert dried(utterances) is None
    assert "goes without dereverberation" in caplog.text


def test_a_stored_room_has_wpe_applied_again_or_is_warned_of(caplog):
    audio, statics, default = speech(0.7)[0], features(0.7)[0], recogniser(cmllr=False)
    noise = default.estimate_noise(audio)
    assert room_of(noise).follows_wpe
    assert not room_of(default.estimate_noise(statics)).follows_wpe
    scores = default.log_likelihoods(audio, noise)
    np.testing.assert_allclose(scores, default.log_likelihoods(audio), rtol=1e-4, atol=1e-2)
    assert not caplog.text
    without, _ = (default.log_likelihoods(statics, noise) for _ in range(2))
    assert abs(without - scores).mean() > 0.1
    assert caplog.text.count("there is no audio") == 1
    found = recogniser(cmllr=False, reverberation=False).log_likelihoods(audio, noise)
    np.testing.assert_array_equal(found, without)
    assert "--no-reverberation forbids" in caplog.text
    named = recogniser(method="vts")
    for _ in range(2):
        named.log_likelihoods(audio, noise)
    assert caplog.text.count("which --method vts ignores") == 1


@pytest.mark.parametrize(("t60", "options"), [(0, {}), (0.7, {"reverberation": False})])
def test_audio_is_otherwise_as_its_features(t60, options):
    own = recogniser(**options)
    found, expected = (own.log_likelihoods(given(t60)[0]) for given in (speech, features))
    np.testing.assert_array_equal(found, expected)


def test_both_ways_to_align_dereverberate(tmp_path, monkeypatch):
    lengths, real = [], joined_dereverberation.dereverberate
    monkeypatch.setattr(
        joined_dereverberation, "dereverberate", lambda *a: lengths.append(a[3]) or real(*a)
    )
    samples, words = speech(0.7)[0].samples, " ".join(support.references()[KEYS[0]])
    aligner = kaldijud.Aligner(support.model("gmm"), support.DEMO / "lexicon.txt")
    assert len(aligner.align(samples, RATE, words).words) == len(words.split())
    (corpus := tmp_path / "corpus").mkdir()
    soundfile.write(corpus / "one.wav", samples, RATE)
    (corpus / "one.lab").write_text(words)
    monkeypatch.chdir(support.DEMO)
    for name in ("handlers", "propagate", "level"):  # which a command sets
        log = logging.getLogger("kaldijud")
        monkeypatch.setattr(log, name, getattr(log, name))
    arguments = [corpus, "lexicon.txt", "exp/gmm", tmp_path / "out"]
    align.command.main([*map(str, arguments)], standalone_mode=False)
    assert lengths == [lengths[0]] * 2


def enhanced(given, gmm=None, **options):
    return kaldijud.Enhancer(gmm or clean_speech.gmm(), Options(**options)).enhance_speaker(given)


@pytest.mark.parametrize("form", [(32, 2, False), (32, 2, True), (32, 0, False)])
def test_enhancement_removes_a_rooms_tail(form):
    gmm = clean_speech.gmm(*form)
    steady = distance_from_dry(enhanced(features(0.7), gmm, reverberation=False))
    of_features, of_audio = (distance_from_dry(enhanced(f(0.7), gmm)) for f in (features, speech))
    assert of_audio < of_features < min(0.9 * steady, distance_from_dry(features(0.7)))


@pytest.mark.parametrize(
    ("t60", "options"), [(0, {}), (0.7, {"em": "nh"}), (0.7, {"estimator": "vts0"})]
)
def test_enhancement_of_dry_speech_and_by_the_paper_ignores_rooms(t60, options):
    found = enhanced(speech(t60), **options)
    expected = enhanced(features(t60), reverberation=False, **options)
    np.testing.assert_array_equal(np.concatenate(found), np.concatenate(expected))
