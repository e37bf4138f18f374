"""The steps of the default method that gather statistics from the frames, and then adapt."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from kaldijud.adaptation.lifted.speaker import ADAPTERS, Adapter, SpeakerStatistics
from kaldijud.base.kernel_types import Floats
from kaldijud.base.parallel import ahead_in_threads
from kaldijud.compensation.lifted.method import Lifted
from kaldijud.compensation.lifted.noisy_piece import for_every_frame
from kaldijud.estimation.estimator import NoiseEstimator
from kaldijud.estimation.lifted.steps import NoiseSteps, PieceStatistics
from kaldijud.features.presence import beats_silence, stands_out
from kaldijud.learning.learner import Plan
from kaldijud.learning.lifted.dereverberation import dereverberated
from kaldijud.learning.lifted.supervision import Supervisor
from kaldijud.learning.loop import Schedule
from kaldijud.learning.searches import Searches
from kaldijud.models.state import SpeakerState, UtteranceState
from kaldijud.options.settings import LiftedSettings


@dataclass
class PassStatistics:
    """What a pass leaves for the updates: the noise's by span, and the sums of adaptation."""

    of_noise: dict[int, PieceStatistics] = field(default_factory=dict)
    of_speaker: SpeakerStatistics[Any] | None = None
    compared_frames: int = 0  # that an earlier search had too
    changed_frames: int = 0  # whose pdf on the best path is not that of the search before

    def add(self, other: PassStatistics) -> None:
        self.of_noise |= other.of_noise
        self.compared_frames += other.compared_frames
        self.changed_frames += other.changed_frames
        mine, theirs = self.of_speaker, other.of_speaker
        self.of_speaker = mine.plus(theirs) if mine and theirs else mine or theirs


class Passes:
    def __init__(
        self,
        method: Lifted,
        estimator: Callable[[], NoiseEstimator],
        searches: Searches,
        plan: Plan[LiftedSettings],
    ) -> None:
        self._method, self._searches, self._plan = method, searches, plan
        self._settings, self._cepstra = plan.settings, method.model.front_end.cepstra
        self._floor = plan.settings.min_gaussian_posterior
        self.supervisor = Supervisor(method, searches, plan)
        self.noise = NoiseSteps(estimator, method.model.front_end, plan.settings)

    @cached_property
    def _adapter(self) -> Adapter[Any]:
        return ADAPTERS[self._method.model.acoustic.kind](self._method)

    @property
    def tracks_noise(self) -> bool:
        """Whether to fit a drift. Along a recognised path it would confirm that path's errors."""
        asked = self._plan.options.noise_tracking
        return self._searches.aligns if asked is None else asked

    def search(
        self,
        state: SpeakerState,
        *,
        adapts: bool,
        tests_room: bool = False,
        tracks_noise: bool = False,
        is_wide: bool = False,
        shortlists: bool = False,
        samples: bool = False,
    ) -> SpeakerState:
        """Gives each utterance a path, and gathers statistics along it.

        A search that `samples` takes only the utterances that are tested for a room.
        A wide search keeps more states, and gathers under its lattice's posteriors. With little
        speech a path's errors weigh most, so then every search is wide. The passes after one that
        `shortlists` may keep to its lattices.
        """
        is_wide = is_wide or sum(len(u.sound) for u in state) < self._settings.short_speaker_frames
        step = self._step(state)
        sample = set(self.noise.sample(state) if tests_room or samples else ())
        first_spans = {span.owner: index for index, span in reversed([*enumerate(state.spans)])}

        def search_one(owner: int) -> tuple[UtteranceState, PassStatistics]:
            found = self.supervisor.supervise(state[owner], is_wide, step, shortlists=shortlists)
            utterance, statistics, of_path = found.utterance, PassStatistics(), []
            if utterance.path is None:
                return utterance, statistics
            if (before := state[owner].path) is not None:
                statistics.compared_frames = len(utterance.sound)
                statistics.changed_frames = int(np.count_nonzero(before != utterance.path))
            for number, (piece, noise) in enumerate(utterance.pieces_with_noise()):
                kept = found.scorers.pop(piece.first, None)
                scorer = kept or self._method.early_scorer(piece, noise.dominant, step)
                residuals = scorer.residuals(found.within(piece, step), self._floor)
                own = PassStatistics()
                if utterance.is_estimated:
                    index = first_spans[owner] + number
                    is_tested = tests_room and index in sample
                    own.of_noise[index] = self.noise.statistics(
                        residuals, tests_room=is_tested, tracks_noise=tracks_noise
                    )
                if adapts:
                    own.of_speaker = self._adapter.statistics(residuals)
                statistics.add(own)
                of_path.append(residuals.log_likelihoods)
            if found.of_silence and utterance.is_estimated and not self._searches.aligns:
                gains = np.concatenate(of_path) / step - np.concatenate(found.of_silence)
                gains = for_every_frame(gains, step, len(utterance.sound))
                utterance = replace(utterance, has_speech=self._holds_speech(utterance, gains))
            return utterance, statistics

        utterances, total = list(state), PassStatistics()
        owners = [owner for owner, utterance in enumerate(state) if utterance.sound]
        if sample and samples:
            owners = sorted({state.spans[index].owner for index in sample})
        for owner, found in zip(owners, ahead_in_threads(search_one, owners), strict=True):
            utterances[owner] = found[0]
            total.add(found[1])
        return replace(state.with_utterances(utterances), statistics=total)

    def is_unsettled(self, state: SpeakerState) -> bool:
        """Whether the last search changed much of the paths, so that another pass would gain."""
        last: PassStatistics = state.statistics
        return last.changed_frames > self._settings.unsettled_share * last.compared_frames

    def follow_sample(self, state: SpeakerState) -> SpeakerState:
        """Gathers the noise's statistics on a sample of the speech, along the paths that it has."""

        def follow(index: int) -> PieceStatistics:
            _, piece, noise = state.spans[index]
            scorer, path = self._method.early_scorer(piece, noise, step), piece.utterance.path
            if path is None:
                pdfs = scorer.log_likelihoods()[0].argmax(axis=1)
            else:
                pdfs = path[piece.place][::step]
            weights = np.full(len(pdfs), step, np.float32)
            residuals = scorer.residuals((np.arange(len(pdfs)), pdfs, weights), self._floor)
            return self.noise.statistics(residuals)

        sample, step = self.noise.sample(state), self._step(state)
        found = dict(zip(sample, ahead_in_threads(follow, sample), strict=True))
        return replace(state, statistics=PassStatistics(found))

    def room_steps(self) -> Schedule:
        """Returns the steps that fit a new room before the next search."""
        return [self.follow_sample, self.noise.update] * self._settings.room_steps

    def dereverberate(self, state: SpeakerState) -> SpeakerState:
        """Applies WPE if the utterances have samples. The room then models what WPE leaves."""
        room, chosen = state.spans[0].noise.room, [i for i, u in enumerate(state) if u.is_estimated]
        assert room is not None
        if changed := dereverberated(state, chosen, self._cepstra, room.reverberation_time):
            room = replace(room, follows_wpe=True)
            return changed.with_noises(replace(span.noise, room=room) for span in changed.spans)
        return state

    def adapt(self, state: SpeakerState) -> SpeakerState:
        """Updates the speaker's transform and vector from the last search's statistics."""
        if (statistics := state.statistics.of_speaker) is None:
            return state
        return self._adapter.update(state, statistics, self._plan.adaptation)

    def _step(self, state: SpeakerState) -> int:
        """Frames overlap, so with enough speech a pass need score only one in every few."""
        settings, lengths = self._settings, [len(u.sound) for u in state if u.sound]
        least = max(settings.min_stepped_frames, settings.short_frames * len(lengths))
        return settings.frame_step if sum(lengths) >= least else 1

    def _holds_speech(self, utterance: UtteranceState, gains: Floats) -> bool:
        """Judges from the (T,) log-likelihoods along its path, less those of the best silence."""
        floors = np.array([n.dominant.additive_mean for _, n in utterance.pieces_with_noise()])
        statics = utterance.statics[utterance.sound]
        return beats_silence(gains) or stands_out(statics, floors, self._cepstra)
