"""A file that keeps other runs out of a folder, and tells a stopped run what it had finished.

It holds lines of JSON: first the version and the run's settings, then a key and a record each.
"""

import fcntl
import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from kaldijud.base.errors import InputError
from kaldijud.formats.files.streams import write_failure

_VERSION = 1


def fingerprint(*values: object) -> str:
    """A digest of plain values, such as a run's options."""
    return hashlib.sha256(ascii(values).encode()).hexdigest()


def stamp(path: str | os.PathLike[str]) -> object:
    """A value that changes when a file does, or any file directly within a folder."""
    try:
        files = sorted(Path(path).iterdir()) if os.path.isdir(path) else [Path(path)]
        found = [file.stat() for file in files if file.is_file() and file.name[0] != "."]
    except (OSError, ValueError):
        found = []
    return os.path.abspath(path), [(status.st_size, status.st_mtime_ns) for status in found]


class Journal:
    """The records of a run with these settings. Another's are dropped by the first `add`."""

    def __init__(self, stream: BinaryIO, settings: str) -> None:
        self._stream, self._head = stream, _line({"version": _VERSION, "settings": settings})
        self.records: dict[str, Any] = {}
        self._size = 0  # of the lines that are whole and this run's
        stream.seek(0)
        if stream.readline() == self._head:
            with suppress(ValueError, TypeError):  # A kill may have cut the last line short.
                while (line := stream.readline()).endswith(b"\n"):
                    key, record = json.loads(line)
                    self.records[key], self._size = record, stream.tell()

    def add(self, key: str, record: Any) -> None:
        lines = (b"" if self._size else self._head) + _line([key, record])
        self._stream.truncate(self._size)
        self._stream.write(lines)
        self._stream.flush()
        self.records[key], self._size = record, self._size + len(lines)

    def clear(self) -> None:
        self._stream.truncate(0)


def _line(value: object) -> bytes:
    return json.dumps(value).encode() + b"\n"


@contextmanager
def locked(path: Path, guarded: Path) -> Iterator[BinaryIO]:
    """Opens a file that only one process can hold, and removes it afterwards if it is empty.

    The system releases the lock however the process ends, so none is ever stale.
    """
    while True:
        try:
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_APPEND | os.O_NOFOLLOW, 0o666)
        except OSError as error:
            raise write_failure(guarded, error) from error
        with open(descriptor, "a+b") as stream:
            try:
                fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError as error:
                remedy = "Wait for it to end, or write elsewhere"
                raise InputError(guarded, "is being written by another run", remedy) from error
            except OSError:
                pass  # Some network file systems have no locks.
            if not os.fstat(descriptor).st_nlink:
                continue  # Its last holder removed it after we opened it.
            try:
                yield stream
            finally:
                if not os.fstat(descriptor).st_size:
                    path.unlink(missing_ok=True)
            return
