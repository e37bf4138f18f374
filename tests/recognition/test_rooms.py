"""Speech in simulated rooms, and the conditions that are reported."""

from functools import cache

import numpy as np
import pytest
import soundfile

import support
from kaldijud import Options, Recogniser
from kaldijud.features import audio
from kaldijud.formats.files import text
from kaldijud.jobs import demo
from kaldijud.models.utterance import Utterance
from kaldijud.search.word_errors import WordErrors
from kaldijud.signal.rooms import SimulatedRoom

KEYS = [key for key in support.references() if key.startswith("john093")][:7]
WORDS = {key: support.references()[key] for key in KEYS}
SAID = [word for words in WORDS.values() for word in words]


def active_power(samples):
    """Of the frames within 25 dB of the loudest."""
    powers = np.square(samples[: len(samples) // 200 * 200]).reshape(-1, 200).mean(axis=1)
    return powers[powers > powers.max() * 10**-2.5].mean()


@cache
def heard(t60, snr):
    """Each utterance's features. The talker is 2 m from the microphone."""
    random, found = np.random.default_rng(0), []
    room = SimulatedRoom(
        t60, np.array([5, 4, 2.7]), np.array([1.2, 1.5, 1.5]), np.array([3.1, 2.1, 1.3])
    )
    response = room.response(8000, random) if t60 else np.ones(1)
    for key in KEYS:
        samples = 32768 * soundfile.read(support.DEMO / "audio" / f"{key}.flac")[0]
        size = 1 << (len(samples) + len(response)).bit_length()
        spectrum = np.fft.rfft(samples, size) * np.fft.rfft(response, size)
        samples = np.fft.irfft(spectrum)[: len(samples)]
        level = snr - 10 * np.log10(active_power(samples) / np.mean(samples**2))
        samples = demo.add_coloured_noise(samples, level, random)
        cepstra = support.model("gmm").front_end.cepstra
        found.append(audio.compute_features([samples], 8000, cepstra, key))
    return found


def recogniser(name, **options):
    return Recogniser(support.model(name), support.model_dir(name) / "graph", Options(**options))


@cache
def recognised(name, t60, snr, **options):
    return recogniser(name, **options).recognise_speaker(heard(t60, snr))


def errors(results):
    return WordErrors.count(WORDS, {k: r.words for k, r in zip(KEYS, results, strict=True)}).percent


@pytest.mark.parametrize("name", ["gmm", "sat", "sgmm2"])
@pytest.mark.parametrize("snr", [5, 30])
def test_dry_speech_has_no_room_and_its_own_snr(name, snr):
    results = recognised(name, 0, snr)
    assert {result.reverberation_time for result in results} == {0}
    assert np.mean([result.snr for result in results]) == pytest.approx(snr, abs=2.5)


@pytest.mark.parametrize("name", ["gmm", "sat", "sgmm2_sat"])
def test_a_room_is_found_and_compensated(name):
    found, ignored = recognised(name, 0.8, 30), recognised(name, 0.8, 30, reverberation=False)
    assert all(result.noise.spans[0].dominant.room for result in found)
    assert not any(result.noise.spans[0].dominant.room for result in ignored)
    assert errors(found) < errors(ignored) / 2


@pytest.mark.parametrize(("t60", "snr"), [(0.3, 30), (0.5, 15), (0.8, 30)])
def test_the_reported_conditions_are_near_the_true_ones(t60, snr):
    results = recognised("gmm", t60, snr)
    assert results[0].reverberation_time == pytest.approx(t60, rel=0.3)
    assert np.mean([result.snr for result in results]) == pytest.approx(snr, abs=4)


def test_decode_reports_each_speaker_whatever_the_jobs(tmp_path):
    utterances = [
        Utterance(f"{speaker}-{key}", features, speaker)
        for speaker, conditions in {"far": (0.8, 30), "near": (0, 5)}.items()
        for key, features in zip(KEYS, heard(*conditions), strict=True)
    ]
    data = support.write_data_dir(tmp_path / "data", utterances)

    def decode(name, *options):
        support.run("decode", *options, support.DATA / "sat/graph", data, tmp_path / name)
        return {k: v.split() for k, v in text.read_keyed(tmp_path / name / "spk2cond").items()}

    reported = decode("first")
    for speaker, conditions in {"far": (0.8, 30), "near": (0, 5)}.items():
        results = recognised("sat", *conditions)
        wanted = np.mean([r.snr for r in results]), results[0].reverberation_time
        np.testing.assert_allclose(np.array(reported[speaker], float), wanted, rtol=0.02)
    decode("jobs", "--nj=3")
    for name in ("text", "words.ctm", "noise.ark", "trans.ark", "spk2cond"):
        assert (tmp_path / "jobs" / name).read_bytes() == (tmp_path / "first" / name).read_bytes()
    assert decode("again", f"--noise=ark:{tmp_path}/first/noise.ark") == reported
    # The table holds no transform, so that is estimated anew.
    again = text.read_transcripts(tmp_path / "again/text")
    assert WordErrors.count({key: WORDS[key.split("-", 1)[1]] for key in again}, again).percent < 10


def test_a_long_recording_in_a_room_with_muted_stretches():
    muted = audio.compute_features(
        [np.zeros(8000)], 8000, support.model("gmm").front_end.cepstra, ""
    )
    parts = heard(0.8, 30)
    result = recogniser("gmm").recognise(np.concatenate([muted, *parts[:3], muted, *parts[3:]]))
    assert len(result.noise.spans) > 3
    assert result.reverberation_time == pytest.approx(0.8, rel=0.3)
    assert WordErrors.count({"": SAID}, {"": result.words}).percent < 12


@pytest.mark.parametrize("name", ["gmm", "sat"])
def test_a_stream_learns_the_room(name):
    def streamed(**options):
        stream = recogniser(name, **options).stream()
        stream.accept_features(np.concatenate(heard(0.8, 30)))
        return WordErrors.count({"": SAID}, {"": stream.finish()}).percent

    assert streamed() < 0.75 * streamed(reverberation=False)
