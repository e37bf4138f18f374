"""Cuts a stream of samples into the stretches that are processed at once."""

from collections.abc import Iterable, Iterator

import numpy as np

from kaldijud.base.kernel_types import Floats


def in_stretches(blocks: Iterable[Floats], size: int) -> Iterator[Floats]:
    """Yields `size` samples at a time. The last takes in a remainder too short to stand alone."""
    held: list[Floats] = [np.zeros(0, np.float32)]
    count = 0
    for block in blocks:
        held.append(block)
        count += len(block)
        if count >= size + size // 2:
            joined = np.concatenate(held, dtype=np.float32)
            while len(joined) >= size + size // 2:
                yield joined[:size]
                joined = joined[size:]
            held, count = [joined], len(joined)
    yield np.concatenate(held, dtype=np.float32)
