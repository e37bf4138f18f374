import shutil

import kaldifst
import pytest

from kaldijud.errors import InputError
from kaldijud.kaldi.graph import load_graph
from support import DEMO, model

GRAPH = DEMO / "exp/gmm/graph"


def arcs(fst):
    return [
        (state, arc.ilabel, arc.olabel, arc.weight.value, arc.nextstate)
        for state in range(fst.num_states)
        for arc in kaldifst.ArcIterator(fst, state)
    ]


@pytest.fixture
def directory(tmp_path):
    return shutil.copytree(GRAPH, tmp_path / "my graph")


@pytest.mark.parametrize("kind", ["const", "vector", "vector with symbols"])
def test_graphs_are_openfsts_with_pdfs_for_inputs(directory, kind):
    original = kaldifst.StdVectorFst(kaldifst.StdFst.read(str(GRAPH / "HCLG.fst")))
    if "symbols" in kind:
        original.output_symbols = kaldifst.SymbolTable.read_text(str(GRAPH / "words.txt"))
    saved = kaldifst.StdConstFst(original) if kind == "const" else original
    saved.write(str(directory / "HCLG.fst"))
    loaded, pdfs = load_graph(directory, model("gmm")).fst, model("gmm").transitions.pdfs
    assert arcs(loaded) == [(s, i and pdfs[i] + 1, *rest) for s, i, *rest in arcs(original)]
    assert loaded.start == original.start
    for state in range(original.num_states):
        assert loaded.final(state).value == original.final(state).value
        assert loaded.num_input_epsilons(state) == original.num_input_epsilons(state)


@pytest.mark.parametrize("has_num_pdfs", [True, False])
@pytest.mark.parametrize(("graph", "name"), [("gmm", "sgmm2"), ("sgmm2", "gmm")])
def test_another_models_graph(tmp_path, graph, name, has_num_pdfs):
    directory = shutil.copytree(DEMO / "exp" / graph / "graph", tmp_path / "graph")
    if not has_num_pdfs:
        (directory / "num_pdfs").unlink()
    with pytest.raises(InputError, match="was made for another model"):
        load_graph(directory, model(name))


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("HCLG.fst", (GRAPH / "HCLG.fst").read_bytes()[:3000], "is truncated"),
        ("HCLG.fst", b"0 1 2 3\n1\n", "is not a binary OpenFst file"),
        ("words.txt", b"<eps> 0\n", "has no word number"),
    ],
    ids=["truncated", "text", "words"],
)
def test_bad_graphs(directory, name, data, message):
    (directory / name).write_bytes(data)
    with pytest.raises(InputError, match=message):
        load_graph(directory, model("gmm"))


def test_a_cycle_that_the_decoder_would_never_leave(directory):
    kaldifst.compile("0 1 2 0\n1 2 0 0 -1\n2 1 0 0 0.5\n2\n").write(str(directory / "HCLG.fst"))
    with pytest.raises(InputError, match="cycle of epsilons"):
        load_graph(directory, model("gmm"))
