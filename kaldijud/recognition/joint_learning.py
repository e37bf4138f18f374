"""What the default method learns of one speaker: noise, channel, room, transform and vector."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from kaldijud.adaptation.given_transform import better_start
from kaldijud.base.kernel_types import Floats, Ints
from kaldijud.base.parallel import ahead_in_threads
from kaldijud.compensation.lifted.method import Lifted, SceneScorer, sharpening
from kaldijud.compensation.lifted.residuals import Residuals
from kaldijud.enhancement.dereverberation import dereverberated
from kaldijud.estimation.lifted.speaker import PieceEvidence, SpeakerEnvironment
from kaldijud.features.presence import beats_silence, stands_out
from kaldijud.models.utterance import CleanTransform, Utterance
from kaldijud.recognition.pipeline import Pipeline

_KEPT_SCORERS = 8  # A long recording's would fill the memory.
_SMOOTHED_FRAMES = 5
# Speech that an early path misses is learned as noise, and is then lost for good. So those
# searches trust the grammar less. Tuned on the dev sets of AN4 and LibriSpeech.
_EARLY_SCALE = 1.2


@dataclass
class _Lesson:
    """What some pieces teach."""

    evidence: dict[int, PieceEvidence] = field(default_factory=dict)
    halves: list[Any] = field(default_factory=list)  # the adapter's sums
    clean_sum: Floats | float = 0.0  # of the clean statics
    frames: int = 0
    of_channel: Floats | None = None

    def add(self, other: _Lesson) -> None:
        self.evidence |= other.evidence
        pairs = zip(self.halves, other.halves, strict=False)
        self.halves = [a + b for a, b in pairs] or self.halves or other.halves
        self.clean_sum, self.frames = self.clean_sum + other.clean_sum, self.frames + other.frames
        self.of_channel = self.of_channel if other.of_channel is None else other.of_channel


class JointLearner:
    """Each pass searches every utterance, and then steps all the speaker's parameters at once."""

    def __init__(self, pipeline: Pipeline, heard: Sequence[Utterance], adapts: bool) -> None:
        assert isinstance(pipeline.method, Lifted)
        self._pipeline, self._method, self._plan = pipeline, pipeline.method, pipeline.plan
        self.heard = list(heard)
        self._environment = SpeakerEnvironment(pipeline.estimator, heard, self._plan.learning)
        self._start_from_given_transform()
        self._transforms = adapts and "clean_transform" in self._plan.adaptation
        self._finds_vector = (
            adapts
            and "speaker_vector" in self._plan.adaptation
            and all(utterance.speaker_vector is None for utterance in heard)
        )
        self._adapts = self._transforms or self._finds_vector
        has_work = self._environment.places and (self._adapts or self._environment.is_unknown)
        self.passes_left = self._plan.early_passes if has_work else 0
        is_searched = self._pipeline.decoder and all(u.alignment is None for u in heard)
        self._spare_passes = self._plan.learning.passes_among_voices if is_searched else 0

    def make_pass(self) -> None:
        self.passes_left -= 1
        lesson = self._joined(ahead_in_threads(self._search, self._environment.owners))
        if self._environment.finds_room(lesson.evidence):
            self._dereverberate()
            self._fit_room()
            self.passes_left += 1
            return
        self._learn(lesson)
        if not self.passes_left and self._spare_passes and self._environment.is_among_voices():
            self.passes_left, self._spare_passes = self._spare_passes, 0

    def result(self) -> list[Utterance]:
        return self._pipeline.with_any_noise(self._environment.with_noise(self.heard))

    def _dereverberate(self) -> None:
        """Where there is audio. The paths stay, and the room becomes what is left of it."""
        chosen = [i for i in self._environment.owners if self.heard[i].noise is None]
        cepstra, room = self._method.model.front_end.cepstra, self._environment.noises[0].room
        if room and (dried := dereverberated(self.heard, chosen, cepstra, room.reverberation_time)):
            self.heard = dried
            self._environment.follow_wpe()

    def _start_from_given_transform(self) -> None:
        pieces = [piece for _, piece in self._environment.places]
        if start := better_start(self._method, pieces, self._environment.noises):
            self.heard = [replace(utterance, clean_transform=start) for utterance in self.heard]

    def _fit_room(self) -> None:
        """On a sample of the speech, along the paths that were found without it."""
        sample = self._environment.sample()
        for _ in range(self._plan.learning.room_steps):
            self._environment.step(self._follow(sample).evidence, is_sample=True)

    def _learn(self, lesson: _Lesson) -> None:
        self._environment.step(lesson.evidence)
        if not lesson.halves:
            return
        of_channel = lesson.of_channel if self._environment.is_unknown else None
        speaker = self.heard[self._environment.owners[0]]
        transform, vector = self._pipeline.adapter.adapt(
            lesson.halves,
            speaker,
            of_channel,
            transforms=self._transforms,
            finds_vector=self._finds_vector,
        )
        changes: dict[str, Any] = {"speaker_vector": vector} if self._finds_vector else {}
        if transform is not None:
            changes["clean_transform"] = self._for_kaldi_too(transform, lesson)
        self.heard = [replace(utterance, **changes) for utterance in self.heard]

    def _for_kaldi_too(self, transform: Floats, lesson: _Lesson) -> CleanTransform:
        """Ours follows the channel's removal, and Kaldi's that of the clean mean, if any."""
        noises, lift = self._environment.noises, self._method.lift
        gap = -np.mean([noise.channel_mean for noise in noises], axis=0)
        if self._method.model.front_end.norm_means:
            gap += lesson.clean_sum / lesson.frames
        if noises[0].speech_scale is not None:
            gap /= noises[0].speech_scale
        exported = transform.copy()
        exported[:, -1] += transform[:, :-1] @ lift.of_channel @ gap
        return CleanTransform(transform, exported.astype(np.float32))

    def _scorer(self, index: int) -> SceneScorer:
        piece = self._environment.piece(index, self.heard)
        return self._method.scorer(piece, self._environment.noises[index], is_early=True)

    def _search(self, owner: int) -> _Lesson:
        """Gives the utterance its path, and whether that looks like speech."""
        utterance, indices = self.heard[owner], self._environment.pieces_of(owner)
        silence = self._method.model.transitions.silence_pdfs
        kept: dict[int, SceneScorer] = {}
        of_silence = []

        def blocks() -> Iterator[Floats]:
            for index in indices:
                scorer = self._scorer(index)
                if len(kept) < _KEPT_SCORERS:
                    kept[index] = scorer
                scores, clarity = scorer.log_likelihoods()
                of_silence.append(scores[:, silence].max(axis=1))
                scores *= _EARLY_SCALE * sharpening(clarity)
                yield scores

        path = self._pipeline.early_path(utterance, blocks())
        if path is None and not of_silence:
            sound = np.concatenate([_best_pdfs(scores) for scores in blocks()])
            path = self._pipeline.padded(utterance, sound)
            of_silence.clear()  # With no graph, a path always beats silence.
        if path is None:
            self.heard[owner] = replace(utterance, early_path=None, has_speech=True)
            return _Lesson()
        lesson, of_path = _Lesson(), []
        for index in indices:
            pdfs = path[self._environment.piece(index, self.heard).place]
            residuals = (kept.pop(index, None) or self._scorer(index)).residuals(pdfs)
            lesson.add(self._lesson(index, residuals, pdfs, self._adapts))
            of_path.append(residuals.log_likelihoods)
        is_judged = self._plan.finds_no_speech and of_silence and not utterance.noise
        has_speech = not is_judged or self._holds_speech(
            owner, np.concatenate(of_path) - np.concatenate(of_silence)
        )
        self.heard[owner] = replace(utterance, early_path=path, has_speech=has_speech)
        return lesson

    def _holds_speech(self, owner: int, gains: Floats) -> bool:
        """From the (T,) log-likelihoods along its path, less those of the best silence."""
        utterance, noises = self.heard[owner], self._environment.noises
        floors = np.array(
            [noises[index].additive_mean for index in self._environment.pieces_of(owner)]
        )
        statics, cepstra = utterance.statics[utterance.sound], self._method.model.front_end.cepstra
        return beats_silence(gains) or stands_out(statics, floors, cepstra)

    def _follow(self, indices: Iterable[int]) -> _Lesson:
        """Along the paths that there are."""

        def follow(index: int) -> _Lesson:
            piece = self._environment.piece(index, self.heard)
            if piece.utterance.early_path is None:
                return _Lesson()
            pdfs = piece.utterance.early_path[piece.place]
            return self._lesson(index, self._scorer(index).residuals(pdfs), pdfs, adapts=False)

        return self._joined(ahead_in_threads(follow, indices))

    def _lesson(self, index: int, residuals: Residuals, pdfs: Ints, adapts: bool) -> _Lesson:
        lesson = _Lesson(self._environment.evidence(index, residuals))
        if adapts:
            lift, piece = residuals.scene.lift, residuals.scene.piece
            lesson.halves = self._pipeline.adapter.halves(residuals, pdfs)
            lesson.clean_sum = (
                piece.utterance.statics[piece.place].sum(axis=0, dtype=np.float64)
                - residuals.raised
            )
            lesson.frames, lesson.of_channel = len(piece), lift.of_channel
        return lesson

    @staticmethod
    def _joined(lessons: Iterable[_Lesson]) -> _Lesson:
        total = _Lesson()
        for lesson in lessons:
            total.add(lesson)
        return total


def _best_pdfs(scores: Floats) -> Ints:
    """In place of a search: the best pdf over the few frames about each."""
    sums = scores.copy()
    for lag in range(1, _SMOOTHED_FRAMES // 2 + 1):
        sums[lag:] += scores[:-lag]
        sums[:-lag] += scores[lag:]
    return np.asarray(sums.argmax(axis=1), np.int32)
