"""A decoding graph as plain arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kaldijud.base.kernel_types import Floats, Ints

# Inputs are transition-ids, and outputs words. Both have 0 for none.
ARC = np.dtype([("input", "<i4"), ("output", "<i4"), ("weight", "<f4"), ("target", "<i4")])


@dataclass(frozen=True, eq=False)
class Graph:
    start: int
    finals: Floats  # the cost of ending in each state
    arc_counts: Ints  # each state's, which lie together in `arcs`
    arcs: NDArray[Any]
    words: dict[int, str]
