"""The steps, with Kaldi's own utils/ and tools."""

import re
import subprocess

import pytest

import support
from kaldijud.kaldi import text
from kaldijud.kaldi.reader import Reader
from kaldijud.kaldi.recipe_steps import install_steps
from kaldijud.kaldi.tables import read_table

needs_decoder = support.needs_kaldi("latgen-faster-mapped", "lattice-best-path")
DECODE = ["steps/decode_jud.sh", "--skip-scoring", "true"]
TRI = ["exp/tri/graph", "data/test02", "exp/tri/decode"]


@pytest.fixture
def recipe(prepared, kaldi_root):
    for name in "steps", "utils":
        (prepared / name).symlink_to(kaldi_root / "egs/wsj/s5" / name)
    (prepared / "path.sh").write_text('export PATH="$PWD/utils:$PATH"\n')
    install_steps(prepared)
    return prepared


@pytest.fixture
def an4(shell, kaldi_root, tmp_path):
    options = ["--prepared", support.AN4, "--kaldi", kaldi_root, "--stages", "data", "--subset", 6]
    shell(support.ROOT / "egs/an4/run.sh", *options, cwd=tmp_path)
    return tmp_path / "work"


def best_paths(recipe, model):
    command = (
        f"gunzip -c exp/{model}/decode/lat.*.gz | lattice-best-path --acoustic-scale=0.083333 "
        f"ark:- ark,t:- | utils/int2sym.pl -f 2- exp/{model}/graph/words.txt > best"
    )
    subprocess.run(command, shell=True, cwd=recipe, check=True, capture_output=True)
    return text.read_transcripts(recipe / "best")


@pytest.mark.parametrize("value", ["a b", "ark:gunzip -c 'x y' |", '$(false);"*"', "a\\ b", "a\tb"])
def test_a_quoted_option_reaches_the_job_unchanged(shell, recipe, value):
    script = '. steps/jud_common.sh; utils/run.pl log printf %s "$(quoted "$1")" \\> out'
    shell("-c", script, "bash", value, cwd=recipe)
    assert (recipe / "out").read_text() == value


@needs_decoder
@pytest.mark.parametrize("model", ["tri", "sgmm2"])
def test_the_lattices_best_path_is_what_decode_finds(shell, recipe, model):
    graph, directory = f"exp/{model}/graph", recipe / f"exp/{model}/decode"
    directory.mkdir()
    (directory / "lat.3.gz").write_text("from a run with more jobs")
    options = ["--method", "jud", "--passes", "1"]
    shell(*DECODE, "--nj", 2, *options, graph, "data/test02", f"exp/{model}/decode", cwd=recipe)
    support.run("decode", *options, graph, "data/test02", "direct", cwd=recipe)
    assert best_paths(recipe, model) == text.read_transcripts(recipe / "direct/text")
    assert sorted(path.name for path in directory.glob("lat*")) == ["lat.1.gz", "lat.2.gz"]
    assert (directory / "num_jobs").read_text() == "2\n"
    assert "kaldijud: method jud" in (directory / "log/decode.2.log").read_text()


@needs_decoder
def test_scoring_gets_the_arguments_that_decode_sh_gives(shell, recipe):
    (recipe / "local").mkdir()
    (recipe / "local/score.sh").write_text('#!/bin/sh\nprintf "%s," "$@" > scored')
    (recipe / "local/score.sh").chmod(0o755)
    (recipe / "conf/decode.config").write_text('scoring_opts="--min-lmwt 9"')
    options = ["--stage", 2, "--cmd", "run.pl --mem 1G", "--config", "conf/decode.config"]
    shell("steps/decode_jud.sh", *options, *TRI, cwd=recipe)
    expected = ["--cmd", "run.pl --mem 1G", "--min-lmwt", "9", TRI[1], TRI[0], TRI[2], ""]
    assert (recipe / "scored").read_text().split(",") == expected


@needs_decoder
def test_a_job_that_fails_midway_leaves_no_lattices(shell, recipe):
    scp = recipe / "data/test02/feats.scp"
    *lines, last = scp.read_text().splitlines()
    scp.write_text("\n".join([*lines, f"{last.split()[0]} gone.ark:1\n"]))
    result = shell(*DECODE, "--nj", 1, "--method", "none", *TRI, cwd=recipe, check=False)
    assert "gone.ark" in result.stderr
    assert not list(recipe.glob("exp/tri/decode/lat.*.gz"))


@needs_decoder
@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--nj", 1, "--metod", "jud"], "No such option"),
        (["--nj=1"], "Write --name value"),
        (["--nj", 99], "the speakers in data/test02"),
        (["--iter", 7], "exp/tri/7.mdl does not exist"),
        (["--transform-dir", "exp/x"], "--cmllr true"),
        (["extra"], "Usage:"),
    ],
)
def test_bad_options_are_named(shell, recipe, options, message):
    assert message in shell(*DECODE, *options, *TRI, cwd=recipe, check=False).stderr


@support.needs_an4
@support.needs_kaldi("align-compiled-mapped", "gmm-align-compiled", "compile-train-graphs")
def test_with_no_compensation_the_alignment_is_align_sis(shell, an4):
    common = ["--nj", 1, "--boost-silence", 3, "data/subset6/test03", "data/lang", "exp/tri"]
    shell("steps/align_si.sh", *common, "exp/si", cwd=an4)
    shell("steps/align_jud.sh", "--method", "none", *common, "exp/jud", cwd=an4)
    ours, kaldis = (
        {k: list(v) for k, v in read_table(f"ark:{an4}/exp/{name}/ali.1.gz", Reader.integer_list)}
        for name in ("jud", "si")
    )
    assert len(kaldis) == 6
    assert ours == kaldis


@support.needs_an4
@support.needs_kaldi("select-voiced-frames", "gmm-global-init-from-feats", "fgmm-gselect")
def test_each_half_of_the_ubm_claims_its_own_frames(shell, an4):
    data = ["data/subset6/test01", "data/lang"]
    shell("steps/align_si.sh", "--nj", 2, *data, "exp/tri", "exp/ali", cwd=an4)
    step = ["steps/train_ubm_speech_silence.sh", "--num-iters", 1]
    shell(*step, 3, 2, *data, "exp/ali", "exp/ubm", cwd=an4)
    assert (an4 / "exp/ubm/sizes").read_text().split() == ["3", "2"]
    confusion = (an4 / "exp/ubm/confusion.txt").read_text()
    silence_as_silence, _, _, speech_as_speech = map(float, re.findall(r"[\d.]+(?= %)", confusion))
    assert min(silence_as_silence, speech_as_speech) > 80
