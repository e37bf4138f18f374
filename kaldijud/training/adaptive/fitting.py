"""The interface between the training loop and each kind of model."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kaldijud.base.kernel_types import Environment, Floats, Ints
from kaldijud.compensation.interface import Occupation
from kaldijud.features.front_end import FrontEnd
from kaldijud.models.noise import NoiseModel
from kaldijud.models.utterance import Piece, Utterance
from kaldijud.training.adaptive.statistics import Sums


@dataclass(frozen=True, eq=False)
class Block(Piece):
    """One speaker's aligned utterances, end to end, that share a noise model."""

    joined: Floats  # (T, F)
    pdfs: Ints  # (T,)

    @classmethod
    def of(cls, utterances: Sequence[Utterance], front_end: FrontEnd) -> Block:
        frames = np.concatenate([front_end.with_deltas(u.statics) for u in utterances])
        pdfs = np.concatenate([u.alignment for u in utterances if u.alignment is not None])
        return cls(utterances[0], 0, len(frames), frames, pdfs)

    def frames(self, front_end: FrontEnd) -> Floats:
        return self.joined


class Fit(NamedTuple):
    """EM's expectation step for a block under one noise model."""

    occupation: Occupation
    # Adds the model's derivatives under a newer noise model, with (T,) weights on the frames.
    accumulate: Callable[[Sums, Environment, Floats], None]


Fitter = Callable[[Block, NoiseModel], Fit]
