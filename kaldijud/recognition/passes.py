"""The passes over one speaker's utterances."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol

from kaldijud.models.utterance import Utterance
from kaldijud.recognition.em_learning import EmLearner
from kaldijud.recognition.given_rooms import for_given_noise
from kaldijud.recognition.joint_learning import JointLearner
from kaldijud.recognition.pipeline import Pipeline


class Learner(Protocol):
    """What is known of a speaker so far. Making one starts the noise."""

    heard: list[Utterance]  # each with its latest path, and whether that looked like speech
    passes_left: int

    def make_pass(self) -> None:
        """Compensates, searches, re-estimates and adapts."""

    def result(self) -> list[Utterance]: ...


_LEARNERS: dict[str, Callable[[Pipeline, Sequence[Utterance], bool], Learner]] = {
    "joint": JointLearner,
    "em": EmLearner,
}


def run_passes(
    pipeline: Pipeline, utterances: Sequence[Utterance], *, adapts: bool = True
) -> list[Utterance]:
    """All that comes before the last search, which is Pipeline.recognise or the user's own.

    The utterances come back with their noise and their speaker's adaptation.
    """
    pipeline = pipeline.serving(utterances)
    before = pipeline.prepare(utterances)  # Enhancement happens here.
    learner = _LEARNERS[pipeline.entry.learner](pipeline, for_given_noise(pipeline, before), adapts)
    while learner.passes_left:
        learner.make_pass()

    # What holds no speech must not shape what the others share, so they start again without it.
    # But a wrong channel can hide speech too, so each suspect is first heard alone.
    suspects = [i for i, u in enumerate(learner.heard) if before[i].has_speech and not u.has_speech]
    is_alone = sum(bool(utterance.sound) for utterance in before) == 1
    for i in suspects:
        if is_alone or not run_passes(pipeline, [before[i]], adapts=False)[0].sound:
            before[i] = replace(before[i], audible=range(0), has_speech=False)
        learner.heard[i] = replace(learner.heard[i], has_speech=True)
    if not all(before[i].sound for i in suspects):
        return run_passes(pipeline, before, adapts=adapts)
    return learner.result()
