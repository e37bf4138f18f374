"""Learns the voices of a long recording, and divides it into windows that can be aligned alone.

The usual passes recognise it under its transcript's bigram, and the last of them gives the anchors.
A very long transcript's bigram is too loose to learn from, so a quick search finds some anchors
first, and each stretch then has the bigram of only the words between those nearest to it.
"""

import logging
import threading
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from kaldijud.alignment.anchors import Anchor, Window, divide, find_anchors, recognised_words
from kaldijud.alignment.graphs import Graphs
from kaldijud.alignment.scores import Stretch
from kaldijud.alignment.voices import sections
from kaldijud.base.kernel_types import Floats
from kaldijud.features.presence import speech_moments
from kaldijud.models.graph import Graph
from kaldijud.models.utterance import Samples, Utterance
from kaldijud.options.aligner_settings import SETTINGS
from kaldijud.recognition.pipeline import Pipeline
from kaldijud.search.transcript_graph import Words

_log = logging.getLogger(__name__)


class LongRecording:
    """An utterance that is too long to search at once, with the words of its transcript."""

    def __init__(self, utterance: Utterance, words: Words, graphs: Graphs) -> None:
        self._utterance, self._words, self._graphs = utterance, words, graphs
        numbers: dict[object, int] = {}  # Words that sound alike share one.
        self._text = [numbers.setdefault(tuple(word), len(numbers)) for word in words]
        self._vocabulary = list(dict(zip(self._text, words, strict=True)).values())

    def learn(
        self, pipeline: Pipeline, quick: Callable[[], Pipeline]
    ) -> tuple[list[Stretch], list[Window]]:
        """Returns what was learned of each stretch, and the windows. Both are in order."""
        voices = list(sections(self._utterance.statics, pipeline.model.front_end.cepstra))
        anchors = [Anchor(0, 0), Anchor(len(self._utterance.statics), len(self._text))]
        if len(self._text) > SETTINGS.max_bigram_words:
            _, anchors = self._recognise(quick(), voices, anchors, adapts=False)
        stretches, anchors = self._recognise(pipeline, voices, anchors, adapts=True)
        return stretches, divide(self._feasible(anchors))

    def _recognise(
        self,
        pipeline: Pipeline,
        voices: Sequence[Sequence[Sequence[range]]],
        anchors: Sequence[Anchor],
        *,
        adapts: bool,
    ) -> tuple[list[Stretch], list[Anchor]]:
        """Learns from each voice of each section. The anchors include the recording's two ends."""
        given, cepstra = self._utterance, pipeline.model.front_end.cepstra
        reader = _SampleReader(given.samples) if given.samples else None
        stretches, recognised, bigrams = [], [], self._bigrams(anchors)
        overhang = (cepstra.frame_samples - cepstra.shift_samples) * cepstra.snip_edges

        def utterance(frames: range) -> Utterance:
            graph, shift = bigrams(frames), cepstra.shift_samples
            start, stop = frames.start * shift, frames.stop * shift + overhang
            return replace(
                given,
                key=f"{given.key} from frame {frames.start}",
                statics=given.statics[frames.start : frames.stop],
                graph=graph,
                shortlist=self._graphs.shortlist(graph),
                samples=reader.part(start, stop) if reader else None,
            )

        for section in voices:
            first = min(voice[0].start for voice in section)
            if first:
                _log.info("a pass over %s has reached frame %d", given.key, first)
            if reader:
                reader.forget_before(first * cepstra.shift_samples)
            for voice in section:
                own = list(map(utterance, voice))
                moments = speech_moments((u.statics for u in own), cepstra)
                state = pipeline.learn([replace(u, moments=moments) for u in own], adapts=adapts)
                for frames, found in zip(voice, state, strict=True):
                    if found.has_speech:
                        path = found.hypothesis or pipeline.recognise(found)
                        recognised += recognised_words(path, frames.start + found.sound.start)
                    bare = replace(found.given, graph=None, samples=None)
                    stretches.append(Stretch(frames, replace(found, given=bare, hypothesis=None)))
        recognised.sort(key=lambda word: word.start)
        stretches.sort(key=lambda stretch: stretch.frames.start)
        return stretches, [anchors[0], *find_anchors(recognised, self._text), anchors[-1]]

    def _bigrams(self, anchors: Sequence[Anchor]) -> Callable[[range], Graph]:
        """Returns a function that gives the bigram of all that can be said in some frames."""
        times, spare = [anchor.frame for anchor in anchors], SETTINGS.anchor_words

        @lru_cache(maxsize=8)
        def between(first: int, end: int) -> Graph:
            return self._graphs.bigram(self._text[max(first, 0) : end], self._vocabulary)

        def around(frames: range) -> Graph:
            before = anchors[bisect_right(times, frames.start) - 1]
            after = anchors[bisect_left(times, frames.stop)]
            return between(before.place - spare, after.place + spare)

        return around

    def _feasible(self, anchors: Sequence[Anchor]) -> list[Anchor]:
        """Drops any anchor that would leave a strict graph fewer frames than its words need."""

        def fits(first: Anchor, last: Anchor) -> bool:
            return bool(needed[last.place] - needed[first.place] <= last.frame - first.frame)

        needed = np.cumsum([0, *(self._graphs.fewest_frames([word]) for word in self._words)])
        kept = [anchors[0]]
        for anchor in anchors[1:-1]:
            if fits(kept[-1], anchor) and fits(anchor, anchors[-1]):
                kept.append(anchor)
        return [*kept, anchors[-1]]


class _SampleReader:
    """Gives parts of a recording's samples. It reads them once, and only if a part is used."""

    def __init__(self, samples: Samples) -> None:
        self._samples = samples
        self._held: list[tuple[int, Floats]] = []  # blocks, each with the place of its first sample
        self._first_wanted = self._count = 0
        self._lock = threading.Lock()  # Several threads may each read a part.

    @cached_property
    def _blocks(self) -> Iterator[Floats]:
        return self._samples()

    def forget_before(self, place: int) -> None:
        self._first_wanted = place
        self._held = [(first, block) for first, block in self._held if first + len(block) > place]

    def part(self, start: int, stop: int) -> Samples:
        def read() -> Iterator[Floats]:
            with self._lock:
                while self._count < stop and (block := next(self._blocks, None)) is not None:
                    if self._count + len(block) > self._first_wanted:
                        self._held.append((self._count, block))
                    self._count += len(block)
                parts = (block[max(start - at, 0) : max(stop - at, 0)] for at, block in self._held)
                return iter([part for part in parts if len(part)])

        return read
