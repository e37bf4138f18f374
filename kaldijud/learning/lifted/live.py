"""The default method's schedule for a stream, which carries forward what its history shares."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from kaldijud.compensation.lifted.method import Lifted
from kaldijud.learning.learner import NoiseLearner
from kaldijud.learning.lifted.passes import Passes
from kaldijud.learning.loop import LiveSchedule, Schedule, When
from kaldijud.models.state import SpeakerState
from kaldijud.options.settings import LiftedSettings


class LiveSteps:
    """The latest frames get a noise of their own, under the history's channel, room and adaptation.

    A review of the history improves those, by one pass along the paths that it already has.
    """

    def __init__(self, learner: NoiseLearner[Lifted, LiftedSettings], passes: Passes) -> None:
        self._learner, self._plan, self._passes = learner, learner.plan, passes

    def schedule(self) -> LiveSchedule:
        passes, noise, options = self._passes, self._passes.noise, self._plan.options
        carried: Schedule = [
            self.start_latest,
            self.search_latest,
            self.update_latest,
            partial(self.follow_latest, tracks_noise=passes.tracks_noise),
            self.update_latest,
        ]
        of_latest: Schedule = [self.find_latest_sound, When(self.latest_has_sound, carried)]

        adapts = bool(self._plan.adaptation)
        follow = partial(passes.search, adapts=adapts)
        seek_room: Schedule = [
            partial(follow, tests_room=options.reverberation is not False),
            When(noise.is_in_room, [noise.start_room, *passes.room_steps(), follow]),
        ]
        review: Schedule = [
            self.centre_priors,
            When(self.has_room, [follow], seek_room),
            noise.update,
            *[passes.adapt] * adapts,
        ]
        return LiveSchedule(
            [When(self.knows_speaker, of_latest, [self._learner.learn_afresh])],
            [When(self.knows_speaker, review)],
            self._plan.settings.live_reviewed_frames,
        )

    def knows_speaker(self, state: SpeakerState) -> bool:
        """Whether the history has enough speech for its channel to be trusted."""
        silence = self._learner.model.transitions.silence_pdfs
        paths = (u.given.alignment for u in state if u.sound and u.given.alignment is not None)
        frames = sum(np.isin(path, silence, invert=True).sum() for path in paths)
        return bool(frames >= self._plan.settings.live_min_speech_frames)

    def has_room(self, state: SpeakerState) -> bool:
        return state.spans[0].noise.room is not None

    def latest_has_sound(self, state: SpeakerState) -> bool:
        return bool(state[-1].sound)

    def centre_priors(self, state: SpeakerState) -> SpeakerState:
        """Centres the prior of each piece's noise on its present estimate."""
        return replace(state, first_noises=[span.noise for span in state.spans])

    def find_latest_sound(self, state: SpeakerState) -> SpeakerState:
        return _with_latest(state, self._learner.find_sound(_latest(state)))

    def start_latest(self, state: SpeakerState) -> SpeakerState:
        """Guesses the latest frames' additive noise, and takes all the rest from the history."""
        history = [span.noise for span in state.spans]
        shared = replace(
            history[-1],
            drift=None,
            channel_mean=np.mean([noise.channel_mean for noise in history], axis=0),
            fluctuations=np.mean(np.array([noise.fluctuations for noise in history]), axis=0),
        )
        latest = _latest(state).with_adaptation(**state.adaptation._asdict())
        latest = self._passes.noise.start(latest)
        # In a room, the quietest frames still hold some of the tail.
        floor = self._learner.model.front_end.cepstra.dct.sum(axis=1)
        drop = self._plan.settings.floor_drop * floor * (shared.room is not None)
        noises = (replace(shared, additive_mean=s.noise.additive_mean - drop) for s in latest.spans)
        return self.centre_priors(_with_latest(state, latest.with_noises(noises)))

    def search_latest(self, state: SpeakerState) -> SpeakerState:
        return _with_latest(state, self._passes.search(_latest(state), adapts=False))

    def follow_latest(self, state: SpeakerState, *, tracks_noise: bool) -> SpeakerState:
        """Gathers the statistics again along the path that was found, which costs far less."""
        latest = state[-1]
        given = replace(latest.given, alignment=latest.path)
        aligned = SpeakerState((replace(latest, given=given),))
        found = self._passes.search(aligned, adapts=False, tracks_noise=tracks_noise)
        return replace(state, statistics=found.statistics)

    def update_latest(self, state: SpeakerState) -> SpeakerState:
        """Takes one step in the latest frames' noise, while the history holds what they share.

        A piece of the history has been fitted, so its gradient is taken to be zero, and its
        information to be that of the latest frames. No frame of it is then scored again.
        """
        if not (found := state.statistics.of_noise):
            return state
        own, count = found[0].derivatives, len(state.spans) - len(found)
        fitted = own._replace(gradient=np.zeros_like(own.gradient), observed=own.expected)
        held = found[0]._replace(derivatives=fitted, of_drift=None)
        of_noise = dict.fromkeys(range(count), held) | {count + i: s for i, s in found.items()}
        statistics = replace(state.statistics, of_noise=of_noise)
        updated = self._passes.noise.update(replace(state, statistics=statistics))
        return _with_latest(state, _latest(updated))


def _latest(state: SpeakerState) -> SpeakerState:
    return SpeakerState(state.utterances[-1:])


def _with_latest(state: SpeakerState, latest: SpeakerState) -> SpeakerState:
    utterances = (*state.utterances[:-1], *latest)
    return replace(state, utterances=utterances, statistics=latest.statistics)
