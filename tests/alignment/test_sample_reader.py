"""The parts of a long recording share one reading of its samples."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from kaldijud.alignment.long_recording import _SampleReader


def test_threads_that_read_at_once_each_get_their_own_part():
    def samples():
        for block in np.arange(400, dtype=np.float32).reshape(40, 10):
            time.sleep(0.001)  # as a file's reading lets other threads run
            yield block

    reader, starts = _SampleReader(samples), range(0, 400, 25)
    with ThreadPoolExecutor(4) as pool:
        parts = list(pool.map(lambda first: list(reader.part(first, first + 25)()), starts))
    for first, blocks in zip(starts, parts, strict=True):
        np.testing.assert_array_equal(np.concatenate(blocks), np.arange(first, first + 25))
