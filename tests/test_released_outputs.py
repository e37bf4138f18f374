"""Programs read what 8d1df69 wrote, so today's commands write the same layouts.

tests/data/released/8d1df69/outputs is what `write_outputs` gave with that release. Files, later
columns of a CSV and keys may be added.
"""

import csv
import json
import re
import shutil

import kaldi_io
import pytest
from praatio import textgrid

import support

RELEASED = support.DATA / "released/8d1df69/outputs"
KEY = "john093-00"
TRANSCRIPTS = {KEY: "ZERO ZERO ONE THREE ZERO THREE", "john093-01": "ONE FIVE SEVVEN TWO NINE ONE"}
SECONDS = 0.1  # Better alignment may move a boundary so far.


def write_outputs(root, run=support.run):
    corpus, data, model = root / "corpus", root / "data", support.DEMO / "exp/gmm"
    (corpus / "john").mkdir(parents=True)
    for key, words in TRANSCRIPTS.items():
        shutil.copy(support.DEMO / f"audio/{key}.flac", corpus / "john")
        (corpus / f"john/{key}.lab").write_text(words)
    data.mkdir()
    (data / "wav.scp").write_text(f"{KEY} {corpus}/john/{KEY}.flac\n")
    (data / "utt2spk").write_text(f"{KEY} john\n")
    run("align", corpus, support.DEMO / "lexicon.txt", model, root / "align")
    run("transcribe", model / "graph", corpus, "--json", root / "transcribe")
    run("decode", model / "graph", data, root / "decode")


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    root = tmp_path_factory.mktemp("outputs")
    write_outputs(root)
    return root


def assert_same_intervals(now, then):
    assert [label for *_, label in now] == [label for *_, label in then]
    for new, old in zip(now, then, strict=True):
        assert new[:2] == pytest.approx(old[:2], abs=SECONDS)


def ctm_intervals(path):
    rows = [line.split(" ") for line in path.read_text().splitlines()]
    assert {(key, channel) for key, channel, _, _, _ in rows} <= {(k, "1") for k in TRANSCRIPTS}
    return [
        (float(start), float(start) + float(duration), label)
        for key, _, start, duration, label in rows
        if key == KEY
    ]


@pytest.mark.parametrize("name", ["align/words.ctm", "align/phones.ctm", "decode/words.ctm"])
def test_a_ctm_has_its_five_columns(today, name):
    assert_same_intervals(ctm_intervals(today / name), ctm_intervals(RELEASED / name))


@pytest.mark.parametrize("tier", ["words", "phones"])
def test_a_textgrid_has_its_tiers_in_their_places(today, tier):
    now, then = (
        textgrid.openTextgrid(root / f"align/john/{KEY}.TextGrid", includeEmptyIntervals=False)
        for root in (today, RELEASED)
    )
    assert now.tierNames.index(tier) == then.tierNames.index(tier)
    assert_same_intervals(now.getTier(tier).entries, then.getTier(tier).entries)


def read_csv(path):
    """What is not quoted is a number."""
    return list(csv.reader(path.read_text().splitlines(), quoting=csv.QUOTE_NONNUMERIC))


def test_the_table_of_recordings_starts_with_its_columns(today):
    now, then = (read_csv(root / "align/recordings.csv") for root in (today, RELEASED))
    width, first_estimate = len(then[0]), then[0].index("snr")
    assert now[0][:width] == then[0]
    for new, old in zip(now[1:], then[1:], strict=True):
        assert new[:first_estimate] == pytest.approx(old[:first_estimate], abs=1e-5)
    estimates = [rows[1][first_estimate:width] for rows in (now, then)]
    assert estimates[0] == pytest.approx(estimates[1], rel=0.2, abs=1)


@pytest.mark.parametrize("name", ["align/oovs.txt", "decode/text"])
def test_a_list_of_words_is_the_same(today, name):
    assert (today / name).read_text() == (RELEASED / name).read_text()


def test_the_json_has_its_keys(today):
    now, then = (
        json.loads((root / f"transcribe/john/{KEY}.json").read_text()) for root in (today, RELEASED)
    )
    assert (now["start"], now["end"]) == (then["start"], then["end"])
    new, old = now["tiers"]["words"], then["tiers"]["words"]
    assert new["type"] == old["type"]
    assert_same_intervals(new["entries"], old["entries"])


def test_each_speaker_has_a_transform_and_a_line_of_conditions(today):
    for root in today, RELEASED:
        transforms = kaldi_io.read_mat_ark(str(root / "decode/trans.ark"))
        assert [(key, matrix.shape) for key, matrix in transforms] == [("john", (39, 40))]
        assert re.fullmatch(r"john \d+\.\d 0\.00\n", (root / "decode/spk2cond").read_text())
