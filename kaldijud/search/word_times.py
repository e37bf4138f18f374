"""Where the words and phones of a path begin and end.

A graph puts a word's label anywhere near the word, so the times come from the phones instead.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from kaldijud.base.kernel_types import Ints
from kaldijud.models.graph import PAUSE, WordShapes
from kaldijud.models.intervals import Interval
from kaldijud.models.transitions import Transitions

Span = tuple[int, int]  # the first of some phones or frames, and the one after the last

# For guessing, tuned on the dev sets. The costs are in phones by which a label misses its word.
_REACH = 25  # phones from a word's label to its end
_COST_OF_PAUSE, _COST_OF_LATE_LABEL = 5.0, 0.3


class PhonePath(NamedTuple):
    """The phones of a path, and the frames at which they start and end."""

    phones: Ints  # (N,)
    bounds: Ints  # (N + 1,) frames


def split_into_phones(transition_ids: Ints, transitions: Transitions) -> PhonePath:
    """Divides a path into its phones.

    A state's self-loops may come before its forward transition or, as is usual, after it.
    """
    ids = transition_ids
    is_loop = transitions.is_self_loop[ids]
    last_moves = ids[np.maximum.accumulate(np.where(is_loop, 0, np.arange(len(ids))))]
    trails = is_loop & (ids == transitions.self_loops[last_moves])
    has_ended = transitions.ends_phone[last_moves] & (trails | ~is_loop)
    is_start = np.ones(len(ids), bool)
    is_start[1:] = has_ended[:-1] & ~trails[1:]
    starts = np.flatnonzero(is_start)
    return PhonePath(transitions.phones[ids[starts]], np.append(starts, len(ids)))


def intervals(
    labels: Sequence[str], frames: Sequence[Span], frame_shift: float, first_frame: int = 0
) -> list[Interval]:
    """Turns spans of frames into labelled intervals in seconds.

    `frame_shift` is in milliseconds. Frame t starts at t shifts, as in Kaldi's CTM files.
    """
    return [
        Interval(
            (first_frame + first) * frame_shift / 1000,
            (first_frame + end) * frame_shift / 1000,
            label,
        )
        for label, (first, end) in zip(labels, frames, strict=True)
    ]


def word_frames(
    words: Sequence[str],
    label_frames: Ints,
    transition_ids: Ints,
    transitions: Transitions,
    shapes: WordShapes,
) -> list[Span]:
    """Returns each word's frames, in order and without overlap. The path may stop within a word."""
    path = split_into_phones(transition_ids, transitions)
    phones, bounds = path.phones.tolist(), path.bounds.tolist()
    if shapes.positions:
        spans = _by_positions(phones, shapes.positions)
        # Only the last word may lack its label or its phones, unless the table is another graph's.
        spans = spans[: len(words)] if abs(len(spans) - len(words)) <= 1 else []
    else:
        spans = _by_pronunciations(phones, words, shapes.pronunciations)
    if done := len(spans) - len(words):
        first = spans[-1][1] if spans else 0
        is_silent = np.isin(transitions.pdfs[transition_ids[bounds[:-1]]], transitions.silence_pdfs)
        labels = np.searchsorted(bounds, label_frames[done:], "right") - 1 - first
        guessed = _by_guess(is_silent[first:].tolist(), words[done:], labels.tolist())
        spans += [(first + start, first + end) for start, end in guessed]
    return [(bounds[start], bounds[end]) for start, end in spans]


def _by_positions(phones: list[int], positions: Mapping[int, str]) -> list[Span]:
    """Finds the words' phones from the marks of position that the phones carry."""
    spans, start = [], None
    for index, phone in enumerate(phones):
        position = positions.get(phone)
        if position in ("begin", "singleton"):
            start = index
        if position in ("end", "singleton") and start is not None:
            spans.append((start, index + 1))
            start = None
    return spans if start is None else [*spans, (start, len(phones))]


def _by_pronunciations(
    phones: list[int], words: Sequence[str], lexicon: Mapping[str, Sequence[tuple[int, ...]]]
) -> list[Span]:
    """Finds the phones of as many of the first words as the lexicon explains."""
    # For each count of phones, and of words in them: the two counts one step before.
    reached: list[dict[int, Span]] = [{0: (0, 0)}, *({} for _ in phones)]
    for start, counts in enumerate(reached[:-1]):
        for count in counts:
            for word in (*words[count : count + 1], PAUSE):
                for spoken in lexicon.get(word, ()):
                    found = tuple(phones[start : start + len(spoken)])
                    if found == spoken[: len(found)]:
                        after = reached[start + len(found)]
                        after.setdefault(count + (word != PAUSE), (start, count))
    count, end = max((count, end) for end, counts in enumerate(reached) for count in counts)
    spans = []
    while count:
        start, before = reached[end][count]
        if before < count:
            spans.append((start, end))
        end, count = start, before
    return spans[::-1]


def _by_guess(is_silent: list[bool], words: Sequence[str], labels: list[int]) -> list[Span]:
    """Shares the phones of speech among the words. `labels` has the phone of each word's label.

    A word should hold no pause, lie at its label, and have phones in proportion to its letters.
    """
    spoken = [index for index, silent in enumerate(is_silent) if not silent]
    if len(spoken) < len(words):  # Some are words of silence.
        starts = np.maximum.accumulate(np.clip(labels, 0, len(is_silent))).tolist()
        return list(zip(starts, [*starts[1:], len(is_silent)], strict=True))
    places = np.searchsorted(spoken, labels).tolist()
    rate = len(spoken) / sum(map(len, words))
    # For each count of words, and of phones in them: the least cost, and the last word's start.
    best: list[dict[int, tuple[float, int]]] = [{0: (0.0, 0)}]
    for count, (word, label) in enumerate(zip(words, places, strict=True), 1):
        expected, starts = rate * len(word), np.array(list(best[-1]))
        most = len(spoken) - (len(words) - count)
        least = most if count == len(words) else min(max(starts[0] + 1, label - _REACH), most)
        ends = np.arange(least, min(max(least, label + _REACH), most) + 1)[:, None]
        sizes = ends - starts
        lasts = np.array([spoken[end - 1] for end in ends[:, 0]])[:, None]
        pauses = lasts + 1 - np.array([spoken[start] for start in starts]) - sizes
        # A triphone needs its right neighbour, so a label can come one phone early.
        misses = np.maximum(starts - 1 - label, 0) + np.maximum(label - ends, 0)
        costs = np.array([cost for cost, _ in best[-1].values()]) + misses
        costs += _COST_OF_PAUSE * pauses + _COST_OF_LATE_LABEL * abs(label - starts)
        costs = np.where(sizes > 0, costs + (sizes - expected) ** 2 / (1 + expected), np.inf)
        choices = zip(
            costs.min(axis=1).tolist(), starts[costs.argmin(axis=1)].tolist(), strict=True
        )
        best.append(dict(zip(ends[:, 0].tolist(), choices, strict=True)))
    spans, end = [], len(spoken)
    for step in best[:0:-1]:
        start = step[end][1]
        spans.append((spoken[start], spoken[end - 1] + 1))
        end = start
    return spans[::-1]
