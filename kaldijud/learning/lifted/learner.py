"""The default method's plan and schedule. docs/default-method.md derives its steps."""

from __future__ import annotations

import sys
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

from kaldijud.adaptation.lifted.kaldi_transforms import start_from_given_transform
from kaldijud.base.kernel_types import Floats
from kaldijud.compensation.lifted.method import Lifted
from kaldijud.learning.learner import NoiseLearner, Plan, Reasons, needs_noise
from kaldijud.learning.lifted.declipping import declipped
from kaldijud.learning.lifted.dereverberation import dereverberated
from kaldijud.learning.lifted.live import LiveSteps
from kaldijud.learning.lifted.passes import Passes
from kaldijud.learning.loop import LiveSchedule, Schedule, Step, When
from kaldijud.learning.searches import Searches
from kaldijud.models.acoustic import Model
from kaldijud.models.noise import NoiseMixture
from kaldijud.models.state import Piece, SpeakerState
from kaldijud.options.method import MethodOptions
from kaldijud.options.settings import AligningSettings, LiftedSettings
from kaldijud.search.best_path import Pruning

_PASSES = {"supervised": 3, "ubm": 1, "hybrid": 2}


class LiftedLearner(NoiseLearner[Lifted, LiftedSettings]):
    """Each pass searches every utterance, and then updates all the speaker's parameters at once."""

    takes_kaldi_transforms = True

    @classmethod
    def make_plan(
        cls, name: str, model: Model, options: MethodOptions, searches: Searches
    ) -> Plan[LiftedSettings]:
        schedule, has_graph = options.noise_estimation or "supervised", searches.has_graph
        usual = AligningSettings() if searches.aligns else LiftedSettings()
        decided = options.filled(alpha=usual.phase_factor, passes=_PASSES[schedule], cmllr=True)
        least = usual.min_transform_frames if has_graph else usual.cautious_transform_frames
        settings = replace(
            usual,
            phase_factor=decided.alpha or 0.0,
            extra_passes=usual.extra_passes * (options.passes is None and has_graph),
            min_transform_frames=least,
        )
        early_passes = 0 if schedule == "ubm" else (decided.passes or 1) - 1
        adaptation = ("speaker vector",) * model.has_speaker_subspace
        adaptation += ("transform",) * bool(decided.cmllr)
        batch = sys.maxsize if options.cmllr else settings.batch_utterances
        return Plan(name, decided, settings, early_passes, adaptation, batch)

    @classmethod
    def make_method(cls, kind: type[Any], model: Model, plan: Plan[LiftedSettings]) -> Lifted:
        method: Lifted = kind(model, plan.options, plan.settings)
        return method

    @property
    def uses_samples(self) -> bool:
        return self.plan.options.reverberation is not False

    @property
    def gives_kaldi_transforms(self) -> bool:
        return True

    @cached_property
    def passes(self) -> Passes:
        return Passes(self.method, lambda: self.estimator, self.searches, self.plan)

    def schedule(self, *, adapts: bool = True) -> Schedule:
        passes, noise, options = self.passes, self.passes.noise, self.plan.options
        adapts = adapts and bool(self.plan.adaptation)
        search = partial(passes.search, adapts=adapts)
        update: list[Step] = [noise.update, *[passes.adapt] * adapts]
        in_room: Schedule = [noise.start_room, passes.dereverberate, *passes.room_steps()]
        # A sample shows what the utterances share, and a later pass learns what each has alone.
        rough = partial(search, samples=self.plan.early_passes > 1)
        # But in a room, one pass leaves a noise under which an alignment can skip words.
        again = search if self.searches.aligns else rough
        first: Schedule = [
            partial(rough, tests_room=options.reverberation is not False),
            When(noise.is_in_room, [*in_room, again]),
            *update,
        ]
        tracking = partial(search, tracks_noise=passes.tracks_noise, shortlists=True)
        later: list[Step] = [tracking, *update]
        wide: Schedule = [forget_shortlists, partial(tracking, is_wide=True), *update]
        extra = [When(passes.is_unsettled, wide)] * self.plan.settings.extra_passes
        every: Schedule = [*first, *later * (self.plan.early_passes - 1), *extra]
        return [
            *[self.declip] * self.uses_samples,
            self.restore_dereverberation,
            When(needs_noise, [noise.start]),
            self.try_given_transform,
            When(has_sound if adapts else needs_noise, every if self.plan.early_passes else []),
            self.describe_noise_alone,
        ]

    @property
    def last_pruning(self) -> Pruning:
        return self.passes.supervisor.limits.last

    @property
    def best_path_pruning(self) -> Pruning:
        return self.passes.supervisor.limits.best_path

    def live_schedule(self) -> LiveSchedule:
        if not self.plan.early_passes:
            return super().live_schedule()
        return LiveSteps(self, self.passes).schedule()

    def quick_score(self, piece: Piece, noise: NoiseMixture | None) -> Floats:
        assert noise is not None
        scores, unmasked = self.method.early_scorer(piece, noise.dominant).log_likelihoods()
        return scores * self.method.score_scales(unmasked)

    def try_given_transform(self, state: SpeakerState) -> SpeakerState:
        return start_from_given_transform(self.method, state)

    def declip(self, state: SpeakerState) -> SpeakerState:
        return declipped(state, self.model.front_end.cepstra)

    def restore_dereverberation(self, state: SpeakerState) -> SpeakerState:
        """Dereverberates the utterances whose given noise was estimated after WPE."""
        groups: dict[float, list[int]] = {}
        for index, u in enumerate(state):
            if u.sound and u.noise and (room := u.noise.room) and room.follows_wpe:
                groups.setdefault(room.reverberation_time, []).append(index)
        cepstra, is_allowed = self.model.front_end.cepstra, self.uses_samples
        for seconds, indices in groups.items():
            if is_allowed and (changed := dereverberated(state, indices, cepstra, seconds)):
                state = changed
                continue
            obstacle = "there is no audio" if is_allowed else "--no-reverberation forbids that"
            self.warn_once(
                f"the given noise was estimated on dereverberated audio, but {obstacle}, so it "
                "understates the room. Give the audio, or estimate the noise from these features."
            )
        return state

    def unheeded(self, *, is_supervised: bool) -> Reasons:
        of_em = ("noise_components", "noise_per", "realignments", "noise_init", "random_phase")
        yield (*of_em, "block_diagonal"), "it is for the methods that estimate by EM"
        if self.plan.options.noise_estimation == "ubm":
            yield ("passes",), "--noise-estimation ubm makes one pass"


def forget_shortlists(state: SpeakerState) -> SpeakerState:
    """Drops them where the estimate has moved so far that their lattices cannot be trusted."""
    return state.with_utterances(replace(utterance, shortlist=None) for utterance in state)


def has_sound(state: SpeakerState) -> bool:
    return any(utterance.sound for utterance in state)
