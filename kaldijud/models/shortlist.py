"""The pdfs that a later search of an utterance may use, in each block of its frames."""

from __future__ import annotations

import sys
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kaldijud.base.kernel_types import Ints, NeededPdfs

_BLOCK_FRAMES = 32


class Shortlist(NamedTuple):
    """A method need score no other pdf, and a search then follows only the paths through these."""

    table: NDArray[np.bool_]  # (blocks, P)
    block_frames: int = sys.maxsize

    @classmethod
    def around(
        cls, frames: Ints, pdfs: Ints, reach: int, length: int, always: NDArray[np.bool_]
    ) -> Shortlist:
        """Lists each pdf within `reach` of its frame, and those that the (P,) mask `always` has."""
        table = np.tile(always, (-(-length // _BLOCK_FRAMES), 1))
        for offset in (*range(-reach, reach, _BLOCK_FRAMES), reach):
            table[(frames + offset).clip(0, length - 1) // _BLOCK_FRAMES, pdfs] = True
        return cls(table, _BLOCK_FRAMES)

    def of_frames(self, first: int, end: int, step: int = 1) -> NeededPdfs:
        return NeededPdfs(self.table, np.arange(first, end, step) // self.block_frames)
