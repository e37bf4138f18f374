"""Times functions and processes."""

from __future__ import annotations

import os
import re
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

from kaldijud.base import simd

KALDIJUD = (sys.executable, "-m", "kaldijud")

# A child's peak memory starts from its parent's, so a small process has to start the command.
_LAUNCHER = """
import os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.spawnvp(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0)
print(f"\\n{usage.ru_utime + usage.ru_stime} {time.perf_counter() - start} {usage.ru_maxrss}")
sys.exit(status != 0)
"""
_PRODUCT = """
import numpy, time, timeit
a, out = numpy.ones((2, {size}, {size}), numpy.float32)
product = lambda: numpy.matmul(a, a, out=out)
print(2 * {size}**3 / min(timeit.repeat(product, timer=time.process_time, number=1, repeat=10)))
"""


class CommandError(Exception):
    pass


class Usage(NamedTuple):
    cpu: float  # seconds, of the process and its children
    wall: float
    megabytes: float  # peak resident memory
    output: str


def process(*command: object, cwd: Path | None = None, **environment: str) -> Usage:
    words = [str(word) for word in command]
    result = subprocess.run(
        [sys.executable, "-S", "-c", _LAUNCHER, *words],
        cwd=cwd,
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    if result.returncode:
        raise CommandError(f"{' '.join(words)} failed:\n{result.stderr}")
    output, *figures = result.stdout.rsplit("\n", 2)
    cpu, wall, peak = map(float, figures[0].split())
    return Usage(cpu, wall, peak * (1 if sys.platform == "darwin" else 1024) / 1e6, output)


def private_bytes() -> int | None:
    """The memory that this process has written to, and shares with no other. Only Linux tells."""
    details = Path("/proc/self/smaps_rollup")
    if not details.exists():
        return None
    return 1024 * int(re.findall(r"Private_Dirty: +(\d+)", details.read_text())[0])


def cpu_time(work: Callable[[], object], budget: float) -> float:
    """The best of as many runs as it takes to spend `budget` seconds."""
    times: list[float] = []
    while not times or sum(times) < budget:
        start = time.process_time()
        work()
        times.append(max(time.process_time() - start, 1e-6))
    return min(times)


@contextmanager
def using(instruction_set: str) -> Iterator[None]:
    with patch.dict(os.environ, KALDIJUD_SIMD=instruction_set):
        simd.kernels.cache_clear()
        yield
    simd.kernels.cache_clear()


def product_rate(instruction_set: str, size: int) -> float:
    """Operations a second in NumPy's single-precision product, held to the same instructions."""
    core = {"OPENBLAS_CORETYPE": "Haswell"} if instruction_set == "avx2" else {}
    return float(process(sys.executable, "-c", _PRODUCT.format(size=size), cwd=None, **core).output)
