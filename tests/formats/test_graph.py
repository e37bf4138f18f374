import shutil

import kaldifst
import pytest

from kaldijud.base.errors import InputError
from kaldijud.formats.model.graph import load_graph
from kaldijud.formats.model.model_dir import load_model
from support import DEMO, MFCC_CONFIG, model

GRAPH = DEMO / "exp/gmm/graph"


@pytest.fixture
def directory(tmp_path):
    return shutil.copytree(GRAPH, tmp_path / "my graph")


@pytest.mark.parametrize("kind", ["const", "vector", "vector with symbols"])
def test_graphs_are_openfsts_with_their_transition_ids(directory, kind):
    original = kaldifst.StdVectorFst(kaldifst.StdFst.read(str(GRAPH / "HCLG.fst")))
    if "symbols" in kind:
        original.output_symbols = kaldifst.SymbolTable.read_text(str(GRAPH / "words.txt"))
    saved = kaldifst.StdConstFst(original) if kind == "const" else original
    saved.write(str(directory / "HCLG.fst"))
    loaded = load_graph(directory, model("gmm"))
    expected = [
        arc for state in range(original.num_states) for arc in kaldifst.ArcIterator(original, state)
    ]
    assert loaded.arcs.tolist() == [
        (a.ilabel, a.olabel, a.weight.value, a.nextstate) for a in expected
    ]
    assert loaded.start == original.start
    for state in range(original.num_states):
        assert loaded.finals[state] == original.final(state).value
        assert loaded.arc_counts[state] == original.num_arcs(state)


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


WORDS = [line.split()[0] for line in (GRAPH / "words.txt").read_text().splitlines()]


@pytest.mark.parametrize(
    ("symbols", "files", "sign"),
    [
        (WORDS, {}, None),
        (["<eps>", "<s>", "</s>", *WORDS[1:]], {}, "makes </s> of the graph's word 2"),
        ([*WORDS[:5], *WORDS[6:]], {}, "makes #0 of the graph's word 11"),
        (["<eps>", *(f"p{n}" for n in range(30)), "#0", "#1"], {}, "a table of phones"),
        (["A", *WORDS[1:]], {}, "gives A the number 0"),
        (WORDS, {"int": "2 2 7\n"}, "align_lexicon.int lacks 10 of its 11 words"),
        (WORDS, {"int": "2 2 7\n", "txt": "ACHT ACHT a\n"}, "word 2 is ACHT, not EIGHT"),
    ],
)
def test_a_words_txt_that_is_not_the_graphs(directory, caplog, symbols, files, sign):
    (directory / "words.txt").write_text("".join(f"{s} {n}\n" for n, s in enumerate(symbols)))
    (directory / "phones").mkdir(exist_ok=True)
    for kind, content in files.items():
        (directory / f"phones/align_lexicon.{kind}").write_text(content)
    load_graph(directory, model("gmm"))
    assert [sign in message for message in caplog.messages] == ([True] if sign else [])


@pytest.mark.parametrize("shift", [0, 1])
def test_one_state_phones(tmp_path, shift):
    """Phone p has the self-loop 2p - 1 and the exit 2p. `shift` gives another model's numbers."""
    gaussian = f"<MEANS_INVVARS> [\n{'0 ' * 39}]\n<INV_VARS> [\n{'1 ' * 39}]\n"
    (tmp_path / "final.mdl").write_text(
        "<TransitionModel> <Topology> <TopologyEntry> <ForPhones> 1 2 3 4 </ForPhones> "
        "<State> 0 <PdfClass> 0 <Transition> 0 0.5 <Transition> 1 0.5 </State> <State> 1 </State> "
        "</TopologyEntry> </Topology> <Triples> 4 1 0 0 2 0 0 3 0 0 4 0 0 </Triples> "
        f"<LogProbs> [ 0{' -0.7' * 8} ]\n</LogProbs> </TransitionModel> <DIMENSION> 39 <NUMPDFS> 1 "
        f"<DiagGMM> <WEIGHTS> [ 1 ]\n{gaussian}</DiagGMM>\n"
    )
    bigram = [f"{state} {p} {2 * p + shift} {p}" for state in range(4) for p in (1, 2, 3)]
    loops = [f"{p} {p} {2 * p - 1 + shift} 0" for p in (1, 2, 3)]
    kaldifst.compile("\n".join([*bigram, *loops, "1\n"])).write(str(tmp_path / "HCLG.fst"))
    (tmp_path / "words.txt").write_text("<eps> 0\na 1\nb 2\nc 3\n")
    one_state = load_model(tmp_path, mfcc_config=MFCC_CONFIG)
    if shift:
        with pytest.raises(InputError, match="transition-ids do not agree"):
            load_graph(tmp_path, one_state)
    else:
        assert load_graph(tmp_path, one_state).words == {1: "a", 2: "b", 3: "c"}


def test_a_graph_of_other_phones(directory):
    shutil.copy(DEMO / "exp/gmm/final.mdl", directory.parent)
    (directory / "phones.txt").write_text("<eps> 0\nSIL 1\nAA 2\n")
    (directory.parent / "phones.txt").write_text("<eps> 0\nSIL 1\nAH 2\n")
    with pytest.raises(InputError, match="its phone 2 is AA, not AH"):
        load_graph(directory, load_model(directory.parent, mfcc_config=MFCC_CONFIG))
