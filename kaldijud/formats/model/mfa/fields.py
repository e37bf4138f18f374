"""The JSON and YAML files of an MFA model, whose fields anyone may have written."""

from __future__ import annotations

import json
import math
from pathlib import Path
from typing import Any, TypeVar

from kaldijud.base.errors import InputError
from kaldijud.formats.files import text
from kaldijud.formats.files.streams import read_bytes

Value = TypeVar("Value", bool, int, float, str)

REMEDY = "Give an acoustic model as MFA wrote it"
_MAX_BYTES = 1 << 22
_NULLS = (None, "", "~", "null")


class Fields:
    """Nested fields, with the path of the file that errors should name."""

    def __init__(self, path: Path, content: object) -> None:
        self.path, self._content = path, content

    @classmethod
    def read(cls, path: Path) -> Fields:
        import yaml  # It is slow to import, and most models do not need it.

        if len(data := read_bytes(path)) > _MAX_BYTES:
            raise InputError(path, f"is larger than {_MAX_BYTES >> 20} MiB", REMEDY)
        source = text.decode(data).lstrip("\ufeff")
        try:
            # The base loader builds no objects, and leaves phones such as `on` and `no` as text.
            is_json = path.suffix == ".json"
            return cls(path, json.loads(source) if is_json else yaml.load(source, yaml.BaseLoader))
        except (ValueError, yaml.YAMLError, RecursionError) as error:
            raise InputError(path, f"is not valid {path.suffix[1:].upper()}", REMEDY) from error

    def get(self, name: str) -> Any:
        """A field such as `features.dither`, unchecked, or None where it is missing or null."""
        found: Any = self._content
        for part in name.split("."):
            found = found.get(part) if isinstance(found, dict) else None
        return None if found in _NULLS else found

    def value(self, name: str, default: Value) -> Value:
        """A field as the type of its default."""
        if (found := self.get(name)) is None:
            return default
        try:
            if isinstance(found, (list, dict)):
                raise ValueError(name)
            if isinstance(default, bool):
                return {"true": True, "false": False}[str(found).lower()]
            if not isinstance(default, str) and not math.isfinite(found := float(found)):
                raise ValueError(name)
            return type(default)(found)
        except (KeyError, ValueError, OverflowError) as error:
            cause = f"{name} should be a value such as {json.dumps(default)}"
            raise InputError(self.path, cause, REMEDY) from error
