import numpy as np
import pytest
import soundfile

import support
from kaldijud import InputError, Options, Recogniser, load_model
from kaldijud.jobs import demo
from kaldijud.search.word_errors import WordErrors


def recogniser(name="gmm", **options):
    return Recogniser(
        support.model(name), support.DEMO / "exp" / name / "graph", Options(**options)
    )


@pytest.fixture(scope="module")
def recording():
    """Eight utterances in a row, in noise that grows by 12 dB half-way."""
    keys, random = list(support.references())[:8], np.random.default_rng(0)
    parts = [soundfile.read(support.DEMO / "audio" / f"{key}.flac")[0] for key in keys]
    halves = np.concatenate(parts[:4]), np.concatenate(parts[4:])
    noisy = [
        demo.add_coloured_noise(half, snr, random)
        for half, snr in zip(halves, (17, 5), strict=True)
    ]
    return np.concatenate(noisy), [word for key in keys for word in support.references()[key]]


def streamed(api, samples, size):
    stream = api.stream()
    for first in range(0, len(samples), size):
        stream.accept_samples(samples[first : first + size], 8000)
    return stream.finish()


@pytest.mark.parametrize("name", ["gmm", "sgmm2"])
def test_it_follows_changing_noise(recording, name):
    samples, words = recording
    plain, compensated = (
        WordErrors.count(
            {"": words}, {"": streamed(recogniser(name, method=method), samples, 4000)}
        )
        for method in ("none", None)
    )
    assert compensated.percent < 12 < plain.percent


def test_the_size_of_the_chunks_does_not_matter(recording):
    samples, api = recording[0][:48000], recogniser()
    by_features = api.stream()
    by_features.accept_features(api.features(samples, 8000))
    assert (
        streamed(api, samples, 333) == streamed(api, samples, 10**6) == by_features.finish() != []
    )


def test_words_come_within_the_stated_delay():
    stream, (clean, *_) = recogniser().stream(), support.utterances(None)
    assert stream.delay == pytest.approx(1.065)
    samples, rate = soundfile.read(support.DEMO / "audio" / f"{clean.key}.flac")
    stream.accept_samples(samples[:4000], rate)
    assert stream.words() == []
    stream.accept_samples(samples[4000 : round(stream.delay * rate)], rate)
    assert stream.words()[0] == support.references()[clean.key][0]


def test_an_empty_or_finished_stream():
    stream = recogniser().stream()
    with pytest.raises(InputError, match="sample rate"):
        stream.accept_samples(np.zeros(10), 44100)
    assert stream.finish() == stream.finish() == []
    with pytest.raises(InputError, match="finished"):
        stream.accept_features(np.zeros((1, 13)))


def test_it_takes_a_microphones_rate_where_the_config_allows(tmp_path, recording):
    (config := tmp_path / "conf").write_text(
        f"{support.MFCC_CONFIG.read_text()}\n--allow-downsample=true\n"
    )
    gmm = support.DEMO / "exp/gmm"
    api = Recogniser(load_model(gmm / "final.mdl", mfcc_config=config), gmm / "graph")
    column = np.repeat(recording[0][:24000], 6)[:, None]
    by_samples, by_features = api.stream(), api.stream()
    for chunk in np.array_split(column, 101):
        by_samples.accept_samples(chunk, 48000)
    with pytest.raises(InputError, match="changes from 48000 Hz to 8000 Hz"):
        by_samples.accept_samples(column, 8000)
    by_features.accept_features(api.features(column, 48000))
    assert by_samples.finish() == by_features.finish() != []


def test_a_long_stream_keeps_its_words_and_forgets_its_frames():
    api, heard = recogniser(method="none"), support.utterances(None)[:10]
    features = np.concatenate([utterance.statics for utterance in heard])
    stream, held = api.stream(), []
    for _ in range(6):
        stream.accept_features(features)
        held.append(len(stream._search.best().alignment) + len(stream._buffer))
    said = [word for utterance in heard for word in support.references()[utterance.key]] * 6
    assert WordErrors.count({"": said}, {"": stream.finish()}).percent < 5
    assert max(held) < 1000 < len(features)
