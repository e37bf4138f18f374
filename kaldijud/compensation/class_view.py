"""A compensated GMM as diagonal Gaussians, each of which sees the frames through its parent."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from kaldijud.base.kernel_types import DiagonalGaussians, Floats, Ints
from kaldijud.models.acoustic import Model
from kaldijud.models.noise import NoiseModel
from kaldijud.models.utterance import Piece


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


class Viewable(Protocol):
    """A method on top of which CMLLR can have regression classes."""

    model: Model

    def class_view(self, piece: Piece, noise: NoiseModel | None) -> ClassView: ...
