from pathlib import Path

import pytest

import support
from kaldijud.options import Options
from kaldijud.recognition import methods as table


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
    assert table.default_method(support.model(name), Options(**options)) == method


def test_a_large_gmm_with_no_graph_gets_plain_vts(monkeypatch):
    model = support.model("gmm")
    assert table.default_method(model, Options(), has_graph=False) == "evts"
    monkeypatch.setattr(table, "_MAX_QUICK_GAUSSIANS", model.gmm.num_gaussians - 1)
    assert table.default_method(model, Options(), has_graph=False) == "vts"
    assert table.default_method(model, Options(), has_graph=True) == "evts"
