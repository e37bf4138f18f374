"""Divides a long recording and its transcript where a recognition agrees with the transcript.

This is the method of Moreno and others (1998). Each window between two anchors is then aligned
alone, so the work grows only in proportion to the length.
"""

from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kaldijud.options.aligner_settings import SETTINGS
from kaldijud.search.best_path import Hypothesis
from kaldijud.search.phone_network import WITHIN_WORD


class Recognised(NamedTuple):
    """A word of a recognition, with its frames."""

    word: int  # its index in the vocabulary
    start: int
    end: int


class Anchor(NamedTuple):
    """A frame that is known to come just before the transcript's word at a place."""

    frame: int
    place: int
    pause: int = 0  # the frames between the two words that meet there


class Window(NamedTuple):
    """Some frames, and the places of the only words that can have been said in them."""

    frames: range
    places: range
    anchors: Sequence[Anchor] = ()  # those within it, and at its ends


class _Chain(NamedTuple):
    """The last pair of indices in a common subsequence, and the rest of it."""

    first: int
    second: int
    rest: "_Chain | None"


def recognised_words(path: Hypothesis, first_frame: int) -> list[Recognised]:
    """The words of a path through a transcript's bigram."""
    labels = zip(path.words, (path.word_frames + first_frame).tolist(), strict=True)
    starts = [(label, frame) for label, frame in labels if label != WITHIN_WORD]
    ends = [*(frame for _, frame in starts), first_frame + len(path.transition_ids)][1:]
    spans = zip(starts, ends, strict=True)
    return [Recognised(int(label), start, end) for (label, start), end in spans if label.isdigit()]


def find_anchors(recognised: Sequence[Recognised], text: Sequence[int]) -> list[Anchor]:
    """The spaces between words that have a run of agreeing words on each side."""
    side = SETTINGS.anchor_words
    words = [own.word for own in recognised]
    anchors = []
    for index, place in _longest_chain(_ngrams(words, 2 * side), _ngrams(text, 2 * side)):
        end, start = recognised[index + side - 1].end, recognised[index + side].start
        anchors.append(Anchor((end + start) // 2, place + side, start - end))
    return anchors


def divide(anchors: Sequence[Anchor]) -> list[Window]:
    """Cuts what lies between the first anchor and the last at others, until each part is short."""
    first, last = anchors[0], anchors[-1]
    length, wanted = last.frame - first.frame, SETTINGS.window_frames
    earliest, latest = first.frame + wanted // 4, last.frame - wanted // 4
    inner = [i for i, anchor in enumerate(anchors) if earliest <= anchor.frame <= latest]
    if length > wanted and inner:
        # Looking near the middle keeps the recursion shallow. A cut in a pause moves no word.
        middle, reach = first.frame + length // 2, max(length // 4, wanted)
        cut = max(
            inner, key=lambda i: (-(abs(anchors[i].frame - middle) // reach), anchors[i].pause)
        )
        if anchors[cut].pause or length > 2 * wanted:
            return divide(anchors[: cut + 1]) + divide(anchors[cut:])
    return [Window(range(first.frame, last.frame), range(first.place, last.place), anchors)]


def likeliest_places(window: Window) -> list[int]:
    """The places of a window's words, or of as many as can be searched that are nearest anchors."""
    places, marks = np.array(window.places, int), [anchor.place for anchor in window.anchors]
    if len(places) > SETTINGS.max_window_words:
        distances = np.min([abs(places - mark) for mark in marks], axis=0)
        places = np.sort(places[np.argsort(distances, kind="stable")[: SETTINGS.max_window_words]])
    return list(places.tolist())


def _ngrams(words: Sequence[int], length: int) -> list[tuple[int, ...]]:
    return [tuple(words[i : i + length]) for i in range(len(words) - length + 1)]


def _longest_chain(
    first: Sequence[tuple[int, ...]], second: Sequence[tuple[int, ...]]
) -> list[tuple[int, int]]:
    """The pairs of indices of a longest common subsequence (Hunt and Szymanski, 1977).

    An item that is repeated very often is matched only with its nearest occurrences, which bounds
    the work.
    """
    occurrences: dict[tuple[int, ...], list[int]] = {}
    for place, item in enumerate(second):
        occurrences.setdefault(item, []).append(place)
    ends: list[int] = []  # for each length, the earliest place at which a chain of it ends
    chains: list[_Chain | None] = [None]
    for index, item in enumerate(first):
        own, reach = occurrences.get(item, []), SETTINGS.max_repeats
        nearest = bisect_left(own, index * len(second) // len(first))
        for place in reversed(own[max(nearest - reach, 0) : nearest + reach]):
            length = bisect_left(ends, place)
            if length == len(ends) or place < ends[length]:
                ends[length : length + 1] = [place]
                chains[length + 1 : length + 2] = [_Chain(index, place, chains[length])]
    pairs, chain = [], chains[-1]
    while chain:
        index, place, chain = chain
        pairs.append((index, place))
    return pairs[::-1]
