"""Kaldi's `tree`: a ContextDependency, binary or text."""

from __future__ import annotations

from kaldijud.base.errors import InputError
from kaldijud.formats.files.existence import is_present
from kaldijud.formats.files.reader import Reader, open_object
from kaldijud.formats.files.streams import Filename
from kaldijud.models.acoustic import Model
from kaldijud.models.tree import PDF_CLASS, Node, Question, Table, Tree

_MAX_WIDTH = 15
_REMEDY = "Give it the tree that it was trained with"


def load_tree(model: Model) -> Tree:
    if not is_present(path := model.directory / "tree"):
        raise InputError(model.name, "has no file named tree", _REMEDY)
    try:
        tree = read_tree(path)
    except InputError as error:  # The directory may be one that stands for a zip.
        raise InputError(model.name, f"its tree is damaged ({error.cause})", _REMEDY) from error
    if tree.num_pdfs != model.acoustic.num_pdfs:
        cause = f"has {model.acoustic.num_pdfs} pdfs, but its tree has {tree.num_pdfs}"
        raise InputError(model.name, cause, _REMEDY)
    return tree


def read_tree(name: Filename) -> Tree:
    with open_object(name) as reader:
        reader.expect("ContextDependency")
        width, centre = reader.integer(), reader.integer()
        if not 0 <= centre < width <= _MAX_WIDTH:
            raise reader.error(f"has a context of {width} phones, about the one at {centre}")
        if reader.accept("ToLength"):  # in the oldest trees
            _read_nodes(reader, width)
        reader.expect("ToPdf")
        root, num_pdfs = _read_nodes(reader, width)
        reader.expect("EndContextDependency")
    return Tree(width, centre, num_pdfs, root)


def _read_nodes(reader: Reader, width: int) -> tuple[Node, int]:
    """Returns the root and the number of pdfs. It avoids recursion, as trees can be very deep."""
    top: list[Node] = []
    unfinished, num_pdfs = [(top, 1, "")], 0  # children, how many are due, and the closing token
    while unfinished:
        children, count, closing = unfinished[-1]
        if len(children) >= count:
            unfinished.pop()
            reader.expect(*closing)
            continue
        node: Node = None
        if (kind := reader.token()) == "CE":
            node = reader.integer()
            num_pdfs = max(num_pdfs, node + 1)
        elif kind == "SE":
            node = Question(reader.integer(), frozenset(reader.integers().tolist()), [])
            reader.expect("{")
            unfinished.append((node.children, 2, "}"))
        elif kind == "TE":
            node = Table(reader.integer(), [])
            unfinished.append((node.children, reader.integer(), ")"))
            reader.expect("(")
        elif kind != "NULL":
            raise reader.error(f"has {kind[:30]!a} where a node of a tree should be")
        if isinstance(node, tuple) and not PDF_CLASS <= node.key < width:
            raise reader.error("asks about a phone outside its context")
        children.append(node)
    return top[0], num_pdfs
