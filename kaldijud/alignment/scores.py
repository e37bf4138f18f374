"""The last pass's scores of an utterance, which may be too long to hold them all."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from kaldijud.alignment.graphs import Graphs
from kaldijud.base.kernel_types import Floats
from kaldijud.models.state import UtteranceState
from kaldijud.options.aligner_settings import SETTINGS
from kaldijud.recognition.pipeline import Pipeline

Blocks = Callable[[], Iterable[Floats]]  # each (T, P + 1), with the filler's column


class Stretch(NamedTuple):
    """Some frames of an utterance, and what was learned of them."""

    frames: range
    state: UtteranceState


class Scores:
    """Scores consecutive stretches. It keeps the latest, as the next window often starts in it."""

    def __init__(self, pipeline: Pipeline, graphs: Graphs, stretches: Sequence[Stretch]) -> None:
        self._pipeline, self._graphs, self._stretches = pipeline, graphs, stretches
        self._starts = [stretch.frames.start for stretch in stretches]
        self._latest: tuple[Stretch, list[Floats]] | None = None

    def stretches_in(self, frames: range) -> Sequence[Stretch]:
        first, last = (bisect_right(self._starts, frames[i]) - 1 for i in (0, -1))
        return self._stretches[first : last + 1]

    def of(self, frames: range) -> Blocks:
        """Returns a function that gives the scores of these frames each time that it is called."""
        if len(frames) > SETTINGS.max_kept_frames:
            return lambda: self._blocks(frames)
        kept = list(self._blocks(frames))
        return lambda: kept

    def _blocks(self, frames: range) -> Iterator[Floats]:
        filler, floors = self._graphs.filler, not self._graphs.is_strict
        for stretch in self.stretches_in(frames):
            if not self._latest or self._latest[0] is not stretch:
                blocks = self._pipeline.log_likelihoods(stretch.state)
                self._latest = stretch, [filler.extended(block, floors=floors) for block in blocks]
            first = stretch.frames.start
            for block in self._latest[1]:
                if len(part := block[max(frames.start - first, 0) : max(frames.stop - first, 0)]):
                    yield part
                first += len(block)
