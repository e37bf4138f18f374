"""The decision tree that gives each state of a phone in its context a pdf."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

PDF_CLASS = -1  # the key that asks for the pdf class; the others are places in the window


class Question(NamedTuple):
    key: int
    values: frozenset[int]
    children: list[Node]  # for a value among `values`, and for any other


class Table(NamedTuple):
    key: int
    children: list[Node]  # by value


Node = Question | Table | int | None  # An integer is a pdf, and None is no answer.


@dataclass(frozen=True, eq=False, repr=False)
class Tree:
    width: int  # of the window of phones: 3 for triphones
    centre: int  # the place in it of the phone itself
    num_pdfs: int
    root: Node

    def pdf(self, window: Sequence[int], pdf_class: int) -> int | None:
        """Beyond the ends of an utterance, the window has the phone 0."""
        node = self.root
        while isinstance(node, tuple):
            value = pdf_class if node.key == PDF_CLASS else window[node.key]
            if isinstance(node, Question):
                node = node.children[value not in node.values]
            else:
                node = node.children[value] if 0 <= value < len(node.children) else None
        return node
