"""Keeps arrays that are slow to derive in the user's cache. No state of the cache can do harm."""

import hashlib
import os
import tempfile
import zipfile
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from kaldijud.base.kernel_types import Ints


def cached(
    kind: str, sources: Iterable[bytes], derive: Callable[[], Sequence[Ints]]
) -> Sequence[Ints]:
    """Returns what `derive` gave for these sources before, or else calls it.

    The file is named by a digest of the sources. They must hold all that the result depends on, so
    that none can be stale.
    """
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if not home.is_absolute():
        return derive()
    digest = hashlib.sha256(b"".join(hashlib.sha256(source).digest() for source in sources))
    path = home / f"kaldijud/{kind}-{digest.hexdigest()[:32]}.npz"
    if not (arrays := _read(path)) and (arrays := derive()):
        _write(path, arrays)
    return arrays


def _read(path: Path) -> Sequence[Ints]:
    """Returns nothing for a file that is missing or damaged, which the zip's checksums show."""
    # zipfile and NumPy have many errors for damage, and each means the same.
    with suppress(Exception), zipfile.ZipFile(path) as stored:
        if stored.testzip() is None:
            count = int(np.load(stored.open("count.npy")))
            return [np.load(stored.open(f"arr_{index}.npy")) for index in range(count)]
    return ()


def _write(path: Path, arrays: Sequence[Ints]) -> None:
    """Where the cache cannot be written, the next run derives them again."""
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
            np.savez(Path(scratch, path.name), *arrays, count=len(arrays))
            Path(scratch, path.name).replace(path)
