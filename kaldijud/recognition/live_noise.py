"""The noise of a stream's latest frames, and what its earlier ones teach."""

from collections import deque
from dataclasses import replace

import numpy as np

from kaldijud.base.kernel_types import Floats, Ints
from kaldijud.estimation.estimator import NoiseEstimator
from kaldijud.estimation.speaker_noise import NoiseFit, SpeakerNoise
from kaldijud.models.noise import NoiseMixture, NoiseModel
from kaldijud.models.state import Piece, SpeakerState, UtteranceState
from kaldijud.models.utterance import Utterance
from kaldijud.recognition.pipeline import Pipeline

_REMEMBERED_WINDOWS = 15
REVIEWED_FRAMES = 2000
_FIRST_REVIEW, _MAX_REVIEW_GAP = 200, 1000


class LiveNoise:
    """Each window's noise comes from the background model, and its channel from the last minute.

    Now and then the default method reviews the last 20 seconds along their best path. That gives
    the room and the speaker's adaptation for what follows.
    """

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        settings = replace(pipeline.plan.settings, uses_background=True)
        self._estimator = NoiseEstimator(
            pipeline.learner.method.background, settings, pipeline.learner.noise_recording
        )
        self._history: deque[NoiseFit] = deque(maxlen=_REMEMBERED_WINDOWS)
        self._next_review = _FIRST_REVIEW
        self._speaker: SpeakerState | None = None
        self._in_room: NoiseModel | None = None
        self._channel: Floats | None = None  # the latest window's
        self._channel_gap: Floats | float = 0.0  # from that to the one that suits the adaptation

    def adapted(self, utterance: UtteranceState) -> UtteranceState:
        return (
            replace(utterance, adaptation=self._speaker.adaptation) if self._speaker else utterance
        )

    def of(self, window: Piece, *, remembers: bool) -> NoiseMixture:
        """Only windows that do not overlap may be remembered, so that no frame counts twice."""
        ((fit,),) = SpeakerNoise(self._estimator, [[window]], self._history).fits
        if remembers:
            self._history.append(fit)
        self._channel = fit.noise.dominant.channel_mean
        if self._speaker is None:
            return fit.noise
        dry = replace(fit.noise.dominant, channel_mean=self._channel + self._channel_gap)
        return NoiseMixture.of(self._in_room or dry)

    def is_due(self, frames: int) -> bool:
        """Whether to review, after so many frames in all."""
        return self._pipeline.learner.takes_kaldi_transforms and frames >= self._next_review

    def review(self, statics: Floats, pdfs: Ints, frames: int) -> None:
        self._next_review = frames + min(frames, _MAX_REVIEW_GAP)
        if (
            self._channel is None
            or np.isin(pdfs, self._pipeline.model.transitions.silence_pdfs).all()
        ):
            return
        state = self._pipeline.learn([Utterance("stream", statics, alignment=pdfs)], self._speaker)
        (past,) = state
        if past.sound and past.noise:
            latest = past.noise.spans[-1].dominant
            self._speaker, self._channel_gap = state, latest.channel_mean - self._channel
            self._in_room = replace(latest, drift=None) if latest.room else None
