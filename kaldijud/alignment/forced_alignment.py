"""Aligns one speaker's utterances: the passes of a recognition, and then a search of each window.

A short utterance is one window, and the passes search its own graph. A long one is first recognised
and divided. Unless the alignment is strict, the graphs may skip words and pass over speech.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

from kaldijud.alignment.anchors import likeliest_places
from kaldijud.alignment.graphs import Graphs
from kaldijud.alignment.long_recording import LongRecording
from kaldijud.alignment.result import Alignment
from kaldijud.alignment.scores import Scores, Stretch
from kaldijud.alignment.summary import summarise
from kaldijud.alignment.timing import Timer
from kaldijud.alignment.windows import CHECK, Readings, search_window, seems_edited
from kaldijud.base.errors import UtteranceError
from kaldijud.base.parallel import in_threads
from kaldijud.features.presence import speech_moments
from kaldijud.models.acoustic import Model
from kaldijud.models.graph import Graph
from kaldijud.models.lexicon import Lexicon
from kaldijud.models.tree import Tree
from kaldijud.models.utterance import Utterance
from kaldijud.options.aligner_settings import SETTINGS
from kaldijud.options.alignment import AlignmentOptions
from kaldijud.recognition.options import Options
from kaldijud.recognition.pipeline import Pipeline
from kaldijud.search.best_path import Pruning
from kaldijud.text.transcript import Word

Results = dict[str, Alignment | UtteranceError]


class _Window(NamedTuple):
    frames: range
    places: Sequence[int]
    graph: Graph


class _Learned(NamedTuple):
    """An utterance that is ready for its last search."""

    key: str
    words: Sequence[Word]
    stretches: Sequence[Stretch]
    windows: Sequence[_Window]


class AlignmentPipeline:
    """A model and a method, with which to align transcripts in a lexicon's phones."""

    def __init__(
        self,
        model: Model,
        tree: Tree,
        lexicon: Lexicon,
        method: str | None,
        options: AlignmentOptions,
    ) -> None:
        search = Options(
            method=method,
            acwt=SETTINGS.acoustic_scale,
            beam=options.beam,
            max_active=SETTINGS.early_max_active,
        )
        quick = replace(search, beam=SETTINGS.quick_beam, passes=2, reverberation=False)
        self.pipeline = Pipeline(model, None, search, aligns=True)
        self._quick = cache(partial(Pipeline, model, None, quick, aligns=True))
        self._phones = lexicon.phones
        self._narrow, self._wide = (
            Pruning(options.beam * scale, SETTINGS.max_active, least)
            for scale, least in zip(
                (SETTINGS.narrow_beam_scale, 1), SETTINGS.min_active, strict=True
            )
        )
        self._cepstra = model.front_end.cepstra
        self._refines = self.pipeline.learner.compensates  # Otherwise the path is Kaldi's.
        is_strict = options.strict or not self._refines
        pause_weight = SETTINGS.pause_weight if self._refines else 1
        self._graphs = Graphs(model, tree, lexicon, pause_weight, is_strict=is_strict)

    def align(
        self, utterances: Sequence[Utterance], transcripts: Sequence[Sequence[Word]]
    ) -> list[Alignment | UtteranceError]:
        """Aligns utterances whose keys differ. The short ones share evidence as one speaker's."""
        results: Results = {}
        short = []
        for utterance, words in zip(utterances, transcripts, strict=True):
            if error := self._objection(utterance, words):
                results[utterance.key] = error
            elif len(utterance.statics) > SETTINGS.long_frames or len(words) > SETTINGS.long_words:
                results |= self._finish([self._learn_long(utterance, words)])
            else:
                short.append((utterance, words))
        if short:
            results |= self._finish(self._learn_short(short))
        return [results[utterance.key] for utterance in utterances]

    def _objection(self, utterance: Utterance, words: Sequence[Word]) -> UtteranceError | None:
        if not words:
            return UtteranceError(utterance.key, "its transcript has no words", "Type what is said")
        needed = self._graphs.fewest_frames([word.pronunciations for word in words])
        if needed <= len(utterance.statics):
            return None
        shift = self._cepstra.exact_shift / 1000
        least, length = needed * shift, len(utterance.statics) * shift
        cause = f"its {len(words)} words need {least:.2f} s, but it lasts {length:.2f} s"
        return UtteranceError(utterance.key, cause, CHECK)

    def _learn_short(self, given: Sequence[tuple[Utterance, Sequence[Word]]]) -> list[_Learned]:
        moments = speech_moments((utterance.statics for utterance, _ in given), self._cepstra)
        graphs = [self._graph(words, range(len(words))) for _, words in given]
        ready = [
            replace(own, moments=moments, graph=graph, shortlist=self._graphs.shortlist(graph))
            for (own, _), graph in zip(given, graphs, strict=True)
        ]
        learned = []
        for state, (_, words), graph in zip(self.pipeline.learn(ready), given, graphs, strict=True):
            stretch = Stretch(range(len(state.statics)), state)
            window = _Window(state.sound, range(len(words)), graph)
            learned.append(_Learned(state.key, words, [stretch], [window]))
        return learned

    def _learn_long(self, utterance: Utterance, words: Sequence[Word]) -> _Learned:
        recording = LongRecording(utterance, [word.pronunciations for word in words], self._graphs)
        stretches, divided = recording.learn(self.pipeline, self._quick)
        windows = []
        for window in divided:
            places = window.places if self._graphs.is_strict else likeliest_places(window)
            windows.append(_Window(window.frames, places, self._graph(words, places)))
        for index, (frames, state) in enumerate(stretches):
            near = (window.graph for window in windows if _overlap(window.frames, frames))
            given = replace(state.given, shortlist=self._graphs.shortlist(*near))
            stretches[index] = Stretch(frames, replace(state, given=given))
        return _Learned(utterance.key, words, stretches, windows)

    def _graph(self, words: Sequence[Word], places: Sequence[int]) -> Graph:
        return self._graphs.in_order([words[place].pronunciations for place in places])

    def _finish(self, utterances: Sequence[_Learned]) -> Results:
        """Searches utterances whose transcripts are all taken to be verbatim, or all edited."""
        searched = in_threads(self._search, utterances)
        is_edited = seems_edited(w for own in searched if isinstance(own, list) for w in own)
        results: Results = {}
        for (key, words, stretches, _), found in zip(utterances, searched, strict=True):
            if isinstance(found, UtteranceError):
                results[key] = found
                continue
            results[key] = summarise(
                words,
                [own.choose(is_edited=is_edited) for own in found],
                [stretch.state for stretch in stretches],
                self._phones,
                self.pipeline.model,
                is_strict=self._graphs.is_strict,
            )
        return results

    def _search(self, utterance: _Learned) -> list[Readings] | UtteranceError:
        """Where an early path took no gap, it first tries a narrow search near that path."""
        if not any(stretch.state.has_speech for stretch in utterance.stretches):
            return UtteranceError(utterance.key, "holds no speech", "Check the audio")
        if all(stretch.state.shortlist for stretch in utterance.stretches):
            narrowed = [Stretch(frames, state.narrowed()) for frames, state in utterance.stretches]
            found = self._search_windows(utterance._replace(stretches=narrowed), self._narrow)
            # A gap now may mean that the early passes put some words in the wrong place.
            if isinstance(found, list) and not any(own.verbatim.has_gap for own in found):
                return found
        return self._search_windows(utterance, self._wide)

    def _search_windows(
        self, utterance: _Learned, pruning: Pruning
    ) -> list[Readings] | UtteranceError:
        key, graphs = utterance.key, self._graphs
        scores, readings = Scores(self.pipeline, graphs, utterance.stretches), []
        for frames, places, graph in utterance.windows:
            delay = self._delay(scores.stretches_in(frames))
            timer = Timer(graphs.filler, scores.of(frames), frames.start, places, delay)
            try:
                readings.append(search_window(key, graph, graphs, timer, pruning))
            except UtteranceError as error:
                return error
        return readings

    def _delay(self, stretches: Sequence[Stretch]) -> int | None:
        """Returns the frames by which a room delays each sound, where boundaries are refined."""
        if not self._refines:
            return None
        is_in_room = any(own.state.noise and own.state.noise.room for own in stretches)
        return round(SETTINGS.room_delay / self._cepstra.exact_shift) * is_in_room


def _overlap(first: range, second: range) -> bool:
    return first.start < second.stop and second.start < first.stop
