"""A Kaldi alignment directory: ali.1.gz, ali.2.gz, ..., and the final.mdl that made them."""

import os
import re
import tempfile
import weakref
import zlib
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from kaldijud.base.errors import InputError, UtteranceError
from kaldijud.base.kernel_types import Ints
from kaldijud.formats.files import text
from kaldijud.formats.files.reader import Reader, open_object
from kaldijud.formats.files.tables import read_table
from kaldijud.formats.model.transitions import read_transitions
from kaldijud.models.acoustic import Model
from kaldijud.models.utterance import Utterance

_REALIGN = "Align the data with this model, or with one that has its tree"


class Alignments:
    """The pdf of each frame, by utterance key, in any order.

    They wait in an unnamed temporary file, which keeps memory flat and which forked jobs can share.
    """

    def __init__(self, directory: Path, model: Model) -> None:
        self.directory, self._transitions = directory, model.transitions
        archives = _archives(directory)
        _check_tree(directory / "final.mdl", model)
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._places: dict[str, tuple[int, int]] = {}
        self.checksum = 0  # of every key and alignment
        for archive in archives:
            for key, ids in read_table(f"ark:{archive}", Reader.integer_list):
                if key in self._places:
                    cause = f"aligns '{key}', as an earlier archive does"
                    raise InputError(archive, cause, "Remove the archives of older runs")
                data = ids.astype(np.int32).tobytes()
                self._places[key] = (len(data), self._file.tell())
                self.checksum ^= zlib.crc32(text.encode(key) + data)
                self._file.write(data)
        self._file.flush()

    def pdfs(self, key: str) -> Ints:
        """Reads the (T,) pdfs of an utterance's frames."""
        if key not in self._places:
            raise UtteranceError(key, f"has no alignment in {self.directory}", "Align this data")
        ids = np.frombuffer(os.pread(self._file.fileno(), *self._places[key]), np.int32)
        return self._transitions.to_pdfs(ids, key)

    def attach_all(
        self, utterances: Iterable[Utterance], failures: list[UtteranceError]
    ) -> list[Utterance]:
        """Gives each utterance its alignment. Those that fail go to `failures` instead."""
        attached = []
        for utterance in utterances:
            try:
                pdfs, frames = self.pdfs(utterance.key), len(utterance.statics)
                if len(pdfs) != frames:
                    cause = f"has {frames} frames, but its alignment has {len(pdfs)}"
                    raise UtteranceError(utterance.key, cause, "Align these features")
                attached.append(replace(utterance, alignment=pdfs))
            except UtteranceError as error:
                failures.append(error)
        return attached


def _archives(directory: Path) -> list[Path]:
    """Lists the archives that num_jobs counts, as an older run may have left extra ones."""
    names = (re.fullmatch(r"ali\.([0-9]{1,9})\.gz", path.name) for path in directory.glob("ali.*"))
    jobs = sorted(int(name[1]) for name in names if name)
    if not jobs:
        raise InputError(directory, "has no ali.1.gz", "Give a directory of alignments")
    if (directory / "num_jobs").exists():
        count = " ".join(line for _, line in text.read_lines(directory / "num_jobs"))
        if not re.fullmatch(r"[1-9][0-9]{0,5}", count):
            raise InputError(directory / "num_jobs", "does not hold a count", "Correct it")
        jobs = list(range(1, int(count) + 1))
    return [directory / f"ali.{job}.gz" for job in jobs]


def _check_tree(aligner: Path, model: Model) -> None:
    if not aligner.exists():
        return
    with open_object(aligner) as reader:
        own = read_transitions(reader)
    if not np.array_equal(own.pdfs, model.transitions.pdfs):
        raise InputError(
            aligner.parent, f"was aligned with another tree than {model.name}'s", _REALIGN
        )
