"""The aligned utterances that training learns from."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

from kaldijud.base.errors import UtteranceError
from kaldijud.base.kernel_types import Floats
from kaldijud.formats.data.data_dir import DataDir
from kaldijud.formats.model.alignments import Alignments
from kaldijud.models.acoustic import Model
from kaldijud.models.utterance import Utterance

_SAMPLED_UTTERANCES = 20


class Batch(NamedTuple):
    """Some of one speaker's utterances, each with its alignment."""

    utterances: list[Utterance]
    failures: list[UtteranceError]
    frame_weights: dict[str, Floats]  # (T,) by key, for those whose frames do not all count


class TrainingData(Protocol):
    path: Path

    def batches(self, size: int) -> Iterator[list[str]]:
        """Yields each speaker's keys, in runs of at most `size`."""

    def load(self, keys: Sequence[str], *, with_samples: bool) -> Batch: ...


class AlignedDataDir:
    """A Kaldi data directory with a directory of its alignments."""

    def __init__(self, data_dir: Path, ali_dir: Path, model: Model) -> None:
        self.path, self._data = data_dir, DataDir(data_dir, model.front_end)
        self._alignments, self.keys = Alignments(ali_dir, model), self._data.keys

    def batches(self, size: int) -> Iterator[list[str]]:
        return self._data.batches(size)

    def load(self, keys: Sequence[str], *, with_samples: bool) -> Batch:
        loaded, failures = self._data.load(keys, with_samples=with_samples)
        return Batch(self._alignments.attach_all(loaded, failures), failures, {})

    def identity(self) -> tuple[tuple[object, ...], Iterator[bytes]]:
        """Returns what tells this data from other data: some values, and a sample of features."""
        sample = self.keys[:: -(-len(self.keys) // _SAMPLED_UTTERANCES)]
        features = (u.statics.tobytes() for key in sample for u in self._data.load([key])[0])
        return (self._alignments.checksum, self._data.speaker_of), features
