"""Outputs that mirror a corpus, and replace nothing unless they are told to."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from kaldijud.base.errors import InputError
from kaldijud.formats.files.streams import make_directory
from kaldijud.formats.files.transaction import transaction


@contextmanager
def reserved(paths: Sequence[Path], *, overwrite: bool) -> Iterator[None]:
    """When the block succeeds, each of the files has been written anew or is gone."""
    if not overwrite and (found := [path for path in paths if os.path.lexists(path)]):
        others = f", as do {len(found) - 1} more of the outputs" * (len(found) > 1)
        raise InputError(found[0], f"exists{others}", "Give --overwrite, or write elsewhere")
    folders = {folder for path in paths for folder in path.parents}
    new = sorted(folder for folder in folders if not os.path.exists(folder))
    try:
        with transaction() as files:
            for path in paths:
                files.reserve(path)
            for folder in sorted({path.parent for path in paths}):
                make_directory(folder)  # now, so that a bad path is said before the work
            try:
                yield
            except BaseException:
                files.discard()  # An outer transaction would do so after the folders were left.
                raise
    finally:
        for folder in reversed(new):
            with suppress(OSError):  # unless it is empty
                folder.rmdir()
