"""The CMLLR steps of the methods that transform the observed features."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

from kaldijud.adaptation.class_cmllr import ClassCmllr
from kaldijud.base.errors import InputError, UtteranceError
from kaldijud.base.kernel_types import Floats
from kaldijud.learning.learner import AnyMethod, Learner, Plan, Reasons
from kaldijud.models.acoustic import Model
from kaldijud.models.noise import NoiseMixture
from kaldijud.models.state import Piece, SpeakerState, UtteranceState
from kaldijud.options.method import MethodOptions
from kaldijud.options.settings import EmSettings


class CmllrLearner(Learner[AnyMethod, EmSettings]):
    """A learner that adapts along a path, with one transform or with regression classes."""

    @classmethod
    def served_model(cls, model: Model, plan: Plan[EmSettings]) -> Model:
        """A speaker-adapted final.mdl expects Kaldi's fMLLR, and no other kind of transform."""
        is_other = cls.compensates or "class_cmllr" in plan.adaptation
        return model.for_untransformed() if is_other else model

    @cached_property
    def class_cmllr(self) -> ClassCmllr:
        options = self.plan.options
        return ClassCmllr(self.method, options.cmllr_classes or 1, options.cmllr_shape)

    def score(self, piece: Piece, noise: NoiseMixture | None) -> Floats:
        transform = piece.utterance.adaptation.transform
        has_classes = transform is not None and transform.ndim == 3
        return (self.class_cmllr if has_classes else self.method).score(piece, noise)

    def find_missing_paths(self, state: SpeakerState) -> SpeakerState:
        """Makes a narrow search of each utterance that has speech and no path yet."""
        if self.plan.options.cmllr and not any(map(self._can_have_path, state)):
            cause = f"has nothing to supervise it for '{state[0].speaker}'"
            raise InputError("--cmllr", cause, "Give --graph or --alignments")
        return state.with_utterances(map(self._with_path, state))

    def estimate_class_transforms(self, state: SpeakerState) -> SpeakerState:
        return state.with_adaptation(transform=self.class_cmllr.estimate(state.utterances))

    def early_scores(self, utterance: UtteranceState) -> Iterator[Floats]:
        return (self.method.score(piece, None) for piece in utterance.cut_evenly())

    def unheeded(self, *, is_supervised: bool) -> Reasons:
        if "class_cmllr" in self.plan.adaptation:
            yield ("transforms",), "--cmllr-classes starts from no transform"
        if not is_supervised:
            yield ("passes",), "there is no --graph or --alignments to supervise a pass"

    def _can_have_path(self, utterance: UtteranceState) -> bool:
        return self.searches.has_graph or utterance.given.alignment is not None

    def _with_path(self, utterance: UtteranceState) -> UtteranceState:
        if utterance.path is None and utterance.sound and utterance.has_speech:
            with suppress(UtteranceError):  # The last pass meets it again, and reports it.
                scores = self.early_scores(utterance)
                return self.searches.searched(utterance, scores, self.plan.early_pruning)
        return utterance


def cmllr_kind(options: MethodOptions, usual: str) -> str:
    return "class_cmllr" if options.cmllr and options.cmllr_classes else usual


def batch_utterances(asked: MethodOptions, adapts: bool, settings: EmSettings) -> int:
    """Returns the size of a batch. CMLLR that was not asked for must not hold a whole speaker."""
    if asked.cmllr or asked.noise_per == "speaker":
        return sys.maxsize
    return settings.pooled_utterances * (3 if adapts else 1)
