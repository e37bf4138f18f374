"""Adapts the default method to a speaker: a transform of the clean speech, and an SGMM's vector."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from kaldijud.adaptation.lifted.basis import voice_basis
from kaldijud.adaptation.lifted.clean_side import ComponentSums, gmm_statistics, sgmm_sums
from kaldijud.adaptation.lifted.kaldi_transforms import to_kaldi
from kaldijud.adaptation.speaker_vectors import newton_step
from kaldijud.adaptation.statistics import Statistics
from kaldijud.adaptation.transforms import auxiliary, maximise, maximise_in_basis
from kaldijud.base.kernel_types import Floats, Ints
from kaldijud.compensation.lifted.method import Lifted, LiftedGmmMethod
from kaldijud.compensation.lifted.residuals import Residuals
from kaldijud.compensation.sgmm_scoring import Speaker
from kaldijud.models.state import SpeakerState

Sums = TypeVar("Sums", Statistics, ComponentSums)

_TOLERANCE = 3e-3


@dataclass(frozen=True, eq=False)
class SpeakerStatistics(Generic[Sums]):
    """What some pieces say about their speaker, under the adaptation that they were scored with."""

    sums: Sums  # of the speech
    clean_sum: Floats  # (D,): of the clean statics
    frames: int
    channel_jacobian: Floats  # (F, D)

    def plus(self, other: SpeakerStatistics[Sums]) -> SpeakerStatistics[Sums]:
        clean_sum, frames = self.clean_sum + other.clean_sum, self.frames + other.frames
        return SpeakerStatistics(self.sums + other.sums, clean_sum, frames, other.channel_jacobian)


class Adapter(ABC, Generic[Sums]):
    def __init__(self, method: Lifted) -> None:
        self._method, self.model, self._settings = method, method.model, method.settings
        self._basis = voice_basis(method.lift)
        pdfs = np.arange(self.model.acoustic.num_pdfs)
        self._is_speech = ~np.isin(pdfs, self.model.transitions.silence_pdfs)

    def statistics(self, residuals: Residuals) -> SpeakerStatistics[Sums]:
        """Returns those of the speech in one piece."""
        piece, lift = residuals.noisy.piece, residuals.noisy.lift
        sums = self._sums(residuals, self._is_speech[residuals.pdfs].nonzero()[0])
        clean_sum = piece.statics.sum(axis=0, dtype=np.float64) - residuals.static_shift
        return SpeakerStatistics(sums, clean_sum, len(piece), lift.channel_jacobian)

    def update(
        self, state: SpeakerState, statistics: SpeakerStatistics[Sums], parts: Collection[str]
    ) -> SpeakerState:
        """Takes one step of EM in those `parts` of the adaptation that the speech supports."""
        old, vector, _ = state.adaptation
        size, sums = self.model.front_end.dimension, statistics.sums
        current: Floats = np.eye(size, size + 1) if old is None else old
        new: Floats | None = None
        total = self._statistics(sums, vector).before(old)
        settings, is_given = self._settings, state.first_transform is not None
        least = settings.cautious_transform_frames if is_given else settings.min_transform_frames
        if "transform" in parts and total.count >= least and total.all_vary:
            new = self._fitted(total, state.first_transform)
            # From final.alimdl, the identity is not where the step began.
            if old is not None or self.model.unadapted is None:
                new = self._over_relaxed(current, new, total)
        if "speaker vector" in parts and all(u.given.speaker_vector is None for u in state):
            undo = np.linalg.inv(_square(current))
            change = (current if new is None else new) @ undo
            state = state.with_adaptation(vector=self._vector(sums, change, vector))
        if new is not None and state.spans:
            new = _without_channel(new, current, total, statistics.channel_jacobian)
        if (new := old if new is None else new) is None:
            return state
        for_kaldi = to_kaldi(self._method, state, new, statistics.clean_sum / statistics.frames)
        return state.with_adaptation(transform=new, kaldi_transform=for_kaldi)

    @abstractmethod
    def _sums(self, residuals: Residuals, entries: Ints) -> Sums: ...

    @abstractmethod
    def _statistics(self, sums: Sums, vector: Floats | None) -> Statistics: ...

    def _vector(self, sums: Sums, change: Floats, vector: Floats | None) -> Floats | None:
        return vector

    def _fitted(self, statistics: Statistics, first: Floats | None) -> Floats:
        """Returns the MAP transform, as a change that follows `first` where there is one."""
        if first is not None:
            after = statistics.before(np.linalg.inv(_square(first))[:-1])
            return self._fitted(after, None) @ _square(first)
        prior = np.full(statistics.linear.shape, self._settings.transform_prior)
        centre = maximise_in_basis(statistics, self._basis)
        return maximise(statistics, prior, _TOLERANCE, centre).astype(np.float64)

    def _over_relaxed(self, old: Floats, new: Floats, statistics: Statistics) -> Floats:
        further = old + self._settings.over_relaxation * (new - old)
        return further if auxiliary(statistics, further) > auxiliary(statistics, old) else new


class GmmAdapter(Adapter[Statistics]):
    def __init__(self, method: Lifted) -> None:
        super().__init__(method)
        assert isinstance(method, LiftedGmmMethod)
        self._classed = method.classed

    def _sums(self, residuals: Residuals, entries: Ints) -> Statistics:
        has_transform = residuals.noisy.piece.utterance.adaptation.transform is not None
        source = self._classed(has_transform=has_transform, is_early=True)
        return gmm_statistics(residuals, source, self.model.gmm, entries)

    def _statistics(self, sums: Statistics, vector: Floats | None) -> Statistics:
        return sums


class SgmmAdapter(Adapter[ComponentSums]):
    def __init__(self, method: Lifted) -> None:
        super().__init__(method)
        self._precisions = np.linalg.inv(self.model.sgmm.covariances)

    def _sums(self, residuals: Residuals, entries: Ints) -> ComponentSums:
        speaker = Speaker.of(self.model.sgmm, residuals.noisy.piece.utterance)
        return sgmm_sums(residuals, self.model.sgmm, self._precisions, speaker, entries)

    def _statistics(self, sums: ComponentSums, vector: Floats | None) -> Statistics:
        return sums.statistics(self._precisions, Speaker.of_vector(self.model.sgmm, vector))

    def _vector(self, sums: ComponentSums, change: Floats, vector: Floats | None) -> Floats | None:
        """Takes one Newton step, once the features have had the (F, F + 1) change."""
        sgmm, speaker = self.model.sgmm, Speaker.of_vector(self.model.sgmm, vector)
        projections, counts = sgmm.speaker_projections, sums.scatters[:, -1, -1]
        assert projections is not None
        vector = np.zeros(projections.shape[2]) if vector is None else vector
        errors = sums.scatters[:, -1] @ change.T - sums.mean_sums
        errors -= counts[:, None] * speaker.mean_offsets
        weighted = self._precisions @ projections
        grams = projections.swapaxes(1, 2) @ weighted
        prior = np.tensordot(self._settings.vector_prior * sgmm.ubm_weights, grams, 1)
        gradient = np.einsum("ifs,if->s", weighted, errors) - prior @ vector
        curvature = np.tensordot(counts, grams, 1) + prior
        return vector + newton_step(
            sgmm, speaker, gradient, curvature, counts, sums.substate_counts
        )


ADAPTERS: dict[str, type[GmmAdapter | SgmmAdapter]] = {"GMM": GmmAdapter, "SGMM": SgmmAdapter}


def _square(transform: Floats) -> Floats:
    """Returns the transform as a map from [frame; 1] to [frame; 1]."""
    return np.vstack([transform, np.eye(len(transform) + 1)[-1]])


def _without_channel(new: Floats, old: Floats, statistics: Statistics, jacobian: Floats) -> Floats:
    """Takes out of the step what a channel can do, as the channel's own step has done that."""
    moved = (new - old) @ statistics.scatter[-1] / statistics.count
    weighted = jacobian.T / statistics.scatter.diagonal()[:-1]
    channel = np.linalg.lstsq(weighted @ jacobian, weighted @ moved, rcond=None)[0]
    return np.column_stack([new[:, :-1], new[:, -1] - jacobian @ channel])
