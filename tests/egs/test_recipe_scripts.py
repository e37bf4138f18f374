"""The Python scripts that the recipes' stages run."""

import runpy
import subprocess
import sys

import numpy as np
import pytest
import soundfile
from compensation.kernels import paper

import support
from kaldijud.formats.data.noise_files import read_noise_model
from kaldijud.formats.files import text

EGS = support.ROOT / "egs"


def run(script, *args):
    command = [sys.executable, EGS / script, *map(str, args)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


def test_the_trace_is_that_of_equation_17():
    model, noise = (
        support.model("sgmm2"),
        read_noise_model(support.DATA / "expected/noise.txt", 2.5),
    )
    traces, environment = [], noise.environment(model.front_end)
    for mean, covariance in zip(model.sgmm.ubm.means, model.sgmm.covariances, strict=True):
        clean = paper.stream_blocks(covariance.astype(float), 13)
        bias = paper.jud_transform(mean, clean, *paper.vts(environment, mean, clean))[2]
        traces.append(np.trace(clean + bias))
    average_trace = runpy.run_path(str(EGS / "shared/covariance_trace.py"))["average_trace"]
    assert average_trace(model, noise) == pytest.approx(np.mean(traces), rel=1e-2)


def test_steady_noise_has_one_level_and_its_recording_has_that_level(tmp_path):
    random, seconds = np.random.default_rng(0), np.arange(8000) / 8000
    clean = {key: size * np.sin(900 * seconds) for key, size in (("loud", 0.3), ("soft", 0.03))}
    for key, samples in {**clean, "hiss": 0.2 * random.standard_normal(32000)}.items():
        soundfile.write(tmp_path / f"{key}.wav", samples, 8000)
    text.write_lines(tmp_path / "wav.scp", [f"{key} {tmp_path}/{key}.wav" for key in clean])
    out = tmp_path / "out"
    assert (
        run("shared/add_steady_noise.py", tmp_path / "hiss.wav", 20, tmp_path, out).returncode == 0
    )
    added = [soundfile.read(p)[0] - clean[k] for k, p in text.read_keyed(out / "wav.scp").items()]
    levels = [samples.std() for samples in (*added, soundfile.read(out / "noise.wav")[0])]
    assert levels == pytest.approx([np.std(list(clean.values())) / 10] * 3, rel=0.03)


def test_mini_librispeech_holds_out_two_minutes_of_known_words_from_every_seventh_speaker(tmp_path):
    for speaker in (5, 10, 11, 12, 13, 14, 15, 16, 100):
        chapter = tmp_path / f"corpus/{speaker}/1"
        chapter.mkdir(parents=True)
        keys = [f"{speaker}-1-{n}" for n in range(4)]
        said = ["A CAT", "A ZYX", "CAT", "A"]
        text.write_lines(
            chapter / f"{speaker}-1.trans.txt", map(" ".join, zip(keys, said, strict=True))
        )
        for key in keys:
            soundfile.write(chapter / f"{key}.flac", np.zeros(7000), 100)
    (tmp_path / "dict").write_text("a AH0\r\na(2) EY1\n\ncat K AE1 T # an animal\ndog D AO1 G\n")
    script, out = "mini_librispeech/list_corpus.py", tmp_path / "out"
    assert run(script, tmp_path / "corpus", tmp_path / "dict", out).returncode == 0
    keys = {part: list(text.read_keyed(out / part / "text")) for part in ("train", "dev", "test")}
    assert keys["dev"] == ["10-1-0", "10-1-2", "100-1-0", "100-1-2"]
    assert keys["test"] == ["13-1-0", "13-1-2"]
    assert len(keys["train"]) == 6 * 4
    assert (out / "words").read_text() == "A AH0\nA EY1\nCAT K AE1 T\n"
    assert "too few speakers" in run(script, tmp_path, tmp_path / "dict", out).stderr


def test_figure_4s_moments_agree_where_vts_is_exact():
    """With either source far above the other, the mismatch function is linear."""
    script = runpy.run_path(str(EGS / "shared/liao_figures.py"))
    for noise_mean, expected in (-40, (10, 36, 36)), (60, (60, 1, 0)):
        for name in "sampled_moments", "vts_moments":
            assert script[name](36, noise_mean) == pytest.approx(expected, rel=0.02, abs=0.05)
    assert script["vts_moments"](36, 10) == pytest.approx((10 + np.log(2), 37 / 4, 18))


def test_liaos_figures_are_drawn_and_each_stage_of_estimation_rises(tmp_path):
    script, utterances = runpy.run_path(str(EGS / "shared/liao_figures.py")), support.utterances(10)
    course = script["auxiliary_values"](
        support.model("gmm"), [utterances[0].statics], realignments=1
    )
    (first_vts, first_jud), (_, second_jud) = course
    assert all(np.all(np.diff(values) >= 0) for stages in course for values in stages)
    assert first_vts[0] < first_jud[-1] < second_jud[-1]

    data = support.write_data_dir(tmp_path / "data", utterances[:2])
    script["main"](support.model_dir("gmm"), data, tmp_path / "out")
    assert {path.name for path in tmp_path.glob("out/*")} == {f"liao_figure{n}.png" for n in "247"}
