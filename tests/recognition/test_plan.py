import json
from pathlib import Path

import pytest

import support
from kaldijud.recognition import plan
from kaldijud.recognition.options import Options


@pytest.mark.parametrize(
    ("name", "options", "method"),
    [
        ("gmm", {}, "evts"),
        ("sgmm2", {}, "ejud"),
        ("gmm", {"noise_init": "edges"}, "vts"),
        ("sgmm2", {"noise_init": "edges"}, "jud"),
        ("sgmm2", {"block_diagonal": True}, "jud"),
        ("sgmm2", {"clean_gmm": Path("clean.gmm")}, "enhance"),
    ],
)
def test_the_options_decide(name, options, method):
    assert plan.make_plan(support.model(name), Options(**options), has_graph=True).method == method


def test_a_large_gmm_with_no_graph_gets_plain_vts(monkeypatch):
    model = support.model("gmm")
    assert plan.make_plan(model, Options(), has_graph=False).method == "evts"
    monkeypatch.setattr(plan, "_MAX_QUICK_GAUSSIANS", model.gmm.num_gaussians - 1)
    assert plan.make_plan(model, Options(), has_graph=False).method == "vts"
    assert plan.make_plan(model, Options(), has_graph=True).method == "evts"


def test_a_decode_writes_what_ran_and_why(tmp_path):
    data = support.write_data_dir(tmp_path / "data", support.utterances()[:1])
    support.run("decode", "--noise-init=edges", "exp/sgmm2/graph", data, tmp_path / "out")
    written = json.loads((tmp_path / "out/plan.json").read_text())
    assert (written["method"], written["early_passes"], written["adaptation"]) == ("jud", 2, [])
    assert written["options"]["alpha"] == written["estimation"]["phase_factor"] == 2.5
    assert "--noise-init edges" in written["reasons"]["method"]
