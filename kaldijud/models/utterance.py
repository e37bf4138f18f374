"""What recognition works on: utterances, and the pieces of them that have one noise model."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from kaldijud.base.errors import MismatchError, UtteranceError
from kaldijud.base.kernel_types import Floats, Ints, numbers_in
from kaldijud.features.digital_silence import fill_digital_silence
from kaldijud.features.front_end import FrontEnd, SpeakerMoments
from kaldijud.features.presence import audible_frames
from kaldijud.models.graph import Graph
from kaldijud.models.noise import NoiseEstimate, NoiseMixture

_MAX_FEATURE = 1e5  # a hundred times any cepstrum of int16 audio
_MAX_SCORED_FRAMES = 3200
_Item = TypeVar("_Item")
Samples = Callable[[], Iterator[Floats]]  # in blocks, at the front end's rate and int16's scale


@dataclass(frozen=True, eq=False)
class CleanTransform:
    """A speaker's (F, F + 1) transform of the clean features, which comes before the noise."""

    applied: Floats  # to features from which the channel has been taken
    for_kaldi: Floats  # to follow CMVN and final.mat


@dataclass(frozen=True, eq=False)
class Utterance:
    key: str
    statics: Floats  # (T, D), before CMVN and deltas
    speaker: str | None = None
    moments: SpeakerMoments | None = None  # for CMVN, where a method normalises
    speaker_vector: Floats | None = None  # for an SGMM with a speaker subspace
    noise: NoiseEstimate | None = None  # where the noise is known
    alignment: Ints | None = None  # (T,) pdfs, where they are known
    early_path: Ints | None = None  # (T,) pdfs from the last pass that noise estimation made
    transform: Floats | None = None  # (F, F + 1): the speaker's CMLLR transform of Piece.frames
    audible: range | None = None  # where speech can be, once that has been judged
    has_speech: bool = True
    class_transforms: Floats | None = None  # (classes, F, F + 1), in place of `transform`
    clean_transform: CleanTransform | None = None  # the default method's, in place of those
    given_transform: Floats | None = None  # (F, F + 1): Kaldi's, as a start for `clean_transform`
    graph: Graph | None = None  # its transcript's, which is searched instead of the recogniser's
    needed_pdfs: Ints | None = None  # where not all are: a method may score the others too low
    samples: Samples | None = None  # that the statics were made from. Only a room needs them.

    @property
    def sound(self) -> range:
        """The frames that estimation and search see. The others are silence."""
        return range(len(self.statics)) if self.audible is None else self.audible


def with_sound_found(utterance: Utterance, front_end: FrontEnd) -> Utterance:
    """With padding marked, and any muted stretch within its sound filled."""
    if utterance.audible is not None:
        return utterance
    audible = audible_frames(utterance.statics, front_end.cepstra)
    statics = fill_digital_silence(utterance.statics, front_end.cepstra)
    return replace(utterance, statics=statics, audible=audible, has_speech=bool(audible))


def checked_statics(key: str, statics: ArrayLike, front_end: FrontEnd) -> Floats:
    """The features as 32-bit floats, if they are fit to use."""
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


@dataclass(frozen=True, eq=False)
class Piece:
    """Frames `first` to `end` - 1 of an utterance."""

    utterance: Utterance
    first: int
    end: int

    def __len__(self) -> int:
        return self.end - self.first

    @property
    def place(self) -> slice:
        return slice(self.first, self.end)

    def with_context(self, reach: int) -> tuple[Floats, slice]:
        """The statics with up to `reach` more frames on each side, and the piece's place there."""
        sound = self.utterance.sound
        start = min(max(self.first - reach, sound.start), self.first)
        statics = self.utterance.statics[start : max(min(self.end + reach, sound.stop), self.end)]
        return statics, slice(self.first - start, self.end - start)

    def frames(self, front_end: FrontEnd) -> Floats:
        """(T, K D): statics and deltas, not normalised, which the mismatch function describes."""
        statics, own = self.with_context(front_end.reach)
        frames, transform = front_end.with_deltas(statics)[own], self.utterance.transform
        return frames if transform is None else frames @ transform[:, :-1].T + transform[:, -1]

    def features(self, front_end: FrontEnd) -> Floats:
        """What Kaldi's own steps would give the model."""
        statics, own = self.with_context(front_end.reach)
        return front_end.features(statics, self.utterance.moments)[own]


@dataclass(frozen=True, eq=False)
class JoinedPiece(Piece):
    """The frames of several pieces end to end, for a noise model that they all share."""

    joined: Floats  # (T, F)

    @classmethod
    def of(cls, pieces: Sequence[Piece], front_end: FrontEnd) -> JoinedPiece:
        frames = np.concatenate([piece.frames(front_end) for piece in pieces])
        return cls(pieces[0].utterance, 0, len(frames), frames)

    def frames(self, front_end: FrontEnd) -> Floats:
        return self.joined


def even_parts(items: Sequence[_Item], size: int) -> list[Sequence[_Item]]:
    """As few as have at most `size` items each."""
    count = -(-len(items) // size)
    return [items[len(items) * i // count : len(items) * (i + 1) // count] for i in range(count)]


def pieces_with_noise(utterance: Utterance) -> Iterator[tuple[Piece, NoiseMixture]]:
    """Its sound, in pieces that have one noise each and are short enough to score at once."""
    assert utterance.noise is not None
    sound, (starts, spans) = utterance.sound, (utterance.noise.starts, utterance.noise.spans)
    for start, end, noise in zip(starts, (*starts[1:], sound.stop), spans, strict=True):
        end = min(end, sound.stop)
        for first in range(max(start, sound.start), end, _MAX_SCORED_FRAMES):
            yield Piece(utterance, first, min(first + _MAX_SCORED_FRAMES, end)), noise


def cut_evenly(utterance: Utterance, length: int) -> list[Piece]:
    """Its sound, in pieces of about `length` frames. Up to twice that stays whole."""
    first, total = utterance.sound.start, len(utterance.sound)
    count = 1 if total <= 2 * length else round(total / length)
    bounds = [first + total * index // count for index in range(count + 1)]
    return [Piece(utterance, *pair) for pair in pairwise(bounds)] if total else []
