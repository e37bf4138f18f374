"""What a named method learns of one speaker: the noise by EM, and then any adaptation."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import cast

import numpy as np

from kaldijud.adaptation.cmllr import with_plain_transform, with_transform
from kaldijud.adaptation.speaker_vectors import with_speaker_vector
from kaldijud.base.errors import InputError, UtteranceError
from kaldijud.base.kernel_types import Floats
from kaldijud.compensation.interface import Scorer
from kaldijud.compensation.plain import Plain
from kaldijud.estimation.estimator import NoiseEstimator
from kaldijud.estimation.joint import JoinedOccupation
from kaldijud.estimation.minimum_energy import MinimumEnergyNoise
from kaldijud.estimation.speaker_noise import NoiseFit, SpeakerNoise
from kaldijud.features.presence import beats_silence
from kaldijud.models.noise import NoiseEstimate, NoiseMixture
from kaldijud.models.utterance import JoinedPiece, Piece, Utterance, cut_evenly, pieces_with_noise
from kaldijud.recognition.pipeline import Pipeline

_STEPS: dict[str, Callable[[Pipeline, Sequence[Utterance]], list[Utterance]]] = {
    "speaker_vector": lambda p, heard: with_speaker_vector(p.require_compensation(), heard),
    "cmllr": lambda p, heard: with_transform(p.require_compensation(), heard),
    "plain_cmllr": lambda p, heard: with_plain_transform(cast(Plain, p.method), heard),
    "class_cmllr": lambda p, heard: p.class_cmllr.adapt(heard),
}
_JOINT_PIECE_FRAMES = 1600


class EmLearner:
    """Each pass takes the utterances in turn, and updates one's noise as soon as it has a path."""

    def __init__(self, pipeline: Pipeline, heard: Sequence[Utterance], adapts: bool) -> None:
        self._pipeline, self._adapts, self.heard = pipeline, adapts, list(heard)
        plan = pipeline.plan
        unknown = [
            i for i, u in enumerate(heard) if u.sound and not u.noise and pipeline.entry.compensates
        ]
        if unknown and plan.options.noise_per == "speaker":
            shared = estimate_jointly(pipeline, [heard[i] for i in unknown])
            self.heard, unknown = [u if u.noise else replace(u, noise=shared) for u in heard], []
        self._fits: dict[int, list[NoiseFit]] = {}
        if unknown:
            self._noise = _started(
                pipeline, [cut_evenly(heard[i], plan.estimation.piece_frames) for i in unknown]
            )
            self._fits = dict(zip(unknown, self._noise.fits, strict=True))
        self.passes_left = plan.early_passes if unknown else 0

    def make_pass(self) -> None:
        self.passes_left -= 1
        for i, fits in self._fits.items():
            self.heard[i] = _early_pass(self._pipeline, self.heard[i], self._noise, fits)

    def result(self) -> list[Utterance]:
        heard = self.heard.copy()
        for i, fits in self._fits.items():
            heard[i] = replace(heard[i], noise=self._noise.estimate(fits))
        heard = self._pipeline.with_any_noise(heard)
        return _adapted(self._pipeline, heard) if self._adapts else heard


def _adapted(pipeline: Pipeline, heard: list[Utterance]) -> list[Utterance]:
    """To the speaker, along the last path."""
    plan = pipeline.plan
    is_enough = sum(len(utterance.sound) for utterance in heard) >= plan.min_cmllr_frames
    for step in plan.adaptation:
        if is_enough or step != "cmllr":
            heard = _STEPS[step](pipeline, [_with_path(pipeline, u) for u in heard])
    return heard


def _started(pipeline: Pipeline, cuts: Sequence[Sequence[Piece]]) -> SpeakerNoise:
    if not pipeline.plan.estimation.from_minimum_energy:
        return SpeakerNoise(pipeline.estimator, cuts)
    if pipeline.noise_recording is not None:
        cause = "min-energy does not start from a recording"
        raise InputError("--noise-init", cause, "Leave out --noise-recording, or choose edges")
    return MinimumEnergyNoise(pipeline.estimator, cuts)


def estimate_jointly(pipeline: Pipeline, utterances: Sequence[Utterance]) -> NoiseEstimate:
    """One noise model for all the utterances."""
    pipeline = pipeline.by_em
    heard = pipeline.prepare(utterances)
    cuts = [cut_evenly(utterance, _JOINT_PIECE_FRAMES) for utterance in heard if utterance.sound]
    if not cuts:
        return pipeline.of_noise_alone(heard)
    joined = JoinedPiece.of(
        [piece for pieces in cuts for piece in pieces], pipeline.model.front_end
    )
    if pipeline.entry.learner != "em":  # Such a model allows only the background's estimate.
        settings = replace(pipeline.plan.estimation, uses_background=True)
        noise = SpeakerNoise(
            NoiseEstimator(pipeline.estimator.background, settings, pipeline.noise_recording),
            [[joined]],
        )
        return noise.estimate(noise.fits[0])
    noise = _started(pipeline, [[joined]])
    ((fit,),) = noise.fits
    compensate = pipeline.require_compensation().compensate
    for _ in range(pipeline.plan.early_passes):
        aligned = []
        for pieces in cuts:
            blocks = (_early_scores(pipeline, piece, fit.noise) for piece in pieces)
            if (pdfs := pipeline.early_path(pieces[0].utterance, blocks)) is not None:
                aligned += [(piece, pdfs[piece.place]) for piece in pieces]
        for _ in range(pipeline.plan.estimation.em_iterations if aligned else 0):
            occupations = [
                JoinedOccupation([compensate(piece, c).occupy(pdfs) for piece, pdfs in aligned])
                for c in fit.noise.components
            ]
            noise.update(fit, occupations)
    return noise.estimate([fit])


def _early_pass(
    pipeline: Pipeline, utterance: Utterance, noise: SpeakerNoise, fits: Sequence[NoiseFit]
) -> Utterance:
    """Updates the fits. The utterance gets the path, and whether that looks like speech."""
    compensate = pipeline.require_compensation().compensate
    of_silence: list[Floats] = []

    @lru_cache(maxsize=1)  # A long recording's would fill the memory.
    def scorers(fit: NoiseFit) -> list[Scorer]:
        piece = Piece(utterance, fit.frames.start, fit.frames.stop)
        return [compensate(piece, component) for component in noise.latest(fit).components]

    def blocks() -> Iterator[Floats]:
        for fit in fits:
            own = scorers(fit)
            scores = fit.noise.mix(scorer.log_likelihoods() for scorer in own)
            of_silence.append(scores[:, pipeline.model.transitions.silence_pdfs].max(axis=1))
            yield scores

    if (path := pipeline.early_path(utterance, blocks())) is None:
        return replace(utterance, early_path=None, has_speech=True)
    of_path = []
    for fit in fits:
        occupations = [scorer.occupy(path[fit.frames]) for scorer in scorers(fit)]
        of_path.append(fit.noise.mix(o.log_likelihoods.copy() for o in occupations))
        noise.update(fit, occupations)
        for _ in range(pipeline.plan.estimation.em_iterations - 1):
            scorers.cache_clear()
            noise.update(fit, [scorer.occupy(path[fit.frames]) for scorer in scorers(fit)])
    is_judged = pipeline.plan.finds_no_speech and of_silence
    has_speech = not is_judged or beats_silence(
        np.concatenate(of_path) - np.concatenate(of_silence)
    )
    return replace(utterance, early_path=path, has_speech=has_speech)


def _early_scores(pipeline: Pipeline, piece: Piece, noise: NoiseMixture) -> Floats:
    compensate = pipeline.require_compensation().compensate
    return noise.mix(compensate(piece, c).log_likelihoods() for c in noise.components)


def _with_path(pipeline: Pipeline, utterance: Utterance) -> Utterance:
    """It costs a narrow pass where none was made."""
    if utterance.early_path is None and utterance.sound and utterance.has_speech:
        if utterance.noise is None:
            pieces = cut_evenly(utterance, _JOINT_PIECE_FRAMES)
            blocks = (pipeline.method.score(piece, None) for piece in pieces)
        else:
            blocks = (_early_scores(pipeline, *pair) for pair in pieces_with_noise(utterance))
        with suppress(UtteranceError):  # The last pass meets it again, and reports it.
            return replace(utterance, early_path=pipeline.early_path(utterance, blocks))
    return utterance
