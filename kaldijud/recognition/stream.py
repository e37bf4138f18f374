"""Recognition of audio or features as they arrive."""

from __future__ import annotations

import numbers
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from kaldijud.base.errors import InputError, require_type
from kaldijud.base.kernel_types import Floats, Ints, numbers_in
from kaldijud.features.front_end import SpeakerMoments, cmvn_stats
from kaldijud.features.presence import audible_frames
from kaldijud.models.state import Piece, SpeakerState
from kaldijud.models.utterance import Utterance, checked_statics
from kaldijud.recognition.live_noise import REVIEWED_FRAMES, LiveNoise
from kaldijud.recognition.pipeline import Pipeline
from kaldijud.search.best_path import Search

if TYPE_CHECKING:
    from kaldijud.features.audio import FeatureStream

_BLOCK_FRAMES, _WINDOW_FRAMES = 100, 400
_MAX_UNSETTLED_FRAMES = 1000  # In a long pause, rival paths would otherwise live for ever.


class Stream:
    """One recording, fed in chunks of any size. Recogniser.stream makes it.

    It decodes once, in blocks of 100 frames. Each block's noise is estimated under the background
    model from the last 400 frames, and the channel from the last minute. The room and the
    speaker's adaptation come from the words that it has already found.
    """

    def __init__(self, pipeline: Pipeline) -> None:
        if pipeline.options.cmllr:
            raise InputError("--cmllr", "needs a second pass, and a stream has one", "Leave it out")
        self._pipeline, self._front_end = pipeline, pipeline.model.front_end
        self._search = Search(pipeline.searches.require_decoder(), pipeline.plan.last_pruning)
        self._settled: list[str] = []
        self._noise = LiveNoise(pipeline) if pipeline.learner.compensates else None
        self._audio: FeatureStream | None = None
        statics = self._front_end.cepstra.dimension
        self._buffer: Floats = np.empty((0, statics), np.float32)
        self._stats: Floats = np.zeros((2, statics + 1))
        self._next = 0  # the first frame of the buffer that is not decoded
        self._blocks = 0
        self._recent = self._buffer  # the last frames that are decoded
        self._settled_pdfs: Ints = np.zeros(0, np.int32)  # the last of those
        self._is_finished = False

    @property
    def delay(self) -> float:
        """The most seconds until `words` reflects a sample, apart from computing time."""
        cepstra = self._front_end.cepstra
        frames = _BLOCK_FRAMES + self._front_end.reach  # One is spare, and covers resampling.
        return (frames * cepstra.frame_shift + cepstra.frame_length) / 1000

    def accept_samples(self, samples: ArrayLike, rate: float) -> None:
        """Mono int16 samples, or floats from -1 to 1, of shape (N,) or (N, 1)."""
        from kaldijud.features import audio

        self._require_open()
        self._audio = self._audio or audio.FeatureStream(self._front_end.cepstra, rate, "samples")
        if require_type(rate, numbers.Real, "rate", "Give a number of Hz") != self._audio.rate:
            cause = f"the sample rate changes from {self._audio.rate:g} Hz to {rate:g} Hz"
            raise InputError("samples", cause, "Start another stream for the new rate")
        self.accept_features(self._audio.accept(audio.at_int16_scale(samples, "samples")))

    def accept_features(self, features: ArrayLike) -> None:
        """(T, D) static features."""
        self._require_open()
        if numbers_in(features, "features").size:
            statics = checked_statics("features", features, self._front_end)
            self._buffer = np.concatenate([self._buffer, statics])
        while len(self._buffer) >= self._next + _BLOCK_FRAMES + self._front_end.reach:
            self._decode_until(self._next + _BLOCK_FRAMES)

    def words(self) -> list[str]:
        """The best words so far. Later sound can change the last few."""
        hypothesis = self._search.best(is_finished=self._is_finished) if self._blocks else None
        return self._settled + ([] if hypothesis is None else hypothesis.words)

    def finish(self) -> list[str]:
        """Decodes what is left, and returns all the words."""
        if not self._is_finished:
            if self._audio is not None:
                self.accept_features(self._audio.finish())
            if self._next < len(self._buffer):
                self._decode_until(len(self._buffer))
            self._is_finished = True
        return self.words()

    def _require_open(self) -> None:
        if self._is_finished:
            raise InputError("stream", "is finished", "Start another with Recogniser.stream")

    def _decode_until(self, end: int) -> None:
        heard = self._buffer[: end + self._front_end.reach]
        sound = audible_frames(heard, self._front_end.cepstra)
        first, last = (min(max(t, self._next), end) for t in (sound.start, sound.stop))
        self._blocks += 1
        blocks = [*self._pipeline.silence(first - self._next)]
        if first < last:
            self._stats += cmvn_stats(heard[first:last])
            blocks.append(self._score(heard, sound.start, first, last))
        for scores in (*blocks, *self._pipeline.silence(end - last)):
            self._search.advance(scores)
        words, pdfs = self._search.take_settled(_MAX_UNSETTLED_FRAMES)
        self._settled += words
        self._review(heard[self._next : end], pdfs)
        dropped = max(end + _BLOCK_FRAMES - _WINDOW_FRAMES, 0)
        self._buffer, self._next = self._buffer[dropped:], end - dropped

    def _score(self, heard: Floats, start: int, first: int, end: int) -> Floats:
        """Frames `first` to `end` - 1, under the noise of those from `start`."""
        moments = SpeakerMoments.from_stats(self._stats)
        (window,) = self._pipeline.learner.prepare_block(
            SpeakerState.of([Utterance("stream", heard, moments=moments)])
        )
        if self._noise is None:
            return self._pipeline.learner.score(Piece(window, first, end), None)
        remembers = self._blocks % (_WINDOW_FRAMES // _BLOCK_FRAMES) == 0
        noise = self._noise.of(Piece(window, start, end), remembers=remembers)
        return self._pipeline.learner.score(Piece(self._noise.adapted(window), first, end), noise)

    def _review(self, statics: Floats, settled: Ints) -> None:
        self._recent = np.concatenate([self._recent, statics])[-REVIEWED_FRAMES:]
        self._settled_pdfs = np.concatenate([self._settled_pdfs, settled])[-REVIEWED_FRAMES:]
        frames = self._blocks * _BLOCK_FRAMES
        if (
            self._noise
            and self._noise.is_due(frames)
            and (path := self._search.best(is_finished=False))
        ):
            pdfs = np.concatenate([self._settled_pdfs, path.alignment])[-len(self._recent) :]
            self._noise.review(self._recent, pdfs, frames)
