"""Kaldi's extended filenames: files, offsets, pipes and the standard streams.

A str is an extended filename, and may run a command. A Path is always a plain file.
"""

import codecs
import gzip
import io
import os
import re
import subprocess
import sys
import zlib
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, cast

from kaldijud.base.errors import InputError
from kaldijud.formats.files.transaction import Transaction, note_input, transaction

Filename = str | os.PathLike[str]

_GZIP_MAGIC = b"\x1f\x8b"
_KILLED_BY_CLOSED_PIPE = (-13, 141)


def is_command(name: Filename) -> bool:
    return isinstance(name, str) and name.rstrip().endswith("|")


@contextmanager
def open_input(name: Filename) -> Iterator[io.BufferedReader]:
    """Opens `file`, `file:offset`, `command |` or `-`. Gzip is unpacked; UTF-16 becomes UTF-8."""
    note_input(name)
    try:
        with _open_raw_input(name) as stream:
            start = stream.peek(2)[:2]
            if start == _GZIP_MAGIC:
                yield io.BufferedReader(cast(io.RawIOBase, gzip.GzipFile(fileobj=stream)))
            elif start in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
                yield from_memory(stream.read().decode("utf-16", "replace").encode())
            else:
                yield stream
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(name, "the gzipped data is damaged", "Make the file again") from error


def from_memory(data: bytes) -> io.BufferedReader:
    return io.BufferedReader(cast(io.RawIOBase, io.BytesIO(data)))


def read_bytes(name: Filename) -> bytes:
    with open_input(name) as stream:
        return stream.read()


def _open_raw_input(name: Filename) -> AbstractContextManager[io.BufferedReader]:
    if name == "-":
        return open(sys.stdin.fileno(), "rb", closefd=False)
    if is_command(name):
        return _command_output(str(name).rstrip()[:-1])
    located = re.fullmatch(r"(.+):(\d{1,18})", name) if isinstance(name, str) else None
    path = located[1] if located and not os.path.exists(name) else name
    try:
        stream = open(path, "rb")  # noqa: SIM115
        if located and path != name:
            stream.seek(int(located[2]))
    except (OSError, ValueError) as error:
        cause = f"cannot be read ({getattr(error, 'strerror', None) or error})"
        if isinstance(error, FileNotFoundError) and os.path.islink(path):
            cause = f"is a link to {os.readlink(path)}, which does not exist"
        remedy = "Check the path; relative paths start from the working directory"
        raise InputError(path, cause, remedy) from error
    return stream


def _command_failure(command: str, status: int) -> InputError:
    cause = f"the command failed with status {status}"
    return InputError(f"'{command.strip()}'", cause, "Run it alone to see why")


def _start(command: str, *, stdin: int | None, stdout: int | None) -> subprocess.Popen[bytes]:
    if "\0" in command:
        raise InputError(repr(command[:40]), "is binary data, not a command", "Check the scp file")
    return subprocess.Popen(command, shell=True, stdin=stdin, stdout=stdout)


@contextmanager
def _command_output(command: str) -> Iterator[io.BufferedReader]:
    process = _start(command, stdin=None, stdout=subprocess.PIPE)
    stream = cast(io.BufferedReader, process.stdout)

    def finish() -> None:
        stream.close()
        if process.wait() not in (0, *_KILLED_BY_CLOSED_PIPE):
            raise _command_failure(command, process.returncode)

    try:
        yield stream
    except InputError:
        finish()  # Where the command failed, that explains the bad data.
        raise
    except BaseException:
        process.terminate()
        with suppress(InputError):
            finish()
        raise
    finish()


@contextmanager
def open_output(name: Filename) -> Iterator[BinaryIO]:
    """Opens `file`, `| command` or `-`. `.gz` is gzipped.

    A file appears whole or not at all, when the transaction around it ends.
    """
    try:
        with transaction(guards_data=False) as files, _open_raw_output(name, files) as stream:
            if str(name).endswith(".gz") and not str(name).startswith("|"):
                with gzip.GzipFile("", "wb", 6, stream, mtime=0) as packed:
                    yield cast(BinaryIO, packed)
            else:
                yield stream
    except OSError as error:
        raise write_failure(name, error) from error


def write_failure(name: Filename, error: OSError) -> InputError:
    remedy = "Check the path, its permissions and the free disk space"
    if isinstance(error, BrokenPipeError):
        remedy = "See why the command that reads it stopped"
    shown = "standard output" if name == "-" else name
    return InputError(shown, f"cannot be written ({error.strerror or error})", remedy)


def make_directory(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise write_failure(path, error) from error


def _open_raw_output(name: Filename, files: Transaction) -> AbstractContextManager[BinaryIO]:
    if name == "-":
        files.note_stream(sys.stdout.fileno(), "standard output")
        return open(sys.stdout.fileno(), "wb", closefd=False)
    if isinstance(name, str) and name.startswith("|"):
        return _command_input(name[1:])
    if re.fullmatch(r"/dev/(stdout|stderr|fd/\d+)", str(name)):
        with open(name, "ab") as stream:  # It may stand for a file that the shell has opened.
            files.note_stream(stream.fileno(), name)
        return open(name, "ab")
    if os.path.exists(name) and not os.path.isfile(name):
        return open(name, "wb")  # A device or a named pipe must not be replaced.
    return _staged_file(Path(name), files)


@contextmanager
def _staged_file(path: Path, files: Transaction) -> Iterator[BinaryIO]:
    partial = files.stage(path)
    try:
        with open(partial, "xb") as stream:
            yield stream
    except BaseException:
        partial.unlink(missing_ok=True)
        raise
    files.finish(path)


@contextmanager
def _command_input(command: str) -> Iterator[BinaryIO]:
    process = _start(command, stdin=subprocess.PIPE, stdout=None)
    try:
        with cast(BinaryIO, process.stdin) as stream:
            yield stream
    except BrokenPipeError:
        if process.wait() == 0:
            raise
    finally:
        process.wait()
    if process.returncode:
        raise _command_failure(command, process.returncode)
