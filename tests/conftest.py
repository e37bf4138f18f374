import os
import tempfile

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["XDG_CACHE_HOME"] = tempfile.mkdtemp()  # so that tests never write to the user's

import pytest

from kaldijud.base import simd


@pytest.fixture(params=simd.available())
def instruction_set(request, monkeypatch):
    """Runs the test on each build of the kernels that this machine can run."""
    monkeypatch.setenv("KALDIJUD_SIMD", request.param)
    simd.kernels.cache_clear()
    yield request.param
    simd.kernels.cache_clear()
