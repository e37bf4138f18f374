import gzip
import io
import struct
import subprocess
import tracemalloc

import pytest
import soundfile
from numpy.testing import assert_array_equal

from kaldijud.base.errors import UtteranceError
from kaldijud.formats.audio.recordings import Segment, read_samples
from support import DATA, needs_kaldi

SAMPLES, RATE = soundfile.read(DATA / "expected/noisy.wav", dtype="int16")


def samples_of(location, *span):
    return read_samples("utt", Segment("rec", str(location), *span))[0]


def chunk(tag, body, order="<"):
    return tag + struct.pack(f"{order}I", len(body)) + body


def wav(riff=None, size=None, first=b"", extra=b"", last=b"", order="<"):
    data = SAMPLES.astype(f"{order}i2").tobytes()
    form = chunk(b"fmt ", struct.pack(f"{order}HHIIHH", 1, 1, RATE, 2 * RATE, 2, 16), order)
    size = struct.pack(f"{order}I", len(data) if size is None else size)
    body = b"WAVE" + first + form + extra + b"data" + size + data + last
    riff = struct.pack(f"{order}I", len(body) if riff is None else riff)
    return (b"RIFF" if order == "<" else b"RIFX") + riff + body


def encoded(form):
    soundfile.write(buffer := io.BytesIO(), SAMPLES, RATE, format=form)
    return buffer.getvalue()


KALDI_READS = {
    "comment": wav(0, 0, extra=chunk(b"LIST", b"INFO" + chunk(b"ICMT", b"test data\0"))),
    "no riff size": wav(0, 8000),
    "greatest riff size": wav(2**32 - 1, 8000),
    "stale riff size": wav(36),
    "no data size": wav(36, 0),
    "arecord": wav(2**31 + 36, 2**31),
    "unpadded": wav(extra=chunk(b"LIST", b"abc")),
    "unpadded first": wav(first=chunk(b"JUNK", b"abc")),
    "big-endian": wav(0, 0, order=">"),
    "tags at the end": wav(last=chunk(b"id3 ", bytes(5000))),
}
WHOLE = KALDI_READS | {
    "padded": wav(0, extra=chunk(b"note", b"abc") + b"\0"),
    "gzipped": gzip.compress(wav(0, 0)),
    **{form: encoded(form) for form in ("AIFF", "AU", "NIST", "W64", "RF64", "FLAC", "WAVEX")},
}


@pytest.mark.parametrize("source", ["{}", "cat '{}' |"])
@pytest.mark.parametrize("name", WHOLE)
def test_whole_files_give_all_their_samples_quietly(tmp_path, caplog, source, name):
    (path := tmp_path / "x").write_bytes(WHOLE[name])
    assert_array_equal(samples_of(source.format(path)), SAMPLES)
    assert_array_equal(samples_of(source.format(path), 1, 1.5), SAMPLES[8000:12000])
    assert not caplog.text


@needs_kaldi("wav-copy")
def test_the_samples_are_those_of_wav_copy(tmp_path):
    for number, data in enumerate([*KALDI_READS.values(), wav()[:9000], wav(8036, 8000)]):
        (path := tmp_path / f"{number}.wav").write_bytes(data)
        copy = subprocess.run(["wav-copy", path, "-"], capture_output=True).stdout
        assert_array_equal(samples_of(path), soundfile.read(io.BytesIO(copy), dtype="int16")[0])


@pytest.mark.parametrize("form", ["WAV", "AIFF", "AU", "NIST", "W64", "RF64"])
def test_truncated_audio_gets_a_warning(tmp_path, caplog, form):
    (tmp_path / "x").write_bytes(encoded(form)[: -2 * (len(SAMPLES) - 8000)])
    assert_array_equal(samples_of(tmp_path / "x"), SAMPLES[:8000])
    assert "ends after 1.00 s, which is shorter than its header claims" in caplog.text


@pytest.mark.parametrize("data", [wav(8036, 8000), wav() + wav()], ids=["stale", "joined"])
def test_audio_beyond_the_headers_size_gets_a_warning(tmp_path, caplog, data):
    (tmp_path / "x").write_bytes(data)
    samples_of(tmp_path / "x")
    assert "more bytes are dropped" in caplog.text


@pytest.mark.parametrize("form", ["WAV", "FLAC"])
def test_only_the_entry_of_an_archive_is_read(tmp_path, caplog, form):
    with open(tmp_path / "wav.ark", "wb") as archive:
        archive.write(b"a " + encoded(form) + b"b " + encoded(form))
        archive.truncate(50 << 20)
    tracemalloc.start()
    samples = samples_of(tmp_path / "wav.ark:2")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_array_equal(samples, SAMPLES)
    assert peak < 5 << 20 and not caplog.text


SHORTEN = encoded("NIST").replace(b"-s3 pcm", b"-s26 pcm,embedded-shorten-v2.00")
UNREADABLE = {
    "sph2pipe": SHORTEN,
    "is empty": b"",
    "feats.scp": b"a \0BFM \4",
    "ARCHIVE:OFFSET": b"a " + wav(),
    "git lfs pull": b"version https://git-lfs.github.com/spec/v1\n",
    "ffmpeg": b"\0\0\0 ftypM4A " + bytes(99),
    "is damaged": wav()[:30],
    "is text": b"a ONE TWO\n",
    "no known header": b"\1\2" * 999,
}


@pytest.mark.parametrize("message", UNREADABLE)
def test_an_unreadable_file_gets_its_likely_cause(tmp_path, message):
    (tmp_path / "x").write_bytes(UNREADABLE[message])
    with pytest.raises(UtteranceError, match=message):
        samples_of(tmp_path / "x")


@pytest.mark.parametrize(
    ("location", "message"),
    [
        ("cat x.wav", r"end it with \|"),
        ("~/x.wav", "plain path"),
        ("$CORPUS/x.wav", "plain path"),
        (r"C:\audio\x.wav", "Windows path"),
        ("no-such-program x.sph |", "Install the program"),
    ],
)
def test_a_missing_file_gets_its_likely_cause(location, message):
    with pytest.raises(UtteranceError, match=message):
        samples_of(location)
