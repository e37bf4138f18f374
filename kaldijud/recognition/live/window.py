"""The latest frames of a stream, of which some are to be decoded and the rest are context."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from kaldijud.base.kernel_types import Floats
from kaldijud.models.noise import NoiseEstimate, NoiseMixture
from kaldijud.models.state import Piece, UtteranceState
from kaldijud.recognition.pipeline import Pipeline

Score = Callable[[Piece, NoiseMixture | None], Floats]


class Window(NamedTuple):
    statics: Floats  # (T, D)
    first: int  # of those that are to be decoded
    end: int

    def within(self, sound: range) -> range:
        """Returns the frames to be decoded that lie within the sound."""
        return range(*(min(max(t, self.first), self.end) for t in (sound.start, sound.stop)))

    def scores(self, pipeline: Pipeline, score: Score, learned: UtteranceState) -> Iterator[Floats]:
        """Yields the (T, P) scores of the frames to be decoded, under what was learned of all."""
        scored = self.within(learned.sound if learned.has_speech else range(0))
        yield from pipeline.silence(scored.start - self.first)
        whole = [(Piece(learned, scored.start, scored.stop), None)]
        for piece, noise in learned.pieces_with_noise() if learned.noise else whole:
            first, end = max(piece.first, scored.start), min(piece.end, scored.stop)
            if first < end:
                yield score(Piece(learned, first, end), noise)
        yield from pipeline.silence(self.end - scored.stop)


def last_noise(learned: UtteranceState) -> NoiseEstimate | None:
    """Returns the noise at its end as a steady one, which can serve for other frames."""
    if learned.noise is None:
        return None
    mixture = learned.noise.spans[-1]
    components = tuple(replace(component, drift=None) for component in mixture.components)
    return NoiseEstimate((0,), (mixture._replace(components=components),))
