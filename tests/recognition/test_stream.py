import time
from functools import cache

import numpy as np
import pytest
import soundfile

import support
from kaldijud import AdaptationState, Audio, InputError, Options, Recogniser
from kaldijud.features.audio import resample
from kaldijud.jobs import demo
from kaldijud.recognition.live.second_pass import SecondPass
from kaldijud.search.word_errors import WordErrors

RATE = 8000
KEYS = list(support.references())[:8]


@cache
def recogniser(name="gmm", **options):
    return Recogniser(support.model(name), support.model_dir(name) / "graph", Options(**options))


def clean(key):
    return soundfile.read(support.DEMO / "audio" / f"{key}.flac")[0]


def said(keys):
    return [word for key in keys for word in support.references()[key]]


def percent(keys, words):
    return WordErrors.count({"": said(keys)}, {"": words}).percent


def streamed(api, samples, size=4000, rate=RATE, start=None):
    stream = api.stream(start)
    for first in range(0, len(samples), size):
        stream.accept_samples(samples[first : first + size], rate)
    stream.finish()
    return stream


@cache
def with_pauses(count=3):
    """Utterances in noise, each followed by a pause of 2 s, and the time at which each starts."""
    parts = [np.pad(clean(key), (0, 16000)) for key in KEYS[:count]]
    noisy = demo.add_coloured_noise(np.concatenate(parts), 20, np.random.default_rng(0))
    return noisy, np.cumsum([0, *map(len, parts)]) / RATE


@cache
def in_a_room():
    """Eight utterances, in a room whose reverberation time is 0.8 s."""
    random, times = np.random.default_rng(0), np.arange(RATE * 4 // 5) / RATE
    response = 0.06 * random.standard_normal(len(times)) * 1000 ** (-times / 0.8)
    response[0] = 1
    wet = (0.3 * np.convolve(clean(key), response)[:-3000] for key in KEYS)
    return [demo.add_coloured_noise(samples, 35, random) for samples in wet]


@cache
def after_a_room():
    return streamed(recogniser("sat"), np.concatenate(in_a_room()[:6])).adaptation_state()


@pytest.mark.parametrize("name", ["gmm", "sgmm2"])
def test_it_follows_noise_that_grows_by_12_db(name):
    random = np.random.default_rng(0)
    halves = (np.concatenate([*map(clean, keys)]) for keys in (KEYS[:4], KEYS[4:]))
    noisy = np.concatenate([*map(demo.add_coloured_noise, halves, (17, 5), [random] * 2)])
    plain, compensated = (streamed(recogniser(name, method=m), noisy) for m in ("none", None))
    assert percent(KEYS, compensated.words()) < 12 < percent(KEYS, plain.words())


@pytest.mark.parametrize("method", ["vts", "jud", "enhance"])
def test_other_methods_stream_and_carry_on(method):
    api, (samples, starts) = recogniser(method=method), with_pauses()
    first, second = np.split(samples, [round(starts[2] * RATE)])
    earlier = streamed(api, first)
    later = streamed(api, second, start=earlier.adaptation_state())
    assert percent(KEYS[:3], earlier.words() + later.words()) < 12


def test_each_utterance_has_a_final_result_in_the_pause_after_it():
    (samples, starts), stream, arrivals = with_pauses(), recogniser().stream(), []
    for first in range(0, len(samples), 800):
        stream.accept_samples(samples[first : first + 800], RATE)
        arrivals += [((first + 800) / RATE, result) for result in stream.results()]
    assert [result.words for _, result in arrivals] == [said([key]) for key in KEYS[:3]]
    assert stream.partial() == []
    assert stream.finish() == said(KEYS[:3])
    assert stream.results() == []
    for key, start, (now, result) in zip(KEYS, starts, arrivals, strict=False):
        offline = recogniser().recognise(Audio(clean(key), RATE))
        for ours, theirs in zip(result.times, offline.times, strict=True):
            assert ours.start == pytest.approx(start + theirs.start, abs=0.15)
        assert 0.5 < now - result.times[-1].end < 1.7
        assert len(result.confidences) == len(result.words)
        assert 0.5 < min(result.confidences) <= 1
        assert result.nbest(3)[0].words == result.words


def test_a_partial_word_comes_within_the_stated_delay():
    stream, samples = recogniser().stream(), clean(KEYS[0])
    word = recogniser().recognise(Audio(samples, RATE)).times[0]
    assert stream.delay == pytest.approx(0.397)
    stream.accept_samples(samples[: round((word.end + stream.delay) * RATE)], RATE)
    assert stream.partial()[0].label == stream.words()[0] == word.label
    assert stream.partial()[0].start == pytest.approx(word.start, abs=0.1)
    assert stream.results() == []


def test_neither_the_chunks_nor_the_threads_speed_matter(monkeypatch):
    def history(size):
        stream, seen = recogniser("sat").stream(after_a_room()), []
        for second in np.split(samples, range(RATE, len(samples), RATE)):
            for first in range(0, len(second), size):
                stream.accept_samples(second[first : first + size], RATE)
            seen.append(stream.partial())
        stream.finish()
        return seen, [(r.times, r.confidences, r.snr) for r in stream.results()]

    samples, decode = np.concatenate(in_a_room()[6:]), SecondPass.decode
    usual = history(RATE)
    monkeypatch.setattr(SecondPass, "decode", lambda *args: time.sleep(0.2) or decode(*args))
    assert history(333) == usual
    assert usual[1]


def test_features_give_what_samples_give():
    samples, by_features = with_pauses(1)[0], recogniser().stream()
    by_features.accept_features(recogniser().features(samples, RATE))
    by_features.finish()
    (ours,), (theirs,) = by_features.results(), streamed(recogniser(), samples).results()
    assert ours.times == theirs.times


@pytest.mark.parametrize(("rate", "gains"), [(44100, [1, 0.5]), (48000, [1, -1]), (11025, [1])])
def test_any_rate_and_any_channels(rate, gains):
    samples = np.outer(resample(with_pauses(1)[0], RATE, rate), gains)
    assert streamed(recogniser(), samples, 1001, rate).words() == said(KEYS[:1])


def test_misuse_is_refused_and_leaves_the_stream_usable():
    stream, samples = recogniser().stream(), with_pauses(1)[0]
    with pytest.raises(InputError, match="rate: cannot be 16"):
        stream.accept_samples(samples, 16)
    stream.accept_samples(samples[:5001], RATE)
    for chunk, rate, cause in [
        (samples, 16000, "changes from 8000 Hz to 16000 Hz"),
        (np.zeros((9, 2)), RATE, "channels change from 1 to 2"),
        (np.append(samples, np.nan), RATE, "NaN"),
        (np.zeros((2, 900)), RATE, "not audio"),
    ]:
        with pytest.raises(InputError, match=cause):
            stream.accept_samples(chunk, rate)
    stream.accept_samples(samples[5001:], RATE)
    assert stream.finish() == stream.finish() == said(KEYS[:1])
    with pytest.raises(InputError, match="finished"):
        stream.accept_features(np.zeros((1, 13)))


@pytest.mark.parametrize("length", [0, 1, 250, 700, 2000, 2330, 60000])
def test_noise_alone_has_no_result(length):
    stream = streamed(recogniser(), np.random.default_rng(0).normal(0, 0.01, length))
    assert stream.words() == stream.results() == []


def test_a_long_stream_without_pauses_has_results_and_forgets_its_frames():
    heard, stream = support.utterances(None)[:10], recogniser(method="none").stream()
    for _ in range(3):
        stream.accept_features(np.concatenate([u.statics[10:-10] for u in heard]))
        assert len(stream._buffer) < 1000
    assert len(stream.results()) >= 2
    assert percent([u.key for u in heard] * 3, stream.finish()) < 5
    assert sum(len(piece.statics) for piece in stream.adaptation_state().history) < 1300


def test_a_saved_state_carries_the_room_and_the_speaker_to_a_new_stream(tmp_path):
    api, samples = recogniser("sat"), in_a_room()[7]
    after_a_room().write(tmp_path / "my state")
    saved = AdaptationState.read(tmp_path / "my state")
    assert saved.predictor is not None
    assert saved.history.adaptation.transform is not None
    kept, loaded = (streamed(api, samples, start=s).results() for s in (after_a_room(), saved))
    assert [r.times for r in kept] == [r.times for r in loaded]
    # A word or two cannot show a room.
    (cold,), (warm,) = (streamed(api, samples[:6000], start=s).results() for s in (None, saved))
    assert cold.reverberation_time != pytest.approx(0.8, rel=0.3) == warm.reverberation_time


def test_it_recovers_from_a_state_of_another_room_and_a_level_20_db_higher():
    samples = 0.1 * np.concatenate([*map(clean, KEYS[5:])])
    words = streamed(recogniser("sat"), samples, start=after_a_room()).words()
    assert percent(KEYS[5:], words) < 15


def test_a_damaged_or_foreign_state_is_refused(tmp_path):
    after_a_room().write(path := tmp_path / "state")
    with pytest.raises(InputError, match="state: was learned with another model"):
        recogniser().stream(AdaptationState.read(path))
    with pytest.raises(InputError, match="start: cannot be of type"):
        recogniser().stream(path)
    whole = path.read_bytes()
    flipped = whole[:5000] + bytes([whole[5000] ^ 1]) + whole[5001:]
    for data in b"", b"text\n", whole[:-30], flipped:
        path.write_bytes(data)
        with pytest.raises(InputError, match="state: is damaged, or is not"):
            AdaptationState.read(path)
    np.savez(tmp_path / "later", kaldijud_adaptation_state=2)
    with pytest.raises(InputError, match=r"version 2\. Upgrade"):
        AdaptationState.read(tmp_path / "later.npz")
