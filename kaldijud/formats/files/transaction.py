"""A job's files: its outputs appear together when it succeeds, and never in place of an input.

`streams` reports every file that it opens, so a job need only run inside `transaction()`.
"""

import os
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from kaldijud.base.errors import InputError
from kaldijud.formats.files.file_identity import Entry, entry_of, named_files, route_to

_DATA_MARKS = ("wav.scp", "feats.scp", "utt2spk", "spk2utt", "segments")
# feats.scp is not here: naming it in a wspecifier is how a directory gets new features.
_DATA_FILES = {"wav.scp", "cmvn.scp", "utt2spk", "spk2utt", "segments", "text", "stm", "glm"}
_DATA_PREFIXES = ("utt2", "spk2", "reco2")


def is_data_directory(path: Path) -> bool:
    return any(os.path.exists(path / name) for name in _DATA_MARKS)


def _is_data_listing(path: Path) -> bool:
    is_named = path.name in _DATA_FILES or path.name.startswith(_DATA_PREFIXES)
    return is_named and path.exists() and is_data_directory(path.parent)


def _lost(name: object) -> InputError:
    return InputError(name, "is also an input, which would be lost", "Write to another place")


class Transaction:
    """The files that a job reads and writes. Forked workers may write those already reserved."""

    def __init__(self, *, guards_data: bool) -> None:
        self._guards_data = guards_data
        self._token = secrets.token_hex(4)
        self._read: set[Entry] = set()
        self._seen_names: set[str] = set()
        self._unexplored: list[str] = []
        self._threatened: dict[Entry, object] = {}  # what exists and will change, with its name
        self._conflict: InputError | None = None
        self._reserved: dict[Path, Path] = {}  # from a name in a directory to where it is written
        self._partials: dict[Path, Path] = {}  # by destination, in the order that they appear
        self._opened: set[object] = set()

    def note_input(self, name: str | os.PathLike[str]) -> None:
        """Protects an input, and any files that it names in turn, as an scp file does."""
        if (name := os.fspath(name)) not in self._seen_names:
            self._seen_names.add(name)
            self._unexplored.append(name)
        if self._threatened:  # Most outputs are new, and then no input need be looked at.
            self._explore()

    def reads(self, path: Path) -> bool:
        """Whether replacing this name, which may be a link's, would change an input."""
        if (entry := entry_of(path)) is None:
            return False
        self._explore()
        return entry in self._read or entry.anywhere in self._read

    def protect(self, path: Path, shown: object = None) -> None:
        """Refuses, now or when it is read, if a file that will change is an input."""
        if self.reads(path):
            raise _lost(shown or path)
        if entry := entry_of(path):
            self._threatened |= dict.fromkeys((entry, entry.anywhere), shown or path)

    def reserve(self, path: Path) -> None:
        """Claims an output, which is removed as stale unless the job replaces it."""
        place = _place(path)
        if place not in self._reserved and not (os.path.exists(path) and not path.is_file()):
            is_followed = path.is_symlink() and not self._is_borrowed(path)
            destination = Path(os.path.realpath(path)) if is_followed else place
            if is_followed and self.reads(path):
                raise _lost(path)
            self._add(destination, path)
            self._reserved[place] = destination

    def stage(self, path: Path) -> Path:
        """The hidden file to write instead of `path`."""
        destination = self._reserved.get(_place(path))
        if destination is None:
            destination = Path(os.path.realpath(path))
            if self._guards_data and _is_data_listing(destination):
                cause = "belongs to a data directory, and would be lost"
                raise InputError(path, cause, "Write to another place")
            self._add(destination, path)
        self._open_once(destination, path)
        return self._partials[destination]

    def finish(self, path: Path) -> None:
        """Marks a file as whole. Files appear in that order, so an index follows its archive."""
        destination = self._reserved.get(_place(path)) or Path(os.path.realpath(path))
        self._partials[destination] = self._partials.pop(destination)

    def note_stream(self, descriptor: int, name: object) -> None:
        """Checks an output that the shell opened, and that is written as the job goes."""
        status = os.fstat(descriptor)
        if stat.S_ISCHR(status.st_mode):
            return
        entry = Entry(status.st_dev, status.st_ino)
        self._open_once(entry, name)
        if stat.S_ISREG(status.st_mode):
            self._explore()
            if any(read.anywhere == entry for read in self._read):
                raise _lost(name)
            self._threatened[entry] = name

    def commit(self) -> None:
        if self._conflict:  # The job may have taken it for one bad utterance.
            raise self._conflict
        for place, destination in self._reserved.items():
            if not self._partials[destination].exists() and place.exists():
                place.unlink()
        for destination, partial in self._partials.items():
            if partial.exists():
                partial.replace(destination)

    def discard(self) -> None:
        for partial in self._partials.values():
            with suppress(OSError):
                partial.unlink()

    def _add(self, destination: Path, shown: Path) -> None:
        if destination in self._partials:
            raise _twice(shown)
        self.protect(destination, shown)
        hidden = f".{destination.name[:50]}.{self._token}{len(self._partials):x}.partial"
        self._partials[destination] = destination.with_name(hidden)

    def _open_once(self, identity: object, name: object) -> None:
        if identity in self._opened:
            raise _twice(name)
        self._opened.add(identity)

    def _is_borrowed(self, link: Path) -> bool:
        """Whether it leads to another directory's file, as from `cp -rs`, and not to storage."""
        target = Path(os.path.realpath(link))
        if not target.exists():
            return False
        if self.reads(target):
            return True
        is_owned = is_data_directory(target.parent) or (target.parent / "final.mdl").exists()
        return is_owned and Path(os.readlink(link)).parts[0] != "storage"

    def _explore(self) -> None:
        while self._unexplored:
            name = self._unexplored.pop()
            for other in set(named_files(name)) - self._seen_names:
                self._seen_names.add(other)
                self._unexplored.append(other)
            for entry in route_to(name):
                self._read.add(entry)
                shown = self._threatened.get(entry)
                if shown is None and entry.anywhere in self._opened:
                    shown = self._threatened.get(entry.anywhere)
                if shown is not None:
                    self._conflict = _lost(shown)
                    raise self._conflict


def _place(path: Path) -> Path:
    """One spelling for a name in a directory, which may itself be a link."""
    return Path(os.path.realpath(path.parent), path.name)


def _twice(name: object) -> InputError:
    return InputError(name, "is given for two outputs", "Give each its own file")


_current: ContextVar[Transaction | None] = ContextVar("transaction", default=None)


@contextmanager
def transaction(*, guards_data: bool = True) -> Iterator[Transaction]:
    """Starts a transaction, or joins the one in progress. `guards_data` protects data lists."""
    if outer := _current.get():
        yield outer
        return
    files = Transaction(guards_data=guards_data)
    token = _current.set(files)
    try:
        yield files
        files.commit()
    finally:
        _current.reset(token)
        files.discard()


@contextmanager
def outside_transaction() -> Iterator[None]:
    """Sets the transaction aside, as for a checkpoint, which must outlive the job's failure."""
    token = _current.set(None)
    try:
        yield
    finally:
        _current.reset(token)


def note_input(name: str | os.PathLike[str]) -> None:
    """Protects an input that is not opened through `streams`, or not yet."""
    if files := _current.get():
        files.note_input(name)
