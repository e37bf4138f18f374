"""The steps that estimate the noise of a speaker's pieces, with their shared channel and room."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kaldijud.base.kernel_types import Floats
from kaldijud.compensation.lifted.fluctuation import fluctuations_of, variances_of
from kaldijud.compensation.lifted.residuals import Residuals
from kaldijud.estimation.conditions import reverberation_time
from kaldijud.estimation.estimator import NoiseEstimator
from kaldijud.estimation.lifted import drift, room
from kaldijud.estimation.lifted.derivatives import Derivatives, MeanJacobians
from kaldijud.estimation.lifted.fluctuations import updated_fluctuations
from kaldijud.estimation.lifted.means import updated_means
from kaldijud.estimation.lifted.start import first_estimate, sample_of
from kaldijud.estimation.speaker_noise import SpeakerNoise
from kaldijud.features.front_end import FrontEnd
from kaldijud.features.presence import active_pieces
from kaldijud.models.state import Span, SpeakerState
from kaldijud.options.settings import LiftedSettings


class PieceStatistics(NamedTuple):
    """What the residuals of one piece say about its noise."""

    derivatives: Derivatives
    of_drift: tuple[Floats, Floats] | None
    of_room_test: Floats | None


class NoiseSteps:
    """Updates read `state.statistics.of_noise`, which holds a `PieceStatistics` by span.

    The estimator is made on first use, as it is not needed where the noise is given.
    """

    def __init__(
        self, estimator: Callable[[], NoiseEstimator], front_end: FrontEnd, settings: LiftedSettings
    ) -> None:
        self._estimator, self._front_end, self._settings = estimator, front_end, settings
        self._cepstra = front_end.cepstra

    def start(self, state: SpeakerState) -> SpeakerState:
        """Guesses each piece's noise, and improves it under the background model."""
        estimator, length = self._estimator(), self._settings.piece_frames
        cuts = {i: u.cut_evenly(length) for i, u in enumerate(state) if u.is_estimated}
        guessed = SpeakerNoise(estimator, list(cuts.values()))
        fits = [fit for own in guessed.fits for fit in own]
        pieces = [(owner, piece) for owner, own in cuts.items() for piece in own]
        frames = [piece.with_deltas(self._front_end) for _, piece in pieces]
        noises = [guessed.latest(fit).dominant for fit in fits]
        noises, first_noises = first_estimate(
            estimator, frames, noises, [fit.start for fit in fits], self._settings
        )
        # One piece says little about the fluctuations, so all start from their average.
        variances = np.mean([noise.additive_variance for noise in noises], axis=0)
        shared = fluctuations_of(variances, self._front_end.delta_weights)
        spans = [Span(*pair, noise) for pair, noise in zip(pieces, noises, strict=True)]
        state = state.with_noises((replace(noise, fluctuations=shared) for noise in noises), spans)
        return replace(state, first_noises=first_noises)

    def sample(self, state: SpeakerState) -> list[int]:
        """Returns the indices of enough spans to show the channel, a room and the voice.

        They come from few utterances, as each of those is searched whole.
        """
        active = np.flatnonzero(self._active(state)).tolist() if state.spans else []
        spans, frames = {i: state.spans[i] for i in active}, self._settings.sample_frames
        of_owners = Counter[int]()
        for span in spans.values():
            of_owners[span.owner] += len(span.piece)
        owners = sample_of(of_owners, frames)
        return sample_of({i: len(s.piece) for i, s in spans.items() if s.owner in owners}, frames)

    def statistics(
        self, residuals: Residuals, *, tests_room: bool = False, tracks_noise: bool = False
    ) -> PieceStatistics:
        jacobians = MeanJacobians(residuals)
        derivatives = jacobians.derivatives()
        tracks = tracks_noise and residuals.noisy.noise.room is None and drift.varies(residuals)
        return PieceStatistics(
            derivatives,
            jacobians.drift_derivatives() if tracks else None,
            room.test_statistics(residuals, jacobians.jacobians, derivatives)
            if tests_room
            else None,
        )

    def is_in_room(self, state: SpeakerState) -> bool:
        tests = [own.of_room_test for own in state.statistics.of_noise.values()]
        known = [test for test in tests if test is not None]
        return bool(known) and room.is_in_room(np.sum(known, axis=0), self._settings)

    def start_room(self, state: SpeakerState) -> SpeakerState:
        """Puts every piece in a first guess at the room."""
        pairs = zip(state.spans, state.first_noises, strict=True)
        seconds = reverberation_time(
            ((s.piece.statics, n.additive_mean) for s, n in pairs), self._cepstra
        )
        noises, first_noises = (
            [room.in_first_room(noise, self._cepstra, seconds, self._settings) for noise in own]
            for own in ([span.noise for span in state.spans], state.first_noises)
        )
        return replace(state.with_noises(noises), first_noises=first_noises)

    def update(self, state: SpeakerState) -> SpeakerState:
        """Takes one step in every parameter. A piece with no statistics follows the others."""
        statistics: dict[int, PieceStatistics] = state.statistics.of_noise
        if not statistics:
            return state
        cepstra, settings, old = self._cepstra, self._settings, [s.noise for s in state.spans]
        zeros = Derivatives._make(map(np.zeros_like, next(iter(statistics.values())).derivatives))
        each = (statistics[i].derivatives if i in statistics else zeros for i in range(len(old)))
        stacked = Derivatives._make(map(np.array, zip(*each, strict=True)))
        new = updated_means(
            old, state.first_noises, *stacked[:2], self._active(state), self._estimator(), settings
        )
        fluctuations = updated_fluctuations(old, stacked, cepstra.frame_covariance, settings)
        for i, (noise, own) in enumerate(zip(new, fluctuations, strict=True)):
            track = noise.drift
            if i in statistics and (of_drift := statistics[i].of_drift) is not None:
                moved = cepstra.inverse_dct @ (noise.additive_mean - old[i].additive_mean)
                track = drift.updated(state.spans[i].piece, track, of_drift, moved, settings)
            variances = variances_of(own, self._front_end.delta_weights)
            new[i] = replace(noise, additive_variance=variances, fluctuations=own, drift=track)
        return state.with_noises(new)

    def _active(self, state: SpeakerState) -> NDArray[np.bool_]:
        return active_pieces([span.piece.statics for span in state.spans], self._cepstra)
