"""Directories that a job writes, in which nothing of an earlier run's may pass for this one's."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from kaldijud.base.errors import InputError
from kaldijud.formats.files.streams import make_directory, open_output
from kaldijud.formats.files.transaction import is_data_directory, note_input, transaction

_CONFIG = "conf/mfcc.conf"
# All that Kaldi's steps, or ours, would apply to a final.mdl that they find beside it.
_MODEL_FILES = (
    *("final.mdl", "final.alimdl", "final.fmllr_mdl", "final.rescore_mdl", "final.occs"),
    *("final.mat", "full.mat", "final.fmpe", "final.ubm", "final.dubm", "final.lvtln"),
    *("fmllr.basis", "cmvn_opts", "delta_opts", "splice_opts", "tree", "phones.txt"),
    *("trans.[0-9]*", "raw_trans.[0-9]*", "vecs.[0-9]*", "gselect.*.gz", "likelihoods"),
    "jud_classes",
)


@contextmanager
def output_directory(
    directory: Path, names: Iterable[str], *, is_own_data: bool = False
) -> Iterator[None]:
    """Makes a directory, where each name or glob that the block does not write is removed."""
    if not is_own_data and is_data_directory(directory):
        cause = "is a data directory, whose files would be lost"
        raise InputError(directory, cause, "Write to another")
    with transaction() as files:
        for name in names:
            for path in sorted(directory.glob(name)) if "*" in name else [directory / name]:
                files.reserve(path)
        is_new = not directory.exists()
        make_directory(directory)  # now, so that a bad path is said before the work
        try:
            yield
        except BaseException:
            if is_new:
                with suppress(OSError):
                    directory.rmdir()
            raise


@contextmanager
def model_directory(
    directory: Path, source: Path, carried: Iterable[str], also: Iterable[str] = ()
) -> Iterator[None]:
    """Makes a directory for the block's final.mdl, and copies the source's `carried` files."""
    if directory.resolve() == source.resolve():
        cause = "is also an input, whose model would be lost"
        raise InputError(directory, cause, "Write to another")
    with transaction() as files:
        for path in source.iterdir():  # It stays whole, even where its files are links to these.
            note_input(path)
        names, carried = [*_MODEL_FILES, *also], list(carried)
        # Without a model beside it, a config may be a recipe's.
        config = directory / _CONFIG
        if not config.exists() or ((directory / "final.mdl").exists() and not files.reads(config)):
            names.append(_CONFIG)
            carried.append(_CONFIG)
        with output_directory(directory, names):
            yield
            for name in carried:
                if (source / name).is_file():
                    copy_file(source / name, directory / name)


def copy_file(source: Path, target: Path) -> None:
    make_directory(target.parent)
    with open_output(target) as stream:
        stream.write(source.read_bytes())
