"""A model with its graph and its method, from utterances to scores and words."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any

import numpy as np

from kaldijud.base.errors import InputError, UtteranceError
from kaldijud.base.kernel_types import Floats
from kaldijud.formats.model.jud_classes import read_jud_classes
from kaldijud.formats.model.occupancies import read_occupancies
from kaldijud.formats.model.stats_file import read_stats
from kaldijud.learning import loop
from kaldijud.learning.learner import Learner
from kaldijud.learning.searches import Searches
from kaldijud.models.acoustic import Model
from kaldijud.models.graph import Graph
from kaldijud.models.noise import NoiseEstimate
from kaldijud.models.state import BLOCK_FRAMES, SpeakerState, UtteranceState
from kaldijud.models.utterance import Utterance
from kaldijud.recognition import methods
from kaldijud.recognition.options import Options
from kaldijud.search.best_path import Hypothesis, Pruning
from kaldijud.search.lattice import Lattice

_log = logging.getLogger(__name__)
_SPEECH_IN_SILENCE = -1000.0  # the log-likelihood of speech where none can be


class Pipeline:
    """Where it `aligns`, each utterance brings the graph of its transcript.

    `settings` replace some of the method's constants, for experiments.
    """

    def __init__(
        self,
        model: Model,
        graph: Graph | None,
        options: Options,
        noise_recording: Floats | None = None,
        *,
        aligns: bool = False,
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        self.options, self._noise_recording, self._settings = options, noise_recording, settings
        self.searches = Searches(model, graph, options.acwt, aligns)
        self.learner = self._learner(model, *self._choice(model))
        self.model, self.plan = self.learner.model, self.learner.plan
        if noise_recording is not None:
            self.require_noise_model()

    def require_noise_model(self) -> None:
        if not self.learner.compensates:
            raise self.learner.lacks_noise_model()

    def describe(self) -> str:
        model, names = self.model, self.model.name
        if model.unadapted:
            names += f", and {model.unadapted_name} until a speaker has a transform"
        return (
            f"method {self.plan.method} with {names}: {model.acoustic.describe()}\n"
            f"  front end: {model.front_end.describe()}"
        )

    def record(self) -> dict[str, Any]:
        """Returns what plan.json holds."""
        schedule = loop.describe([self.learner.find_sound, *self.learner.schedule()])
        return {"model": self.model.name, **asdict(self.plan), "schedule": schedule}

    def learn(
        self,
        utterances: Sequence[Utterance],
        start: SpeakerState | None = None,
        *,
        adapts: bool = True,
    ) -> SpeakerState:
        """Does all that comes before the last search of one speaker's utterances."""
        return self._learner_for(utterances).learn(utterances, start, adapts=adapts)

    def shared_noise(self, utterances: Sequence[Utterance]) -> NoiseEstimate:
        """Estimates one plain noise model for all the utterances."""
        return self._of_plain_noise.shared_noise(utterances)

    def last_scores(self, utterance: UtteranceState) -> Iterator[Floats]:
        """Yields the last pass's (T, P) scores of the utterance's sound, in blocks."""
        return self._learner_for([utterance.given]).scores(utterance)

    def log_likelihoods(self, utterance: UtteranceState) -> Iterator[Floats]:
        """Yields the same for all its frames."""
        yield from self.silence(utterance.sound.start)
        yield from self.last_scores(utterance)
        yield from self.silence(len(utterance.statics) - utterance.sound.stop)

    def recognise(
        self,
        utterance: UtteranceState,
        pruning: Pruning | None = None,
        scores: Iterable[Floats] | None = None,
        *,
        take_lattice: Callable[[Lattice], None] | None = None,
    ) -> Hypothesis:
        """Makes the last search. `scores` are its `last_scores`, where the caller has kept them.

        `take_lattice` gets the search's lattice in pieces, if there is speech.
        """
        decoder = self.searches.decoder_for(utterance)
        pruning = pruning or self.learner.best_path_pruning
        hypothesis: Hypothesis | None = Hypothesis([], np.zeros(0, np.int32))
        if utterance.has_speech:
            scores = scores or self.last_scores(utterance)
            if take_lattice:
                hypothesis = decoder.best_path_and_pieces(scores, pruning, take_lattice)
            else:
                hypothesis = decoder.best_path(scores, pruning)
        if hypothesis is None:
            cause = "no path through the graph is as long as it is"
            raise UtteranceError(utterance.key, cause, "Widen --beam, or check the graph")
        alignment = self.searches.padded(utterance, hypothesis.alignment)
        return hypothesis._replace(alignment=alignment, first_frame=utterance.sound.start)

    def silence(self, frames: int) -> Iterator[Floats]:
        """Yields scores for frames that cannot hold speech."""
        row = np.full(self.model.acoustic.num_pdfs, _SPEECH_IN_SILENCE, np.float32)
        row[self.model.transitions.silence_pdfs] = 0
        for first in range(0, frames, BLOCK_FRAMES):
            yield np.tile(row, (min(BLOCK_FRAMES, frames - first), 1))

    def _learner_for(self, utterances: Sequence[Utterance]) -> Learner[Any, Any]:
        given = [utterance.noise for utterance in utterances if utterance.noise]
        return self._of_plain_noise if given and all(n.is_plain for n in given) else self.learner

    @cached_property
    def _of_plain_noise(self) -> Learner[Any, Any]:
        """The learner for version 1 noise models, which lack the default method's fields."""
        choice = self._choice(self.model, has_plain_noise=True)
        return self.learner if choice[0] == self.plan.method else self._learner(self.model, *choice)

    def _choice(self, model: Model, *, has_plain_noise: bool = False) -> tuple[str, str]:
        options, has_graph = self.options, self.searches.has_graph
        return methods.choose_method(model, options, options.method, has_graph, has_plain_noise)

    def _learner(self, model: Model, name: str, reason: str) -> Learner[Any, Any]:
        if cause := methods.objection(name, model):
            remedy = "`kaldijud info` lists the methods that do"
            if model.front_end.transform is not None:
                remedy = "Leave out --method and --noise-init: the default serves this model"
            raise InputError(model.name, f"--method {name} does not suit it, as {cause}", remedy)
        if name not in (self.options.method, methods.DEFAULT_METHOD):
            _log.info("the method is %s in place of the default, as %s", name, reason)
        learner, heeded = methods.learner_class(name), methods.METHODS[name].options
        plan = learner.make_plan(name, model, self.options, self.searches)
        plan = replace(
            plan,
            settings=replace(plan.settings, **self._settings or {}),
            reasons={"method": reason, **plan.reasons},
        )
        has_classes = bool(self.options.cmllr and self.options.cmllr_classes)
        if has_classes and (model.acoustic.kind != "GMM" or "cmllr_classes" not in heeded):
            cause = f"does not work with --method {name} and this {model.acoustic.kind}"
            raise InputError("--cmllr-classes", cause, "Give a GMM, and --method none, vts or jud")
        model = learner.served_model(model, plan)
        if (has_classes or "num_classes" in heeded) and model.acoustic.kind == "GMM":
            model = replace(model, occupancies=read_occupancies(model))
        if "num_classes" in heeded and model.acoustic.kind == "GMM":
            stored = read_jud_classes(model, self.options.num_classes, self.options.silence_classes)
            model = replace(model, jud_classes=stored)
        if self.options.extended_stats and "extended_stats" in heeded:
            model = replace(model, extended=read_stats(self.options.extended_stats, model))
        method = learner.make_method(methods.method_class(name, model), model, plan)
        return learner(method, plan, self.searches, self._noise_recording)
