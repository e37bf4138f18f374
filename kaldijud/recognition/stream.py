"""Recognition of audio or features as they arrive."""

from __future__ import annotations

import numbers
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kaldijud.base.errors import InputError, require_type
from kaldijud.base.kernel_types import Floats, numbers_in
from kaldijud.features.audio import live_delay
from kaldijud.models.intervals import Interval
from kaldijud.models.utterance import checked_statics
from kaldijud.options.lattices import LatticeOptions
from kaldijud.options.live import LiveSettings
from kaldijud.recognition.live.adaptation_state import AdaptationState, checked_start
from kaldijud.recognition.live.first_pass import FirstPass
from kaldijud.recognition.live.samples import LiveFeatures
from kaldijud.recognition.live.second_pass import Ending, Report, SecondPass
from kaldijud.recognition.live.window import Window
from kaldijud.recognition.pipeline import Pipeline
from kaldijud.recognition.result import Recognition
from kaldijud.signal.live_dereverberation import Dereverberator


class _Task(NamedTuple):
    report: Future[Report]
    deadline: int  # the frame by which the report is taken up
    words: Sequence[Interval] = ()  # of the first pass's search, if it ended with this task


class Stream:
    """One speaker's audio, fed in chunks of any size. `Recogniser.stream` makes it.

    A first pass gives partial words, and finds the pauses. In a thread, a second pass learns from
    each piece of a few seconds and decodes it again, for the final results. The thread's work is
    taken up a fixed number of frames later, so nothing depends on its speed or on the chunks.
    """

    _settings = LiveSettings()

    def __init__(
        self,
        pipeline: Pipeline,
        start: AdaptationState | None = None,
        lattice_beam: float = LatticeOptions.lattice_beam,
    ) -> None:
        start, self._front_end = checked_start(start, pipeline), pipeline.model.front_end
        self._second = SecondPass(pipeline, self._settings, start, lattice_beam)
        estimates = self._second.first_estimates()
        self._first = FirstPass(pipeline, self._settings, estimates, start.cmvn)
        self._dereverberator = Dereverberator(self._front_end.cepstra.sample_frequency)
        self._dereverberator.predictor = start.predictor
        self._audio: LiveFeatures | None = None
        # Frames count from the stream's start. The buffer has dropped the earliest.
        self._buffer: Floats = np.empty((0, self._front_end.cepstra.dimension), np.float32)
        self._dropped = self._in_first_pass = self._in_second_pass = 0
        self._final_words: list[str] = []
        self._results: list[Recognition] = []  # that have not been taken
        self._unconfirmed: list[Interval] = []  # words before a pause that proved to be none
        self._is_finished = False
        self._thread = ThreadPoolExecutor(1, "kaldijud-stream")
        self._tasks: deque[_Task] = deque()
        self._request_review(is_in_pause=True)

    @property
    def delay(self) -> float:
        """The most seconds until the partial words reflect a sample, apart from computing time."""
        cepstra = self._front_end.cepstra
        # One frame is spare, and covers resampling.
        frames = self._settings.block_frames + self._front_end.reach
        of_samples = self._settings.input_seconds + Dereverberator.DELAY_SECONDS
        return frames * cepstra.frame_shift / 1000 + live_delay(cepstra) + of_samples

    def accept_samples(self, samples: ArrayLike, rate: float) -> None:
        """Takes int16 samples, or floats from -1 to 1, of shape (N,) or (N, channels)."""
        self._require_open()
        require_type(rate, numbers.Real, "rate", "Give a number of Hz")
        self._audio = self._audio or LiveFeatures(
            self._front_end.cepstra, rate, self._settings.input_seconds, self._dereverberator
        )
        if rate != self._audio.rate:
            cause = f"the sample rate changes from {self._audio.rate:g} Hz to {rate:g} Hz"
            raise InputError("samples", cause, "Start another stream for the new rate")
        for features in self._audio.accept(samples):
            self.accept_features(features)

    def accept_features(self, features: ArrayLike) -> None:
        """Takes (T, D) static features."""
        self._require_open()
        if numbers_in(features, "features").size:
            statics = checked_statics("features", features, self._front_end)
            self._buffer = np.concatenate([self._buffer, statics])
        needed = self._settings.block_frames + self._front_end.reach
        while self._dropped + len(self._buffer) >= self._in_first_pass + needed:
            self._decode_block()

    def results(self) -> list[Recognition]:
        """Returns the final result of each utterance that has ended since the last call."""
        results, self._results = self._results, []
        return results

    def partial(self) -> list[Interval]:
        """Returns the words that are not yet final, with their times. Any of them may change."""
        if self._is_finished:
            return []
        waiting = (word for task in self._tasks for word in task.words)
        return [*self._unconfirmed, *waiting, *self._first.words()]

    def words(self) -> list[str]:
        """Returns all the final words so far, and then the partial ones."""
        return self._final_words + [word.label for word in self.partial()]

    def finish(self) -> list[str]:
        """Decodes what is left, and returns all the words. `results` then has the last of them."""
        if not self._is_finished:
            if self._audio is not None:
                self.accept_features(self._audio.finish())
            self._is_finished = True
            self._in_first_pass = self._dropped + len(self._buffer)
            if self._in_first_pass:
                self._request_piece(self._in_first_pass, Ending.END_OF_STREAM)
            self._thread.shutdown()
            while self._tasks:
                self._take_report()
        return self.words()

    def adaptation_state(self) -> AdaptationState:
        """Returns what has been learned so far, for `Recogniser.stream` to start from."""
        wait([task.report for task in self._tasks])
        return replace(self._second.state, cmvn=self._first.cmvn)

    def _require_open(self) -> None:
        if self._is_finished:
            raise InputError("stream", "is finished", "Start another with Recogniser.stream")

    def _decode_block(self) -> None:
        first = self._in_first_pass
        self._in_first_pass = end = first + self._settings.block_frames
        while any(task.deadline <= end for task in self._tasks):
            self._take_report()
        self._first.advance(self._window(first, end))
        # A piece ends before this block, so that its window shows whether speech begins there.
        is_endpoint = self._first.is_at_endpoint(follows_words=bool(self._unconfirmed))
        if is_endpoint or first - self._in_second_pass >= self._settings.piece_frames:
            self._request_piece(first, Ending.PAUSE if is_endpoint else Ending.SPEECH)
            self._request_review(is_in_pause=is_endpoint)
        if is_endpoint:
            self._first.restart(first)
        kept = max(self._in_second_pass - self._settings.window_frames, 0)
        self._buffer, self._dropped = self._buffer[kept - self._dropped :], kept

    def _window(self, first: int, end: int) -> Window:
        """Returns those frames, with some before them and all that the first pass has seen."""
        stop, settings = self._in_first_pass + self._front_end.reach, self._settings
        wanted = min(first - settings.context_frames, stop - settings.window_frames)
        start = max(wanted, self._dropped)
        statics = self._buffer[start - self._dropped : stop - self._dropped]
        return Window(statics, first - start, end - start)

    def _request_piece(self, end: int, ending: Ending) -> None:
        window, self._in_second_pass = self._window(self._in_second_pass, end), end
        given, spectra = self._first.utterance(window), self._dereverberator.take_spectra()
        report = self._thread.submit(self._second.decode, window, given, spectra, ending)
        if ending is Ending.SPEECH:
            self._tasks.append(_Task(report, self._in_first_pass + self._settings.piece_deadline))
        else:
            deadline = self._in_first_pass + self._settings.final_deadline
            self._tasks.append(_Task(report, deadline, self._first.words()))

    def _request_review(self, *, is_in_pause: bool) -> None:
        report = self._thread.submit(self._second.review, is_in_pause=is_in_pause)
        self._tasks.append(_Task(report, self._in_first_pass + self._settings.review_deadline))

    def _take_report(self) -> None:
        task = self._tasks.popleft()
        report = task.report.result()
        self._first.estimates = report.estimates or self._first.estimates
        self._dereverberator.predictor = report.predictor
        self._unconfirmed = [] if report.ends_utterance else [*self._unconfirmed, *task.words]
        if report.result:
            self._results.append(report.result)
            self._final_words += report.result.words
