"""Kaldi's three compressed matrix formats."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kaldijud.base.kernel_types import Floats

FORMATS = ("CM", "CM2", "CM3")

# In CM, a byte interpolates between its column's 0th, 25th, 75th and 100th percentiles.
_PERCENTILE_WEIGHTS = np.array(
    [np.interp(np.arange(256), [0, 64, 192, 255], corner) for corner in np.eye(4)]
)


def read(token: str, array: Callable[..., NDArray[Any]]) -> Floats:
    """Reads one matrix, through `array(dtype, *shape)`, which takes the next bytes."""
    with np.errstate(all="ignore"):  # A damaged header gives NaN, which the caller reports.
        low, span = array("<f4", 2).astype(np.float64)
        rows, cols = map(int, array("<i4", 2))
        if token == "CM":
            percentiles = low + span / 65535 * array("<u2", cols, 4)
            codes = array("u1", cols, rows)
            values = np.take_along_axis(percentiles @ _PERCENTILE_WEIGHTS, codes, axis=1).T
        elif token == "CM2":
            values = low + span / 65535 * array("<u2", rows, cols)
        else:
            values = low + span / 255 * array("u1", rows, cols)
        return np.ascontiguousarray(values, np.float32)
