import json
from pathlib import Path

import pytest

import support
from kaldijud.recognition import plan
from kaldijud.recognition.options import Options


@pytest.mark.parametrize(
    ("name", "options", "method"),
    [
        *((name, {}, "lifted") for name in ("gmm", "sgmm2", "lda", "sat_deltas", "sgmm2_sat")),
        ("gmm", {"cmllr": False, "reverberation": False, "alpha": 2}, "lifted"),
        ("gmm", {"passes": 2}, "evts"),
        ("gmm", {"cmllr": True}, "evts"),
        ("gmm", {"state_beam": 0}, "evts"),
        ("sgmm2", {"noise_estimation": "ubm"}, "ejud"),
        ("sat_deltas", {"passes": 2, "cmllr": True}, "lifted"),
        ("gmm", {"noise_estimation": "supervised"}, "evts"),
        ("gmm", {"noise_init": "edges"}, "vts"),
        ("sgmm2", {"noise_init": "edges"}, "jud"),
        ("sgmm2", {"block_diagonal": True}, "jud"),
        ("sgmm2", {"clean_gmm": Path("clean.gmm")}, "enhance"),
    ],
)
def test_the_options_decide(name, options, method):
    assert plan.make_plan(support.model(name), Options(**options), has_graph=True).method == method


def test_em_gives_a_large_gmm_with_no_graph_plain_vts(monkeypatch):
    model, options = support.model("gmm"), Options(noise_components=1)
    assert plan.make_plan(model, options, has_graph=False).method == "evts"
    monkeypatch.setattr(plan, "_MAX_QUICK_GAUSSIANS", model.gmm.num_gaussians - 1)
    assert plan.make_plan(model, options, has_graph=False).method == "vts"
    assert plan.make_plan(model, options, has_graph=True).method == "evts"


def test_a_decode_writes_what_ran_and_why(tmp_path):
    data = support.write_data_dir(tmp_path / "data", support.utterances()[:1])
    support.run("decode", "--noise-init=edges", "exp/sgmm2/graph", data, tmp_path / "out")
    written = json.loads((tmp_path / "out/plan.json").read_text())
    assert (written["method"], written["early_passes"], written["adaptation"]) == ("jud", 2, [])
    assert written["options"]["alpha"] == written["estimation"]["phase_factor"] == 2.5
    assert "--noise-init edges" in written["reasons"]["method"]
