"""HCLG.fst and words.txt. The graph is checked, in itself and against the model."""

import struct
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kaldijud.base import core
from kaldijud.base.errors import InputError
from kaldijud.base.kernel_types import Floats, Ints
from kaldijud.formats.files import text
from kaldijud.formats.files.streams import read_bytes
from kaldijud.formats.model.graph_words import read_graph_words, read_phones
from kaldijud.formats.model.locations import find_graph
from kaldijud.formats.model.word_shapes import read_word_shapes
from kaldijud.models.acoustic import Model
from kaldijud.models.graph import ARC, Graph
from kaldijud.models.transitions import Transitions

_MAGIC = 2125659606
_HEADER_TAIL = struct.Struct("<iiQqqq")  # version, flags, properties, start, states, arcs
_HAS_INPUT_SYMBOLS, _HAS_OUTPUT_SYMBOLS, _IS_ALIGNED = 1, 2, 4
_STATE = np.dtype([("final", "<f4"), ("first", "<u4"), ("count", "<u4"), ("epsilons", "<u4", 2)])
_LONGEST_EPSILON_PATH = 1000
_BROKEN_STEPS_ALLOWED = 0.1
_STATES_TO_JUDGE = 20_000
_REMAKE = "Make the graph again with utils/mkgraph.sh and this model"


def load_graph(directory: Path, model: Model) -> Graph:
    """Reads a graph directory, and checks that it was made for the model."""
    graph = read_fst(find_graph(directory))
    _check_model(graph, directory, model)
    words = read_graph_words(directory, _distinct(graph.arcs["output"]), graph.words)
    return replace(graph, words=words, shapes=read_word_shapes(directory, words))


def read_fst(path: Path) -> Graph:
    """Reads a binary const or vector FST with standard arcs, and checks its structure."""
    try:
        graph = _parse(read_bytes(path), path)
    except InputError:
        raise
    except (struct.error, ValueError, OverflowError) as error:
        raise InputError(path, "is truncated or damaged", _REMAKE) from error
    _check_structure(graph, path)
    return graph


def _distinct(labels: Ints) -> set[int]:
    """The distinct labels other than 0. This is several times as fast as np.unique."""
    ordered = np.sort(labels[labels != 0])
    return {*ordered[:1].tolist(), *ordered[1:][ordered[1:] != ordered[:-1]].tolist()}


class _Cursor:
    def __init__(self, data: bytes) -> None:
        self.data, self.place = data, 0

    def unpack(self, layout: str) -> tuple[int, ...]:
        values = struct.unpack_from(layout, self.data, self.place)
        self.place += struct.calcsize(layout)
        return values

    def array(self, dtype: np.dtype[Any], count: int, *, aligned: bool = False) -> NDArray[Any]:
        if count < 0:
            raise ValueError(count)
        self.place += -self.place % 16 if aligned else 0
        values = np.frombuffer(self.data, dtype, count, self.place)
        self.place += values.nbytes
        return values

    def string(self) -> bytes:
        return self.array(np.dtype("u1"), *self.unpack("<i")).tobytes()

    def symbols(self) -> dict[int, str]:
        self.unpack("<i")
        self.string()
        entries = [(self.string(), self.unpack("<q")[0]) for _ in range(self.unpack("<qq")[1])]
        return {number: text.decode(symbol) for symbol, number in entries}


def _parse(data: bytes, path: Path) -> Graph:
    """Parses an FST into copies, so that `data` can be freed. Memory peaks at twice its size."""
    cursor = _Cursor(data)
    if cursor.unpack("<i") != (_MAGIC,):
        raise InputError(path, "is not a binary OpenFst file", _REMAKE)
    kind, arc_type = cursor.string(), cursor.string()
    if kind not in (b"const", b"vector") or arc_type != b"standard":
        raise InputError(path, "is not a const or vector FST with standard arcs", _REMAKE)
    version, flags, _, start, num_states, num_arcs = cursor.unpack(_HEADER_TAIL.format)
    if flags & _HAS_INPUT_SYMBOLS:
        cursor.symbols()
    symbols = cursor.symbols() if flags & _HAS_OUTPUT_SYMBOLS else {}
    if kind == b"vector":
        body = cursor.array(np.dtype("<i4"), (len(data) - cursor.place) // 4).copy()
        del data, cursor
        return Graph(start, *_parse_vector_body(body, num_states), symbols)
    aligned = version == 1 or bool(flags & _IS_ALIGNED)
    states = cursor.array(_STATE, num_states, aligned=aligned)
    arcs, counts = cursor.array(ARC, num_arcs, aligned=aligned), states["count"]
    if counts.sum() != num_arcs or np.any(states["first"] != counts.cumsum(dtype="u4") - counts):
        raise ValueError("the states do not tile the arcs")
    arcs = arcs.view("u1").copy().view(ARC)  # NumPy copies records field by field.
    return Graph(start, states["final"].copy(), counts.astype(np.int32), arcs, symbols)


def _parse_vector_body(body: Ints, num_states: int) -> tuple[Floats, Ints, NDArray[Any]]:
    counts = core.count_vector_fst_arcs(body)
    sizes = 3 + 4 * counts.astype(np.int64)
    if num_states not in (-1, len(counts)) or sizes.sum() != len(body):
        raise ValueError("the body does not hold the states")
    heads = np.cumsum(sizes) - sizes
    finals, is_arc = body[heads].view("<f4"), np.ones(len(body), bool)
    for offset in range(3):
        is_arc[offset:][heads] = False
    del sizes, heads
    return finals, counts, body[is_arc].view(ARC)


def _check_structure(graph: Graph, path: Path) -> None:
    arcs, num_states = graph.arcs, len(graph.finals)
    if not (
        0 <= graph.start < num_states
        and np.any(arcs["input"])
        and arcs["target"].view("<u4").max() < num_states
        and arcs["input"].min() >= 0
        and arcs["weight"].min() > -1e30
        and graph.finals.min() > -1e30
    ):
        raise InputError(path, "is empty or damaged", _REMAKE)
    if _has_gainful_epsilon_cycle(graph):
        raise InputError(path, "has a cycle of epsilons with a negative cost", _REMAKE)


def _has_gainful_epsilon_cycle(graph: Graph) -> bool:
    """Tests by Bellman-Ford for an epsilon cycle of negative cost, which leaves no best path."""
    epsilons = np.flatnonzero(graph.arcs["input"] == 0)
    sources = np.searchsorted(graph.arc_counts.cumsum(), epsilons, "right")
    arcs, costs = graph.arcs.take(epsilons), np.zeros(len(graph.finals))
    for _ in range(min(len(arcs), _LONGEST_EPSILON_PATH) + 1):
        reached = costs[sources] + arcs["weight"]
        better = reached < costs[arcs["target"]]
        if not better.any():
            return False
        np.minimum.at(costs, arcs["target"][better], reached[better])
    return True


def _check_model(graph: Graph, directory: Path, model: Model) -> None:
    def mismatch(evidence: str) -> InputError:
        cause = f"was made for another model than {model.name}: {evidence}"
        return InputError(directory / "HCLG.fst", cause, _REMAKE)

    transitions, inputs = model.transitions, graph.arcs["input"]
    if (directory / "num_pdfs").exists():
        stated = [line for _, line in text.read_lines(directory / "num_pdfs")]
        if stated and stated != [str(model.acoustic.num_pdfs)]:
            raise mismatch(f"it has {stated[0][:20]} pdfs, and the model {model.acoustic.num_pdfs}")
    own = read_phones(model.directory)
    for number, phone in read_phones(directory).items():
        if own.get(number, phone) != phone:
            raise mismatch(text.printable(f"its phone {number} is {phone}, not {own[number]}"))
    if inputs.max() >= len(transitions.pdfs):
        raise mismatch(f"it uses transition-id {inputs.max()} of {len(transitions.pdfs) - 1}")
    if _share_of_broken_steps(graph, transitions) > _BROKEN_STEPS_ALLOWED:
        raise mismatch("their transition-ids do not agree")


def _share_of_broken_steps(graph: Graph, transitions: Transitions) -> float:
    """The share of the graph's steps that the HMMs forbid, which is high for another model's."""
    counts = graph.arc_counts[:_STATES_TO_JUDGE]
    sources = np.repeat(np.arange(len(counts)), counts)
    inputs = graph.arcs["input"][: len(sources)]
    targets = np.minimum(graph.arcs["target"][: len(sources)], len(counts))  # All others are one.
    steps, is_cycle = _hmm_steps(transitions), (targets == sources) & (inputs > 0)
    false_loops = _are_false_loops(sources[is_cycle], inputs[is_cycle], steps)
    moves = (inputs > 0) & ~transitions.is_self_loop[inputs]
    leaves, enters = steps[inputs[moves], :2].T
    entered = np.full(len(counts) + 1, -1)
    entered[targets[moves]] = enters
    before = entered[sources[moves]]
    jumps = (before != leaves)[before >= 0]
    return max(float(broken.sum() / max(len(broken), 1)) for broken in (false_loops, jumps))


def _hmm_steps(transitions: Transitions) -> Ints:
    """Gives each transition-id a row: the HMM state it leaves, the one it enters, its self-loop.

    The first and last states of every phone count as one, numbered 0.
    """
    states = np.stack([transitions.states, transitions.targets * ~transitions.ends_phone], axis=1)
    numbers = (states > 0) * (transitions.phones[:, None] + (states.astype(np.int64) << 20))
    return np.column_stack([numbers, transitions.self_loops])


def _are_false_loops(states: Ints, labels: Ints, steps: Ints) -> NDArray[np.bool_]:
    """Judges the arcs from a state to itself, which must be self-loops or one-state phones.

    The second kind lies beside that phone's own self-loop, if it has one.
    """
    leaves, enters, loops = steps[labels].T
    places = states.astype(np.int64) * len(steps)
    has_own_loop = np.isin(places + loops, places + labels)
    return np.asarray((leaves != enters) | ((loops > 0) & ~has_own_loop))
