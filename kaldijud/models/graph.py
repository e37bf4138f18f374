"""A decoding graph as plain arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kaldijud.base.kernel_types import Floats, Ints

# Inputs are transition-ids, and outputs words. Both have 0 for none.
ARC = np.dtype([("input", "<i4"), ("output", "<i4"), ("weight", "<f4"), ("target", "<i4")])
PAUSE = ""  # the word whose pronunciations may come between words


@dataclass(frozen=True, eq=False)
class WordShapes:
    """What is known of the phones that make a word. Either serves, and both may be empty."""

    positions: Mapping[int, str] = field(default_factory=dict)  # as in word_boundary.int
    pronunciations: Mapping[str, Sequence[tuple[int, ...]]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Graph:
    start: int
    finals: Floats  # the cost of ending in each state
    arc_counts: Ints  # each state's, which lie together in `arcs`
    arcs: NDArray[Any]
    words: dict[int, str]
    shapes: WordShapes = field(default_factory=WordShapes)
