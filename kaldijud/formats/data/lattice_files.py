"""Archives of Kaldi's state-level `Lattice`, in binary, and their division among jobs."""

import gzip
import re
import shutil
import struct
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from itertools import chain, pairwise
from pathlib import Path
from typing import BinaryIO, Protocol

import numpy as np

from kaldijud.base.errors import InputError
from kaldijud.base.kernel_types import Floats, Ints
from kaldijud.formats.files import text
from kaldijud.formats.files.streams import open_output, write_failure
from kaldijud.formats.files.transaction import transaction

# OpenFst's: magic number, FST type, arc type, version, flags, properties, start, states and arcs.
_HEADER = struct.Struct("<ii6si8siiQqqq")
_MAGIC, _VERSION, _EXPANDED_AND_MUTABLE = 2125659606, 2, 3
_STATE_FIELDS, _ARC_FIELDS = 4, 5  # of four bytes each
_BYTES_IN_MEMORY = 1 << 24


class Links(Protocol):
    """What is stored of a `search.lattice.Lattice`."""

    @property
    def sources(self) -> Ints: ...
    @property
    def targets(self) -> Ints: ...
    @property
    def transition_ids(self) -> Ints: ...
    @property
    def words(self) -> Ints: ...
    @property
    def graph_costs(self) -> Floats: ...
    @property
    def log_likelihoods(self) -> Floats: ...


class LatticeEntry:
    """One utterance's lattice, which is given in pieces.

    The header needs the number of states, so the pieces wait, in a temporary file if need be.
    """

    def __init__(self) -> None:
        self._body = tempfile.SpooledTemporaryFile(_BYTES_IN_MEMORY)  # noqa: SIM115
        self._num_states = self._num_arcs = 0

    def add(self, piece: Links) -> None:
        """Adds a piece that starts at the node where the one before it ends."""
        num_states, order = int(piece.targets[-1]), np.argsort(piece.sources, kind="stable")
        fields = np.zeros(_STATE_FIELDS * num_states + _ARC_FIELDS * len(order), "<i4")
        floats, counts = fields.view("<f4"), np.bincount(piece.sources, minlength=num_states)
        states = _STATE_FIELDS * np.arange(num_states) + _ARC_FIELDS * (counts.cumsum() - counts)
        floats[states] = floats[states + 1] = np.inf  # the two parts of the final weight
        fields[states + 2] = counts
        arcs = _STATE_FIELDS * (piece.sources[order] + 1) + _ARC_FIELDS * np.arange(len(order))
        fields[arcs], fields[arcs + 1] = piece.transition_ids[order], piece.words[order]
        floats[arcs + 2], floats[arcs + 3] = piece.graph_costs[order], -piece.log_likelihoods[order]
        fields[arcs + 4] = piece.targets[order] + self._num_states
        try:
            self._body.write(fields.tobytes())
        except OSError as error:
            raise write_failure(tempfile.gettempdir(), error) from error
        self._num_states += num_states
        self._num_arcs += len(order)

    def write(self, stream: BinaryIO | gzip.GzipFile, key: str) -> None:
        """Writes the entry into an archive, and frees it."""
        kinds = 6, b"vector", 8, b"lattice4"
        sizes = self._num_states + 1, self._num_arcs
        stream.write(text.encode(f"{key} "))
        stream.write(_HEADER.pack(_MAGIC, *kinds, _VERSION, 0, _EXPANDED_AND_MUTABLE, 0, *sizes))
        with self._body as body:
            body.seek(0)
            shutil.copyfileobj(body, stream)
        stream.write(bytes(4 * _STATE_FIELDS))  # The last state is final, and has no arcs.

    def pack(self, path: Path, key: str) -> None:
        """Writes the entry to a gzip file of its own, for `join_packed`."""
        try:
            with path.open("wb") as file, gzip.GzipFile("", "wb", 1, file, mtime=0) as stream:
                self.write(stream, key)
        except OSError as error:
            raise write_failure(path, error) from error


def open_archive(wspecifier: str) -> AbstractContextManager[BinaryIO]:
    """Opens the binary archive that a wspecifier names."""
    if not (named := re.fullmatch(r"(?:(?:b|n?f),)*ark(?:,(?:b|n?f))*:\s*(\S.*)", wspecifier)):
        remedy = "Give ark:FILE, and convert it with Kaldi's lattice-copy"
        raise InputError(f"'{wspecifier}'", "lattices are written only to a binary archive", remedy)
    return open_output(named[1].strip())


def join_packed(path: Path, parts: Iterable[Path]) -> None:
    """Moves packed entries into one archive. Gzip reads consecutive files as one."""
    try:
        with transaction() as files, open(files.stage(path), "xb") as stream:
            stream.write(gzip.compress(b"", mtime=0))  # A job can have no lattices.
            for part in parts:
                with part.open("rb") as source:
                    shutil.copyfileobj(source, stream)
                part.unlink()
    except OSError as error:
        raise write_failure(path, error) from error


def split_among_jobs(speaker_of: Mapping[str, str], jobs: int) -> list[list[str]]:
    """Returns the utterances of each job, as Kaldi's utils/split_data.sh divides them.

    Scripts pair lat.JOB.gz with the data of the same job. There are no more jobs than speakers.
    """
    by_speaker: dict[str, list[str]] = {}
    for key in sorted(speaker_of, key=text.encode):
        by_speaker.setdefault(speaker_of[key], []).append(key)
    groups = list(by_speaker.values())
    bounds = _balanced([len(group) for group in groups], min(jobs, len(groups)))
    return [sorted(chain(*groups[first:end]), key=text.encode) for first, end in pairwise(bounds)]


def _balanced(sizes: Sequence[int], jobs: int) -> list[int]:
    """Jobs start with as many speakers each, and pass on their last or first if that evens them."""
    totals = np.cumsum([0, *sizes])
    bounds, before = [-(-job * len(sizes) // jobs) for job in range(jobs + 1)], None
    while bounds != before:
        before = bounds.copy()
        for job in range(jobs):
            for edge, step in ((job + 1, -1), (job, 1)):
                if 0 < edge < jobs:
                    outer = totals[bounds[edge - 1]] + totals[bounds[edge + 1]]
                    now, moved = totals[bounds[edge]], totals[bounds[edge] + step]
                    bounds[edge] += step * bool(abs(outer - 2 * moved) < abs(outer - 2 * now))
    return bounds
