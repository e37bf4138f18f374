"""Whole recognitions, by each method and schedule."""

import re

import numpy as np
import pytest

import support
from kaldijud import Options
from kaldijud.formats.files import text
from kaldijud.recognition.pipeline import Pipeline
from kaldijud.search.word_errors import WordErrors


def test_the_demo_needs_nothing_from_its_directory(tmp_path):
    rows = support.run("demo", cwd=tmp_path).stdout.splitlines()[-2:]
    assert all("CMLLR" in row for row in rows)
    assert [row.split()[0] for row in rows] == ["GMM", "SGMM"]
    for row in rows:
        clean, noisy, compensated = map(float, re.findall(r"([\d.]+) %", row))
        assert clean < 1
        assert 40 < noisy < 80  # Search errors would take it to 100.
        assert compensated < 2.5


@pytest.mark.parametrize("schedule", ["supervised", "ubm", "hybrid"])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("gmm", {"method": "vts"}),
        ("gmm", {"method": "jud", "num_classes": 32}),
        ("gmm", {"method": "jud", "num_classes": 32, "jud_auxiliary": "vts"}),
        ("sgmm2", {"method": "jud"}),
        ("sgmm2", {"method": "jud", "block_diagonal": True}),
    ],
)
def test_the_papers_recipe(name, options, schedule):
    options = Options(noise_init="edges", noise_estimation=schedule, **options)
    pipeline = Pipeline(support.model(name), support.graph(name), options)
    words = {u.key: pipeline.recognise(u).words for u in pipeline.learn(support.utterances()[::3])}
    assert WordErrors.count({key: support.references()[key] for key in words}, words).percent < 6


def test_the_papers_first_pass_uses_the_first_and_last_20_frames():
    model, statics = support.model("gmm"), support.utterances()[0].statics
    pipeline = Pipeline(model, support.graph("gmm"), Options(noise_init="edges", passes=1))
    noise = pipeline.learn(support.utterances()[:1])[0].noise.spans[0].dominant
    edges = model.front_end.with_deltas(statics)[np.r_[:20, -20:0]]
    np.testing.assert_allclose(noise.additive_mean, edges.mean(axis=0)[:13], atol=1e-4)
    np.testing.assert_allclose(noise.additive_variance, edges.var(axis=0), rtol=1e-4)
    assert not noise.channel_mean.any()


def test_one_noise_for_a_speaker_lies_among_those_of_the_utterances():
    pipeline = Pipeline(support.model("gmm"), support.graph("gmm"), Options(method="evts"))
    heard = support.utterances()[:5]
    own = [u.noise.spans[0].dominant.additive_mean for u in pipeline.learn(heard)]
    shared = pipeline.shared_noise(heard).spans[0].dominant.additive_mean
    np.testing.assert_allclose(shared, np.mean(own, axis=0), atol=1)


@support.needs_an4
@pytest.mark.parametrize("name", ["tri", "tri_cmn", "sgmm2"])
def test_a_third_fewer_errors_on_a_slice_of_an4(name, tmp_path):
    source = support.AN4 / "data/test12"
    for file in ("feats.scp", "text", "utt2spk"):
        lines = [line for _, line in text.read_lines(source / file)]
        text.write_lines(tmp_path / file, lines[:26])
    rates = []
    for options in (["--method=none"], []):
        arguments = [
            *options,
            "--acwt=0.0667",
            "--beam=10",
            f"exp/{name}/graph",
            tmp_path,
            tmp_path / "out",
        ]
        rates.append(float(support.run("decode", *arguments, cwd=support.AN4).stdout.split()[1]))
    assert rates[1] < rates[0] * 2 / 3
