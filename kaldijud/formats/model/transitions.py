"""Kaldi's transition model."""

import struct
from typing import NamedTuple

import numpy as np

from kaldijud.base.kernel_types import Floats
from kaldijud.formats.files import writer
from kaldijud.formats.files.reader import Reader
from kaldijud.models.transitions import Transitions


class _State(NamedTuple):
    forward_class: int
    self_loop_class: int
    arcs: list[tuple[int, float]]


class _Topology(NamedTuple):
    entry_of_phone: dict[int, int]
    entries: list[list[_State]]


_MAX_PHONE = 1 << 20


def read_transitions(reader: Reader) -> Transitions:
    reader.expect("<TransitionModel>", "<Topology>")
    topology = _read_binary_topology(reader) if reader.binary else _read_text_topology(reader)
    reader.expect("</Topology>")
    has_tuples = reader.accept("<Tuples>")
    if not has_tuples:
        reader.expect("<Triples>")
    rows = reader.integer_rows(reader.integer(), 3 + has_tuples)
    reader.expect("</Tuples>" if has_tuples else "</Triples>", "<LogProbs>")
    log_probs = reader.vector()
    reader.expect("</LogProbs>", "</TransitionModel>")
    if not rows or not all(0 < phone < _MAX_PHONE for phone in topology.entry_of_phone):
        raise reader.error("has no valid phones")
    silence_phones = _silence_phones(topology)
    table: list[tuple[int, ...]] = [(0,) * 8]
    silence = set()
    for phone, index, *state_pdfs in rows:
        entry = topology.entry_of_phone.get(phone, -1)
        states = topology.entries[entry] if 0 <= entry < len(topology.entries) else []
        if not 0 <= index < len(states) or min(state_pdfs) < 0:
            raise reader.error("its transitions do not fit its topology")
        targets = [target for target, _ in states[index].arcs]
        loop = len(table) + targets.index(index) if index in targets else 0
        for to in targets:
            state = states[index]
            pdf_class = state.self_loop_class if to == index else state.forward_class
            emits = pdf_class, state_pdfs[-(to == index)]
            table.append((phone, index, to, to == len(states) - 1, to == index, loop, *emits))
        if phone in silence_phones:
            silence.update(state_pdfs)
    if len(table) != len(log_probs):
        raise reader.error("its transitions do not fit its topology")
    columns = np.array(table, np.int32).T.copy()
    phones, sources, ends, is_last, is_loop, loops, classes, pdfs = columns
    silence_pdfs, stored = np.array(sorted(silence), np.int32), _encode(topology, rows, log_probs)
    return Transitions(
        phones,
        sources,
        ends,
        is_last > 0,
        is_loop > 0,
        loops,
        classes,
        pdfs,
        log_probs,
        silence_pdfs,
        stored,
    )


def _silence_phones(topology: _Topology) -> set[int]:
    """prepare_lang.sh numbers the silence phones first, and gives them a topology of their own."""
    entry_of = topology.entry_of_phone
    first = min(entry_of, default=0)
    alike = {phone for phone, entry in entry_of.items() if entry == entry_of[first]}
    return alike if len(alike) < len(entry_of) else {first}


def _read_binary_topology(reader: Reader) -> _Topology:
    reader.integers()
    entry_of_phone = {p: entry for p, entry in enumerate(reader.integers().tolist()) if entry >= 0}
    count = reader.integer()
    has_self_loop_classes = count == -1

    def state() -> _State:
        forward = reader.integer()
        self_loop = reader.integer() if has_self_loop_classes else forward
        arcs = [(reader.integer(), reader.real()) for _ in range(reader.integer())]
        return _State(forward, self_loop, arcs)

    entries = range(reader.integer() if has_self_loop_classes else count)
    return _Topology(entry_of_phone, [[state() for _ in range(reader.integer())] for _ in entries])


def _read_text_topology(reader: Reader) -> _Topology:
    topology = _Topology({}, [])
    while reader.accept("<TopologyEntry>"):
        reader.expect("<ForPhones>")
        while not reader.accept("</ForPhones>"):
            topology.entry_of_phone[reader.integer()] = len(topology.entries)
        states = []
        while reader.accept("<State>"):
            reader.integer()
            forward = self_loop = -1
            if reader.accept("<PdfClass>") or reader.accept("<ForwardPdfClass>"):
                forward = self_loop = reader.integer()
            if reader.accept("<SelfLoopPdfClass>"):
                self_loop = reader.integer()
            arcs = []
            while reader.accept("<Transition>"):
                arcs.append((reader.integer(), reader.real()))
            reader.expect("</State>")
            states.append(_State(forward, self_loop, arcs))
        reader.expect("</TopologyEntry>")
        topology.entries.append(states)
    return topology


def _encode(topology: _Topology, rows: list[list[int]], log_probs: Floats) -> bytes:
    def integer_vector(values: list[int]) -> bytes:
        return writer.integer(len(values)) + struct.pack(f"<{len(values)}i", *values)

    def integers(*values: int) -> bytes:
        tagged = np.full(len(values), 4, "i1,<i4")
        tagged["f1"] = values
        return tagged.tobytes()

    phones = sorted(topology.entry_of_phone)
    is_hmm = len(rows[0]) == 3
    parts = [
        writer.tokens("<TransitionModel>", "<Topology>"),
        integer_vector(phones),
        integer_vector([topology.entry_of_phone.get(p, -1) for p in range(phones[-1] + 1)]),
        b"" if is_hmm else integers(-1),
        integers(len(topology.entries)),
    ]
    with np.errstate(all="ignore"):
        for states in topology.entries:
            parts.append(integers(len(states)))
            for state in states:
                classes = [state.forward_class] + ([] if is_hmm else [state.self_loop_class])
                parts.append(integers(*classes, len(state.arcs)))
                parts += [integers(to) + b"\4" + np.float32(p).tobytes() for to, p in state.arcs]
        name = "Triples" if is_hmm else "Tuples"
        parts += [
            writer.tokens("</Topology>", f"<{name}>"),
            integers(len(rows), *(value for row in rows for value in row)),
            writer.tokens(f"</{name}>", "<LogProbs>", "FV"),
            integers(len(log_probs)) + log_probs.astype("<f4").tobytes(),
            writer.tokens("</LogProbs>", "</TransitionModel>"),
        ]
    return b"".join(parts)
