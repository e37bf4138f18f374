"""The errors that bad input raises."""

import os
from typing import TypeVar

_Value = TypeVar("_Value")


class InputError(ValueError):
    """Input that cannot be used. The message names the source, the cause and the remedy."""

    def __init__(self, source: object, cause: str, remedy: str) -> None:
        super().__init__(str(source), cause, remedy)
        self.source, self.cause, self.remedy = str(source), cause, remedy

    def __str__(self) -> str:
        return f"{self.source}: {self.cause}. {self.remedy}."


class UtteranceError(InputError):
    """A fault in one utterance, which a job reports and skips."""


class MismatchError(UtteranceError):
    """An utterance does not fit the front end. If no utterance does, the job stops."""


def require_type(value: _Value, kinds: type | tuple[type, ...], name: str, remedy: str) -> _Value:
    """Checks the type of an argument of the public API, and returns the argument."""
    if not isinstance(value, kinds):
        raise InputError(name, f"cannot be of type {type(value).__name__}", remedy)
    return value


def require_path(value: _Value, name: str) -> _Value:
    return require_type(value, (str, os.PathLike), name, "Give a path")


def printable(name: str) -> str:
    """Returns the name with escapes for control characters and for bytes that are not UTF-8."""
    decoded = name.encode("utf-8", "surrogateescape").decode("utf-8", "backslashreplace")
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in decoded)
