"""How an option is declared, so that the API and every command share one definition."""

from __future__ import annotations

import dataclasses
import math
import numbers
from dataclasses import dataclass
from typing import Any, TypeVar

from kaldijud.errors import InputError

Value = TypeVar("Value")


@dataclass(frozen=True)
class Spec:
    kind: type  # bool, int, float, str or Path
    help: str
    choices: tuple[str, ...] = ()
    minimum: float = -math.inf
    maximum: float = math.inf

    def fault(self, value: object) -> str | None:
        """What a valid value is, where this one is not."""
        if self.choices and value not in self.choices:
            return f"Choose from {', '.join(self.choices)}"
        if self.kind in (int, float):
            is_number = isinstance(value, numbers.Integral if self.kind is int else numbers.Real)
            if not is_number or not self.minimum <= value <= self.maximum:  # type: ignore[operator]
                number = "a whole number" if self.kind is int else "a number"
                return f"Give {number} from {self.minimum:g} to {self.maximum:.10g}"
        return None


def option(default: Value, kind: type, help: str, **limits: Any) -> Value:
    """A field whose flag is its name with dashes. None stands for "chosen for the model"."""
    return dataclasses.field(default=default, metadata={"spec": Spec(kind, help, **limits)})


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


@dataclass(frozen=True, kw_only=True)
class OptionGroup:
    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if value is None and field.default is None:
                continue
            if remedy := field.metadata["spec"].fault(value):
                raise InputError(flag(field.name), f"cannot be {value!r}", remedy)
