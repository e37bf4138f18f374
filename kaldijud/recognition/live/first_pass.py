"""A stream's first pass, which gives the partial words at once and finds where utterances end."""

from __future__ import annotations

import math
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kaldijud.base.kernel_types import Floats, Ints
from kaldijud.features.front_end import SpeakerMoments, cmvn_stats
from kaldijud.features.presence import audible_frames
from kaldijud.models.intervals import Interval
from kaldijud.models.noise import NoiseEstimate
from kaldijud.models.state import Adaptation, SpeakerState, UtteranceState
from kaldijud.models.utterance import Utterance
from kaldijud.options.live import LiveSettings
from kaldijud.recognition.live.window import Window
from kaldijud.recognition.pipeline import Pipeline
from kaldijud.search.best_path import Search


class Estimates(NamedTuple):
    """What the second pass last learned."""

    noise: NoiseEstimate | None
    adaptation: Adaptation


class FirstPass:
    """It learns nothing but the statistics of CMVN, so each block takes about the same time."""

    def __init__(
        self, pipeline: Pipeline, settings: LiveSettings, estimates: Estimates, cmvn: Floats
    ) -> None:
        self.estimates, self.cmvn = estimates, cmvn
        self._pipeline, self._settings = pipeline, settings
        # A method keeps its latest speaker's tables, which the other thread would keep replacing.
        self._learner = copy(pipeline.learner)
        self._learner.method = copy(pipeline.learner.method)
        self._decoder = pipeline.searches.require_decoder()
        self._cepstra = pipeline.model.front_end.cepstra
        self._search = Search(self._decoder, pipeline.plan.last_pruning)
        self._first_frame = 0  # of the search
        self._last_scores: list[Floats] = []
        # A method builds its tables on first use, which would hold up the first block of speech.
        shape = settings.block_frames, self._cepstra.dimension
        self._scores(Window(np.random.default_rng(0).normal(0, 10, shape).astype("f"), 0, 1))

    def utterance(self, window: Window) -> Utterance:
        """Returns the window's frames, with the moments of all the sound so far."""
        stats = self.cmvn if self.cmvn[0, -1] else cmvn_stats(window.statics)
        return Utterance("stream", window.statics, moments=SpeakerMoments.from_stats(stats))

    def advance(self, window: Window) -> None:
        sound = window.within(audible_frames(window.statics, self._cepstra, is_transcribed=True))
        self.cmvn = self.cmvn + cmvn_stats(window.statics[sound])
        self._last_scores = self._scores(window)
        for scores in self._last_scores:
            self._search.advance(scores)

    def restart(self, first_frame: int) -> None:
        """Begins the next utterance at the last block, whose first frame is given."""
        self._search = Search(self._decoder, self._pipeline.plan.last_pruning)
        self._first_frame = first_frame
        for scores in self._last_scores:
            self._search.advance(scores)

    def words(self) -> list[Interval]:
        """Returns the best words of the utterance so far."""
        path = self._search.best(is_finished=False)
        if path is None or not path.words:
            return []
        path = path._replace(first_frame=self._first_frame)
        return self._decoder.word_times(path, self._cepstra.exact_shift)

    def is_at_endpoint(self, *, follows_words: bool) -> bool:
        """Whether the utterance has ended. `follows_words` if it began before this search did."""
        path, ended = self._search.best(is_finished=False), self._search.best()
        if path is None or ended is None:
            return True  # The graph allows nothing more.
        length, pause = len(path.alignment), trailing_pause(path.alignment, self._pipeline)
        if pause == length and not follows_words:
            return length >= self._settings.wordless_frames
        cost = ended.cost - path.cost if ended.is_final else math.inf
        return length >= self._settings.max_utterance_frames or any(
            pause >= min_pause and cost <= max_cost and length >= min_length
            for min_pause, max_cost, min_length in self._settings.endpoint_rules
        )

    def _scores(self, window: Window) -> list[Floats]:
        learner, (noise, adaptation) = self._learner, self.estimates
        given = UtteranceState.of(replace(self.utterance(window), noise=noise))
        (prepared,) = learner.prepare_block(SpeakerState((given,)))
        adapted = replace(prepared, adaptation=adaptation)
        return list(window.scores(self._pipeline, learner.quick_score, adapted))


def trailing_pause(pdfs: Ints, pipeline: Pipeline) -> int:
    """Returns how many frames of silence end a path."""
    is_silent = np.isin(pdfs[::-1], pipeline.model.transitions.silence_pdfs)
    return len(pdfs) if is_silent.all() else int(is_silent.argmin())
