"""An utterance as it was given. models/state.py holds what is learned of it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from kaldijud.base.errors import MismatchError, UtteranceError
from kaldijud.base.kernel_types import Floats, Ints, numbers_in
from kaldijud.features.front_end import FrontEnd, SpeakerMoments
from kaldijud.models.graph import Graph
from kaldijud.models.noise import NoiseEstimate
from kaldijud.models.shortlist import Shortlist

_MAX_FEATURE = 1e5  # a hundred times any cepstrum of int16 audio
Samples = Callable[[], Iterator[Floats]]  # in blocks, at the front end's rate and int16's scale


@dataclass(frozen=True, eq=False)
class Utterance:
    """Features, with whatever else the user knows. Recognition never changes one."""

    key: str
    statics: Floats  # (T, D), before CMVN and deltas
    speaker: str | None = None
    moments: SpeakerMoments | None = None  # for CMVN, where a method normalises
    speaker_vector: Floats | None = None  # for an SGMM with a speaker subspace
    noise: NoiseEstimate | None = None
    alignment: Ints | None = None  # (T,) pdfs
    transform: Floats | None = None  # (F, F + 1): the speaker's fMLLR transform from Kaldi
    graph: Graph | None = None  # its transcript's, which is searched instead of the recogniser's
    shortlist: Shortlist | None = None  # A method may give any other pdf a score of -inf.
    samples: Samples | None = None  # that the statics were made from, to declip and dereverberate


def checked_statics(key: str, statics: ArrayLike, front_end: FrontEnd) -> Floats:
    """Returns the features as 32-bit floats, or raises an error if they are unfit to use."""
    statics = numbers_in(statics, key)
    if statics.size == 0:
        raise UtteranceError(key, "has no frames", "Remove it, or make its features again")
    if statics.ndim != 2 or statics.shape[1] != front_end.cepstra.dimension:
        cause = (
            f"has features of shape {statics.shape}, but the front end makes "
            f"{front_end.cepstra.describe()} ({front_end.cepstra_source})"
        )
        raise MismatchError(key, cause, "Give static features, before CMVN and deltas")
    with np.errstate(invalid="ignore"):
        if not np.all(np.abs(statics) < _MAX_FEATURE):
            cause = "holds NaN, infinity or absurdly large values"
            raise UtteranceError(key, cause, "Make its features again")
    return np.ascontiguousarray(statics, np.float32)
