"""A compensated GMM as diagonal Gaussians, each of which sees the frames through its parent."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kaldijud.base.kernel_types import DiagonalGaussians, Floats, Ints


class ClassView(NamedTuple):
    """Gaussian m scores gains[r] * frame + offsets[r], for r = parents[m]."""

    frames: Floats  # (T, F)
    gaussians: DiagonalGaussians
    parents: Ints  # (M,)
    gains: Floats  # (parents, F)
    offsets: Floats  # (parents, F)

    @classmethod
    def direct(cls, frames: Floats, gaussians: DiagonalGaussians) -> ClassView:
        ones = np.ones_like(gaussians.means[:1])
        return cls(frames, gaussians, np.zeros(len(gaussians.means), np.int32), ones, 0 * ones)
