"""A network of phones, and its expansion into a graph of HMM states.

Each phone gets its contexts, and each of those an HMM, as in Kaldi's compile-train-graphs. The
graph is not minimised. In return, every phone has a label on the frame at which it starts.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from math import inf, log
from typing import NamedTuple

import numpy as np

from kaldijud.models.graph import ARC, Graph
from kaldijud.models.lexicon import Lexicon, Pronunciation
from kaldijud.search.phone_hmms import PhoneHmms

# The labels of a path. The first phone of a word has the word's number instead, in digits. GAP
# takes no time: it marks where a path leaves its transcript.
PAUSE, WITHIN_WORD, GAP, FILLER = "<pause>", "<phone>", "<gap>", "<filler>"
START, END = 0, 1  # the junctions at which every path does so


class WordStart(NamedTuple):
    """The first node of some pronunciations, with the factors on the chance of entering it."""

    node: int
    after_pause: float = 1.0
    after_word: float = 1.0


class WordEnd(NamedTuple):
    """The last node of some pronunciations, with the chance that a pause follows."""

    node: int
    pause_after: float


class _Node(NamedTuple):
    phone: int
    label: str
    successors: list[tuple[int, float]]  # nodes, and the cost of going to each


class _Context(NamedTuple):
    """A node with its neighbours. Two that are equal have the same future."""

    behind: tuple[int, ...]  # phones
    ahead: tuple[int, ...]  # nodes, from its own


class PhoneNetwork:
    """Numbered nodes, each a phone or a junction, with the costs of going between them.

    A junction takes no time, unless it has the filler. The phones beside it see a pause there and
    nothing beyond, so any number of paths can meet in it without multiplying their contexts.
    """

    def __init__(self, lexicon: Lexicon) -> None:
        self._silence = lexicon.phones.numbers[lexicon.phones.silence]
        self._pause_after = lexicon.pauses.after_word
        self._nodes = [_Node(0, "", []), _Node(0, "", [])]
        self._junctions = {START, END}
        self._with_filler: dict[int, float] = {}  # junctions, and the cost of each frame there

    def add_pause(self) -> int:
        return self._add(self._silence, PAUSE)

    def add_junction(self, label: str = "") -> int:
        node = self._add(self._silence, label)
        self._junctions.add(node)
        return node

    def add_filler(self, cost: float, pause_weight: float = 1) -> int:
        """Adds a junction at which a path may wait, in the filler at that cost or in pauses."""
        junction, filler, pause = self.add_junction(), self.add_junction(FILLER), self.add_pause()
        self._with_filler[filler] = 0.0
        self.join(junction, filler, cost)
        self.join(junction, pause, cost_of(self._pause_after * pause_weight))
        self.join(filler, junction)
        self.join(pause, junction)
        return junction

    def add_word(
        self, number: int, pronunciations: Sequence[Pronunciation]
    ) -> tuple[list[WordStart], list[WordEnd]]:
        """Adds a word whose pronunciations share their first and last nodes where they can.

        Joining two words then takes as many arcs as they have such nodes, not pronunciations.
        """
        starts: list[WordStart] = []
        ends: list[WordEnd] = []
        firsts: dict[tuple[int, float, float], int] = {}
        lasts: dict[tuple[int, float], int] = {}
        for phones, probability, pause_after, after_pause, after_word in pronunciations:
            chance = self._pause_after if pause_after is None else pause_after
            if len(phones) == 1:
                node = self._add(phones[0], str(number))
                starts.append(WordStart(node, probability * after_pause, probability * after_word))
                ends.append(WordEnd(node, chance))
                continue
            if (first := (phones[0], after_pause, after_word)) not in firsts:
                firsts[first] = self._add(phones[0], str(number))
                starts.append(WordStart(firsts[first], after_pause, after_word))
            if (last := (phones[-1], chance)) not in lasts:
                lasts[last] = self._add(phones[-1], WITHIN_WORD)
                ends.append(WordEnd(lasts[last], chance))
            chain = [*(self._add(phone, WITHIN_WORD) for phone in phones[1:-1]), lasts[last]]
            self.join(firsts[first], chain[0], cost_of(probability))
            for source, target in pairwise(chain):
                self.join(source, target)
        return starts, ends

    def extend_with_filler(self, ends: Sequence[WordEnd], frame_cost: float) -> list[WordEnd]:
        """Lets a word go on in the filler after its last phone, and returns its new end."""
        filler = self.add_junction(WITHIN_WORD)
        self._with_filler[filler] = frame_cost
        for end in ends:
            self.join(end.node, filler)
        return [WordEnd(filler, ends[0].pause_after)]

    def join(self, source: int, target: int, cost: float = 0.0) -> None:
        if cost < inf:
            self._nodes[source].successors.append((target, cost))

    def join_words(
        self, ends: Sequence[WordEnd], starts: Sequence[WordStart], cost: float = 0.0
    ) -> None:
        """Lets one word follow another with no pause between them."""
        for end in ends:
            for start in starts:
                chance = (1 - end.pause_after) * start.after_word
                self.join(end.node, start.node, cost + cost_of(chance))

    def join_starts(self, source: int, starts: Sequence[WordStart], cost: float = 0.0) -> None:
        """Lets a word follow a pause or a junction."""
        for start in starts:
            self.join(source, start.node, cost + cost_of(start.after_pause))

    def compile(self, hmms: PhoneHmms) -> Graph:
        """The graph of all that START leads to. The filler's input is `hmms.filler_id`."""
        nodes, tree = self._nodes, hmms.tree
        states = {node: state for state, node in enumerate(sorted(self._junctions))}
        first_states: dict[_Context, int] = {}
        contexts: list[_Context] = []
        labels = {"": 0}
        tables, num_states = [], len(states)
        loops = self._with_filler.items()
        links = [(states[node], hmms.filler_id, 0, cost, states[node]) for node, cost in loops]

        def link(source: int, context: _Context, cost: float) -> None:
            nonlocal num_states
            node = context.ahead[0]
            if (target := states.get(node, first_states.get(context))) is None:
                target = first_states[context] = num_states
                contexts.append(context)
                hmm = hmms.in_context((*context.behind, *(nodes[n].phone for n in context.ahead)))
                tables.append(hmm)
                num_states += hmm.num_states
            links.append(
                (source, 0, labels.setdefault(nodes[node].label, len(labels)), cost, target)
            )

        for junction, state in states.items():
            behind = (nodes[junction].phone,) * tree.centre
            for successor, cost in nodes[junction].successors:
                for rest, more in self._paths(successor, tree.width - tree.centre - 1):
                    link(state, _Context(behind, (successor, *rest)), cost + more)
        for context, hmm in zip(contexts, tables, strict=True):  # Both grow.
            behind = (*context.behind, nodes[context.ahead[0]].phone)[1:]
            last_state = first_states[context] + hmm.num_states - 1
            for node, cost in self._next(context.ahead[-1]):
                link(last_state, _Context(behind, (*context.ahead[1:], node)), cost)

        offsets = np.repeat(list(first_states.values()), [len(hmm.arcs) for hmm in tables])
        within = np.frombuffer(bytearray().join(hmm.arcs.data for hmm in tables), ARC)
        within["target"] += offsets
        between = np.array([arc[1:] for arc in links], ARC)
        sources = np.concatenate([hmm.sources for hmm in tables]) + offsets
        sources = np.append(sources, [arc[0] for arc in links])
        finals = np.full(num_states, inf, np.float32)
        finals[states[END]] = 0
        return Graph(
            states[START],
            finals,
            np.bincount(sources, minlength=num_states).astype(np.int32),
            np.append(within, between)[np.argsort(sources, kind="stable")],
            {number: label for label, number in labels.items()},
        )

    def _add(self, phone: int, label: str) -> int:
        self._nodes.append(_Node(phone, label, []))
        return len(self._nodes) - 1

    def _next(self, node: int) -> list[tuple[int, float]]:
        """What a phone's context may hold after a node. A junction fills the rest of it."""
        return [(node, 0.0)] if node in self._junctions else self._nodes[node].successors

    def _paths(self, node: int, length: int) -> Iterator[tuple[tuple[int, ...], float]]:
        """The sequences of nodes that a context may hold after one, with their costs."""
        if not length:
            yield (), 0.0
            return
        for successor, cost in self._next(node):
            for rest, more in self._paths(successor, length - 1):
                yield (successor, *rest), cost + more


def cost_of(probability: float) -> float:
    return -log(probability) if probability > 0 else inf
