"""The graph in which any phone may follow any other, made from a model's transitions alone.

It ignores the phones' contexts, so each state of an HMM may have any of the pdfs that the tree ever
gives it. That keeps the graph about as large as the number of pdfs, and needs no tree.
"""

import numpy as np

from kaldijud.models.graph import ARC, Graph
from kaldijud.models.transitions import Transitions

_LOOP = 0  # the state between phones


def phone_loop(transitions: Transitions, phone_cost: float) -> Graph:
    """Returns a graph without words, in which each phone costs `phone_cost` to begin."""
    arcs: list[tuple[int, int, float, int]] = []  # source, transition-id, cost, target
    seen, count = set(), 1
    for phone in np.unique(transitions.phones[1:]):
        ids = np.flatnonzero(transitions.phones == phone)
        ids = ids[~transitions.is_self_loop[ids]]
        fields = transitions.states[ids], transitions.targets[ids], transitions.pdfs[ids]
        moves = dict(zip(zip(*(own.tolist() for own in fields), strict=True), ids, strict=True))
        if frozenset(moves) in seen:  # Phones that differ only in position often share all pdfs.
            continue
        seen.add(frozenset(moves))
        last = max(target for _, target, _ in moves)
        entries = [*range(count, count + last), _LOOP]  # of each state of the HMM
        arcs.append((_LOOP, 0, phone_cost, entries[0]))
        count += last
        # As in Kaldi's graphs, a state's self-loop comes after the transition that leaves it.
        for (state, target, _), number in moves.items():
            arcs += [(entries[state], int(number), 0, count), (count, 0, 0, entries[target])]
            if self_loop := transitions.self_loops[number]:
                arcs.append((count, int(self_loop), 0, count))
            count += 1
    table = np.zeros(len(arcs), ARC)
    sources, table["input"], table["weight"], table["target"] = zip(*sorted(arcs), strict=True)
    finals = np.where(np.arange(count) == _LOOP, 0, np.inf).astype(np.float32)
    return Graph(_LOOP, finals, np.bincount(sources).astype(np.int32), table, {})
