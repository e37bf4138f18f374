"""The learner of `--method enhance`, which cleans the features before Kaldi's scoring."""

from __future__ import annotations

from kaldijud.base.kernel_types import Floats
from kaldijud.compensation.plain import Plain
from kaldijud.enhancement.clean_gmm import CleanGmm
from kaldijud.enhancement.cleaning import Cleaner, unheeded_by_cleaner, with_defaults
from kaldijud.learning.cmllr import batch_utterances
from kaldijud.learning.learner import Plan, Reasons, find_sound
from kaldijud.learning.loop import Schedule, learn
from kaldijud.learning.plain import PlainLearner
from kaldijud.learning.searches import Searches
from kaldijud.models.acoustic import Model
from kaldijud.models.state import SpeakerState
from kaldijud.options.method import MethodOptions
from kaldijud.options.settings import EmSettings


class EnhancingLearner(PlainLearner):
    takes_kaldi_transforms = False

    def __init__(
        self,
        method: Plain,
        plan: Plan[EmSettings],
        searches: Searches,
        noise_recording: Floats | None = None,
    ) -> None:
        super().__init__(method, plan, searches, noise_recording)
        path, front_end = plan.options.clean_gmm, self.model.front_end
        if path is None:
            gmm = CleanGmm.of_model(self.model)
        else:
            gmm = CleanGmm.read(path, front_end.cepstra, front_end.cepstra_source)
        self.cleaner = Cleaner(gmm, plan.options)

    @property
    def uses_speaker_moments(self) -> bool:
        return False

    @property
    def uses_samples(self) -> bool:
        return self.cleaner.in_rooms is not None

    @classmethod
    def make_plan(
        cls, name: str, model: Model, options: MethodOptions, searches: Searches
    ) -> Plan[EmSettings]:
        """A speaker-adapted model gets its transform without being asked."""
        decided, settings = with_defaults(options.filled(cmllr=model.is_speaker_adapted))
        adaptation = ("plain_cmllr",) * bool(decided.cmllr)
        batch = batch_utterances(options, bool(adaptation), settings)
        return Plan(name, decided, settings, 0, adaptation, batch)

    def find_sound(self, state: SpeakerState) -> SpeakerState:
        return find_sound(state, self.model.front_end, is_transcribed=self.searches.aligns)

    def schedule(self, *, adapts: bool = True) -> Schedule:
        return [*self.cleaner.schedule(), *self.transform_steps(adapts)]

    def prepare_block(self, state: SpeakerState) -> SpeakerState:
        return learn(super().prepare_block(state), self.cleaner.schedule(seeks_room=False))

    def unheeded_of_noise(self) -> Reasons:
        yield ("cmvn",), "--method enhance normalises by the statistics of the cleaned features"
        yield from unheeded_by_cleaner(self.plan.options)
