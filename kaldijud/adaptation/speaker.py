"""Adapts the default method to a speaker: a transform of the clean speech, and an SGMM's vector."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from kaldijud.adaptation.clean_side import ComponentSums, gmm_statistics, sgmm_sums
from kaldijud.adaptation.statistics import Statistics
from kaldijud.adaptation.transforms import auxiliary, maximise
from kaldijud.base.kernel_types import Floats, Ints
from kaldijud.compensation.lifted.method import Lifted, LiftedGmmMethod
from kaldijud.compensation.lifted.residuals import Residuals
from kaldijud.compensation.sgmm_scoring import Speaker
from kaldijud.models.utterance import Utterance

Sums = TypeVar("Sums", Statistics, ComponentSums)

# In frames of speech. Tuned on the dev sets of AN4 and LibriSpeech.
_MIN_FRAMES = 400
_TRANSFORM_PRIOR, _VECTOR_PRIOR = 100.0, 50.0
_FOLD_FRAMES = 100  # Stretches this long go to each half in turn.
_OVER_RELAXATION = 1.5  # What noise masks holds a step of EM back.
_TOLERANCE, _TRIAL_TOLERANCE = 3e-3, 0.1


class Adaptation(NamedTuple):
    transform: Floats | None  # (F, F + 1)
    vector: Floats | None


class Adapter(ABC, Generic[Sums]):
    def __init__(self, method: Lifted) -> None:
        self.model = method.model

    def halves(self, residuals: Residuals, pdfs: Ints) -> list[Sums]:
        """Of the speech in a piece, in two halves so that each can test the other's transform."""
        is_speech = ~np.isin(pdfs, self.model.transitions.silence_pdfs)[residuals.frames]
        half = (residuals.frames + residuals.scene.piece.first) // _FOLD_FRAMES % 2
        return self._sums(residuals, [np.flatnonzero(is_speech & (half == k)) for k in range(2)])

    @abstractmethod
    def _sums(self, residuals: Residuals, subsets: list[Ints]) -> list[Sums]: ...

    @abstractmethod
    def _statistics(self, sums: Sums, utterance: Utterance) -> Statistics: ...

    def _vector(self, sums: Sums, change: Floats, utterance: Utterance) -> Floats | None:
        return utterance.speaker_vector

    def adapt(
        self,
        halves: list[Sums],
        utterance: Utterance,
        of_channel: Floats | None,
        *,
        transforms: bool,
        finds_vector: bool,
    ) -> Adaptation:
        """From the sums that were made with the utterance's adaptation.

        `of_channel` (F, D) is given where the channel has taken a step from the same residuals.
        """
        old = utterance.clean_transform.applied if utterance.clean_transform else None
        size, sums = self.model.front_end.dimension, halves[0] + halves[1]
        current: Floats = np.eye(size, size + 1) if old is None else old
        new = total = None
        if transforms:
            total = self._statistics(sums, utterance)
            total = total if old is None else total.before(old)
            if _is_enough(total) and (old is not None or self._earns_its_place(halves, utterance)):
                new = _fitted(total)
        # From final.alimdl, the identity is not where the step began.
        if total and new is not None and (old is not None or self.model.unadapted is None):
            new = _further(current, new, total)
        vector = utterance.speaker_vector
        if finds_vector:
            undo = np.linalg.inv(np.vstack([current, np.eye(size + 1)[-1]]))
            vector = self._vector(sums, (current if new is None else new) @ undo, utterance)
        if total and new is not None and of_channel is not None:
            new = _without_channel(new, current, total, of_channel)
        return Adaptation(old if new is None else new, vector)

    def _earns_its_place(self, halves: list[Sums], utterance: Utterance) -> bool:
        """Whether the larger half's transform raises the likelihood of the other."""
        parts = (self._statistics(half, utterance) for half in halves)
        tested, fitted = sorted(parts, key=lambda statistics: statistics.count)
        if tested.count < _MIN_FRAMES / 4:
            return False
        trial = _fitted(fitted, _TRIAL_TOLERANCE)
        return auxiliary(tested, trial) > auxiliary(tested, np.eye(*trial.shape))


class GmmAdapter(Adapter[Statistics]):
    def __init__(self, method: Lifted) -> None:
        super().__init__(method)
        assert isinstance(method, LiftedGmmMethod)
        self._method = method

    def _sums(self, residuals: Residuals, subsets: list[Ints]) -> list[Statistics]:
        has_transform = residuals.scene.piece.utterance.clean_transform is not None
        source = self._method.classed(has_transform=has_transform, is_early=True)
        return gmm_statistics(residuals, source, self.model.gmm, subsets)

    def _statistics(self, sums: Statistics, utterance: Utterance) -> Statistics:
        return sums


class SgmmAdapter(Adapter[ComponentSums]):
    def __init__(self, method: Lifted) -> None:
        super().__init__(method)
        self._precisions = np.linalg.inv(self.model.sgmm.covariances)

    def _sums(self, residuals: Residuals, subsets: list[Ints]) -> list[ComponentSums]:
        speaker = Speaker.of(self.model.sgmm, residuals.scene.piece.utterance)
        return sgmm_sums(residuals, self.model.sgmm, self._precisions, speaker, subsets)

    def _statistics(self, sums: ComponentSums, utterance: Utterance) -> Statistics:
        return sums.statistics(self._precisions, Speaker.of(self.model.sgmm, utterance))

    def _vector(self, sums: ComponentSums, change: Floats, utterance: Utterance) -> Floats | None:
        """One Newton step, once the features have had the (F, F + 1) change."""
        sgmm, speaker = self.model.sgmm, Speaker.of(self.model.sgmm, utterance)
        if (projections := sgmm.speaker_projections) is None:
            return None
        vector = utterance.speaker_vector
        vector = np.zeros(projections.shape[2]) if vector is None else vector
        counts = sums.scatters[:, -1, -1]
        errors = (
            sums.scatters[:, -1] @ change.T
            - sums.mean_sums
            - counts[:, None] * speaker.mean_offsets
        )
        weighted = self._precisions @ projections
        grams = projections.swapaxes(1, 2) @ weighted
        prior = np.tensordot(_VECTOR_PRIOR * sgmm.ubm_weights, grams, 1)
        gradient = np.einsum("ifs,if->s", weighted, errors) - prior @ vector
        curvature = np.tensordot(counts, grams, 1) + prior
        if (of_weights := sgmm.speaker_weight_projections) is not None:
            seen = np.flatnonzero(sums.substate_counts)
            logits = sgmm.vectors[seen] @ sgmm.weight_projections.T + speaker.log_weight_offsets
            expected = sums.substate_counts[seen] @ np.exp(
                logits + speaker.substates.constants[seen, None]
            )
            gradient += (counts - expected) @ of_weights
            curvature += (of_weights.T * expected) @ of_weights
        return np.asarray(vector + np.linalg.lstsq(curvature, gradient, rcond=None)[0])


ADAPTERS: dict[str, type[GmmAdapter | SgmmAdapter]] = {"GMM": GmmAdapter, "SGMM": SgmmAdapter}


def _is_enough(statistics: Statistics) -> bool:
    return statistics.count >= _MIN_FRAMES and statistics.all_vary


def _fitted(statistics: Statistics, tolerance: float = _TOLERANCE) -> Floats:
    prior = np.full(statistics.linear.shape, _TRANSFORM_PRIOR)
    return maximise(statistics, prior, tolerance).astype(np.float64)


def _further(old: Floats, new: Floats, statistics: Statistics) -> Floats:
    further = old + _OVER_RELAXATION * (new - old)
    return further if auxiliary(statistics, further) > auxiliary(statistics, old) else new


def _without_channel(
    new: Floats, old: Floats, statistics: Statistics, of_channel: Floats
) -> Floats:
    """The channel's step has already moved the speech's mean as far as a channel can."""
    moved = (new - old) @ statistics.scatter[-1] / statistics.count
    weighted = of_channel.T / statistics.scatter.diagonal()[:-1]
    channel = np.linalg.lstsq(weighted @ of_channel, weighted @ moved, rcond=None)[0]
    return np.column_stack([new[:, :-1], new[:, -1] - of_channel @ channel])
