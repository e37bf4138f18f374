"""What has been learned of a speaker. Each step of learning returns a new state."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np

from kaldijud.base.kernel_types import Floats, Ints, NeededPdfs
from kaldijud.features.front_end import FrontEnd, SpeakerMoments
from kaldijud.models.noise import NoiseEstimate, NoiseMixture, NoiseModel
from kaldijud.models.shortlist import Shortlist
from kaldijud.models.utterance import Utterance

BLOCK_FRAMES = 1600  # about how many are scored at once, where no noise model sets the pieces


class Adaptation(NamedTuple):
    """A speaker's transform and vector. The method decides which features the transform takes."""

    transform: Floats | None = None  # (F, F + 1), or (R, F, F + 1) with regression classes
    vector: Floats | None = None  # for an SGMM with a speaker subspace
    kaldi_transform: Floats | None = None  # the transform for Kaldi's tools, if they can apply it


@dataclass(frozen=True, eq=False)
class UtteranceState:
    """An utterance, with what has been learned of it."""

    given: Utterance
    statics: Floats  # as they are scored, which may be after dereverberation or enhancement
    sound: range  # the frames that estimation and search see; the others are silence
    moments: SpeakerMoments | None
    noise: NoiseEstimate | None
    adaptation: Adaptation
    has_speech: bool = True
    path: Ints | None = None  # (T,) pdfs from the last early pass
    hypothesis: Any = None  # the `Hypothesis` of that pass, where it was a search
    shortlist: Shortlist | None = None  # from an early search that left out no likely path

    @classmethod
    def of(cls, given: Utterance) -> UtteranceState:
        """Returns the state of an utterance of which nothing has been learned."""
        sound, adaptation = range(len(given.statics)), Adaptation(vector=given.speaker_vector)
        return cls(given, given.statics, sound, given.moments, given.noise, adaptation)

    @property
    def key(self) -> str:
        return self.given.key

    @property
    def speaker(self) -> str:
        return self.given.speaker or self.key

    @property
    def is_estimated(self) -> bool:
        """Whether its noise is ours to estimate."""
        return bool(self.sound) and self.given.noise is None

    def narrowed(self) -> UtteranceState:
        """Returns it as a later search should see it: with only its shortlist to be scored."""
        shortlist = self.shortlist or self.given.shortlist
        return replace(self, given=replace(self.given, shortlist=shortlist))

    def cut_evenly(self, length: int = BLOCK_FRAMES) -> list[Piece]:
        """Cuts its sound into pieces of about `length` frames. Up to twice that stays whole."""
        first, total = self.sound.start, len(self.sound)
        count = 1 if total <= 2 * length else round(total / length)
        bounds = [first + total * index // count for index in range(count + 1)]
        return [Piece(self, *pair) for pair in pairwise(bounds)] if total else []

    def pieces_with_noise(self) -> Iterator[tuple[Piece, NoiseMixture]]:
        """Cuts its sound into pieces that have one noise each, and can be scored at once."""
        assert self.noise is not None
        sound, starts, longest = self.sound, self.noise.starts, 2 * BLOCK_FRAMES
        ends = (min(end, sound.stop) for end in (*starts[1:], sound.stop))
        for start, end, noise in zip(starts, ends, self.noise.spans, strict=True):
            for first in range(max(start, sound.start), end, longest):
                yield Piece(self, first, min(first + longest, end)), noise


@dataclass(frozen=True, eq=False)
class Piece:
    """Frames `first` to `end` - 1 of an utterance."""

    utterance: UtteranceState
    first: int
    end: int

    @classmethod
    def whole(cls, given: Utterance) -> Piece:
        return cls(UtteranceState.of(given), 0, len(given.statics))

    def __len__(self) -> int:
        return self.end - self.first

    @property
    def place(self) -> slice:
        return slice(self.first, self.end)

    @property
    def statics(self) -> Floats:
        return self.utterance.statics[self.place]

    def needed_pdfs(self, step: int = 1) -> NeededPdfs | None:
        """Returns those of the first of every `step` frames, or None where all are needed."""
        shortlist = self.utterance.given.shortlist
        return shortlist and shortlist.of_frames(self.first, self.end, step)

    def with_context(self, reach: int) -> tuple[Floats, slice]:
        """Returns the statics with up to `reach` more frames each side, and the piece's place."""
        sound = self.utterance.sound
        start = min(max(self.first - reach, sound.start), self.first)
        statics = self.utterance.statics[start : max(min(self.end + reach, sound.stop), self.end)]
        return statics, slice(self.first - start, self.end - start)

    def with_deltas(self, front_end: FrontEnd) -> Floats:
        """Returns the (T, K D) statics and deltas, which the mismatch function describes."""
        statics, own = self.with_context(front_end.reach)
        return front_end.with_deltas(statics)[own]

    def frames(self, front_end: FrontEnd) -> Floats:
        """Returns the statics and deltas after the speaker's transform."""
        return self._transformed(self.with_deltas(front_end))

    def features(self, front_end: FrontEnd) -> Floats:
        """Returns what Kaldi's steps would give the model, after the speaker's transform."""
        statics, own = self.with_context(front_end.reach)
        return self._transformed(front_end.features(statics, self.utterance.moments)[own])

    def _transformed(self, frames: Floats) -> Floats:
        transform = self.utterance.adaptation.transform
        if transform is None or transform.ndim > 2:  # Each class applies its own.
            return frames
        return frames @ transform[:, :-1].T + transform[:, -1]


@dataclass(frozen=True, eq=False)
class JoinedPiece(Piece):
    """The frames of several pieces end to end, for a noise model that they all share."""

    joined: Floats  # (T, F)

    @classmethod
    def of(cls, pieces: Sequence[Piece], front_end: FrontEnd) -> JoinedPiece:
        frames = np.concatenate([piece.with_deltas(front_end) for piece in pieces])
        return cls(pieces[0].utterance, 0, len(frames), frames)

    def with_deltas(self, front_end: FrontEnd) -> Floats:
        return self.joined


class Span(NamedTuple):
    """A piece with its noise, and the index of its utterance."""

    owner: int
    piece: Piece
    noise: NoiseModel


@dataclass(frozen=True, eq=False)
class SpeakerState:
    """A speaker's utterances. Their noise models hold the channel and the room that they share."""

    utterances: tuple[UtteranceState, ...]
    first_noises: Sequence[NoiseModel] = ()  # the centre of the prior of each of `spans`
    first_transform: Floats | None = None  # that of the transform's, where it is not the identity
    statistics: Any = field(default=None, repr=False)  # which one step leaves for the next

    @classmethod
    def of(cls, utterances: Iterable[Utterance]) -> SpeakerState:
        return cls(tuple(map(UtteranceState.of, utterances)))

    def __iter__(self) -> Iterator[UtteranceState]:
        return iter(self.utterances)

    def __getitem__(self, index: int) -> UtteranceState:
        return self.utterances[index]

    @property
    def adaptation(self) -> Adaptation:
        """The speaker's adaptation. Only a given one can differ between utterances."""
        return next((u for u in self if u.sound), self[0]).adaptation

    @cached_property
    def spans(self) -> list[Span]:
        """The pieces whose noise is being estimated, in order."""
        return [
            Span(owner, piece, noise.dominant)
            for owner, utterance in enumerate(self)
            if utterance.is_estimated and utterance.noise
            for piece, noise in utterance.pieces_with_noise()
        ]

    def with_utterances(self, utterances: Iterable[UtteranceState]) -> SpeakerState:
        return replace(self, utterances=tuple(utterances))

    def with_adaptation(self, **changes: Floats | None) -> SpeakerState:
        changed = (replace(u, adaptation=u.adaptation._replace(**changes)) for u in self)
        return self.with_utterances(changed)

    def with_noises(
        self, noises: Iterable[NoiseModel], spans: Sequence[Span] | None = None
    ) -> SpeakerState:
        """Returns the state with a new noise for each of `spans`, which are its own by default."""
        utterances, remaining = list(self), iter(noises)
        for owner, own in groupby(spans or self.spans, lambda span: span.owner):
            firsts = [span.piece.first for span in own]
            mixtures = tuple(NoiseMixture.of(next(remaining)) for _ in firsts)
            noise = NoiseEstimate((0, *firsts[1:]), mixtures)
            utterances[owner] = replace(utterances[owner], noise=noise)
        return self.with_utterances(utterances)
