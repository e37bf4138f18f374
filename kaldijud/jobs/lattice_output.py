"""The lattices of a decode directory: lat.JOB.gz and num_jobs."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from kaldijud.base.errors import InputError
from kaldijud.formats.data.lattice_files import LatticeEntry, join_packed, split_among_jobs
from kaldijud.formats.files import text
from kaldijud.formats.files.output_dirs import output_directory
from kaldijud.formats.files.streams import write_failure

# What steps/decode_jud.sh divides by its own num_jobs goes too.
_REPLACED = ("num_jobs", "lat.*.gz", "noise.[0-9]*.ark")


class LatticeFiles:
    """Keeps each utterance's lattice on disk, from any process, until all can be put in order."""

    def __init__(self, scratch: Path, keys: list[str], beam: float) -> None:
        self.beam = beam
        self._scratch, self._numbers = scratch, {key: index for index, key in enumerate(keys)}

    def path_of(self, key: str) -> Path:
        return self._scratch / str(self._numbers[key])

    def keep(self, key: str, entry: LatticeEntry) -> None:
        entry.pack(self.path_of(key), key)


@contextmanager
def lattice_files(
    decode_dir: Path, speaker_of: Mapping[str, str], jobs: int, beam: float
) -> Iterator[LatticeFiles]:
    """When the block succeeds, the lattices that it kept replace the directory's."""
    if (decode_dir / "final.mdl").exists():
        cause = "is a model's directory, whose num_jobs would be lost"
        raise InputError(decode_dir, cause, "Write the lattices to a directory below it")
    keys_of_jobs = split_among_jobs(speaker_of, jobs)
    names = [f"lat.{job}.gz" for job in range(1, len(keys_of_jobs) + 1)]
    with output_directory(decode_dir, (*_REPLACED, *names)):
        try:
            scratch = tempfile.TemporaryDirectory(prefix=".lattices.", dir=decode_dir)
        except OSError as error:
            raise write_failure(decode_dir, error) from error
        with scratch:
            files = LatticeFiles(Path(scratch.name), list(speaker_of), beam)
            yield files
            for name, keys in zip(names, keys_of_jobs, strict=True):
                join_packed(decode_dir / name, filter(Path.exists, map(files.path_of, keys)))
        text.write_lines(decode_dir / "num_jobs", [str(len(names))])
