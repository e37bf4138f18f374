"""The learner of `--method none`, which learns at most Kaldi's fMLLR."""

from dataclasses import replace

from kaldijud.adaptation.cmllr import plain_transform
from kaldijud.compensation.plain import Plain
from kaldijud.features.presence import audible_frames
from kaldijud.learning.cmllr import CmllrLearner, batch_utterances, cmllr_kind
from kaldijud.learning.learner import Plan, Reasons
from kaldijud.learning.loop import Schedule
from kaldijud.learning.searches import Searches
from kaldijud.models.acoustic import Model
from kaldijud.models.state import Adaptation, SpeakerState, UtteranceState
from kaldijud.options.method import MethodOptions
from kaldijud.options.settings import EmSettings


class PlainLearner(CmllrLearner[Plain]):
    takes_kaldi_transforms = True

    @classmethod
    def make_plan(
        cls, name: str, model: Model, options: MethodOptions, searches: Searches
    ) -> Plan[EmSettings]:
        adaptation = (cmllr_kind(options, "plain_cmllr"),) if options.cmllr else ()
        batch = batch_utterances(options, bool(adaptation), EmSettings())
        return Plan(name, options.filled(cmllr=False), EmSettings(), 0, adaptation, batch)

    @property
    def uses_speaker_moments(self) -> bool:
        return self.model.front_end.norm_means

    @property
    def gives_kaldi_transforms(self) -> bool:
        return "plain_cmllr" in self.plan.adaptation

    def schedule(self, *, adapts: bool = True) -> Schedule:
        if "class_cmllr" in self.plan.adaptation:
            return [self.find_missing_paths, self.estimate_class_transforms] * adapts
        return [self.apply_given_transforms, *self.transform_steps(adapts)]

    def transform_steps(self, adapts: bool) -> Schedule:
        is_wanted = adapts and bool(self.plan.adaptation)
        return [self.find_missing_paths, self.estimate_transform] * is_wanted

    def find_sound(self, state: SpeakerState) -> SpeakerState:
        """Only judges whether there is speech, as every frame keeps Kaldi's scores."""
        cepstra, aligns = self.model.front_end.cepstra, self.searches.aligns
        return state.with_utterances(
            replace(u, has_speech=bool(audible_frames(u.statics, cepstra, is_transcribed=aligns)))
            for u in state
        )

    def apply_given_transforms(self, state: SpeakerState) -> SpeakerState:
        def applied(utterance: UtteranceState) -> UtteranceState:
            given, vector = utterance.given.transform, utterance.adaptation.vector
            return replace(utterance, adaptation=Adaptation(given, vector, given))

        return state.with_utterances(map(applied, state))

    def estimate_transform(self, state: SpeakerState) -> SpeakerState:
        if (transform := plain_transform(self.method, state.utterances)) is None:
            return state
        return state.with_adaptation(transform=transform, kaldi_transform=transform)

    def unheeded(self, *, is_supervised: bool) -> Reasons:
        yield from super().unheeded(is_supervised=is_supervised)
        unused = ["noise_estimation", "noise_per", "passes", "realignments", "write_noise"]
        unused += ["block_diagonal"] + ([] if self.plan.adaptation else ["alignments"])
        yield tuple(unused), f"--method {self.plan.method} does not compensate the model"
        yield from self.unheeded_of_noise()

    def unheeded_of_noise(self) -> Reasons:
        of_noise = ("alpha", "random_phase", "noise_init", "noise_components")
        yield of_noise, f"--method {self.plan.method} has no noise model"
