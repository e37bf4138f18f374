"""The graph of one transcript, as Kaldi's compile-train-graphs would make it.

Words become a network of phones, each phone gets its contexts, and each of those an HMM. The graph
is not minimised. In return, every phone has a label on the frame at which it starts.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from math import inf, log
from typing import NamedTuple

import numpy as np

from kaldijud.base.kernel_types import Ints
from kaldijud.models.graph import ARC, Graph
from kaldijud.models.lexicon import Lexicon, Pronunciation
from kaldijud.search.phone_hmms import PhoneHmms

Words = Sequence[Sequence[Pronunciation]]

PAUSE, WORD_START, WITHIN_WORD = "<pause>", "<word>", "<phone>"
LABELS = {PAUSE: 1, WORD_START: 2, WITHIN_WORD: 3}
_START, _END = 0, 1  # nodes, whose phone is 0


class _Node(NamedTuple):
    phone: int
    label: str
    successors: list[tuple[int, float]]  # nodes, and the cost of going to each


class _Place(NamedTuple):
    """A node in its context. Two that are equal have the same future."""

    behind: tuple[int, ...]  # phones
    ahead: tuple[int, ...]  # nodes, from its own


def compile_graph(
    words: Words, lexicon: Lexicon, hmms: PhoneHmms, pause_weight: float = 1
) -> Graph:
    """`pause_weight` multiplies the probability of each pause after a word."""
    nodes = _phone_network(words, lexicon, pause_weight)
    first_states: dict[_Place, int] = {}
    places: list[_Place] = []
    tables, links = [], []
    finals: dict[int, float] = {}
    num_states = 1

    def link(source: int, place: _Place, cost: float) -> None:
        nonlocal num_states
        if place.ahead[0] == _END:
            finals[source] = cost
            return
        if place not in first_states:
            first_states[place] = num_states
            places.append(place)
            hmm = hmms.in_context((*place.behind, *(nodes[node].phone for node in place.ahead)))
            tables.append(hmm)
            num_states += hmm.num_states
        links.append((source, LABELS[nodes[place.ahead[0]].label], cost, first_states[place]))

    for ahead, cost in _paths(nodes, _START, hmms.tree.width - hmms.tree.centre):
        link(0, _Place((0,) * hmms.tree.centre, ahead), cost)
    for place, hmm in zip(places, tables, strict=True):  # Both grow.
        behind = (*place.behind, nodes[place.ahead[0]].phone)[1:]
        for node, cost in nodes[place.ahead[-1]].successors:
            last_state = first_states[place] + hmm.num_states - 1
            link(last_state, _Place(behind, (*place.ahead[1:], node)), cost)

    offsets = np.repeat(list(first_states.values()), [len(hmm.arcs) for hmm in tables])
    within = np.frombuffer(bytearray().join(hmm.arcs.data for hmm in tables), ARC)
    within["target"] += offsets
    between = np.zeros(len(links), ARC)
    link_sources, between["output"], between["weight"], between["target"] = zip(*links, strict=True)
    sources = np.concatenate([hmm.sources for hmm in tables]) + offsets
    return _graph(np.append(sources, link_sources), np.append(within, between), finals, num_states)


def fewest_frames(words: Words, hmms: PhoneHmms) -> int:
    return sum(min(sum(map(hmms.fewest_frames, p.phones)) for p in word) for word in words)


def _graph(sources: Ints, arcs: np.ndarray, finals: dict[int, float], num_states: int) -> Graph:
    costs = np.full(num_states, inf, np.float32)
    costs[list(finals)] = list(finals.values())
    counts = np.bincount(sources, minlength=num_states).astype(np.int32)
    names = {number: name for name, number in LABELS.items()}
    return Graph(0, costs, counts, arcs[np.argsort(sources, kind="stable")], names)


def _phone_network(words: Words, lexicon: Lexicon, pause_weight: float) -> list[_Node]:
    """Each word is any of its pronunciations. A pause may come before or after any word."""
    nodes = [_Node(0, "", []), _Node(0, "", [(_END, 0.0)])]
    silence, pauses = lexicon.phones.numbers[lexicon.phones.silence], lexicon.pauses

    def add(phone: int, label: str) -> int:
        nodes.append(_Node(phone, label, []))
        return len(nodes) - 1

    def join(source: int, target: int, probability: float) -> None:
        if probability > 0:
            nodes[source].successors.append((target, -log(probability)))

    def cross(ends: list[tuple[int, float]], starts: list[tuple[int, float, float]]) -> None:
        """An end has the chance of a pause; a start, its factors after a pause and after none."""
        pause = add(silence, PAUSE)
        for end, chance in ends:
            join(end, pause, chance * (1 if end == _START else pause_weight))
        for start, after_pause, after_word in starts:
            join(pause, start, after_pause)
            for end, chance in ends:
                join(end, start, (1 - chance) * after_word)

    ends = [(_START, pauses.at_start)]
    for word in words:
        starts, own_ends = [], []
        for phones, probability, pause_after, after_pause, after_word in word:
            chain = [add(phone, WITHIN_WORD if i else WORD_START) for i, phone in enumerate(phones)]
            for source, target in pairwise(chain):
                join(source, target, 1)
            starts.append((chain[0], probability * after_pause, probability * after_word))
            own_ends.append((chain[-1], pauses.after_word if pause_after is None else pause_after))
        cross(ends, starts)
        ends = own_ends
    cross(ends, [(_END, pauses.end_after_pause, pauses.end_after_word)])
    return nodes


def _paths(nodes: list[_Node], node: int, length: int) -> Iterator[tuple[tuple[int, ...], float]]:
    """The sequences of nodes that can follow one, with their costs."""
    if not length:
        yield (), 0.0
        return
    for successor, cost in nodes[node].successors:
        for rest, more in _paths(nodes, successor, length - 1):
            yield (successor, *rest), cost + more
