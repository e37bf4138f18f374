"""Reads WAV data from a pipe as it arrives, whether or not its header knows the length."""

import io
import math
import struct
from collections.abc import Iterator
from typing import BinaryIO

import soundfile

from kaldijud.base.errors import InputError
from kaldijud.base.kernel_types import Floats

_UNKNOWN_SIZE = 0x7FFF0000  # and above, as from sox, arecord and ffmpeg. Others write 0.
_MAX_HEADER_BYTES = 1 << 24
_BLOCK_SECONDS = 0.05


def read_wav_pipe(stream: BinaryIO, source: str) -> Iterator[tuple[Floats, int]]:
    """Yields short blocks of (N, channels) samples from -1 to 1, each with the sample rate.

    libsndfile would wait for more than has come, so it gets each block as a WAV file of its own.
    """
    remedy = "Pipe in WAV data, as from `arecord -t wav` or `ffmpeg -i FILE -f wav -`"
    if (header := _read_header(stream)) is None:
        raise InputError(source, "does not start with a whole WAV header", remedy)
    riff, order, format_chunk, left = header
    bytes_a_second, unit = struct.unpack_from(f"{order}IH", format_chunk, 16)
    size = max(round(min(bytes_a_second, _MAX_HEADER_BYTES) * _BLOCK_SECONDS / max(unit, 1)), 1)
    while data := stream.read(int(min(size * max(unit, 1), left))):
        left -= len(data)
        body = b"WAVE" + format_chunk + b"data" + struct.pack(f"{order}I", len(data)) + data
        file = io.BytesIO(riff + struct.pack(f"{order}I", len(body)) + body)
        try:
            yield soundfile.read(file, dtype="float32", always_2d=True)
        except soundfile.SoundFileError as error:
            raise InputError(source, "has a WAV format that cannot be read", remedy) from error


def _read_header(stream: BinaryIO) -> tuple[bytes, str, bytes, float] | None:
    """Returns the first tag, the byte order, the whole format chunk and the size of the samples."""
    head, format_chunk, count = stream.read(12), b"", 0
    if head[:4] not in (b"RIFF", b"RIFX") or head[8:] != b"WAVE":
        return None
    order = "<" if head[:4] == b"RIFF" else ">"
    while len(start := stream.read(8)) == 8:
        tag, size = struct.unpack(f"{order}4sI", start)
        if tag == b"data" and format_chunk:
            return head[:4], order, format_chunk, size if 0 < size < _UNKNOWN_SIZE else math.inf
        if (count := count + 8 + size) > _MAX_HEADER_BYTES:
            break
        body = stream.read(size + size % 2)
        if tag == b"fmt " and len(body) >= 16:
            format_chunk = start + body
    return None
