"""Reads the tokens, numbers, vectors and matrices that Kaldi's objects are made of."""

import codecs
import io
import math
import os
import re
import stat
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kaldijud.base.errors import InputError
from kaldijud.base.kernel_types import Floats, Ints
from kaldijud.formats.files import compressed, text
from kaldijud.formats.files.streams import Filename, open_input

_MAX_TOKEN_BYTES = 4096
_BINARY_TOKEN = re.compile(rb"\S{0,64}\s")
_LINE = re.compile(rb"[^\r\n]*(\r\n?|\n)?")
_CHUNK_BYTES = 1 << 20
_FLOAT_TYPES = {"F": "<f4", "D": "<f8"}
_KINDS = {"V": "vector", "M": "matrix", "P": "packed matrix"}
_ALIGNMENTS = "a vector of integers, such as an alignment"
# What may stand in the place of a matrix in text, by its first token.
_NOT_MATRICES = {
    r"\d+$": _ALIGNMENTS,
    "RIF[FX]|fLaC|NIST_1A": "audio",
    "\udcd6\udcfd\udcb2~": "a lattice or graph",
}


class Reader:
    """Reads one object, binary or text, from the stream's place. Every size is checked."""

    def __init__(self, stream: io.BufferedReader, source: object) -> None:
        self.source = source
        self._stream = stream
        self._line: list[bytes] = []  # in text: the rest of the current line, reversed
        self._peeked: str | None = None
        self.binary = stream.peek(1)[:1] == b"\0"
        if self.binary and self.take(2) != b"\0B":
            raise self.error("is not in Kaldi's format")

    def error(self, cause: str) -> InputError:
        return InputError(self.source, cause, "Check the path, or make the file again")

    def take(self, count: int) -> bytes:
        """Reads `count` bytes. Memory grows with the data, and not with a header's claim."""
        if count < 0:
            raise self.error("a header gives a negative size")
        if count <= _CHUNK_BYTES:
            data = self._stream.read(count)
        elif self._is_file_shorter_than(count):
            data = b""
        else:
            chunks, left = [], count
            while left and (chunk := self._stream.read(min(left, _CHUNK_BYTES))):
                chunks.append(chunk)
                left -= len(chunk)
            data = b"".join(chunks)
        if len(data) < count:
            raise self.error(f"is truncated: it ends before the {count} bytes that should follow")
        return data

    def _is_file_shorter_than(self, count: int) -> bool:
        if not isinstance(self._stream.raw, io.FileIO):
            return False
        status = os.fstat(self._stream.fileno())
        return stat.S_ISREG(status.st_mode) and status.st_size - self._stream.tell() < count

    def array(self, dtype: str, *shape: int) -> NDArray[Any]:
        if min(shape) < 0:
            raise self.error("a header gives a negative size")
        size = math.prod(shape) * np.dtype(dtype).itemsize
        return np.frombuffer(self.take(size), dtype).reshape(shape)

    def peek_token(self) -> str:
        if self._peeked is None:
            self._peeked = self.token()
        return self._peeked

    def token(self) -> str:
        if self._peeked is not None:
            token, self._peeked = self._peeked, None
            return token
        if not self.binary:
            while not self._line:
                self._line = self._next_line()[::-1]
            return text.decode(self._line.pop())
        if whole := _BINARY_TOKEN.match(self._stream.peek(1)):  # nearly always in the buffer
            return text.decode(self._stream.read(whole.end())[:-1])
        word = bytearray()
        while not (byte := self.take(1)).isspace():
            word += byte
            if len(word) > _MAX_TOKEN_BYTES:
                raise self.error("is not in Kaldi's format")
        return text.decode(bytes(word))

    def _read_line(self) -> bytes:
        """Reads up to LF, CRLF or CR. A CRLF that the buffer splits leaves a blank line."""
        parts = []
        while (part := _LINE.match(self._stream.peek(1))) and part.end():
            parts.append(self._stream.read(part.end()))
            if part[1]:
                break
        return b"".join(parts)

    def _next_line(self) -> list[bytes]:
        line = self._read_line()
        if not line:
            raise self.error("is truncated: it ends in the middle of an object")
        return (
            line.removeprefix(codecs.BOM_UTF8).replace(b"[", b" [ ").replace(b"]", b" ] ").split()
        )

    def expect(self, *tokens: str) -> None:
        for expected in tokens:
            if (found := self.token()) != expected:
                raise self.error(f"has {found[:30]!a} where {expected} should be")

    def accept(self, token: str) -> bool:
        """Consumes the token if it comes next."""
        return self.peek_token() == token and self.token() == token

    def integer(self) -> int:
        if not self.binary:
            return int(self._numbers([text.encode(self.token())], np.int32)[0])
        size, value = struct.unpack("<bi", self.take(5))
        if abs(size) != 4:
            raise self.error("has no integer where one should be")
        return int(value)

    def integer_rows(self, rows: int, columns: int) -> list[list[int]]:
        """Reads rows of integers at once, as that many calls of `integer` would."""
        if not self.binary:
            return [[self.integer() for _ in range(columns)] for _ in range(rows)]
        tagged = self.array("i1,<i4", rows, columns)
        if np.any(abs(tagged["f0"]) != 4):
            raise self.error("has no integer where one should be")
        values: list[list[int]] = tagged["f1"].tolist()
        return values

    def real(self) -> float:
        if not self.binary:
            return float(self._numbers([text.encode(self.token())], np.float64)[0])
        size = self.take(1)[0]
        if size not in (4, 8):
            raise self.error("has no number where one should be")
        return float(self.array(f"<f{size}", 1)[0])

    def integers(self) -> Ints:
        """Reads an integer vector as a model holds it."""
        if self.binary:
            return self.array("<i4", self.integer())
        return self._numbers([field for row in self._text_rows() for field in row], np.int32)

    def integer_list(self) -> Ints:
        """Reads an integer vector as a table holds it, such as an alignment."""
        if not self.binary:
            fields = self._read_line().split()
            if fields == [b"["]:
                raise InputError(self.source, "holds a matrix", "Give a table of alignments")
            return self._numbers([field for field in fields if field not in b"[]"], np.int32)
        if self._stream.peek(1)[:1] != b"\4":
            raise InputError(self.source, "does not hold integers", "Give a table of alignments")
        tagged = self.array("u1", self.integer(), 5)
        return np.ascontiguousarray(tagged[:, 1:]).view("<i4").ravel()

    def vector(self) -> Floats:
        if self.binary:
            return self.array(self._float_type(self.token(), "V"), self.integer())
        rows = self._text_rows()
        if sum(map(bool, rows)) > 1:
            raise self._wrong_kind("matrix", "vector")
        return self._numbers([field for row in rows for field in row], np.float64)

    def matrix(self) -> Floats:
        if not self.binary:
            for pattern, found in _NOT_MATRICES.items():
                if re.match(pattern, self.peek_token()):
                    raise self._no_matrix(found)
            return self._text_matrix()
        if self._peeked is None and self._stream.peek(1)[:1] == b"\4":
            raise self._no_matrix(_ALIGNMENTS)
        token = self.token()
        if token in compressed.FORMATS:
            values = compressed.read(token, self.array)
            if not values.size and self._stream.peek(1)[:1] == b"\0":
                self.take(4)  # Kaldi writes the header of an empty one four bytes too long.
            return values
        return self.array(self._float_type(token, "M"), self.integer(), self.integer())

    def frames(self) -> Floats:
        """Reads a matrix of features, and refuses a vector, which in text looks like one frame."""
        if not self.binary and self.peek_token() == "[" and b"]" in self._line[:-1]:
            raise self._wrong_kind("vector", "matrix")
        return self.matrix()

    def symmetric_matrix(self) -> Floats:
        if self.binary:
            dtype, size = self._float_type(self.token(), "P"), self.integer()
            packed = self.array(dtype, size * (size + 1) // 2 if size >= 0 else size)
        else:
            packed = self._numbers([f for row in self._text_rows() for f in row], np.float64)
            size = int(np.sqrt(2 * len(packed)))
            if size * (size + 1) // 2 != len(packed):
                raise self.error("has a packed matrix that is not triangular")
        rows, cols = np.tril_indices(size)
        matrix = np.empty((size, size), packed.dtype)
        matrix[rows, cols] = matrix[cols, rows] = packed
        return matrix

    def _float_type(self, token: str, kind: str) -> str:
        if len(token) != 2 or token[0] not in _FLOAT_TYPES or token[1] not in _KINDS:
            raise self.error(f"has {token[:30]!a} where a {_KINDS[kind]} should be")
        if token[1] != kind:
            raise self._wrong_kind(_KINDS[token[1]], _KINDS[kind])
        return _FLOAT_TYPES[token[0]]

    def _wrong_kind(self, found: str, wanted: str) -> InputError:
        remedy = f"Give a table or file that holds a {wanted} here"
        return InputError(self.source, f"holds a {found}, not a {wanted}", remedy)

    def _no_matrix(self, found: str) -> InputError:
        remedy = "Give features, or the matrix that belongs here"
        return InputError(self.source, f"holds {found}, not a matrix", remedy)

    def _text_rows(self) -> list[list[bytes]]:
        """The fields between brackets, line by line."""
        self.expect("[")
        rows, fields = [], self._line[::-1]
        while b"]" not in fields:
            rows.append(fields)
            fields = self._next_line()
        end = fields.index(b"]")
        self._line = fields[:end:-1]
        return [*rows, fields[:end]]

    def _text_matrix(self) -> Floats:
        rows = [row for row in self._text_rows() if row]
        if len({len(row) for row in rows}) > 1:
            raise self.error("has a matrix whose rows differ in length")
        values = self._numbers([field for row in rows for field in row], np.float64)
        return values.reshape(len(rows), len(rows[0]) if rows else 0)

    def _numbers(self, fields: list[bytes], dtype: type[np.number[Any]]) -> NDArray[Any]:
        try:
            return np.array(list(map(int if dtype is np.int32 else float, fields)), dtype)
        except (ValueError, OverflowError) as error:
            raise self.error("has text where numbers should be") from error


@contextmanager
def open_object(name: Filename) -> Iterator[Reader]:
    with open_input(name) as stream:
        yield Reader(stream, name)


def read_matrix(name: Filename) -> Floats:
    with open_object(name) as reader:
        return reader.matrix()
