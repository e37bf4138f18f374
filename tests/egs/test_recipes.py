import shutil

import numpy as np
import pytest

import support
from kaldijud.formats.files import text
from kaldijud.formats.files.reader import Reader
from kaldijud.formats.files.tables import read_table
from kaldijud.models.utterance import Utterance

EGS = support.ROOT / "egs"


def snapshot(root):
    return {path: path.stat().st_mtime_ns for path in root.rglob("*")}


def test_a_prepared_directory_needs_no_kaldi_and_is_only_read(shell, prepared, tmp_path):
    shutil.rmtree(prepared / "exp/sgmm2")
    before = snapshot(prepared)
    command = [EGS / "an4/run.sh", "--prepared", prepared, "--nj", 1, "--subset", 3]
    command += ["--test-sets", "test02", "--stages", "data train baselines passes alignment"]
    result = shell(*command, cwd=tmp_path)
    assert "passes.sh: skipped, as there is no exp/sgmm2" in result.stderr
    assert snapshot(prepared) == before

    decodes = tmp_path / "work/exp/decode_subset3"
    keys = list(text.read_keyed(prepared / "data/test02/feats.scp"))
    assert list(text.read_transcripts(decodes / "tri_none/test02/text")) == keys[1::2]
    wer = float((decodes / "tri_none/test02/wer").read_text().split()[1])
    table = (tmp_path / "work/results_subset3/baselines.txt").read_text()
    assert ["tri_none", f"{wer:.1f}"] in [line.split() for line in table.splitlines()]

    decoded = snapshot(decodes)
    shell(*command, cwd=tmp_path)
    assert snapshot(decodes) == decoded
    shell(*command, "--beam", 9, cwd=tmp_path)
    assert snapshot(decodes) != decoded


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--stages", "trian"], "'trian' is not a stage"),
        (["--colour", "red"], "'--colour' is not an option"),
        (["--nj"], "--nj has no value"),
        (["--subset", "0"], "--subset cannot be"),
        (["--prepared", "nowhere"], "nowhere is not a directory"),
        (["--prepared", "."], "has no conf/mfcc.conf"),
        (["--noise-dir", "."], "needs Kaldi"),
        (["--kaldi", "."], "has no egs/wsj/s5/steps"),
        (["--stages", "baselines"], "Run the data stage"),
        ([], "Give --noise-dir, or --prepared"),
    ],
)
def test_bad_options_are_named(shell, tmp_path, arguments, message):
    assert message in shell(EGS / "an4/run.sh", *arguments, cwd=tmp_path, check=False).stderr


@support.needs_kaldi("compute-cmvn-stats")
def test_aurora4_splits_kaldis_test_set_by_the_last_digit_of_its_keys(shell, kaldi_root, tmp_path):
    source = tmp_path / "s5"
    for name in "conf/mfcc.conf", "data/lang/L.fst", "data/lang_test_bg_5k/G.fst":
        (source / name).parent.mkdir(parents=True)
        (source / name).write_text(name)
    sets = {"train_si84_clean": "0", "train_si84_multi": "1", "test_eval92": "0123456789abcd"}
    for name, digits in sets.items():
        # The features hold their condition. The second key has a digit of its own before that.
        heard = [
            Utterance(key + digit, np.full((4, 13), int(digit, 16), np.float32), "440")
            for key in ("440c0201", "440c020a")
            for digit in digits
        ]
        words = {u.key: ["<NOISE>", "STOCKS", "<SPOKEN_NOISE>"] for u in heard}
        support.write_data_dir(source / "data" / name, heard, words)
    options = ["--kaldi", kaldi_root, "--source-dir", source, "--stages", "data"]
    shell(EGS / "aurora4/run.sh", *options, cwd=tmp_path)

    data = tmp_path / "work/data"
    expected = {"train_clean": 0, "train_multi": 1} | {f"test{n + 1:02}": n for n in range(14)}
    for name, condition in expected.items():
        features = dict(read_table(f"scp:{data / name}/feats.scp", Reader.matrix))
        assert {k: m.mean() for k, m in features.items()} == dict.fromkeys(
            ["440c0201", "440c020a"], condition
        )
        ((_, stats),) = read_table(f"scp:{data / name}/cmvn.scp", Reader.matrix)
        assert stats[0, 0] / stats[0, -1] == condition
    assert (data / "test14/text").read_text() == "440c0201 STOCKS\n440c020a STOCKS\n"
    assert "<NOISE>" in (data / "train_clean/text").read_text()
    assert (data / "lang_test/G.fst").read_text() == "data/lang_test_bg_5k/G.fst"
