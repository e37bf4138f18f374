"""Samples that may be wanted again, from sources that should be read only once."""

import os
import tempfile
import threading
import weakref
from collections.abc import Iterable, Iterator

import numpy as np

from kaldijud.base.kernel_types import Floats

Place = tuple[int, int]  # an offset and a size, in bytes


class Spool:
    """One nameless temporary file, made on first use. It goes with the last reference to this."""

    def __init__(self) -> None:
        self._descriptor: int | None = None
        self._size, self._lock = 0, threading.Lock()
        self._fault: OSError | None = None

    def keeping(self, blocks: Iterable[Floats], places: list[Place]) -> Iterator[Floats]:
        """Stores and yields the blocks, listing their places. A full disk fails only `read`."""
        for block in blocks:
            try:
                places.append(self._write(block.astype(np.float32, copy=False).tobytes()))
            except OSError as error:
                self._fault = error.with_traceback(None)
            yield block

    def read(self, places: Iterable[Place]) -> Iterator[Floats]:
        if self._fault:
            raise OSError(f"{self._fault.strerror} for a temporary file; set TMPDIR")
        for offset, size in places:
            assert self._descriptor is not None
            yield np.frombuffer(os.pread(self._descriptor, size, offset), np.float32)

    def _write(self, data: bytes) -> Place:
        with self._lock:
            if self._descriptor is None:
                with tempfile.TemporaryFile() as file:
                    self._descriptor = os.dup(file.fileno())
                weakref.finalize(self, os.close, self._descriptor)
            offset = self._size
            while self._size < offset + len(data):
                self._size += os.pwrite(self._descriptor, data[self._size - offset :], self._size)
        return offset, len(data)
