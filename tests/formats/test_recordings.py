import struct

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal

from kaldijud.base.errors import InputError, UtteranceError
from kaldijud.features.cepstra import Cepstra
from kaldijud.formats.audio.recordings import Segment, read_features, read_samples, read_segments
from support import DATA, matrices, model, needs_kaldi

WAV = DATA / "expected/noisy.wav"
SAMPLES, RATE = soundfile.read(WAV, dtype="int16")


def samples_of(location, *span):
    return read_samples("utt", Segment("rec", str(location), *span))[0]


@pytest.mark.parametrize("source", ["{}", "cat '{}' |"])
@pytest.mark.parametrize(
    ("form", "subtype"),
    [
        ("WAV", "PCM_16"),
        ("WAV", "PCM_24"),
        ("WAV", "FLOAT"),
        ("FLAC", "PCM_16"),
        ("NIST", "PCM_16"),
    ],
)
def test_formats_come_at_the_scale_of_int16(tmp_path, source, form, subtype):
    path = tmp_path / "a misleading name.raw"
    soundfile.write(path, SAMPLES / 32768, RATE, subtype, format=form)
    assert_allclose(samples_of(source.format(path)), SAMPLES, atol=1)


@pytest.mark.parametrize("source", ["{}", "cat '{}' |"])
@pytest.mark.parametrize("length", [0, 0x7FFFF000, 0xFFFFFFFF])
def test_wav_headers_that_were_written_to_a_pipe(tmp_path, source, length):
    data = bytearray(WAV.read_bytes())
    for place in (4, data.index(b"data") + 4):
        struct.pack_into("<I", data, place, length)
    (tmp_path / "x.wav").write_bytes(data)
    assert_array_equal(samples_of(source.format(tmp_path / "x.wav")), SAMPLES)


def test_flac_that_was_written_to_a_pipe(tmp_path):
    soundfile.write(tmp_path / "x.flac", SAMPLES, RATE)
    data = bytearray((tmp_path / "x.flac").read_bytes())
    data[22:26] = bytes(4)  # The number of samples is unknown.
    (tmp_path / "x.flac").write_bytes(data)
    assert_array_equal(samples_of(tmp_path / "x.flac"), SAMPLES)


def test_segments_and_channels(tmp_path):
    soundfile.write(tmp_path / "x.wav", np.stack([SAMPLES, SAMPLES[::-1]], axis=1), RATE)
    (tmp_path / "wav.scp").write_text(f"rec {tmp_path}/x.wav\n")
    (tmp_path / "segments").write_text("a rec 0.29 1.001\nb rec 1 -1 1\nc rec 1.5 2.3\n")
    found = {key: read_samples(key, segment)[0] for key, segment in read_segments(tmp_path).items()}
    assert_array_equal(found["a"], SAMPLES[2320:8008])
    assert_array_equal(found["b"], SAMPLES[::-1][8000:])
    assert_array_equal(found["c"], SAMPLES[12000:])


def test_the_config_chooses_the_channel(tmp_path):
    soundfile.write(tmp_path / "x.wav", np.stack([SAMPLES[::-1], SAMPLES], axis=1), RATE)
    cepstra = Cepstra(sample_frequency=RATE, channel=1)
    mono = read_features("utt", Segment.whole(WAV), Cepstra(sample_frequency=RATE))
    assert_array_equal(read_features("utt", Segment.whole(tmp_path / "x.wav"), cepstra), mono)


@needs_kaldi("extract-segments", "compute-mfcc-feats")
def test_segments_are_cut_as_kaldi_cuts_them(tmp_path):
    (tmp_path / "wav.scp").write_text(f"rec {WAV}\n")
    (tmp_path / "segments").write_text("a rec 0.29 1.001\nb rec 1.0011 2.1\n")
    kaldis = matrices(
        f"cd '{tmp_path}'; extract-segments scp:wav.scp segments ark:- | compute-mfcc-feats "
        "--sample-frequency=8000 --use-energy=false --dither=0 ark:- ark:- |"
    )
    for key, segment in read_segments(tmp_path).items():
        ours = read_features(key, segment, model("gmm").front_end.cepstra)
        assert_allclose(ours, kaldis[key], atol=2e-3)


@pytest.mark.parametrize(
    ("segment", "message"),
    [
        (("nowhere.wav",), r"utt: nowhere\.wav: cannot be read"),
        (("exit 3 |",), "utt: 'exit 3': the command failed"),
        (("true |",), "is not audio"),
        ((DATA / "expected/text",), "is not audio"),
        ((WAV, 3, 4), "does not lie in the 1.97 s"),
        ((WAV, 1, 0.5), "does not lie in"),
        ((WAV, 0, 1, 1), "has no channel 1"),
    ],
)
def test_bad_audio_is_one_utterances_fault(segment, message):
    with pytest.raises(UtteranceError, match=message):
        samples_of(*segment)


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e38, 1e20])
def test_samples_that_are_not_numbers(tmp_path, value):
    soundfile.write(tmp_path / "x.wav", np.full(999, value), RATE, "FLOAT")
    with pytest.raises(UtteranceError, match=r"^utt .* samples hold NaN"):
        read_features("utt", Segment.whole(tmp_path / "x.wav"), Cepstra(sample_frequency=RATE))


@pytest.mark.parametrize("line", ["a rec 0", "a rec 0 nan", "a rec -1 2", "a rec 0,5 1"])
def test_bad_segments_files(tmp_path, line):
    (tmp_path / "wav.scp").write_text(f"rec {WAV}\n")
    (tmp_path / "segments").write_text(line)
    with pytest.raises(InputError, match="is malformed"):
        read_segments(tmp_path)


def test_a_missing_recording_is_one_utterances_fault(tmp_path):
    (tmp_path / "wav.scp").write_text(f"rec {WAV}\n")
    (tmp_path / "segments").write_text("a rec 0 -1\nb gone 0 1\n")
    segments = read_segments(tmp_path)
    assert_array_equal(read_samples("a", segments["a"])[0], SAMPLES)
    with pytest.raises(UtteranceError, match=r"^b: .*wav\.scp has no recording 'gone'"):
        read_samples("b", segments["b"])


HISS = np.random.default_rng(0).normal(0, 30, len(SAMPLES))


@pytest.mark.parametrize(
    ("left", "right", "differs"),
    [
        (0 * SAMPLES, SAMPLES, True),
        (HISS, SAMPLES, True),
        (SAMPLES, SAMPLES[::-1], True),
        (SAMPLES, SAMPLES, False),
        (SAMPLES / 5 + HISS, -np.roll(SAMPLES, 20), False),
        (SAMPLES, 0 * SAMPLES, False),
        (SAMPLES, HISS, False),
    ],
)
def test_other_speech_on_a_dropped_channel_is_named_once(tmp_path, caplog, left, right, differs):
    soundfile.write(path := tmp_path / "x.wav", np.stack([left, right], 1).astype("i2"), RATE)
    samples_of(path, 0, None, 0)
    read_features("utt", Segment.whole(path), Cepstra(sample_frequency=RATE, channel=0))
    assert not caplog.text
    for _ in range(2):
        assert_array_equal(samples_of(path), left.astype("i2"))
    assert caplog.text.count("channel 1 seems to hold other speech") == differs
