"""No command changes its inputs, loses a good result or leaves stale files."""

import os
import shutil
from pathlib import Path

import pytest
import soundfile

import support
from kaldijud import InputError, read_noise_table, write_noise_table
from support import DEMO, utterances, write_data_dir

HEARD = utterances()[8:10]
AUDIO = sorted((DEMO / "audio").iterdir())[0]
ESTIMATE = ["estimate-noise", "--method=vts", "exp/gmm"]
DECODE = ["decode", "--method=vts", "--passes=1", "exp/gmm/graph"]
COMPENSATE = ["compensate-model", "--feats=scp:data/feats.scp"]


@pytest.fixture(autouse=True)
def data(tmp_path):
    return write_data_dir(tmp_path / "data", HEARD)


def contents(directory):
    return {path: path.read_bytes() for path in Path(directory).rglob("*") if path.is_file()}


def put(directory, files):
    for name, content in files.items():
        Path(directory, name).parent.mkdir(parents=True, exist_ok=True)
        Path(directory, name).write_text(content)


@pytest.mark.parametrize(
    ("source", "target"),
    [
        ("ark:data/feats.ark", "ark:data/../data/feats.ark"),
        ("ark:link", "ark:data/feats.ark"),
        ("scp:data/feats.scp", "ark:link"),
        ("scp:data/feats.scp", "ark,scp:new.ark,data/feats.scp"),
        ("scp:data/feats.scp", "scp:data/feats.scp"),
        ("ark:cat 'data/feats.ark'|", "ark:data/feats.ark"),
        ("scp:head -n1 data/feats.scp |", "ark:data/feats.ark"),
        ("ark:data/feats.ark", "ark:data/text"),
    ],
)
def test_an_output_cannot_replace_an_input(kaldijud, source, target):
    os.symlink("data/feats.ark", "link")
    if target.startswith("scp"):
        put("data", {"feats.scp": f"{HEARD[0].key} data/feats.ark\n"})
        source = "ark:data/feats.ark"
    before = contents("data")
    kaldijud(*ESTIMATE, source, target, fails="would be lost")
    assert contents("data") == before and not Path("new.ark").exists()


def test_the_shell_cannot_hide_an_input(data):
    before = contents(data)
    with open(data / "feats.ark", "rb") as stream:
        error = support.error_of(*ESTIMATE, "ark:-", f"ark:{data}/feats.ark", stdin=stream)
    assert "would be lost" in error and contents(data) == before


def test_a_hard_link_is_replaced_and_its_twin_kept(kaldijud):
    os.link("data/feats.ark", "twin")
    before = contents("data")
    kaldijud(*ESTIMATE, "scp:data/feats.scp", "ark:twin")
    assert contents("data") == before and len(read_noise_table("ark:twin")) == 2


def test_two_outputs_cannot_be_one_file(kaldijud):
    os.symlink("x", "y")
    command = ["compute-likes", "exp/gmm", "scp:data/feats.scp"]
    kaldijud(*command, "ark:x", "--write-noise=ark:y", fails="two outputs")
    kaldijud(*command, "ark:-", "--write-noise=ark:-", fails="two outputs")
    with pytest.raises(InputError, match="two outputs"):
        write_noise_table("ark,scp:x,./x", {})
    assert not Path("x").exists()


def test_listed_outputs_may_be_written_again(kaldijud):
    put(
        ".", {"to.scp": "".join(f"{u.key} {u.key}.mat\n" for u in HEARD), f"{HEARD[0].key}.mat": ""}
    )
    kaldijud(*ESTIMATE, "scp:data/feats.scp", "scp:to.scp")
    assert len(read_noise_table("scp:to.scp")) == 2


@pytest.mark.parametrize(
    "command",
    [
        [*DECODE, "data"],
        [*COMPENSATE, "exp/gmm"],
        ["corrupt", "--noise=white", "clean"],
    ],
)
def test_another_data_directory_is_refused(kaldijud, command):
    put("clean", {"wav.scp": f"a {AUDIO}\n"})
    put("other", {"wav.scp": "b b.wav\n", "text": "b ONE\n", "utt2cond": "b clean\n"})
    before = contents("other")
    kaldijud(*command, "other", fails="is a data directory")
    assert contents("other") == before


def test_decode_writes_through_storage_links_but_not_into_references(kaldijud, tmp_path):
    for name in ("disk", "out/storage"):
        Path(name).mkdir(parents=True)
    os.symlink(tmp_path / "disk", "out/storage/1")
    os.symlink("storage/1/noise.ark", "out/noise.ark")
    os.symlink("../data/text", "out/text")
    before = contents("data")
    for _ in range(2):
        kaldijud(*DECODE, "data", "out")
        assert Path("out/noise.ark").is_symlink()
        assert len(read_noise_table("ark:disk/noise.ark")) == 2
    assert contents("data") == before
    kaldijud(*DECODE, "--noise=ark:out/noise.ark", "--nj=2", "data", "out", fails="would be lost")


def test_a_decode_replaces_all_of_the_last_or_nothing(kaldijud):
    put("out", dict.fromkeys(["text", "wer", "wer_10", "trans.1", "trans.ark", "notes"], "old"))
    before = contents("out")
    put("bad", {"wav.scp": "a missing.wav\n"})
    kaldijud(*DECODE, "bad", "out", fails="no utterance could be used")
    os.symlink("nowhere/noise.ark", "out/noise.ark")
    kaldijud(*DECODE, "data", "out", fails="cannot be written")
    assert contents("out") == before
    os.unlink("out/noise.ark")
    os.unlink("data/text")
    kaldijud(*DECODE, "data", "out")
    written = {"noise.ark", "plan.json", "spk2cond", "text", "words.ctm"}
    assert set(os.listdir("out")) == {*written, "notes"}


def test_a_model_directory_of_links_and_stale_files(kaldijud):
    shutil.copytree("exp/gmm", "clean")
    put("out", dict.fromkeys(["final.mat", "final.alimdl", "final.fmpe", "splice_opts"], ""))
    for name in ("final.mdl", "cmvn_opts"):
        os.symlink(f"../clean/{name}", f"out/{name}")
    before = contents("clean")
    kaldijud(*COMPENSATE, "clean", "out")
    assert contents("clean") == before
    assert sorted(os.listdir("out")) == ["cmvn_opts", "final.mdl", "phones.txt", "tree"]
    assert Path("out/final.mdl").read_bytes() != Path("clean/final.mdl").read_bytes()


@pytest.mark.parametrize("jobs", [1, 2])
def test_corrupt_replaces_all_of_its_copy_or_nothing(kaldijud, jobs):
    put("clean", {"wav.scp": f"a {AUDIO}\nb {AUDIO}\n"})
    command = ["corrupt", f"--nj={jobs}"]
    kaldijud(*command, "--noise=white", "--features", "clean", "out")
    before = contents("out")
    put("bad", {"wav.scp": "a missing.wav\n"})
    kaldijud(*command, "--noise=white", "bad", "out", fails="no utterance could be used")
    put("inside", {"wav.scp": "c out/wav/a.wav\n"})
    kaldijud(*command, "--noise=white", "inside", "out", fails="would be lost")
    kaldijud(*command, "--noise=out/wav/b.wav", "clean", "out", fails="would be lost")
    soundfile.write("silent.wav", [0.0] * 100, 8000)
    late = ["--noise=silent.wav", "--clean-share=0.5"]
    kaldijud(*command, *late, "clean", "out", fails="is silent")
    assert contents("out") == before
    put("clean", {"wav.scp": f"b {AUDIO}\n"})
    kaldijud(*command, "--noise=pink", "clean", "out")
    assert os.listdir("out/wav") == ["b.wav"] and not list(Path("out").glob("feats.*"))


def test_a_data_directorys_config_is_used_and_passed_on(kaldijud):
    config = support.MFCC_CONFIG.read_text() + "--dither=0.5\n"
    put("data", {"conf/mfcc.conf": config})
    assert "from data/conf/mfcc.conf" in kaldijud(*DECODE, "data", "out").stderr
    assert "from data/conf/mfcc.conf" in kaldijud(*ESTIMATE, "scp:data/feats.scp", "ark:x").stderr
    put("clean", {"wav.scp": f"a {AUDIO}\n", "conf/mfcc.conf": config})
    kaldijud("corrupt", "--noise=white", "--features", "clean", "noisy")
    assert Path("noisy/conf/mfcc.conf").read_text() == config
    kaldijud("corrupt", "--noise=white", "clean", "noisy")
    assert not Path("noisy/conf/mfcc.conf").exists()


def test_a_model_beside_its_graph_comes_before_the_one_above(kaldijud):
    shutil.copytree("exp/gmm/graph", "above/flat")
    shutil.copy("exp/gmm/final.mdl", "above/flat")
    shutil.copy("exp/sgmm2/final.mdl", "above")
    log = kaldijud("decode", "--method=none", "above/flat", "data", "out").stderr
    assert "above/flat/final.mdl" in log


@pytest.mark.parametrize(
    ("flags", "unheeded"),
    [
        ("--method=vts --cmvn=ark:none --samples=64 --alpha=1", {"--cmvn", "--samples"}),
        ("--method=none --alpha=1 --write-noise=ark:n", {"--alpha", "--write-noise"}),
        ("--method=jud --num-classes=4 --block-diagonal", {"--block-diagonal"}),
        ("--method=vts --passes=2", {"--passes"}),
        ("--method=vts", set()),
    ],
)
def test_flags_with_no_effect_are_named(kaldijud, flags, unheeded):
    log = kaldijud("compute-likes", *flags.split(), "exp/gmm", "scp:data/feats.scp", "ark:x").stderr
    assert {line.split()[2] for line in log.splitlines() if "not honoured" in line} == unheeded
