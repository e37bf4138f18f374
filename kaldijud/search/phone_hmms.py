"""The HMM of each phone in each context, from a model's tree and transitions."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kaldijud.base.errors import InputError
from kaldijud.base.kernel_types import Ints
from kaldijud.models.acoustic import Model
from kaldijud.models.graph import ARC
from kaldijud.models.tree import Tree

_SELF_LOOP_SCALE = 0.1  # as Kaldi's steps and MFA align, with a transition scale of 1


class Hmm(NamedTuple):
    """A phone's HMM, which is entered in state 0. Its last state has no arcs."""

    num_states: int
    sources: Ints
    arcs: NDArray[Any]  # ARC


class _State(NamedTuple):
    targets: list[int]
    pdf_classes: list[int]  # for each of those arcs
    ids: dict[tuple[int, ...], list[int]]  # their transition-ids, by their pdfs


class PhoneHmms:
    """Makes each HMM when it is first needed, and keeps it."""

    def __init__(self, model: Model, tree: Tree) -> None:
        self.tree, self._name, self._transitions = tree, model.name, model.transitions
        self.filler_id = len(model.transitions.pdfs)  # the first that is no transition-id
        self._states, self._of_ids = cache(self._find_states), cache(self._make)
        self.in_context, self.fewest_frames = cache(self._in_context), cache(self._fewest_frames)

    def _in_context(self, window: tuple[int, ...]) -> Hmm:
        ids = []
        for state in self._states(window[self.tree.centre]).values():
            pdfs = {c: self.tree.pdf(window, c) for c in set(state.pdf_classes)}
            key: Any = tuple(pdfs[c] for c in state.pdf_classes)
            if key not in state.ids:
                cause = f"its tree gives the phones {window} a pdf that its transitions do not"
                raise InputError(self._name, cause, "Give it the tree that it was trained with")
            ids += state.ids[key]
        return self._of_ids(tuple(ids))

    def _fewest_frames(self, phone: int) -> int:
        states, reached = self._states(phone), {0}
        frames = 0
        while reached <= states.keys() and frames < len(states):
            reached = {target for state in reached for target in states[state].targets}
            frames += 1
        return frames

    def _find_states(self, phone: int) -> dict[int, _State]:
        """Finds the emitting states. Kaldi numbers a state's arcs together, once for each pdf."""
        transitions, states = self._transitions, {}
        own = np.flatnonzero(transitions.phones == phone)
        for state in np.unique(transitions.states[own]).tolist():
            ids = own[transitions.states[own] == state]
            rows = ids.reshape(-1, len(np.unique(transitions.targets[ids])))
            states[state] = _State(
                transitions.targets[rows[0]].tolist(),
                transitions.pdf_classes[rows[0]].tolist(),
                {tuple(transitions.pdfs[row].tolist()): row.tolist() for row in rows},
            )
        return states

    def _make(self, transition_ids: tuple[int, ...]) -> Hmm:
        """Builds the HMM. The self-loop scale weighs staying against leaving, not the targets."""
        transitions, ids = self._transitions, np.array(transition_ids)
        log_probs, loops = transitions.log_probs[ids], transitions.self_loops[ids]
        staying = np.where(loops > 0, np.exp(transitions.log_probs[loops]), 0)
        leaving = np.log(np.maximum(1 - staying, 1e-10))
        arcs = np.zeros(len(ids), ARC)
        arcs["input"], arcs["target"] = ids, transitions.targets[ids]
        arcs["weight"] = -np.where(
            transitions.is_self_loop[ids],
            _SELF_LOOP_SCALE * log_probs,
            _SELF_LOOP_SCALE * leaving + log_probs - leaving,
        )
        sources = transitions.states[ids]
        return Hmm(int(max(arcs["target"].max(), sources.max() + 1)) + 1, sources, arcs)
