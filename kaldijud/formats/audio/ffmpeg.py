"""Decodes, through ffmpeg, the audio that libsndfile cannot: .m4a, video and their kin."""

import io
import os
import shutil
import subprocess
import tempfile
import threading
import weakref
from functools import lru_cache
from pathlib import Path
from typing import Any

from kaldijud.base.errors import InputError, printable

# Only formats that hold their own audio. A playlist could lead to other files or to the network.
_FORMATS = "mov,matroska,avi,asf,aac,amr,ac3,eac3,flv,mp3,mpeg,mpegts,mxf,ogg,wav,wv,aiff,caf"
_KEPT_FILES = 16
_decoding = threading.Lock()


class _Decoded:
    """A temporary FLAC file with no name, which goes with the last reference to this."""

    def __init__(self, path: Path) -> None:
        with tempfile.NamedTemporaryFile() as file:
            command = ["ffmpeg", "-nostdin", "-v", "error", "-protocol_whitelist", "file"]
            command += ["-format_whitelist", _FORMATS, "-i", f"file:{path}", "-map", "0:a:0"]
            # Silence fills any delay or gap, so that the times are those of the picture.
            command += ["-af", "aresample=async=1:first_pts=0", "-sample_fmt", "s16"]
            command += ["-f", "flac", "-compression_level", "0", "-y", f"file:{file.name}"]
            done = subprocess.run(command, capture_output=True, text=True, errors="replace")
            if done.returncode:
                said = done.stderr.strip().rpartition("\n")[2].rpartition(": ")[2].rstrip(".")
                reason = "it has no sound" if "matches no streams" in done.stderr else said
                cause = f"ffmpeg cannot decode it ({printable(reason[:200])})"
                raise InputError(path, cause, "Check that it plays, or convert it to WAV or FLAC")
            self.descriptor = os.dup(file.fileno())
        weakref.finalize(self, os.close, self.descriptor)


class _Reader(io.RawIOBase):
    """It has a place of its own in the file, which threads and forked jobs share."""

    def __init__(self, decoded: _Decoded) -> None:
        self._decoded, self._place = decoded, 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        size = os.fstat(self._decoded.descriptor).st_size
        self._place = (0, self._place, size)[whence] + offset
        return self._place

    def readinto(self, buffer: Any) -> int:
        data = os.pread(self._decoded.descriptor, len(buffer), self._place)
        buffer[: len(data)] = data
        self._place += len(data)
        return len(data)


@lru_cache(maxsize=_KEPT_FILES)
def _decoded(path: Path, modified: int) -> _Decoded:
    """A recording is opened for each of its segments, but is decoded once."""
    return _Decoded(path)


def is_available() -> bool:
    return shutil.which("ffmpeg") is not None


def as_flac(path: Path) -> io.RawIOBase:
    """The file's first audio track, with its own rate and channels."""
    with _decoding:
        return _Reader(_decoded(path.absolute(), path.stat().st_mtime_ns))
