"""Which files an extended filename reads, however it spells them."""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

_MAX_LINKS = 40
_OFFSET_AND_RANGE = re.compile(r"(?::\d+)?(?:\[[\d:,]*\])?$")
_BEFORE_FILE = re.compile(r"^(?:--[\w-]+=)?(?:(?:\w+,)*(?:ark|scp)(?:,\w+)*:)?")


class Entry(NamedTuple):
    """A file in a folder. Its hard link elsewhere differs, as outputs replace and never rewrite."""

    device: int
    inode: int
    folder: int | None = None

    @property
    def anywhere(self) -> Entry:
        return self._replace(folder=None)


def entry_of(path: Path) -> Entry | None:
    """A path's entry, if it exists. A link's is its own, and not its target's."""
    try:
        status = path.lstat()
        return Entry(status.st_dev, status.st_ino, path.parent.stat().st_ino)
    except (OSError, ValueError):
        return None


def route_to(name: str) -> Iterator[Entry]:
    """The file, and the links that lead to it."""
    if name == "-":
        with suppress(OSError):
            status = os.fstat(0)
            yield Entry(status.st_dev, status.st_ino)
        return
    path = Path(name)
    for _ in range(_MAX_LINKS):
        if entry := entry_of(path):
            yield entry
        if not os.path.islink(path):
            return
        path = path.parent / os.readlink(path)


def named_files(name: str) -> Iterator[str]:
    """The lines of an scp file, the words of a command, or the file in a specifier or offset."""
    if os.path.isfile(name):
        if name.endswith(".scp"):
            yield from _listed(name)
    elif (bare := _BEFORE_FILE.sub("", name)) != name:
        yield bare
    elif name.rstrip().endswith("|"):
        words = shlex.shlex(name, posix=True, punctuation_chars=True)
        words.whitespace_split = True
        with suppress(ValueError):  # The shell will say what is wrong with it.
            yield from (word for word in words if word not in ("-", "|") and word[-2:] != ":-")
    else:
        yield _OFFSET_AND_RANGE.sub("", name, count=1)


def _listed(script: str) -> Iterator[str]:
    with suppress(OSError):
        for line in Path(script).read_bytes().splitlines():
            for location in line.split(maxsplit=1)[1:]:
                yield _OFFSET_AND_RANGE.sub("", os.fsdecode(location.strip()), count=1)
