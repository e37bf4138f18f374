"""The steps, with Kaldi's tools, and its utils/ or their stand-ins."""

import re
import shutil
import subprocess

import pytest

import support
from kaldijud.formats.files import text
from kaldijud.formats.files.reader import Reader
from kaldijud.formats.files.tables import read_table

needs_decoder = support.needs_kaldi("lattice-determinize-phone-pruned", "lattice-best-path")
DECODE = ["steps/decode_jud.sh", "--skip-scoring", "true"]
TRI = ["exp/tri/graph", "data/test02", "exp/tri/decode"]
SGMM = ["exp/sgmm2/graph", "data/test02", "exp/sgmm2/decode"]
QUICK = ["--nj", 1, "--method", "none"]
ALIGN = """
mkdir exp/si
gmm-boost-silence --boost=3 $(cat data/lang/phones/optional_silence.csl) exp/tri/final.mdl boosted
utils/sym2int.pl --map-oov 1 -f 2- data/lang/words.txt data/test01/text |
  compile-train-graphs --read-disambig-syms=data/lang/phones/disambig.int \\
    exp/tri/tree exp/tri/final.mdl data/lang/L.fst ark:- ark:- |
  gmm-align-compiled --acoustic-scale=0.1 --self-loop-scale=0.1 --beam=10 --retry-beam=40 boosted \\
    ark:- 'ark:add-deltas scp:data/test01/feats.scp ark:- |' 'ark:| gzip -c > exp/si/ali.1.gz'
"""
SUPERVISE = """
lattices='ark:gunzip -c exp/lats/lat.1.gz |'
lattice-best-path "$lattices" ark,t:- | utils/int2sym.pl -f 2- data/lang/words.txt > best
lattice-align-phones --replace-output-symbols=true exp/lats/final.mdl "$lattices" ark:- |
  chain-get-supervision --lattice-input=true exp/lats/{tree,final.mdl} ark:- ark:/dev/null
"""


@pytest.fixture
def alignable(recipe):
    """The recipe, with the lang directory and the CMVN statistics that alignment needs."""
    shutil.copytree(support.DATA / "lang", recipe / "data/lang")
    for data in "data/test01", "data/test02":
        tables = [f"scp:{data}/feats.scp", f"ark,scp:{data}/cmvn.ark,{data}/cmvn.scp"]
        command = ["compute-cmvn-stats", f"--spk2utt=ark:{data}/spk2utt", *tables]
        subprocess.run(command, cwd=recipe, check=True, capture_output=True)
    return recipe


@pytest.fixture
def scorer(recipe):
    """The file in which local/score.sh lists its arguments."""
    (recipe / "local").mkdir()
    (recipe / "local/score.sh").write_text('#!/bin/sh\nprintf "%s," "$@" > scored')
    (recipe / "local/score.sh").chmod(0o755)
    return recipe / "scored"


def contents(directory):
    """Of the files that make up a result."""
    return {path.name: path.read_bytes() for path in directory.iterdir() if path.is_file()}


def pretend_decoded(directory):
    directory.mkdir()
    (directory / "lat.1.gz").write_text("old")
    (directory / "num_jobs").write_text("1\n")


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
    for stale in "lat.3.gz", "noise.3.ark", "wer_10", "wer", "trans.1":
        (directory / stale).write_text("from another run")
    options = ["--method", "jud", "--passes", "1", "--acwt", "0.083333"]
    shell(*DECODE, "--nj", 2, *options, graph, "data/test02", f"exp/{model}/decode", cwd=recipe)
    support.run("decode", *options, graph, "data/test02", "direct", cwd=recipe)
    assert best_paths(recipe, model) == text.read_transcripts(recipe / "direct/text")
    kept = {name for name in contents(directory) if "tmp" not in name and "stats" not in name}
    assert kept == {"lat.1.gz", "lat.2.gz", "noise.1.ark", "noise.2.ark", "num_jobs"}
    assert not list(recipe.glob("data/test02/split*"))
    assert (directory / "num_jobs").read_text() == "2\n"
    assert "kaldijud: method jud" in (directory / "log/decode.2.log").read_text()


@needs_decoder
@pytest.mark.parametrize(
    ("options", "tool"),
    [
        (["--num-threads", 2], "lattice-determinize-phone-pruned-parallel "),
        (["--decode-extra-opts", "--min-active=100"], "latgen-faster-mapped "),
    ],
)
def test_options_for_kaldis_tools_reach_them(shell, recipe, options, tool):
    shell(*DECODE, *QUICK, *options, *TRI, cwd=recipe)
    assert tool in (recipe / TRI[2] / "log/decode.1.log").read_text()
    assert len(best_paths(recipe, "tri")) == 6


@needs_decoder
def test_scoring_gets_the_arguments_that_decode_sh_gives(shell, recipe, scorer):
    pretend_decoded(recipe / TRI[2])
    (recipe / "conf/decode.config").write_text('scoring_opts="--min-lmwt 9"')
    options = ["--stage", 2, "--cmd", "run.pl --mem 1G", "--config", "conf/decode.config"]
    shell("steps/decode_jud.sh", *options, *TRI, cwd=recipe)
    expected = ["--cmd", "run.pl --mem 1G", "--min-lmwt", "9", TRI[1], TRI[0], TRI[2], ""]
    assert scorer.read_text().split(",") == expected


@needs_decoder
@pytest.mark.parametrize(
    ("directories", "stage", "decodes", "scores"),
    [
        (TRI, 1, False, True),
        (TRI, 9, False, True),
        (SGMM, 1, True, True),
        (SGMM, 6, True, True),
        (SGMM, 8, False, True),
        (SGMM, 9, False, False),
    ],
)
def test_a_stage_means_what_it_does_in_kaldis_step_for_that_model(
    shell, recipe, scorer, directories, stage, decodes, scores
):
    pretend_decoded(recipe / directories[2])
    shell("steps/decode_jud.sh", *QUICK, "--stage", stage, *directories, cwd=recipe)
    assert ((recipe / directories[2] / "lat.1.gz").read_bytes() != b"old") == decodes
    assert scorer.exists() == scores


@pytest.mark.parametrize(
    ("ours", "kaldis"),
    [
        ("decode_jud.sh", "decode.sh"),
        ("decode_jud.sh", "decode_fmllr.sh"),
        ("decode_jud.sh", "decode_sgmm2.sh"),
        ("align_jud.sh", "align_fmllr.sh"),
        ("align_jud.sh", "align_si.sh"),
        ("align_jud_lats.sh", "align_fmllr_lats.sh"),
        ("align_jud.sh", "align_sgmm2.sh"),
        ("train_ubm_speech_silence.sh", "train_ubm.sh"),
    ],
)
@pytest.mark.usefixtures("kaldi_root")
def test_a_step_has_every_option_of_the_one_that_it_replaces(recipe, ours, kaldis):
    def options(step):
        script = (recipe / "steps" / step).read_text()
        head = re.split(r"^\. .*(?:parse_options|jud_common|jud_alignment)", script, flags=re.M)[0]
        return set(re.findall(r"^(\w+)=", head, flags=re.M))

    assert "cmd" in options(kaldis)
    assert options(kaldis) <= options(ours)


@needs_decoder
def test_decode_sgmm2s_options_and_the_datas_config_reach_the_job(shell, recipe):
    shutil.copytree(recipe / "conf", recipe / "data/test02/conf")
    options = ["--use-fmllr", "true", "--gselect", 15, "--vecs-beam", 4, "--max-mem", 40000000]
    shell(*DECODE, "--nj", 1, "--passes", 1, *options, *SGMM, cwd=recipe)
    log = (recipe / SGMM[2] / "log/decode.1.log").read_text()
    assert {"--cmllr=true", "--max-mem=40000000", "--acoustic-scale=0.1"} <= set(log.split())
    assert "from data/test02/conf/mfcc.conf" in log


@needs_decoder
def test_a_link_into_storage_is_followed_and_any_other_is_replaced(shell, recipe):
    directory = recipe / TRI[2]
    (directory / "storage/1").mkdir(parents=True)
    (directory / "lat.1.gz").symlink_to("storage/1/lat.1.gz")
    (recipe / "other").write_text("7")
    (directory / "num_jobs").symlink_to(recipe / "other")
    shell(*DECODE, *QUICK, *TRI, cwd=recipe)
    assert (directory / "lat.1.gz").is_symlink()
    assert len(best_paths(recipe, "tri")) == 6
    assert (recipe / "other").read_text() == "7"


@needs_decoder
def test_no_input_is_replaced(shell, recipe):
    pretend_decoded(recipe / TRI[2])
    (recipe / TRI[2] / "noise.1.ark").write_text("old")
    (recipe / "alias").symlink_to(TRI[2])
    model = ["--model", "exp/tri/final.mdl"]
    for arguments, message in [
        (["--noise", "ark:alias/noise.JOB.ark", *TRI], "would change the input"),
        ([*model, *TRI[:2], "data/test01"], "is a data directory"),
        ([*model, *TRI[:2], "exp/sgmm2"], "is a model's directory"),
    ]:
        assert message in shell(*DECODE, *arguments, cwd=recipe, check=False).stderr


@needs_decoder
def test_a_job_that_fails_midway_keeps_the_last_lattices(shell, recipe):
    pretend_decoded(recipe / TRI[2])
    before = contents(recipe / TRI[2])
    scp = recipe / "data/test02/feats.scp"
    *lines, last = scp.read_text().splitlines()
    scp.write_text("\n".join([*lines, f"{last.split()[0]} gone.ark:1\n"]))
    result = shell(*DECODE, "--nj", 1, "--method", "none", *TRI, cwd=recipe, check=False)
    assert "gone.ark" in result.stderr
    assert contents(recipe / TRI[2]) == before


@needs_decoder
@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--nj", 1, "--metod", "jud"], "No such option"),
        (["--nj=1"], "Write --name value"),
        (["--nj", 99], "the speakers in data/test02"),
        (["--iter", 7], "exp/tri/7.mdl does not exist"),
        (["--transform-dir", "exp/x"], "exp/x/trans.1 does not exist"),
        (["--method", "best"], "Invalid value for '--method'"),
        (["--beam", "wide"], "Invalid value for '--beam'"),
        (["--fmllr-update-type", "most"], "--fmllr-update-type cannot be 'most'"),
        (["--alignment-model", "exp/x.mdl"], "exp/x.mdl does not exist"),
        (["--use-fmllr", "yes"], "Give true or false"),
        (["--use-fmllr", "true", "--cmllr", "false"], "Give only one"),
        (["--stage", "x"], "--stage cannot be 'x'"),
        (["--stage", 1], "Leave out --stage"),
        (["extra"], "Usage:"),
    ],
)
def test_bad_options_are_named_before_any_job_starts(shell, recipe, options, message):
    assert message in shell(*DECODE, *options, *TRI, cwd=recipe, check=False).stderr
    assert not list(recipe.glob("exp/tri/decode/log/*"))


@support.needs_kaldi("align-compiled-mapped", "gmm-align-compiled", "compile-train-graphs")
@pytest.mark.parametrize("reference", ["align_si.sh", "gmm-align-compiled"])
def test_with_no_compensation_the_alignment_is_kaldis(shell, alignable, reference, request):
    common = ["--nj", 1, "--boost-silence", 3, "data/test01", "data/lang", "exp/tri"]
    if reference == "align_si.sh":
        request.getfixturevalue("kaldi_root")
        shell("steps/align_si.sh", *common, "exp/si", cwd=alignable)
    else:
        shell("-ec", ALIGN, cwd=alignable)
    shell("steps/align_jud.sh", "--method", "none", *common, "exp/jud", cwd=alignable)
    ours, kaldis = (
        {k: list(v) for k, v in read_table(f"ark:{path}/ali.1.gz", Reader.integer_list)}
        for path in (alignable / "exp/jud", alignable / "exp/si")
    )
    assert len(kaldis) == 6
    assert ours == kaldis


@support.needs_kaldi("align-compiled-mapped", "compile-train-graphs")
def test_an_alignment_directory_is_replaced_whole_or_not_at_all(shell, alignable):
    def align(*options, source="exp/sgmm2", check=True):
        inputs = ["data/test02", "data/lang", source, "exp/ali"]
        step = ["steps/align_jud.sh", *QUICK, "--passes", 1]
        return shell(*step, *options, *inputs, cwd=alignable, check=check).stderr

    assert "Leave out --stage" in align("--stage", 6, check=False)
    directory = alignable / "exp/ali"
    directory.mkdir()
    stale = {"trans.1", "vecs.1", "gselect.1.gz", "ali.2.gz", "final.mat", "final.alimdl"}
    for name in stale:
        (directory / name).write_text("from another run")
    (directory / "conf").symlink_to(alignable / "conf")
    warnings = align("--stage", 2, "--gselect", 15, "--use-gselect", "true")
    assert "--use-gselect is not honoured" in warnings and "--gselect is" not in warnings
    before = contents(directory)
    assert {"ali.1.gz", "fsts.1.gz", "final.mdl", "tree"} <= before.keys()
    assert not stale & before.keys()
    assert not (directory / "conf").exists()
    assert (alignable / "conf/mfcc.conf").is_file()

    (alignable / "linked").mkdir()
    for name in "final.mdl", "tree", "phones.txt":
        (alignable / "linked" / name).symlink_to(f"../exp/ali/{name}")
    assert "would change the input" in align(source="linked", check=False)
    assert "needs a GMM" in align("--boost-silence", 2, check=False)
    assert "a job failed" in align("--scale-opts", "--wrong", source="exp/tri", check=False)
    assert contents(directory) == before

    shutil.copytree(
        alignable / "exp/tri", alignable / "own", ignore=shutil.ignore_patterns("graph")
    )
    (alignable / "own").chmod(0o755)
    shutil.copytree(alignable / "conf", alignable / "own/conf")
    align(source="own")
    assert (directory / "conf/mfcc.conf").read_text() == (alignable / "conf/mfcc.conf").read_text()
    assert not (directory / "fsts.1.gz").exists()


@support.needs_kaldi("align-compiled-mapped", "latgen-faster-mapped", "chain-get-supervision")
def test_chain_training_can_start_from_the_transcripts_lattices(shell, alignable):
    step = ["steps/align_jud_lats.sh", "--nj", 1]
    inputs = ["data/test02", "data/lang", "exp/tri", "exp/lats"]
    assert "lattices of 6 of 6 utterances" in shell(*step, *inputs, cwd=alignable).stdout
    directory = alignable / "exp/lats"
    before = contents(directory)
    assert {"lat.1.gz", "trans.1", "final.mdl", "tree", "num_jobs"} <= before.keys()
    assert "ali.1.gz" not in before
    shell(*step, "--stage", 4, "--generate-ali-from-lats", "true", *inputs, cwd=alignable)
    assert contents(directory).keys() - before.keys() == {"ali.1.gz"}
    assert "for 6 utterances, errors on 0" in shell("-ec", SUPERVISE, cwd=alignable).stderr
    references = text.read_transcripts(alignable / "data/test02/text")
    assert text.read_transcripts(alignable / "best") == references


@support.needs_kaldi("select-voiced-frames", "gmm-global-init-from-feats", "fgmm-gselect")
def test_each_half_of_the_ubm_claims_its_own_frames(shell, alignable):
    data = ["data/test01", "data/lang"]
    options = ["--nj", 2, "--method", "none"]
    shell("steps/align_jud.sh", *options, *data, "exp/tri", "exp/ali", cwd=alignable)
    step = ["steps/train_ubm_speech_silence.sh", "--num-iters", 1]
    shell(*step, 3, 2, *data, "exp/ali", "exp/ubm", cwd=alignable)
    assert (alignable / "exp/ubm/sizes").read_text().split() == ["3", "2"]
    confusion = (alignable / "exp/ubm/confusion.txt").read_text()
    silence_as_silence, _, _, speech_as_speech = map(float, re.findall(r"[\d.]+(?= %)", confusion))
    assert min(silence_as_silence, speech_as_speech) > 80
