"""Copies a model with new Gaussians, as the kind that it is: MFA's zip or folder, or Kaldi's."""

import os
import zipfile
import zlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path, PurePosixPath

from kaldijud.base.errors import InputError
from kaldijud.formats.files.output_dirs import copy_file, model_directory, output_directory
from kaldijud.formats.files.streams import make_directory, open_output
from kaldijud.formats.files.transaction import is_data_directory, transaction
from kaldijud.formats.model import phone_files
from kaldijud.formats.model.mfa import metadata
from kaldijud.formats.model.mfa.directory import find_mfa_model
from kaldijud.formats.model.model_dir import FRONT_END_FILES
from kaldijud.models.acoustic import Model

_PHONE_FILES = (phone_files.SILENCE, phone_files.SPOKEN_NOISE, phone_files.PAUSES)
_KALDI_FILES = ("tree", "phones.txt", "final.occs", *FRONT_END_FILES, *_PHONE_FILES)
_MFA_FILES = ("final.alimdl", "lda.mat", "phones.txt", "rules.yaml", "cmvn_opts", *metadata.FILES)


class ModelCopy:
    """`given` is the path that `model` was loaded from. A bad `out` is refused before any work."""

    def __init__(self, given: Path, model: Model, out: Path, *, overwrite: bool) -> None:
        self._model, self._out = model, out
        self._home = find_mfa_model(given)  # the zip, or the folder of final.mdl; None for Kaldi's
        self._source = given if given.is_dir() else self._home or model.directory
        self._is_zip = self._source.is_file()
        if self._is_zip != (out.suffix.lower() == ".zip") or (self._is_zip and out.is_dir()):
            kind = "a zip, ending in .zip" if self._is_zip else "a folder"
            raise InputError(out, f"is not of the kind of {given}", f"Name {kind}")
        source, place = self._source.resolve(), out.resolve()
        if place == source or (self._home and source in place.parents):
            raise InputError(out, f"would change {given}", "Write to another place")
        if is_data_directory(out):
            raise InputError(out, "is a data directory", "Write to another place")
        is_taken = any(out.iterdir()) if out.is_dir() else os.path.lexists(out)
        if is_taken and not overwrite:
            raise InputError(out, "exists", "Give --overwrite, or write elsewhere")
        if out.is_file() and not self._is_zip:
            raise InputError(out, "is a file, where a folder is to be written", "Write elsewhere")
        if self._is_zip:
            _require_whole(self._source)
        with transaction() as files:
            for path in [out] if self._is_zip else out.glob("**/final.*mdl"):
                files.protect(path)

    @transaction()
    def write(self, new_files: Mapping[str, Path]) -> None:
        """`new_files` take the place of those with their names beside final.mdl."""
        if self._is_zip:
            self._write_zip(new_files)
        elif self._home:
            self._write_mfa_folder(self._home.relative_to(self._source), new_files)
        else:
            self._write_kaldi_directory(new_files)

    def _write_zip(self, new_files: Mapping[str, Path]) -> None:
        """The folder within it takes the new zip's name, as in MFA's own."""
        make_directory(self._out.parent)
        with (
            zipfile.ZipFile(self._source) as old,
            open_output(self._out) as stream,
            zipfile.ZipFile(stream, "w") as new,
        ):
            members = {
                PurePosixPath(own.filename.replace("\\", "/")): own for own in old.infolist()
            }
            home = next(path.parent for path in members if path.name == "final.mdl")
            root = PurePosixPath(*home.parts[:1] if home.name != "acoustic" else home.parts[:-1])
            for path, member in members.items():
                if member.is_dir() or root not in path.parents:
                    continue
                name = f"{self._out.stem}/{path.relative_to(root)}"
                entry = zipfile.ZipInfo(name, member.date_time)
                entry.compress_type, entry.external_attr = zipfile.ZIP_DEFLATED, 0o644 << 16
                file = new_files.get(path.name) if path.parent == home else None
                new.writestr(entry, file.read_bytes() if file else old.read(member))

    def _write_mfa_folder(self, home: Path, new_files: Mapping[str, Path]) -> None:
        """Copies all the folder, which from MFA 3.4 also holds dictionaries and G2P models."""
        found = {path.relative_to(self._source): path for path in sorted(self._source.rglob("*"))}
        files = {
            name: path
            for name, path in found.items()
            if path.is_file() and not any(part.startswith(".") for part in name.parts)
        }
        files |= {home / name: path for name, path in new_files.items()}
        with output_directory(self._out, [str(home / name) for name in _MFA_FILES]):
            for name, path in files.items():
                copy_file(path, self._out / name)

    def _write_kaldi_directory(self, new_files: Mapping[str, Path]) -> None:
        """It also gets the phones.txt and the configs that were found outside the source."""
        source, out = self._source, self._out
        of_cepstra, _, of_pitch = self._model.front_end.cepstra_source.partition("; pitch from ")
        files = {f"conf/{Path(name).name}": Path(name) for name in of_pitch.split(" and ")}
        if not (source / "conf/mfcc.conf").is_file():
            files["conf/mfcc.conf"] = Path(of_cepstra.removeprefix("from "))
        files = {name: path for name, path in files.items() if os.path.isfile(path)}
        if not (source / "phones.txt").is_file() and (tables := list(source.glob("*/phones.txt"))):
            files["phones.txt"] = min(tables)
        with model_directory(out, source, _KALDI_FILES, _PHONE_FILES):
            for name, path in {**files, **new_files}.items():
                if path.resolve() != (out / name).resolve():
                    copy_file(path, out / name)


def _require_whole(archive: Path) -> None:
    """Checks the members that loading the model did not read, as they are to be copied."""
    with (
        suppress(zipfile.BadZipFile, zlib.error, EOFError, RuntimeError),
        zipfile.ZipFile(archive) as zipped,
    ):
        is_usual = all(own.compress_type in (0, zipfile.ZIP_DEFLATED) for own in zipped.infolist())
        if is_usual and zipped.testzip() is None:
            return
    cause = "holds a file that is damaged, encrypted or oddly compressed"
    raise InputError(archive, cause, "Download the model again, or give its unpacked folder")
