"""Forced alignment: the passes of a recognition, with each utterance in its transcript's graph."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from kaldijud.alignment.result import Alignment as Alignment
from kaldijud.base.errors import UtteranceError
from kaldijud.base.kernel_types import Floats, Ints
from kaldijud.base.parallel import in_threads
from kaldijud.estimation.conditions import conditions_of
from kaldijud.features.presence import speech_moments
from kaldijud.models.acoustic import Model
from kaldijud.models.intervals import Interval
from kaldijud.models.lexicon import Lexicon
from kaldijud.models.state import UtteranceState
from kaldijud.models.tree import Tree
from kaldijud.models.utterance import Utterance
from kaldijud.options.alignment import AlignmentOptions
from kaldijud.recognition.options import Options
from kaldijud.recognition.pipeline import Pipeline
from kaldijud.search.best_path import Hypothesis
from kaldijud.search.boundaries import States, expected_bounds
from kaldijud.search.phone_hmms import PhoneHmms
from kaldijud.search.transcript_graph import PAUSE, WORD_START, compile_graph, fewest_frames
from kaldijud.text.transcript import Word

_log = logging.getLogger(__name__)
_ACOUSTIC_SCALE = 0.1  # as Kaldi's steps and MFA align
_MAX_ACTIVE = 2000  # about 50 words, which bounds the work of a frame in a long transcript
_RETRY_FACTOR = 8
_MAX_KEPT_SCORES = 25_000_000  # A longer utterance is scored again for its boundaries.
_RIVALS = 150  # pdfs that are scored beside the transcript's, so that a short one can fit badly too
# Tuned on LibriSpeech's dev set.
_PAUSE_WEIGHT = 0.15  # A sound that the noise masks looks like a pause.
_ROOM_DELAY = 10.0  # in milliseconds: early reflections, which no method models, delay each sound
_CHECK = "Check that the transcript is this audio's"


class AlignmentPipeline:
    def __init__(
        self,
        model: Model,
        tree: Tree,
        lexicon: Lexicon,
        method: str | None,
        options: AlignmentOptions,
    ) -> None:
        search = Options(
            method=method, acwt=_ACOUSTIC_SCALE, beam=options.beam, max_active=_MAX_ACTIVE
        )
        self.pipeline = Pipeline(model, None, search, aligns=True)
        self._lexicon, self._hmms = lexicon, PhoneHmms(model, tree)
        self._cepstra = model.front_end.cepstra
        count = model.acoustic.num_pdfs
        self._rivals = np.union1d(
            model.transitions.silence_pdfs, range(0, count, -(-count // _RIVALS))
        )
        self._refines = self.pipeline.learner.compensates  # Otherwise the path is Kaldi's.

    def align(
        self, utterances: Sequence[Utterance], transcripts: Sequence[Sequence[Word]]
    ) -> list[Alignment | UtteranceError]:
        """Of one speaker. Their keys differ."""
        results: dict[str, Alignment | UtteranceError] = {}
        moments = speech_moments((utterance.statics for utterance in utterances), self._cepstra)
        words, ready = {}, []
        for utterance, transcript in zip(utterances, transcripts, strict=True):
            words[utterance.key] = own = transcript
            try:
                ready.append(replace(self._with_graph(utterance, own), moments=moments))
            except UtteranceError as error:
                results[utterance.key] = error

        def last_pass(utterance: UtteranceState) -> Alignment | UtteranceError:
            try:
                return self._alignment(utterance, words[utterance.key])
            except UtteranceError as error:
                return error

        heard = list(self.pipeline.learn(ready)) if ready else []
        results |= zip([own.key for own in heard], in_threads(last_pass, heard), strict=True)
        return [results[utterance.key] for utterance in utterances]

    def _with_graph(self, utterance: Utterance, words: Sequence[Word]) -> Utterance:
        if not words:
            raise UtteranceError(utterance.key, "its transcript has no words", "Type what is said")
        pronunciations = [word.pronunciations for word in words]
        if (needed := fewest_frames(pronunciations, self._hmms)) > len(utterance.statics):
            cause = (
                f"its {len(words)} words need {self._seconds(needed):.2f} s, "
                f"but it lasts {self._seconds(len(utterance.statics)):.2f} s"
            )
            raise UtteranceError(utterance.key, cause, _CHECK)
        weight = _PAUSE_WEIGHT if self._refines else 1
        graph = compile_graph(pronunciations, self._lexicon, self._hmms, weight)
        pdfs = self.pipeline.model.transitions.pdfs[graph.arcs["input"]]
        return replace(utterance, graph=graph, needed_pdfs=np.union1d(pdfs, self._rivals))

    def _search(self, utterance: UtteranceState, scores: list[Floats] | None) -> Hypothesis:
        pruning = self.pipeline.plan.last_pruning
        if (path := self.pipeline.recognise(utterance, pruning, scores)).is_final:
            return path
        beam, max_active = pruning.beam * _RETRY_FACTOR, pruning.max_active * _RETRY_FACTOR
        _log.info("%s is tried again with a beam of %g", utterance.key, beam)
        wider = replace(pruning, beam=beam, max_active=max_active)
        if (path := self.pipeline.recognise(utterance, wider, scores)).is_final:
            return path
        cause = f"no path reaches the end of its transcript, even with a beam of {beam:g}"
        raise UtteranceError(utterance.key, cause, f"{_CHECK}, or widen --beam")

    def _phone_bounds(self, path: Hypothesis, scores: Iterable[Floats], delay: int) -> Ints:
        """In frames. Each phone keeps at least one."""
        states = States.of(path, self.pipeline.model.transitions)
        expected = expected_bounds(states, scores, _ACOUSTIC_SCALE)
        expected[1:-1] -= delay
        bounds = np.floor(expected[[*np.searchsorted(states.bounds, path.word_frames), -1]] + 0.5)
        numbers = np.arange(len(bounds))
        spare = np.maximum.accumulate(bounds - numbers).clip(0, states.bounds[-1] - numbers[-1])
        return np.asarray(spare + numbers, np.int32)

    def _alignment(self, heard: UtteranceState, spoken: Sequence[Word]) -> Alignment:
        if not heard.has_speech:
            raise UtteranceError(heard.key, "holds no speech", "Check the audio")
        model, conditions = self.pipeline.model, conditions_of([heard], self._cepstra)
        is_short = len(heard.sound) * model.acoustic.num_pdfs <= _MAX_KEPT_SCORES
        kept = list(self.pipeline.last_scores(heard)) if is_short else None
        path = self._search(heard, kept)
        bounds = np.append(path.word_frames, len(path.transition_ids))
        if self._refines:
            delay = round(_ROOM_DELAY / self._cepstra.exact_shift)
            scores = kept or self.pipeline.last_scores(heard)
            bounds = self._phone_bounds(path, scores, delay if conditions.reverberation_time else 0)
        times = [self._seconds(path.first_frame + frame) for frame in bounds.tolist()]
        numbers = model.transitions.phones[path.transition_ids[path.word_frames]]
        words: list[Interval] = []
        phones = []
        for kind, number, start, end in zip(path.words, numbers, times, times[1:], strict=False):
            if kind == PAUSE:
                continue
            if kind == WORD_START:
                words.append(Interval(start, end, spoken[len(words)].typed))
            words[-1] = words[-1]._replace(end=end)
            phones.append(Interval(start, end, self._lexicon.phones.labels[number]))
        log_likelihood = (path.graph_cost - path.cost) / _ACOUSTIC_SCALE
        return Alignment(
            words,
            phones,
            [word.unknown for word in spoken if word.unknown],
            fit=min(log_likelihood - path.ceiling, 0) / len(path.transition_ids),
            **conditions._asdict(),
            places=list(range(len(words))),
            confidences=[1.0] * len(words),
        )

    def _seconds(self, frames: int) -> float:
        return frames * self._cepstra.exact_shift / 1000
