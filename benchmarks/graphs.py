"""Our beam search beside Kaldi's FasterDecoder, and a graph of ten times the size."""

from __future__ import annotations

import shutil
import struct
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import kaldi_decoder
import kaldifst
import numpy as np
import soundfile

import kaldijud
from benchmarks.measure import cpu_time, private_bytes
from benchmarks.report import Target, figure, table
from benchmarks.setting import Setting
from benchmarks.tasks import ACOUSTIC_SCALE, Task
from kaldijud.base.kernel_types import Floats
from kaldijud.base.parallel import ordered_map
from kaldijud.formats.model.graph import load_graph
from kaldijud.models.graph import ARC, Graph
from kaldijud.search.best_path import Decoder, Pruning

_PRUNING = Pruning(beam=12.0, max_active=7000, min_active=20)
_COPIES = 10


def _write_const_fst(path: Path, graph: Graph) -> None:
    counts = graph.arc_counts
    owners = np.repeat(np.arange(len(counts)), counts)
    states = np.zeros((len(counts), 5), "<u4")
    states[:, 0], states[:, 2] = graph.finals.view("<u4"), counts
    states[:, 1] = np.cumsum(counts) - counts
    for column, label in ((3, "input"), (4, "output")):
        states[:, column] = np.bincount(owners[graph.arcs[label] == 0], minlength=len(counts))
    names = b"".join(struct.pack("<i", len(name)) + name for name in (b"const", b"standard"))
    sizes = struct.pack("<iiQqqq", 2, 0, 1, graph.start, len(counts), len(graph.arcs))
    with path.open("wb") as stream:
        stream.writelines(
            [struct.pack("<i", 2125659606), names, sizes, states.data, graph.arcs.data]
        )


def _copies(graph: Graph) -> Graph:
    """Behind a new start. Each is dearer than the last by more than a beam, so the words stay."""
    states = len(graph.finals)
    entries = [(0, 0, 100 * copy, copy * states + graph.start) for copy in range(_COPIES)]
    arcs = np.concatenate([*[graph.arcs] * _COPIES, np.array(entries, ARC)])
    arcs["target"][:-_COPIES] += np.repeat(np.arange(_COPIES) * states, len(graph.arcs))
    finals = np.append(np.tile(graph.finals, _COPIES), np.float32(np.inf))
    counts = np.append(np.tile(graph.arc_counts, _COPIES), _COPIES)
    return Graph(_COPIES * states, finals, counts, arcs, graph.words)


@cache
def tenfold_graph(task: Task, kind: str) -> Path:
    small, large = task.model(kind) / "graph", Path(tempfile.mkdtemp(dir=task.scratch))
    (large / "phones").mkdir()
    for file in (*small.glob("*.txt"), *small.glob("phones/*")):
        shutil.copyfile(file, large / file.relative_to(small))
    _write_const_fst(large / "HCLG.fst", _copies(load_graph(small, task.load(kind))))
    return large


def _scores(task: Task, count: int) -> list[Floats]:
    """Compensated, as noise flattens them and so widens the search."""
    recogniser, files = kaldijud.Recogniser(task.load("GMM")), task.speech("noise").files
    features = (
        recogniser.features(*soundfile.read(f)) for f in files[:: len(files) // count][:count]
    )
    return list(map(recogniser.log_likelihoods, features))


def search(setting: Setting) -> Iterator[Target]:
    task = setting.large_task
    model, scores = task.load("GMM"), _scores(task, 4)
    graph = load_graph(task.model("GMM") / "graph", model)
    ours = Decoder(graph, model.transitions, ACOUSTIC_SCALE)

    # With pdfs for labels, so that FasterDecoder needs no column for each transition-id.
    arcs = graph.arcs.copy()
    arcs["input"] = np.where(arcs["input"] > 0, model.transitions.pdfs[arcs["input"]] + 1, 0)
    _write_const_fst(path := setting.scratch / "pdfs.fst", replace(graph, arcs=arcs))
    fst, options = (
        kaldifst.StdFst.read(str(path)),
        kaldi_decoder.FasterDecoderOptions(_PRUNING.beam, _PRUNING.max_active, _PRUNING.min_active),
    )
    theirs = kaldi_decoder.FasterDecoder(fst, options)

    our_time = their_time = same = 0.0
    for own in scores:
        decodable = kaldi_decoder.DecodableCtc(np.float32(ACOUSTIC_SCALE) * own)
        their_time += cpu_time(partial(theirs.decode, decodable), 0)
        our_time += cpu_time(partial(ours.best_path, [own], _PRUNING), 0)
        labels = kaldifst.get_linear_symbol_sequence(theirs.get_best_path()[1])[2]
        found = ours.best_path([own], _PRUNING)
        same += found is not None and found.words == [graph.words[label] for label in labels]
    caption = (
        f"{sum(map(len, scores))} frames of {task.name}'s `noise`, with the scores given. "
        f"The words are the same in {same:.0f} of {len(scores)} utterances."
    )
    rows = [["`FasterDecoder`", figure(their_time)], ["Ours", figure(our_time)]]
    table(caption, ["Search", "CPU, s"], rows)
    yield Target.of("`FasterDecoder` / our search", their_time, our_time, "s", at_least=2)


def large_graph(setting: Setting) -> Iterator[Target]:
    task = setting.large_task
    model, small, large = task.load("GMM"), task.model("GMM") / "graph", tenfold_graph(task, "GMM")
    speech = task.speech("noise").first(1)
    usages = [task.decode("GMM", speech, ["--method=none"], graph) for graph in (small, large)]
    if usages[0].output != usages[1].output:
        raise AssertionError("copies of the graph change the errors")
    sizes = [(graph / "HCLG.fst").stat().st_size / 1e6 for graph in (small, large)]
    rows = [list(map(figure, (s, u.cpu, u.megabytes))) for s, u in zip(sizes, usages, strict=True)]
    caption = f"One utterance of {task.name}, uncompensated, with its graph and with ten copies."
    table(caption, ["HCLG.fst, MB", "CPU, s", "Peak memory, MB"], rows)
    work = "Ten times the graph:"
    yield Target.of(f"{work} CPU to load and decode / 10 s", usages[1].cpu, 10, "s", at_most=1)
    peaks = usages[1].megabytes, usages[0].megabytes
    yield Target.of(f"{work} peak memory / that with the graph", *peaks, "MB", at_most=_COPIES)

    decoder = Decoder(load_graph(large, model), model.transitions, ACOUSTIC_SCALE)
    scores = _scores(task, 1)

    def own_bytes(_: int) -> float:
        decoder.best_path(scores, _PRUNING)
        return private_bytes() or 0.0

    own = max(ordered_map(own_bytes, range(2), jobs=2)) / 1e6 or None
    yield Target.of(
        f"{work} memory that each job keeps / the file", own, sizes[1], "MB", at_most=0.5
    )
