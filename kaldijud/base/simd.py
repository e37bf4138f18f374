"""Which build of the kernels runs: the fastest that the processor has, or KALDIJUD_SIMD's."""

import importlib
import os
from functools import cache
from types import ModuleType

from kaldijud.base.errors import InputError


@cache
def available() -> tuple[str, ...]:
    """Returns the instruction sets that this machine runs, fastest first."""
    return tuple(importlib.import_module("kaldijud.base._kernels_portable").instruction_sets())


def chosen() -> str:
    name = os.environ.get("KALDIJUD_SIMD") or available()[0]
    if name not in available():
        remedy = f"Unset it, or choose from {', '.join(available())}"
        raise InputError("KALDIJUD_SIMD", f"this machine cannot run '{name}'", remedy)
    return name


@cache
def kernels() -> ModuleType:
    return importlib.import_module(f"kaldijud.base._kernels_{chosen()}")
