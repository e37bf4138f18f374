"""Encodes Kaldi's tokens, numbers, vectors and matrices. The only module that imports kaldi-io."""

import io
import os
import struct
from contextlib import redirect_stderr, redirect_stdout
from functools import cache
from types import ModuleType, SimpleNamespace
from typing import BinaryIO

import numpy as np

from kaldijud.base.kernel_types import Floats

BINARY_MARK = b"\0B"


@cache
def _kaldi_io() -> ModuleType:
    """Imports kaldi-io, without the banner that it prints or its changes to the environment."""
    environment = dict(os.environ)
    with redirect_stderr(io.StringIO()), redirect_stdout(io.StringIO()):
        import kaldi_io
    for name in set(os.environ) - set(environment):
        del os.environ[name]
    os.environ.update(environment)
    module: ModuleType = kaldi_io
    return module


def tokens(*names: str) -> bytes:
    return "".join(f"{name} " for name in names).encode()


def integer(value: int) -> bytes:
    return struct.pack("<bi", 4, value)


def write_array(
    stream: BinaryIO, values: Floats, dtype: type[np.float32 | np.float64] = np.float32
) -> None:
    """Writes a binary vector or matrix, with the binary mark."""
    write = _kaldi_io().write_mat if values.ndim == 2 else _kaldi_io().write_vec_flt
    # kaldi-io insists on a mode, which not every stream has.
    write(SimpleNamespace(write=stream.write, mode="wb"), np.ascontiguousarray(values, dtype))


def array(values: Floats, dtype: type[np.float32 | np.float64] = np.float32) -> bytes:
    """A binary vector or matrix, without the binary mark."""
    buffer = io.BytesIO()
    write_array(buffer, values, dtype)
    return buffer.getvalue().removeprefix(BINARY_MARK)


def text_array(values: Floats) -> bytes:
    """A vector or matrix as text, with the digits that restore each 32-bit float exactly."""
    rows = np.atleast_2d(np.asarray(values, np.float32))
    template = "%.9g " * rows.shape[1]
    start = "\n  " if values.ndim == 2 else " "
    body = "".join(start + template % tuple(row) for row in rows.tolist())
    return f" [{body or ' '}]\n".encode()
