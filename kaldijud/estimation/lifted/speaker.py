"""The noise of all a speaker's pieces, with their shared channel and room."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kaldijud.base.kernel_types import Floats
from kaldijud.compensation.lifted.fluctuation import fluctuations_of, variances_of
from kaldijud.compensation.lifted.residuals import Residuals
from kaldijud.estimation.conditions import reverberation_time
from kaldijud.estimation.estimator import NoiseEstimator
from kaldijud.estimation.lifted import drift, room
from kaldijud.estimation.lifted.fluctuations import stepped_fluctuations
from kaldijud.estimation.lifted.means import stepped_means
from kaldijud.estimation.lifted.slopes import Linearised, Slopes
from kaldijud.estimation.lifted.start import under_background
from kaldijud.estimation.settings import LearningSettings
from kaldijud.estimation.speaker_noise import SpeakerNoise
from kaldijud.models.noise import NoiseEstimate, NoiseMixture, NoiseModel
from kaldijud.models.utterance import Piece, Utterance, cut_evenly, pieces_with_noise

_LONG_FRAMES = 5000  # With less, more passes gain nothing on the dev sets.


class PieceEvidence(NamedTuple):
    slopes: Slopes
    of_drift: tuple[Floats, Floats] | None
    of_tail: Floats | None


class SpeakerEnvironment:
    """Pieces are known by their index. Noise that came with an utterance is left as it is."""

    def __init__(
        self, estimator: NoiseEstimator, heard: Sequence[Utterance], settings: LearningSettings
    ) -> None:
        self._priors, self._front_end = estimator.priors, estimator.background.front_end
        self._settings = settings
        self.owners = [i for i, utterance in enumerate(heard) if utterance.sound]
        unknown = [i for i in self.owners if heard[i].noise is None]
        cuts = [cut_evenly(heard[i], estimator.settings.piece_frames) for i in unknown]
        start = SpeakerNoise(estimator, cuts)
        fits = [fit for own in start.fits for fit in own]
        self._starts = [fit.start for fit in fits]  # of the unknown pieces, which come first
        noises = [start.latest(fit).dominant for fit in fits]
        frames = [piece.frames(self._front_end) for own in cuts for piece in own]
        steps = settings.background_steps if noises else 0
        noises = under_background(
            estimator.background, self._priors, frames, noises, self._starts, steps
        )
        self.noises = self._with_fluctuations(noises)
        self.places = [(i, piece) for i, own in zip(unknown, cuts, strict=True) for piece in own]
        for i in self.owners:
            for piece, noise in pieces_with_noise(heard[i]) if heard[i].noise else ():
                self.places.append((i, piece))
                self.noises.append(noise.dominant)
        self._pieces_of: dict[int, list[int]] = {owner: [] for owner in self.owners}
        for index, (owner, _) in enumerate(self.places):
            self._pieces_of[owner].append(index)
        self._probed = set(self.sample() if settings.finds_rooms else ())
        self._steps = 0

    @property
    def is_unknown(self) -> bool:
        return bool(self._starts)

    def pieces_of(self, owner: int) -> list[int]:
        return self._pieces_of[owner]

    def piece(self, index: int, heard: Sequence[Utterance]) -> Piece:
        owner, piece = self.places[index]
        return Piece(heard[owner], piece.first, piece.end)

    def sample(self) -> list[int]:
        """Enough of the unknown pieces to show a room, from all through the speech."""
        frames = sum(len(piece) for _, piece in self.places[: len(self._starts)])
        return list(range(0, len(self._starts), max(frames // self._settings.room_frames, 1)))

    def evidence(self, index: int, residuals: Residuals) -> dict[int, PieceEvidence]:
        if index >= len(self._starts):
            return {}
        linearised, noise = Linearised(residuals), self.noises[index]
        slopes, of_drift, of_tail = linearised.slopes(), None, None
        may_track = self._settings.tracks_noise and self._steps > 0 and noise.room is None
        if may_track and drift.moves(residuals):
            of_drift = linearised.drift_slopes()
        if index in self._probed:
            of_tail = room.tail_evidence(residuals, linearised.jacobians, slopes)
        return {index: PieceEvidence(slopes, of_drift, of_tail)}

    def finds_room(self, evidence: Mapping[int, PieceEvidence]) -> bool:
        """Once only. If so, every piece starts again in a first guess at it."""
        tails = [own.of_tail for own in evidence.values() if own.of_tail is not None]
        self._probed = set()
        if not (tails and room.is_in_room(np.sum(tails, axis=0))):
            return False
        cepstra, count = self._front_end.cepstra, len(self._starts)
        pairs = zip(self.places, self._starts, strict=False)
        heard = (
            (piece.utterance.statics[piece.place], start.additive_mean)
            for (_, piece), start in pairs
        )
        seconds = reverberation_time(heard, cepstra)
        self.noises[:count] = [room.in_first_room(n, cepstra, seconds) for n in self.noises[:count]]
        self._starts = [room.in_first_room(noise, cepstra, seconds) for noise in self._starts]
        return True

    def follow_wpe(self) -> None:
        """Records that the unknown pieces have been dereverberated."""
        for i, noise in enumerate(self.noises[: len(self._starts)]):
            assert noise.room is not None
            self.noises[i] = replace(noise, room=replace(noise.room, follows_wpe=True))

    def step(self, evidence: Mapping[int, PieceEvidence], *, is_sample: bool = False) -> None:
        """Pieces without evidence follow the others."""
        if not evidence:
            return
        self._steps += not is_sample
        cepstra, old = self._front_end.cepstra, self.noises[: len(self._starts)]
        nothing = Slopes._make(map(np.zeros_like, next(iter(evidence.values())).slopes))
        slopes = [evidence[i].slopes if i in evidence else nothing for i in range(len(old))]
        gradients, curvatures = (
            np.array([s.gradient for s in slopes]),
            np.array([s.curvature for s in slopes]),
        )
        new = stepped_means(
            old, self._starts, gradients, curvatures, self._priors, cepstra.inverse_dct
        )
        fluctuations = np.array([noise.fluctuations for noise in old])
        fluctuations = stepped_fluctuations(fluctuations, slopes, cepstra.frame_covariance)
        for i, (noise, own) in enumerate(zip(new, fluctuations, strict=True)):
            track = noise.drift
            if i in evidence and (of_drift := evidence[i].of_drift) is not None:
                moved = cepstra.inverse_dct @ (noise.additive_mean - old[i].additive_mean)
                track = drift.stepped_drift(self.places[i][1], track, of_drift, moved)
            variances = variances_of(own, self._front_end.delta_weights)
            self.noises[i] = replace(
                noise, additive_variance=variances, fluctuations=own, drift=track
            )

    def is_among_voices(self) -> bool:
        """Whether the noise strays widely for most of a long stretch of speech."""
        cepstra = self._front_end.cepstra
        pairs = list(zip(self.places[: len(self._starts)], self.noises, strict=False))
        straying = sum(len(piece) for (_, piece), noise in pairs if drift.is_wide(noise, cepstra))
        return straying > max(sum(len(piece) for (_, piece), _ in pairs) / 2, _LONG_FRAMES)

    def with_noise(self, heard: Sequence[Utterance]) -> list[Utterance]:
        result = list(heard)
        for owner, indices in self._pieces_of.items():
            if heard[owner].noise is None:
                starts = (0, *(self.places[i][1].first for i in indices[1:]))
                spans = tuple(NoiseMixture.of(self.noises[i]) for i in indices)
                result[owner] = replace(heard[owner], noise=NoiseEstimate(starts, spans))
        return result

    def _with_fluctuations(self, noises: Sequence[NoiseModel]) -> list[NoiseModel]:
        """One piece says little of them, so all start from their average."""
        if not noises:
            return []
        variances = np.mean([noise.additive_variance for noise in noises], axis=0)
        shared = fluctuations_of(variances, self._front_end.delta_weights)
        return [replace(noise, fluctuations=shared) for noise in noises]
