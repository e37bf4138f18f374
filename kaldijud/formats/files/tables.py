"""Kaldi's ark and scp tables, named by rspecifiers and wspecifiers."""

import codecs
import io
import logging
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import BinaryIO, Generic, TypeVar

import numpy as np

from kaldijud.base.errors import InputError
from kaldijud.base.kernel_types import Floats
from kaldijud.formats.files import text, writer
from kaldijud.formats.files.reader import Reader, open_object
from kaldijud.formats.files.streams import Filename, open_input, open_output, write_failure
from kaldijud.formats.files.transaction import outside_transaction, transaction

Value = TypeVar("Value")

_log = logging.getLogger(__name__)
_READ_FLAGS = {"b", "t", "o", "no", "s", "ns", "cs", "ncs", "p", "np", "bg"}
_WRITE_FLAGS = {"b", "t", "f", "nf", "p"}
_RANGE = re.compile(r"(.+)\[(?:(\d{1,9}):(\d{1,9})|:)?(?:,(?:(\d{1,9}):(\d{1,9})|:))?\]")
_ROW_RANGE_SLACK = 3  # Kaldi's allowance for rounded segment times
_MAX_KEY_BYTES = 4096


def _parse(specifier: str, allowed_flags: set[str]) -> tuple[list[str], set[str], str]:
    prefix, _, name = specifier.partition(":")
    words = [word.strip() for word in prefix.split(",")]
    kinds = [word for word in words if word in ("ark", "scp")]
    flags = set(words) - set(kinds)
    if not kinds or not name.strip() or not flags <= allowed_flags:
        remedy = "Write it as Kaldi does, such as ark:FILE, ark,t:- or scp:FILE"
        raise InputError(f"'{specifier}'", "is not a table specifier", remedy)
    return kinds, flags, name.strip()


def text_table_file(name: str) -> str:
    """The file in `ark:data/utt2spk`, as Kaldi's tools take it, or in plain `data/utt2spk`."""
    return re.sub(r"^(?:\w+,)*ark(?:,\w+)*:", "", name)


def read_table(rspecifier: str, read: Callable[[Reader], Value]) -> Iterator[tuple[str, Value]]:
    """Streams the entries. `read` is, say, Reader.matrix. The flag `p` skips unreadable ones."""
    kinds, flags, name = _parse(rspecifier, _READ_FLAGS)
    if len(kinds) > 1:
        raise InputError(f"'{rspecifier}'", "names two tables to read", "Give ark: or scp: alone")
    if kinds == ["scp"]:
        for key, location in text.read_keyed(name).items():
            with _reported("p" in flags):
                yield key, read_entry(location, read)
    else:
        with _reported("p" in flags):
            yield from _read_archive(name, read)


@contextmanager
def _reported(permissive: bool) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if not permissive:
            raise
        _log.warning("%s", error)


def read_entry(location: str, read: Callable[[Reader], Value]) -> Value:
    """The value of one scp line: an extended filename, with an optional range of a matrix."""
    ranged = _RANGE.fullmatch(location)
    with open_object(ranged[1] if ranged else location) as reader:
        value = read(reader)
    if not ranged:
        return value
    if not isinstance(value, np.ndarray) or value.ndim != 2:
        raise InputError(location, "has a range but is no matrix", "Remove the range")
    spans = []
    for axis, slack in enumerate((_ROW_RANGE_SLACK, 0)):
        first, last = ranged[2 + 2 * axis], ranged[3 + 2 * axis]
        if first and not int(first) <= int(last) < value.shape[axis] + slack:
            cause = f"the range does not fit a matrix of {value.shape[0]} by {value.shape[1]}"
            raise InputError(location, cause, "Correct the scp file")
        spans.append(slice(int(first), int(last) + 1) if first else slice(None))
    return value[tuple(spans)]  # type: ignore[return-value]


def _read_archive(name: Filename, read: Callable[[Reader], Value]) -> Iterator[tuple[str, Value]]:
    source = "standard input" if name == "-" else name
    seen = set()
    with open_input(name) as stream:
        while key := _read_key(stream, source):
            if key in seen:
                raise InputError(source, f"duplicate key '{key}'", "Keep one entry for it")
            seen.add(key)
            yield key, read(Reader(stream, f"{source} (at {key})"))


def _read_key(stream: io.BufferedReader, source: object) -> str:
    """Reads a key, which is empty at the end. A line break after it is left for the value."""
    key = b""
    while (byte := stream.peek(1)[:1]) and not (key and byte in b"\r\n"):
        stream.read(1)
        if byte.isspace():
            if key:
                break
        elif byte < b" " or len(key) > _MAX_KEY_BYTES:
            raise InputError(source, "is not a Kaldi archive", "Check the path and the ark: prefix")
        else:
            key = (key + byte).removeprefix(codecs.BOM_UTF8)
    return text.decode(key)


class Lookup(Generic[Value]):
    """A table read by key. With `s,cs`, or an scp file, it is never held in memory.

    `revisits` overrules `cs`, for a table whose keys may be speakers.
    """

    def __init__(
        self, rspecifier: str, read: Callable[[Reader], Value], *, revisits: bool = False
    ) -> None:
        kinds, flags, name = _parse(rspecifier, _READ_FLAGS)
        self.name = name
        self._read = read
        self._locations = text.read_keyed(name) if kinds == ["scp"] else None
        self._entries = read_table(rspecifier, read)
        self._held: dict[str, Value] = {}
        self._last_key = b""
        self._is_sorted, self._is_permissive = "s" in flags, "p" in flags
        self._forgets = self._is_sorted and "cs" in flags and not revisits

    def hold(self) -> None:
        """Reads all of an archive now."""
        if self._locations is None:
            self._held.update(self._entries)

    def get(self, key: str) -> Value | None:
        if self._locations is not None:
            with _reported(self._is_permissive):
                if key in self._locations:
                    return read_entry(self._locations[key], self._read)
            return None
        wanted = text.encode(key)
        while key not in self._held and not (self._is_sorted and self._last_key > wanted):
            entry = next(self._entries, None)
            if entry is None:
                break
            if self._is_sorted and text.encode(entry[0]) < self._last_key:
                cause = f"is marked as sorted, but '{entry[0]}' comes too late"
                raise InputError(self.name, cause, "Sort it, or drop the flag s")
            if self._forgets:
                self._held.clear()
            self._held[entry[0]] = entry[1]
            self._last_key = text.encode(entry[0])
        return self._held.get(key)


@contextmanager
def write_table(wspecifier: str) -> Iterator[Callable[[str, Floats], None]]:
    """Gives write(key, matrix or vector). Files appear only when the block ends without error."""
    kinds, flags, name = _parse(wspecifier, _WRITE_FLAGS)
    if kinds == ["scp"]:
        with outside_transaction():  # so that the files in this list do not count as inputs
            locations = text.read_keyed(name)
        with transaction():
            yield partial(_write_listed, locations, name, flags)
        return
    archive, _, script = name.partition(",") if len(kinds) == 2 else (name, "", "")
    if kinds != ["ark"] and not (kinds == ["ark", "scp"] and archive and script):
        raise InputError(f"'{wspecifier}'", "cannot be written", "Use ark:FILE or ark,scp:ARK,SCP")
    if script and (archive == "-" or archive.startswith("|") or archive.endswith(".gz")):
        remedy = "Write the archive to a plain file"
        raise InputError(f"'{wspecifier}'", "an scp file cannot point into a stream", remedy)
    with write_archive(archive, script or None, as_text="t" in flags) as write:
        yield write


def _write_listed(
    locations: dict[str, str], script: str, flags: set[str], key: str, values: Floats
) -> None:
    """Writes each entry to the place that the scp file of an `scp:` wspecifier gives it."""
    if key in locations:
        with open_output(locations[key]) as stream:
            _write_values(stream, values, as_text="t" in flags)
    elif "p" not in flags:
        raise InputError(script, f"has no line for '{key}'", "Add one, or write to ark:FILE")


def _write_values(stream: BinaryIO, values: Floats, *, as_text: bool) -> None:
    if as_text:
        stream.write(writer.text_array(values))
    else:
        writer.write_array(stream, values)


@contextmanager
def write_archive(
    archive: Filename, script: Filename | None = None, *, as_text: bool = False
) -> Iterator[Callable[[str, Floats], None]]:
    """Writes a table as `write_table` does, given the names of its files."""
    with ExitStack() as stack:
        # The index is closed last, so that it never points into an archive that is not there.
        index = stack.enter_context(open_output(script)) if script else None
        stream = stack.enter_context(open_output(archive))

        def write(key: str, values: Floats) -> None:
            try:
                stream.write(text.encode(f"{key} "))
                if index:
                    index.write(text.encode(f"{key} {archive}:{stream.tell()}\n"))
                _write_values(stream, values, as_text=as_text)
                stream.flush()
            except OSError as error:
                raise write_failure(archive, error) from error

        yield write
