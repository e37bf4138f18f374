"""compute-likes and estimate-noise, among Kaldi's tools."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from kaldijud.formats.files import text, writer
from kaldijud.formats.files.reader import Reader
from support import DATA, DEMO, expected, matrices, model, needs_kaldi, utterances, write_data_dir

HEARD = utterances()[8:12]  # two speakers
FEATS = "scp:data/feats.scp"
NOISY = DATA / "expected/noisy.ark"


@pytest.fixture(autouse=True)
def _data(tmp_path):
    write_data_dir(tmp_path / "data", HEARD)
    lines = [" ".join([a.speaker, a.key, b.key]) for a, b in (HEARD[:2], HEARD[2:])]
    text.write_lines(tmp_path / "data/spk2utt", lines)


def test_an_utterance_comes_out_before_the_next_goes_in():
    command = [sys.executable, "-m", "kaldijud", "compute-likes", "--method=none", "exp/gmm"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*command, "ark:-", "ark:-"], cwd=DEMO, **pipes) as process:
        process.stdin.write(NOISY.read_bytes())
        process.stdin.flush()
        assert process.stdout.read(15) == b"ljspeech107-05 "
        likes = Reader(process.stdout, "stdout").matrix()
        rest, log = process.communicate()
    assert_allclose(likes, expected("gmm_likes"), rtol=1e-4)
    assert not rest and log.endswith(b"Done 1 utterances, failed for 0\n")


@needs_kaldi("gmm-compute-likes", "compute-cmvn-stats", "apply-cmvn", "transform-feats")
@pytest.mark.parametrize(
    ("cmvn", "columns"),
    [("--norm-means=false", 0), ("", 0), ("--norm-vars=true", 0), ("", 78), ("", 79)],
)
def test_no_compensation_equals_gmm_compute_likes(kaldijud, cmvn, columns):
    directory = Path(shutil.copytree("exp/gmm", "gmm"))
    (directory / "cmvn_opts").write_text(cmvn)
    last = "add-deltas ark:- ark:-"
    if columns:
        transform = np.random.default_rng(0).normal(0, 0.05, (39, columns))
        (directory / "final.mat").write_bytes(writer.BINARY_MARK + writer.array(transform))
        (directory / "splice_opts").write_text(context := "--left-context=3 --right-context=2")
        last = f"splice-feats {context} ark:- ark:- | transform-feats gmm/final.mat ark:- ark:-"
    kaldis = matrices(
        f"compute-cmvn-stats --spk2utt=ark:data/spk2utt {FEATS} ark:cmvn.ark && "
        f"apply-cmvn {cmvn} --utt2spk=ark:data/utt2spk ark:cmvn.ark {FEATS} ark:- | {last} | "
        "gmm-compute-likes gmm/final.mdl ark:- ark:- |"
    )
    options = ["--method=none", "--utt2spk=ark:data/utt2spk", "--cmvn=ark,s,cs:cmvn.ark"]
    kaldijud("compute-likes", *options, "gmm/final.mdl", FEATS, "ark:ours")
    for key, likes in matrices("ours").items():
        assert_allclose(likes, kaldis.pop(key), rtol=1e-4)
    assert not kaldis


def test_normalising_without_statistics_is_not_silent(kaldijud):
    (Path(shutil.copytree("exp/gmm", "gmm")) / "cmvn_opts").write_text("")
    log = kaldijud("compute-likes", "--method=none", "gmm", FEATS, "ark:likes").stderr
    assert "warning: without --cmvn" in log


@needs_kaldi("latgen-faster-mapped")
@pytest.mark.parametrize("name", ["gmm", "sgmm2"])
def test_kaldis_decoder_takes_the_likelihoods(kaldijud, name):
    search = "latgen-faster-mapped --beam=10 --lattice-beam=0.5 --determinize-lattice=false"
    decoder = f"{search} exp/{name}/final.mdl exp/{name}/graph/HCLG.fst"
    output = f"ark:| {decoder} ark:- ark:/dev/null ark,t:words"
    kaldijud("compute-likes", f"exp/{name}/final.mdl", FEATS, output)
    words, truth = (
        text.read_symbols(f"exp/{name}/graph/words.txt"),
        text.read_transcripts("data/text"),
    )
    found = {
        key: [words[int(n)] for n in ids] for key, ids in text.read_transcripts("words").items()
    }
    assert found == truth


@pytest.mark.parametrize("supervision", [[], ["--graph=exp/gmm/graph", "--random-phase=true"]])
def test_a_stored_noise_table_gives_the_same_likelihoods(kaldijud, supervision):
    options = ["--utt2spk=data/utt2spk", *supervision]
    unadapted = ["--no-cmllr", "--write-noise=ark,t:same"]  # The table holds no transforms.
    kaldijud("estimate-noise", *options, "exp/gmm", FEATS, "ark,t:noise")
    kaldijud("compute-likes", *options, *unadapted, "exp/gmm", FEATS, "ark:direct")
    kaldijud("compute-likes", "--noise=ark:noise", "exp/gmm", FEATS, "ark:stored")
    assert Path("noise").read_bytes() == Path("same").read_bytes()
    for key, likes in matrices("direct").items():
        assert_allclose(matrices("stored")[key], likes, rtol=1e-4)


def test_noise_by_speaker(kaldijud):
    kaldijud("estimate-noise", "--spk2utt=ark:data/spk2utt", "exp/gmm", FEATS, "ark:noise")
    assert list(matrices("noise")) == ["john093", "john107"]
    command = ["compute-likes", "--noise=ark,s,cs:noise", "exp/gmm", FEATS, "ark:likes"]
    assert "has no entry in noise" in kaldijud(*command, fails="0 done, 4 failed").stderr
    kaldijud(*command, "--utt2spk=data/utt2spk", "--write-noise=ark:used")
    for utterance in HEARD:
        assert_allclose(matrices("used")[utterance.key], matrices("noise")[utterance.speaker], 1e-6)


def test_alignments_supervise(kaldijud):
    pdfs = model("gmm").transitions.pdfs
    ids = [1 + np.argmax(pdfs[1:] == pdf) for pdf in expected("gmm_vts_alpha1").argmax(axis=1)]
    text.write_lines("ali", [" ".join(["ljspeech107-05", *map(str, ids)])])
    command = ["estimate-noise", "exp/gmm", f"ark:{NOISY}"]
    kaldijud(*command, "ark:without")
    kaldijud(*command, "ark:with", "--alignments=ark:ali")
    assert Path("with").read_bytes() != Path("without").read_bytes()
    log = kaldijud(*command, "ark:missing", "--alignments=ark:/dev/null").stderr
    assert "ljspeech107-05 has no alignment" in log
    assert_array_equal(*(matrices(name)["ljspeech107-05"] for name in ("missing", "without")))
    text.write_lines("ali", ["ljspeech107-05 1 2 3"])
    log = kaldijud(*command, "ark:x", "--alignments=ark:ali", fails="1 failed").stderr
    assert "its alignment has 3" in log


def test_output_to_a_redirected_device_name(kaldijud):
    assert kaldijud("estimate-noise", "exp/gmm", FEATS, "ark,t:/dev/stdout").stdout.count("[") == 4


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (["estimate-noise", "--method=none"], "has no noise model"),
        (["compute-likes", "--noise-estimation=supervised"], "Give --graph or --alignments"),
        (["compute-likes", "--noise=ark:x", "--noise-model=y"], "more than one is given"),
        (["compute-likes", "--noise=scp:data/feats.scp"], "is not a noise model"),
        (["compute-likes", "--noise-recording=data/text"], "is not audio"),
    ],
)
def test_bad_requests(kaldijud, command, message):
    kaldijud(*command, "exp/gmm", FEATS, "ark:out", fails=message)
    assert not Path("out").exists()
