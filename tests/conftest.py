import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest

from kaldijud.base import simd


@pytest.fixture(params=simd.available())
def instruction_set(request, monkeypatch):
    """Runs the test on each build of the kernels that this machine can run."""
    monkeypatch.setenv("KALDIJUD_SIMD", request.param)
    simd.kernels.cache_clear()
    yield request.param
    simd.kernels.cache_clear()
