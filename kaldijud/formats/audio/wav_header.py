"""Finds the samples of a WAV file where Kaldi finds them, whatever sizes its header gives."""

import os
import re
import struct
from typing import BinaryIO, NamedTuple

_UNKNOWN_RIFF_SIZES = (0, 0xFFFFFFFF)
_UNKNOWN_DATA_SIZES = (0, 0xFFFFFFFF, 0x7FFFF000)
_HUGE = 0x7FFF0000  # Other programs that write to a pipe claim about 2 GB too.
_MAX_DATA_BYTES = 0xFFFF0000
_MAX_FORMAT_BYTES = 4096
_MAX_CHUNKS = 1000
_TAG = re.compile(rb"[A-Za-z_][ -~]{3}")


class WavLayout(NamedTuple):
    """Where a WAV file's samples lie. Places and sizes are in bytes."""

    header: bytes  # a plain one, with the true sizes
    start: int
    size: int
    missing: int  # claimed, but not there
    surplus: int  # after the samples, and no chunk
    is_regular: bool  # Any reader takes the file as it is.


def find_samples(stream: BinaryIO) -> WavLayout | None:
    """Finds the WAV data at the stream's place, or None for another format or a bad header."""
    origin, head = stream.tell(), stream.read(12)
    if head[:4] not in (b"RIFF", b"RIFX") or head[8:] != b"WAVE":
        return None
    number = struct.Struct("<I" if head[:4] == b"RIFF" else ">I")
    end = stream.seek(0, os.SEEK_END)
    place, formats, is_padded = origin + 12, {}, True
    for _ in range(_MAX_CHUNKS):
        if len(chunk := _read_at(stream, place, 8)) < 8:
            return None
        tag, (claimed,), place = chunk[:4], number.unpack(chunk[4:]), place + 8
        if tag == b"data":
            break
        if tag in (b"fmt ", b"fact") and claimed <= _MAX_FORMAT_BYTES:
            body = stream.read(claimed) + bytes(claimed % 2)
            formats[tag] = tag + number.pack(len(body)) + body
        place += claimed
        if claimed % 2:
            has_pad = _starts_with_pad(_read_at(stream, place, 5))
            place, is_padded = place + has_pad, is_padded and has_pad
    if tag != b"data" or b"fmt " not in formats:
        return None

    (riff_size,), there = number.unpack(head[4:8]), end - place
    is_streamed = riff_size in _UNKNOWN_RIFF_SIZES or claimed in _UNKNOWN_DATA_SIZES
    is_streamed |= claimed > max(there, _HUGE)
    size = min(there if is_streamed else claimed, there, _MAX_DATA_BYTES)
    surplus = there - size
    if _is_metadata(_read_at(stream, place + size, 9), surplus, number):
        surplus = 0
    chunks = formats[b"fmt "] + formats.get(b"fact", b"") + b"data" + number.pack(size)
    header = head[:4] + number.pack(4 + len(chunks) + size) + b"WAVE" + chunks
    is_regular = is_padded and claimed == size and riff_size + 8 == end - origin
    missing = 0 if is_streamed else claimed - size
    return WavLayout(header, place, size, missing, surplus, is_regular)


def _read_at(stream: BinaryIO, place: int, count: int) -> bytes:
    stream.seek(place)
    return stream.read(count)


def _starts_with_pad(following: bytes) -> bool:
    """Whether the byte that should follow a chunk of odd size is there. Some programs omit it."""
    return following[1:] in (b"fmt ", b"data") or not _TAG.match(following)


def _is_metadata(following: bytes, size: int, number: struct.Struct) -> bool:
    chunk = following.removeprefix(b"\0")[:8]
    if chunk.startswith((b"ID3", b"TAG")):
        return True
    is_chunk = len(chunk) == 8 and _TAG.match(chunk) and not chunk.startswith(b"RIFF")
    return bool(is_chunk and number.unpack(chunk[4:])[0] <= size)
