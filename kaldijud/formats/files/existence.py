"""Whether a file is there, and the true cause where something else stands in its place."""

import os
from contextlib import suppress
from pathlib import Path

from kaldijud.base.errors import InputError

_LFS_POINTER = b"version https://git-lfs"
_MAX_POINTER_BYTES = 1024


def is_present(path: Path) -> bool:
    """Whether a model's file exists. A broken link or a Git LFS pointer is an error.

    Many of these files are optional, and to take such a one for absent would change the features.
    """
    if broken := next(filter(_is_broken_link, (path, *path.parents)), None):
        cause = f"is a link to {os.readlink(broken)}, which does not exist"
        raise InputError(broken, cause, "Copy the model again with its links followed (cp -rL)")
    if _is_lfs_pointer(path):
        cause = "is a Git LFS pointer, and not the file itself"
        raise InputError(path, cause, "Run `git lfs pull` in its repository")
    return os.path.exists(path)


def _is_broken_link(path: Path) -> bool:
    return os.path.islink(path) and not os.path.exists(path)


def _is_lfs_pointer(path: Path) -> bool:
    with suppress(OSError, ValueError):
        is_small = path.is_file() and path.stat().st_size <= _MAX_POINTER_BYTES
        return is_small and path.read_bytes().startswith(_LFS_POINTER)
    return False
