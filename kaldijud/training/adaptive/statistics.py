"""What a pass over the data gathers, and its file. docs/files.md has the format."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kaldijud.base.errors import InputError
from kaldijud.base.kernel_types import Floats
from kaldijud.formats.files import writer
from kaldijud.formats.files.reader import open_object
from kaldijud.formats.files.streams import Filename, open_output

_VERSIONS = (1, 2)  # 2 holds the default method's moments, in place of derivatives

Sums = dict[str, Floats]  # matrices of doubles, by name


@dataclass(eq=False)
class Statistics:
    model_digest: str  # derivatives hold only at the model where they were taken
    method: str
    sums: Sums
    utterances: int = 0
    frames: int = 0
    log_likelihood: float = 0.0
    version: int = 1

    @property
    def per_frame(self) -> float:
        return self.log_likelihood / self.frames

    def describe(self) -> str:
        return f"log-likelihood {self.per_frame:.4f} per frame over {self.frames} frames"

    def add(self, other: Statistics) -> None:
        for name, total in self.sums.items():
            total += other.sums[name]
        self.utterances += other.utterances
        self.frames += other.frames
        self.log_likelihood += other.log_likelihood


def shapes_of(sums: Sums) -> dict[str, tuple[int, ...]]:
    return {name: matrix.shape for name, matrix in sums.items()}


def write_statistics(name: Filename, statistics: Statistics) -> None:
    totals = np.array([statistics.utterances, statistics.frames, statistics.log_likelihood])
    with open_output(name) as stream:
        stream.write(writer.BINARY_MARK + writer.tokens("<JatStatistics>"))
        stream.write(writer.integer(statistics.version))
        stream.write(writer.tokens("<Model>", statistics.model_digest))
        stream.write(writer.tokens("<Method>", statistics.method))
        stream.write(writer.tokens("<Totals>") + writer.array(totals, np.float64))
        for label, matrix in statistics.sums.items():
            stream.write(writer.tokens(label) + writer.array(matrix, np.float64))
        stream.write(writer.tokens("</JatStatistics>"))


def read_statistics(name: Filename) -> Statistics:
    with open_object(name) as reader:
        if not reader.accept("<JatStatistics>"):
            remedy = "Give a file from `kaldijud jat-accumulate` or `jat-sum`"
            raise InputError(name, "does not hold JAT statistics", remedy)
        if (version := reader.integer()) not in _VERSIONS:
            cause = f"holds statistics of version {version}, not 1 or 2"
            raise InputError(name, cause, "Accumulate them again with this kaldijud")
        reader.expect("<Model>")
        digest = reader.token()
        reader.expect("<Method>")
        method = reader.token()
        reader.expect("<Totals>")
        totals, sums = reader.vector(), Sums()
        while (label := reader.token()) != "</JatStatistics>":
            sums[label] = reader.matrix().astype(np.float64)
        is_finite = all(np.isfinite(values).all() for values in (totals, *sums.values()))
        if not is_finite or len(totals) != 3 or totals[:2].min() < 1:
            raise reader.error("its statistics are damaged")
    utterances, frames, log_likelihood = totals.tolist()
    return Statistics(digest, method, sums, int(utterances), int(frames), log_likelihood, version)


def sum_statistics(names: Sequence[Filename]) -> Statistics:
    total = read_statistics(names[0])
    kind = (total.model_digest, total.method, shapes_of(total.sums))
    for name in names[1:]:
        part = read_statistics(name)
        if (part.model_digest, part.method, shapes_of(part.sums)) != kind:
            cause = f"comes from another model or method than {names[0]}"
            raise InputError(name, cause, "Sum the statistics of one iteration")
        total.add(part)
    return total
