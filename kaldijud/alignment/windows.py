"""The last search of a window, as one of a verbatim transcript and as one of an edited one.

Gaps that are cheap enough to find an editor's small changes would, in noise, drop some words of a
verbatim transcript. So both are tried, and all the windows of a speaker choose between them.
"""

import logging
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from kaldijud.alignment.graphs import Graphs
from kaldijud.alignment.timing import Timer, Timing
from kaldijud.base.errors import UtteranceError
from kaldijud.models.graph import Graph
from kaldijud.options.aligner_settings import SETTINGS
from kaldijud.search.best_path import Decoder, Hypothesis, Pruning
from kaldijud.search.phone_network import GAP

CHECK = "Check that the transcript is this audio's"
_log = logging.getLogger(__name__)
_NO_BEAM = 1e6


class Readings(NamedTuple):
    """A window's timing under each kind of transcript."""

    verbatim: Timing
    edited: Timing

    def choose(self, *, is_edited: bool) -> Timing:
        """Returns one of them, with the words marked that the other moves or drops."""
        chosen, other = self[::-1] if is_edited else self
        bounds, words = {word.place: word.bounds for word in other.words}, []
        for word in chosen.words:
            own, rival = word.bounds, bounds.get(word.place)
            is_disputed = (
                not rival or max(abs(own[i] - rival[i]) for i in (0, -1)) > SETTINGS.disputed_frames
            )
            words.append(word._replace(evidence=word.evidence._replace(is_disputed=is_disputed)))
        return chosen._replace(words=words)


def search_window(
    key: str, graph: Graph, graphs: Graphs, timer: Timer, pruning: Pruning
) -> Readings:
    """A path with no gap is the best under both kinds, so most windows are searched once."""
    path = _search(key, graphs.as_edited(graph), timer, pruning)
    edited = timer.time(path)
    if GAP not in path.words:
        return Readings(edited, edited)
    wider = replace(pruning, beam=pruning.beam + SETTINGS.verbatim_gap)
    return Readings(timer.time(_search(key, graph, timer, wider)), edited)


def seems_edited(windows: Iterable[Readings]) -> bool:
    """Whether the cheaper gaps gain more than they cost the words that have none."""
    gain = sum(
        verbatim.cost - edited.cost - SETTINGS.edited_word_cost * len(edited.words)
        for verbatim, edited in windows
    )
    return gain > SETTINGS.edited_cost


def _search(key: str, graph: Graph, timer: Timer, pruning: Pruning) -> Hypothesis:
    decoder = Decoder(graph, timer.filler.transitions, SETTINGS.acoustic_scale)
    path = decoder.best_path(timer.scores(), pruning)
    if not (path and path.is_final):
        _log.info("%s is tried again with no beam", key)
        widest = Pruning(_NO_BEAM, SETTINGS.retry_max_active, pruning.min_active)
        path = decoder.best_path(timer.scores(), widest)
    if not (path and path.is_final):
        raise UtteranceError(key, "no path reaches the end of its transcript", CHECK)
    return path
