"""A model's zip, which anyone may have made."""

from __future__ import annotations

import posixpath
import shutil
import stat
import zipfile
import zlib
from collections.abc import Collection
from pathlib import Path, PurePosixPath, PureWindowsPath

from kaldijud.base.errors import InputError
from kaldijud.formats.files.streams import write_failure

MAX_UNPACKED_BYTES = 1 << 30
_GZIP_MAGIC = b"\x1f\x8b"
_AGAIN = "Download the model again, or give its unpacked folder"


def unpack(archive: Path, mark: str, names: Collection[str], directory: Path) -> None:
    """Copies the files `names`, relative to the folder that holds `mark`, into `directory`.

    No path from the zip is ever written to.
    """
    try:
        with zipfile.ZipFile(archive) as zipped:
            members = _checked_members(zipped, archive)
            homes = [path.parent for path in members if path.name == mark]
            if len(homes) != 1:
                cause = f"holds {len(homes) or 'no'} files named {mark}"
                raise InputError(archive, cause, "Give the zip of one acoustic model")
            for name in names:
                member = members.get(PurePosixPath(posixpath.normpath(homes[0] / name)))
                if member and not (target := directory / posixpath.basename(name)).exists():
                    _copy(zipped, member, archive, target)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError) as error:
        reason = getattr(error, "strerror", None) or "it is not a zip, or it is damaged"
        raise InputError(archive, f"cannot be read ({reason})", _AGAIN) from error


def _checked_members(
    zipped: zipfile.ZipFile, archive: Path
) -> dict[PurePosixPath, zipfile.ZipInfo]:
    members = {}
    for member in zipped.infolist():
        path = PureWindowsPath(member.filename)  # which takes either slash, and knows drives
        if path.anchor or ".." in path.parts or stat.S_ISLNK(member.external_attr >> 16):
            cause = f"{member.filename[:80]!a} is a link, or a path that leaves its folder"
            raise InputError(archive, cause, "Get the model from a source that you trust")
        if not member.is_dir():
            members[PurePosixPath(*path.parts)] = member
    # zipfile never gives more than a member's stated size.
    if (size := sum(member.file_size for member in zipped.infolist())) > MAX_UNPACKED_BYTES:
        cause = f"unpacks to {size >> 20} MiB, and the limit is {MAX_UNPACKED_BYTES >> 20} MiB"
        raise InputError(archive, cause, "If you trust it, unpack it and give the folder")
    return members


def _copy(zipped: zipfile.ZipFile, member: zipfile.ZipInfo, archive: Path, target: Path) -> None:
    # The other methods, and gzip within the zip, can swell in memory whatever size is stated.
    if member.flag_bits & 1 or member.compress_type not in (0, zipfile.ZIP_DEFLATED):
        raise InputError(archive, f"its {target.name} is encrypted or oddly compressed", _AGAIN)
    with zipped.open(member) as source:
        if (head := source.read(2)) == _GZIP_MAGIC:
            raise InputError(archive, f"its {target.name} is compressed twice", _AGAIN)
        try:
            with open(target, "xb") as copy:
                copy.write(head)
                shutil.copyfileobj(source, copy)
        except OSError as error:
            raise write_failure(target, error) from error
