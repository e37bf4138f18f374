"""Text that a person saved, in whichever encoding their editor chose."""

from __future__ import annotations

import logging
import re
from pathlib import Path

from kaldijud.base.errors import InputError
from kaldijud.formats.files.streams import read_bytes

_log = logging.getLogger(__name__)
_REMEDY = "Save it as plain text in UTF-8"
_OTHER_FORMATS = {b"{\\rtf": "rich text", b"PK\3\4": "a zip or a Word file", b"%PDF-": "a PDF"}
_CONTROLS = re.compile(r"[\x00-\x08\x0e-\x19\x1b]")


def read_typed_text(path: Path) -> str:
    """Reads UTF-8 or UTF-16, with or without a mark, or else Windows-1252. Lines end in LF."""
    data = read_bytes(path)  # which decodes UTF-16 that has a mark
    for start, kind in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise InputError(path, f"is {kind}", _REMEDY)
    even, odd = data[::2].count(0), data[1::2].count(0)  # UTF-16 has zeros on one side,
    try:
        if min(even, odd) * 4 + 1 < max(even, odd):  # as the high bytes of spaces are
            typed = data.decode("utf-16-le" if odd > even else "utf-16-be")
        else:
            typed = data.decode()
    except UnicodeDecodeError:
        typed = data.decode("cp1252", "replace")
        if not _CONTROLS.search(typed):
            _log.warning("%s is not UTF-8 or UTF-16, and is read as Windows-1252.", path)
    if _CONTROLS.search(typed):
        raise InputError(path, "holds binary data where text is expected", _REMEDY)
    return re.sub(r"\r\n?", "\n", typed).replace("\ufeff", "").rstrip("\x1a")
