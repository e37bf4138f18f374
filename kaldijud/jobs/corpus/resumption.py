"""The outputs of a job over recordings, which a stopped run keeps and the next one completes."""

from __future__ import annotations

import logging
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from kaldijud.base.errors import InputError
from kaldijud.formats.aligner.corpus import Recording
from kaldijud.formats.files.journal import Journal, fingerprint, locked, stamp
from kaldijud.formats.files.streams import make_directory
from kaldijud.formats.files.transaction import outside_transaction, transaction

_log = logging.getLogger(__name__)
_JOURNAL = ".kaldijud-run"


class Outputs(NamedTuple):
    """Where a job writes."""

    folders: Sequence[Path]  # No other run may write into these meanwhile.
    files: Mapping[str, Sequence[Path]]  # of each recording, by its key
    lists: Sequence[Path]  # of all the recordings, written at the end


class Run:
    """What has been finished so far, by this run or by a stopped one with the same settings."""

    def __init__(
        self, recordings: Sequence[Recording], outputs: Outputs, journal: Journal | None
    ) -> None:
        self._outputs, self._journal = outputs, journal
        self._stamps = {r.key: fingerprint(r.passages, stamp(r.location)) for r in recordings}
        self.finished: dict[str, Any] = {
            key: record
            for key, (earlier, record) in (journal.records if journal else {}).items()
            if earlier == self._stamps.get(key) and all(map(Path.exists, outputs.files[key]))
        }

    @contextmanager
    def keeping(self, key: str, record: Any) -> Iterator[None]:
        """The block writes a recording's files, which appear at once.

        `record` is what the lists need of the recording, in values that JSON can hold.
        """
        # In this order, a file that exists beside a record is always that record's.
        _remove([*self._outputs.files[key], *self._outputs.lists])
        if self._journal:
            self._journal.add(key, [self._stamps[key], record])
        with outside_transaction(), transaction(guards_data=False):
            yield
        self.finished[key] = record

    @contextmanager
    def ending(self) -> Iterator[None]:
        """The block writes the lists. A recording that failed loses any files of an earlier run."""
        for key in self._outputs.files.keys() - self.finished.keys():
            _remove(self._outputs.files[key])
        with outside_transaction(), transaction(guards_data=False):
            yield
        if self._journal:
            self._journal.clear()


@contextmanager
def resumable(
    recordings: Sequence[Recording], outputs: Outputs, settings: object, *, overwrite: bool
) -> Iterator[Run]:
    """Checks and locks the outputs. `settings` are the plain values that decide the results."""
    paths = [*outputs.lists, *(path for own in outputs.files.values() for path in own)]
    paths = [path for path in paths if not _is_device(path)]
    if twice := [path for path, uses in Counter(map(os.path.abspath, paths)).items() if uses > 1]:
        raise InputError(twice[0], "is the name of two outputs", "Rename the recording or the file")
    locks = {folder: Path(os.path.realpath(folder), _JOURNAL) for folder in outputs.folders} | {
        path: path.with_name(f".{path.name[:200]}{_JOURNAL}")
        for path in outputs.lists
        if path.parent not in outputs.folders and not _is_device(path)
    }
    with transaction() as files, ExitStack() as stack:
        for path in paths:
            files.protect(path)
        stack.enter_context(_directories(list(locks.values())))
        guarded = {lock: name for name, lock in locks.items()}
        streams = [stack.enter_context(locked(lock, name)) for lock, name in guarded.items()]
        own_settings = fingerprint(version("kaldijud"), settings, [*map(os.path.abspath, locks)])
        journal = Journal(streams[0], own_settings) if streams else None
        started = journal.records if journal else {}
        ours = {path for key in started for path in outputs.files.get(key, ())}
        ours |= set(outputs.lists if started else ())
        _require_replaceable([path for path in paths if path not in ours], overwrite)
        stack.enter_context(_directories(paths))
        run = Run(recordings, outputs, journal)
        if run.finished:
            message = "%d of %d recordings were finished by a run that was stopped, and are kept"
            _log.info(message, len(run.finished), len(recordings))
        yield run


def _is_device(path: Path) -> bool:
    """Whether it is written as a stream, and never replaced."""
    is_special = os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))
    return is_special or str(path).startswith(("/dev/std", "/dev/fd/"))


def _remove(paths: Iterable[Path]) -> None:
    for path in paths:
        if not _is_device(path):
            path.unlink(missing_ok=True)


def _require_replaceable(paths: Sequence[Path], overwrite: bool) -> None:
    found = [path for path in paths if os.path.lexists(path)]
    if folder := next(filter(os.path.isdir, found), None):
        raise InputError(folder, "is a folder, where a file is to be written", "Write elsewhere")
    if found and not overwrite:
        others = f", as do {len(found) - 1} more of the outputs" * (len(found) > 1)
        raise InputError(found[0], f"exists{others}", "Give --overwrite, or write elsewhere")


@contextmanager
def _directories(paths: Sequence[Path]) -> Iterator[None]:
    """Makes the files' folders before the work, and afterwards removes new ones that are empty."""
    new = sorted(f for f in {f for path in paths for f in path.parents} if not os.path.exists(f))
    try:
        for folder in sorted({path.parent for path in paths}):
            make_directory(folder)
        yield
    finally:
        for folder in reversed(new):
            with suppress(OSError):
                folder.rmdir()
