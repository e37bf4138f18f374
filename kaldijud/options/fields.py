"""How an option is declared, so that the API and every command share one definition."""

import dataclasses
import inspect
import math
import numbers
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from kaldijud.base.errors import InputError

Value = TypeVar("Value")


@dataclass(frozen=True)
class Spec:
    kind: type  # bool, int, float, str or Path
    help: str
    choices: tuple[str, ...] = ()
    minimum: float = -math.inf
    maximum: float = math.inf

    def require(self, name: str, value: object) -> None:
        if remedy := self._remedy(value):
            raise InputError(name, f"cannot be {value!r}", remedy)

    def _remedy(self, value: object) -> str | None:
        """Says what a valid value is, if this one is not valid."""
        if self.kind is bool and not (_is_scalar(value) and value in (False, True)):
            return "Give True or False"
        if self.kind is Path and not isinstance(value, str | os.PathLike):
            return "Give a path"
        if self.choices and not (isinstance(value, str) and value in self.choices):
            return f"Choose from {', '.join(self.choices)}"
        if self.kind is str and not isinstance(value, str):
            return "Give a string"
        if self.kind in (int, float):
            is_number = isinstance(value, numbers.Integral if self.kind is int else numbers.Real)
            if not is_number or not self.minimum <= value <= self.maximum:  # type: ignore[operator]
                number = "a whole number" if self.kind is int else "a number"
                return f"Give {number} from {self.minimum:g} to {self.maximum:.10g}"
        return None


def _is_scalar(value: object) -> bool:
    """NumPy's booleans are not Numbers."""
    return isinstance(value, numbers.Number) or getattr(value, "shape", None) == ()


def option(default: Value, kind: type, help: str, **limits: Any) -> Value:
    """Declares a field whose flag is its name with dashes. None means "chosen for the model"."""
    return dataclasses.field(default=default, metadata={"spec": Spec(kind, help, **limits)})


def integer(default: Value, limits: tuple[int, int], help: str) -> Value:
    return option(default, int, help, minimum=limits[0], maximum=limits[1])


def real(default: Value, limits: tuple[float, float], help: str) -> Value:
    return option(default, float, help, minimum=limits[0], maximum=limits[1])


def choice(default: Value, choices: tuple[str, ...], help: str) -> Value:
    return option(default, str, help, choices=choices)


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def require_distinct(*groups: type) -> None:
    """A second declaration of an option would silently replace the first one's default."""
    classes = {base for group in groups for base in group.__mro__}
    names = [name for own in classes for name in inspect.get_annotations(own)]
    if repeated := {name for name in names if names.count(name) > 1}:
        raise TypeError(f"declared twice: {', '.join(sorted(repeated))}")


@dataclass(frozen=True, kw_only=True)
class OptionGroup:
    def __init_subclass__(cls) -> None:
        require_distinct(cls)

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if value is not None or field.default is not None:
                field.metadata["spec"].require(flag(field.name), value)
