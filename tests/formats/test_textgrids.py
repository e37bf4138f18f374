"""Praat reads what we write, and we read what Praat writes."""

import csv
import shutil
import subprocess

import parselmouth
import pytest

from kaldijud import InputError
from kaldijud.formats.aligner.outputs import write_csv, write_textgrid
from kaldijud.formats.aligner.textgrid_reader import read_tiers
from kaldijud.models.intervals import Interval, TimedUtterance

LABELS = ['say "hi"', "naïve ŋ 日本", '" item [3]: xmin = 5', "!x", "=1+1"]
WORDS = [Interval(0.5 + i, 1.25 + i, label) for i, label in enumerate(LABELS)]
SCRIPT = """
Read from file: "ours.TextGrid"
tiers = Get number of tiers
for tier to tiers
    name$ = Get tier name: tier
    count = Get number of intervals: tier
    for i to count
        label$ = Get label of interval: tier, i
        start = Get start time of interval: tier, i
        stop = Get end time of interval: tier, i
        appendInfoLine: name$, tab$, start, tab$, stop, tab$, label$
    endfor
endfor
Insert point tier: 1, "points"
Insert point: 1, 0.5, "a point"
Save as text file: "long.TextGrid"
Save as short text file: "short.TextGrid"
"""


def program(script):
    if not shutil.which("praat"):
        pytest.skip("praat is not on PATH")
    command = ["praat", "--no-pref-files", "--utf8", "--run", script]
    return subprocess.run(command, check=True, capture_output=True, encoding="utf-8").stdout


def library(script):
    return parselmouth.praat.run_file(str(script), capture_output=True)[1]


@pytest.mark.parametrize("praat", [program, library])
def test_a_textgrid_goes_through_praat_and_back(tmp_path, praat):
    ana, ben = TimedUtterance('A "n" a', WORDS, WORDS[:1]), TimedUtterance("ben", WORDS[1:], [])
    write_textgrid(tmp_path / "ours.TextGrid", [ana, ben], 6)
    (tmp_path / "script.praat").write_text(SCRIPT)
    seen = {}
    for line in praat(tmp_path / "script.praat").splitlines():
        tier, start, end, label = line.split("\t")
        seen.setdefault(tier, []).append((float(start), float(end), label))
    assert {tier: [i for i in intervals if i[2]] for tier, intervals in seen.items()} == {
        'A "n" a - words': WORDS,
        'A "n" a - phones': WORDS[:1],
        "ben - words": WORDS[1:],
        "ben - phones": [],
    }
    for intervals in seen.values():
        assert [0, *(i[1] for i in intervals)] == [*(i[0] for i in intervals), 6]
    for name in ("ours", "long", "short"):
        assert dict(read_tiers(tmp_path / f"{name}.TextGrid")) == seen


def test_a_speaker_who_overlaps_themself_loses_no_word(tmp_path):
    write_textgrid(tmp_path / "a", [TimedUtterance("ana", WORDS), TimedUtterance("ana", WORDS)], 6)
    tiers = {name: [i for i in own if i.label] for name, own in read_tiers(tmp_path / "a")}
    assert tiers == {"ana - words": WORDS, "ana (2) - words": WORDS}


def test_a_truncated_textgrid_is_refused(tmp_path):
    write_textgrid(tmp_path / "a", [TimedUtterance("ana", WORDS)], 6)
    (tmp_path / "a").write_bytes((tmp_path / "a").read_bytes()[:-120])
    with pytest.raises(InputError, match="truncated"):
        read_tiers(tmp_path / "a")


def test_no_text_in_a_table_is_a_formula(tmp_path):
    write_csv(tmp_path / "a", ["name", "fit"], [["=1+1", -2.5], ['a,"b"', None], ["@c", 1]])
    rows = list(csv.reader((tmp_path / "a").read_text().splitlines()))
    assert rows[1:] == [["'=1+1", "-2.5"], ['a,"b"', ""], ["'@c", "1"]]
