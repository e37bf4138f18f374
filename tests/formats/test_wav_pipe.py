import io
import struct

import numpy as np
import pytest
import soundfile

from kaldijud import InputError
from kaldijud.formats.audio.wav_pipe import read_wav_pipe

SAMPLES = np.random.default_rng(0).uniform(-0.5, 0.5, (1500, 2))


def wav(subtype="PCM_16", kind="WAV", endian="FILE"):
    soundfile.write(file := io.BytesIO(), SAMPLES, 8000, subtype, endian, kind)
    return file.getvalue()


def read(data):
    blocks, rates = zip(*read_wav_pipe(io.BytesIO(data), "pipe"), strict=True)
    assert set(rates) == {8000}
    return np.concatenate(blocks)


def whole(data):
    return soundfile.read(io.BytesIO(data), dtype="float32")[0]


@pytest.mark.parametrize(
    "how",
    [("PCM_U8",), ("PCM_24", "WAVEX"), ("FLOAT",), ("ULAW",), ("PCM_16", "WAV", "BIG")],
)
def test_it_reads_what_libsndfile_reads_of_the_whole_file(how):
    np.testing.assert_array_equal(read(wav(*how)), whole(wav(*how)))


@pytest.mark.parametrize("size", [0, 0x7FFFF000, 0x80000000, 0xFFFFFFFF])
def test_an_unknown_length_lasts_until_the_end_even_within_a_sample(size):
    data = wav()[:40] + struct.pack("<I", size) + wav()[44:]
    np.testing.assert_array_equal(read(data + b"x"), whole(wav()))


def test_other_chunks_are_not_audio():
    note = b"LIST\x05\0\0\0INFOx\0"
    np.testing.assert_array_equal(read(wav()[:36] + note + wav()[36:] + note), whole(wav()))


@pytest.mark.parametrize(
    "data", [b"", b"fLaC" * 20, wav()[:30], wav()[:20] + bytes(16) + wav()[36:]]
)
def test_anything_else_is_refused(data):
    with pytest.raises(InputError, match=r"pipe: .*Pipe in WAV"):
        read(data)
