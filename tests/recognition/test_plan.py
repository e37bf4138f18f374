import json
from pathlib import Path

import pytest

import support
from kaldijud.recognition import methods
from kaldijud.recognition.options import Options
from kaldijud.recognition.pipeline import Pipeline


def chosen(model, options, has_graph=True):
    return methods.choose_method(model, options, None, has_graph, False)[0]


@pytest.mark.parametrize(
    ("name", "options", "method"),
    [
        *((name, {}, "lifted") for name in ("gmm", "sgmm2", "lda", "sat_deltas", "sgmm2_sat")),
        ("gmm", {"cmllr": False, "reverberation": False, "alpha": 2}, "lifted"),
        ("gmm", {"passes": 2}, "lifted"),
        ("gmm", {"cmllr": True}, "lifted"),
        ("gmm", {"noise_components": 1}, "lifted"),
        ("gmm", {"noise_components": 2}, "evts"),
        ("gmm", {"state_beam": 0}, "evts"),
        ("sgmm2", {"noise_estimation": "ubm"}, "lifted"),
        ("sgmm2", {"noise_per": "speaker"}, "ejud"),
        ("sat_deltas", {"passes": 2, "cmllr": True}, "lifted"),
        ("gmm", {"noise_estimation": "supervised"}, "lifted"),
        ("gmm", {"noise_init": "edges"}, "vts"),
        ("sgmm2", {"noise_init": "edges"}, "jud"),
        ("sgmm2", {"block_diagonal": True}, "jud"),
        ("sgmm2", {"clean_gmm": Path("clean.gmm")}, "enhance"),
    ],
)
def test_the_options_decide(name, options, method):
    assert chosen(support.model(name), Options(**options)) == method


def test_em_gives_a_large_gmm_with_no_graph_plain_vts(monkeypatch):
    model, options = support.model("gmm"), Options(noise_components=2)
    assert chosen(model, options, False) == "evts"
    monkeypatch.setattr(methods, "_MAX_QUICK_GAUSSIANS", model.gmm.num_gaussians - 1)
    assert chosen(model, options, False) == "vts"
    assert chosen(model, options) == "evts"


def test_a_decode_writes_what_ran_and_why(tmp_path):
    data = support.write_data_dir(tmp_path / "data", support.utterances()[:1])
    support.run("decode", "--noise-init=edges", "exp/sgmm2/graph", data, tmp_path / "out")
    written = json.loads((tmp_path / "out/plan.json").read_text())
    assert (written["method"], written["early_passes"], written["adaptation"]) == ("jud", 2, [])
    assert written["options"]["alpha"] == written["settings"]["phase_factor"] == 2.5
    assert "--noise-init" in written["reasons"]["method"]
    assert written["schedule"][2]["then"] == ["start_noise", *["search_and_update"] * 2]


@pytest.mark.parametrize(
    "options", [{"passes": 3}, {"cmllr": True}, {"noise_estimation": "supervised"}]
)
def test_an_option_that_names_the_default_value_changes_no_score(options):
    scores = []
    for own in ({}, options):
        pipeline = Pipeline(support.model("gmm"), support.graph("gmm"), Options(**own))
        scores.append(next(pipeline.last_scores(pipeline.learn(support.utterances()[:5])[0])))
    assert (scores[0] == scores[1]).all()


def test_a_switch_of_method_is_logged_with_its_reason(tmp_path):
    data = support.write_data_dir(tmp_path / "data", support.utterances()[:1])
    said = support.run("decode", "--random-phase", "exp/gmm/graph", data, tmp_path / "out").stderr
    assert "evts in place of the default, as --random-phase has no meaning" in said


@pytest.mark.parametrize("method", ["lifted", "vts"])
def test_a_step_leaves_the_state_that_it_was_given_as_it_was(method):
    learner = Pipeline(support.model("gmm"), support.graph("gmm"), Options(method=method)).learner
    state = learner.learn(support.utterances()[:3], adapts=False)
    step = learner.search_and_update if method == "vts" else learner.passes.noise.update
    once, again = (step(state)[0].noise.spans[0].dominant.additive_mean for _ in range(2))
    assert (once == again).all()
    assert (once != state[0].noise.spans[0].dominant.additive_mean).any()
