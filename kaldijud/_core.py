"""The C++ kernels, in the build that kaldijud.simd chooses. _core.pyi gives their types."""

from kaldijud import simd


def __getattr__(name: str) -> object:
    if name.startswith("__"):
        raise AttributeError(name)
    return getattr(simd.kernels(), name)
