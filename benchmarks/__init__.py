"""Benchmarks. Run `python -m benchmarks` from the checkout."""

import os

from kaldijud.cli.main import THREAD_LIMITS

# Every figure is for one thread. BLAS reads these when NumPy is first imported.
os.environ.update(dict.fromkeys(THREAD_LIMITS, "1"))
