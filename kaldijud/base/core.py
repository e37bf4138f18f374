"""The C++ kernels, in the build that simd.py chooses. core.pyi gives their types."""

from kaldijud.base import simd


def __getattr__(name: str) -> object:
    if name.startswith("__"):
        raise AttributeError(name)
    return getattr(simd.kernels(), name)
