"""An MFA model, zipped or not, presented as the Kaldi model directory that it amounts to.

That directory is temporary, and lasts as long as the process.
"""

from __future__ import annotations

import atexit
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache
from itertools import product
from pathlib import Path

from kaldijud.base.errors import InputError
from kaldijud.formats.data.feature_config import read_cepstra, read_pitch
from kaldijud.formats.files import text
from kaldijud.formats.files.existence import is_present
from kaldijud.formats.files.reader import read_matrix
from kaldijud.formats.files.streams import Filename, is_command, write_failure
from kaldijud.formats.files.transaction import note_input
from kaldijud.formats.model import phone_files
from kaldijud.formats.model.mfa import archive, metadata
from kaldijud.formats.model.mfa.fields import REMEDY
from kaldijud.formats.model.mfa.language_files import RULES_FILES, read_language
from kaldijud.formats.model.model_file import read_model_file
from kaldijud.models.acoustic import Model
from kaldijud.models.language import Language

_MODEL, _CONFIG, _PITCH_CONFIG = "final.mdl", "conf/mfcc.conf", "conf/online_pitch.conf"
_KALDI_FILES = (_MODEL, "final.alimdl", "final.occs", "tree", "phones.txt", "lda.mat")
_FILES = (*_KALDI_FILES, *metadata.FILES, *RULES_FILES)


def find_mfa_model(path: Filename) -> Path | None:
    """The zip or the folder, where `path` is an MFA model or a file in the folder of one."""
    if path == "-" or is_command(path):
        return None
    path = Path(path)
    if os.path.isfile(path):
        return path if _is_zip(path) else _as_folder(path.parent)
    with suppress(OSError, ValueError):
        # `unzip -d` leaves it one folder down, and MFA 3.4 keeps it in acoustic/.
        if not os.path.lexists(path / _MODEL):
            inner = [folder for folder in path.iterdir() if _as_folder(folder)]
            return inner[0] if len(inner) == 1 else _as_folder(path)
    return _as_folder(path)


def _is_zip(path: Path) -> bool:
    with suppress(OSError), open(path, "rb") as stream:
        return path.suffix.lower() == ".zip" or stream.read(4) == b"PK\3\4"
    return False


def _as_folder(path: Path) -> Path | None:
    has_metadata = any(os.path.lexists(path / name) for name in metadata.FILES)
    return path if has_metadata and not os.path.exists(path / "cmvn_opts") else None


def load_mfa_model(source: Path, path: Filename, load: Callable[[Filename, Path], Model]) -> Model:
    """Loads the zip or folder `source`, which the user named as `path`.

    `load` reads a model, given its file and its Kaldi directory.
    """
    files = _files_in(source) if source.is_dir() else [source]
    for file in files:
        note_input(file)
    stamps = tuple((s.st_ino, s.st_size, s.st_mtime_ns) for s in map(os.stat, files))
    directory, language = _kaldi_directory(source, source.resolve(), stamps)
    is_whole = os.path.isdir(path) or Path(path) == source
    with _named_as(source, directory):
        model = load(directory / _MODEL if is_whole else path, directory)
    origin = model.front_end.cepstra_source
    for config in (_CONFIG, _PITCH_CONFIG):
        origin = origin.replace(str(directory / config), "its metadata")
    return replace(
        model,
        name=str(path),
        front_end=replace(model.front_end, cepstra_source=origin),
        unadapted_name=model.unadapted_name.replace(str(directory), str(source)),
        language=language,
    )


def _files_in(folder: Path) -> list[Path]:
    names = [name for name in _FILES if folder.name == "acoustic" or not name.startswith("..")]
    return list(filter(is_present, (folder / name for name in names)))


@contextmanager
def _named_as(source: Path, directory: Path) -> Iterator[None]:
    """Makes errors name the user's files, and not those that stand for them."""
    try:
        yield
    except InputError as error:
        names = {
            directory / _CONFIG: f"{source}'s metadata",
            directory / _PITCH_CONFIG: f"{source}'s metadata",
            directory / "final.mat": source / "lda.mat",
            directory: source,
        }
        parts = [error.source, error.cause, error.remedy]
        for ours, theirs in names.items():
            parts = [part.replace(str(ours), str(theirs)) for part in parts]
        raise InputError(*parts) from error


@cache
def _kaldi_directory(source: Path, _resolved: Path, _stamps: object) -> tuple[Path, Language]:
    """Makes the directory once for each state of the user's files, which `_stamps` tell apart."""
    try:
        directory = Path(tempfile.mkdtemp(prefix="kaldijud-model-"))
    except OSError as error:
        raise write_failure("the temporary directory ($TMPDIR)", error) from error
    atexit.register(_remove, directory, os.getpid())
    try:
        with _named_as(source, directory):
            if source.is_dir():
                for name, file in {file.name: file for file in _files_in(source)}.items():
                    (directory / name).symlink_to(file.resolve())
            else:
                archive.unpack(source, _MODEL, _FILES, directory)
            meta = _read_metadata(directory)
            language = read_language(meta.fields, directory / RULES_FILES[0], source)
            _translate(directory, meta)
    except BaseException as error:
        _remove(directory, os.getpid())
        if isinstance(error, OSError):
            raise write_failure(directory, error) from error
        raise
    return directory, language


def _remove(directory: Path, owner: int) -> None:
    if os.getpid() == owner:  # A forked job must leave it to the others.
        shutil.rmtree(directory, ignore_errors=True)


def _read_metadata(directory: Path) -> metadata.Metadata:
    stated = [directory / name for name in metadata.FILES if (directory / name).exists()]
    if not stated:
        cause = "has no meta.json or meta.yaml to state its front end"
        raise InputError(directory, cause, "Give an MFA model, or unpack a Kaldi model's folder")
    return metadata.Metadata(stated[0])


def _translate(directory: Path, meta: metadata.Metadata) -> None:
    """Replaces the metadata by the files in which Kaldi says the same."""
    _write_options(directory / _CONFIG, meta.mfcc_options())
    read_cepstra(directory / _CONFIG)  # now, as a given config would hide a fault in this one
    pitch_count = _translate_transform(directory, meta)
    if pitch_count:
        _write_options(directory / _PITCH_CONFIG, meta.pitch_options(pitch_count))
        read_pitch(directory / _PITCH_CONFIG)
    _write_options(directory / "cmvn_opts", meta.cmvn_options(pitch_count))
    if not (directory / "phones.txt").exists():
        _write(directory / "phones.txt", (f"{p} {n}" for p, n in meta.phone_numbers().items()))
    _write(directory / phone_files.SILENCE, [meta.silence_phone])
    _write(directory / phone_files.SPOKEN_NOISE, [meta.spoken_noise_phone])
    _write(directory / phone_files.PAUSES, phone_files.pause_lines(meta.pauses))
    for name in metadata.FILES:
        (directory / name).unlink(missing_ok=True)


def _translate_transform(directory: Path, meta: metadata.Metadata) -> int:
    """Writes the files for any LDA transform, and returns the number of pitch features.

    The matrix decides between splicing and deltas, as MFA does not keep those fields true.
    """
    matrix, counts = directory / "lda.mat", meta.pitch_counts()
    if matrix.exists():
        inputs, contexts = read_matrix(matrix).shape[1], meta.splice_contexts()
    elif meta.uses_pitch:  # With its two orders of deltas, a frame is as wide as three.
        inputs, contexts = read_model_file(directory / _MODEL)[1].dimension, [(1, 1)]
    else:
        return 0
    for (left, right), count in product(contexts, counts):
        if inputs - (left + 1 + right) * (meta.num_cepstra + count) in (0, 1):
            break
    else:
        pitch = " or ".join(map(str, counts))
        cause = f"takes {inputs} features, which {meta.num_cepstra} cepstra and {pitch} of pitch"
        raise InputError(directory, f"{cause}, as its metadata states, cannot make", REMEDY)
    if matrix.exists():
        _write_options(directory / "splice_opts", {"left-context": left, "right-context": right})
        matrix.rename(directory / "final.mat")
    return count


def _write_options(path: Path, options: Mapping[str, object]) -> None:
    _write(path, (f"--{name}={value}".lower() for name, value in options.items()))


def _write(path: Path, lines: Iterable[str]) -> None:
    """Writes at once, whereas `open_output` would hold the file until the job ends."""
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(b"".join(text.encode(f"{line}\n") for line in lines))
