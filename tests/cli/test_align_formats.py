"""`align` on each kind of file that people have, and into each format."""

import csv
import json
import shutil
import subprocess
from functools import cache

import numpy as np
import pysubs2
import pytest
import soundfile
from pympi.Elan import Eaf

import kaldijud
import support
from kaldijud.cli import align
from kaldijud.formats.aligner.outputs import write_textgrid_tiers
from kaldijud.formats.aligner.subtitles import write_subtitles
from kaldijud.formats.aligner.textgrid_reader import read_tiers
from kaldijud.models.intervals import Interval
from kaldijud.models.transcript import Cue

LEXICON, MODEL, RATE = support.DEMO / "lexicon.txt", support.DEMO / "exp/gmm", 8000
KEYS = ["john093-04", "ljspeech107-00", "john093-05"]
SAMPLES = [soundfile.read(support.DEMO / f"audio/{key}.flac")[0] for key in KEYS]
TEXTS = [", ".join(support.references()[key]).capitalize() + "." for key in KEYS]
EDGES = (np.cumsum([0, *map(len, SAMPLES)]) / RATE).tolist()
NAMES = ["ZOE", "ANA", "ZOE"]


@cache
def alone(number):
    """The starts of an utterance's words, when it is aligned by itself."""
    aligner = kaldijud.Aligner(support.model("gmm"), LEXICON, method="none")
    words = aligner.align(SAMPLES[number], RATE, TEXTS[number]).words
    return np.array([word.start for word in words])


def run(*arguments, out):
    flags = ["--method=none", *arguments, LEXICON, MODEL, out]
    align.command.main([*map(str, flags)], standalone_mode=False)


def table(path):
    with open(path, encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def assert_in_turn(out, speakers=NAMES):
    rows = table(out / "words.csv")
    starts = np.concatenate([alone(number) + EDGES[number] for number in range(3)])
    assert [float(row["start"]) for row in rows] == pytest.approx(starts, abs=0.06)
    assert [row["speaker"] for row in rows] == [speakers[n] for n in range(3) for _ in alone(n)]
    assert [row["word"] for row in rows] == " ".join(TEXTS).replace(",", "").replace(
        ".", ""
    ).split()
    assert [int(row["position"]) for row in rows] == list(range(1, len(rows) + 1))


@pytest.fixture
def audio(tmp_path):
    soundfile.write(tmp_path / "talk.wav", np.concatenate(SAMPLES), RATE)
    (tmp_path / "talk.txt").write_text("\n".join(map(": ".join, zip(NAMES, TEXTS, strict=True))))
    return tmp_path / "talk.wav"


def test_a_labelled_interview_in_every_format(audio, tmp_path):
    formats = "--output_format=short_textgrid,json,csv,eaf,srt,vtt"
    run(formats, "--include_original_text", "-j", 1, audio, out=(out := tmp_path / "out"))
    assert_in_turn(out)
    tiers = {name: [i for i in own if i.label] for name, own in read_tiers(out / "talk.TextGrid")}
    assert list(tiers) == [
        f"{n} - {t}" for n in NAMES[:2] for t in ("words", "phones", "utterances")
    ]
    assert [own.label for own in tiers["ZOE - utterances"]] == TEXTS[::2]
    whole, eaf = json.loads((out / "talk.json").read_text()), Eaf(out / "talk.eaf")
    rows = table(out / "talk.csv")
    for name, intervals in tiers.items():
        assert [Interval(*own) for own in whole["tiers"][name]["entries"]] == intervals
        in_eaf = eaf.get_annotation_data_for_tier(name)
        assert in_eaf == [(round(a * 1000), round(b * 1000), label) for a, b, label in intervals]
        own = [row for row in rows if name == f"{row['Speaker']} - {row['Type']}"]
        assert [(float(r["Begin"]), float(r["End"]), r["Label"]) for r in own] == intervals
    listed = [float(row["confidence"]) for row in table(out / "words.csv")]
    assert [word["confidence"] for word in whole["words"]] == listed
    srt, vtt = (pysubs2.load(out / f"talk.{kind}") for kind in ("srt", "vtt"))
    assert [" ".join(cue.plaintext.split()) for cue in vtt] == TEXTS
    assert [cue.text.split(": ")[0] for cue in srt] == NAMES
    starts = [alone(number)[0] + EDGES[number] for number in range(3)]
    assert [cue.start / 1000 for cue in srt] == pytest.approx(starts, abs=0.06)


@pytest.mark.parametrize("suffix", [".srt", ".vtt", ".eaf"])
def test_times_that_are_hints_may_be_seconds_out(audio, tmp_path, suffix):
    cues = [Cue(EDGES[n] + 1.8, EDGES[n + 1] + 1.8, NAMES[n], TEXTS[n]) for n in range(3)]
    if suffix == ".eaf":
        eaf = Eaf()
        for name in NAMES[:2]:
            eaf.add_tier(name)
        for cue in cues:
            eaf.add_annotation(cue.speaker, int(cue.start * 1000), int(cue.end * 1000), cue.text)
        eaf.to_file(tmp_path / "late.eaf")
    else:
        write_subtitles(tmp_path / f"late{suffix}", cues, "")
    run(audio, tmp_path / f"late{suffix}", out=tmp_path / "out")
    assert_in_turn(tmp_path / "out")


def test_subtitles_are_retimed_into_one_file_with_their_markup(audio, tmp_path):
    cues = [Cue(EDGES[n] + 1, EDGES[n + 1] + 1, "", f"<i>{TEXTS[n]}</i>", True) for n in range(3)]
    write_subtitles(tmp_path / "old.srt", cues, ".srt")
    run(audio, tmp_path / "old.srt", out=tmp_path / "new/new.srt")
    assert [path.name for path in (tmp_path / "new").iterdir()] == ["new.srt"]
    found = pysubs2.load(tmp_path / "new/new.srt", keep_html_tags=True)
    assert [cue.text for cue in found] == [cue.text for cue in cues]
    assert found[2].start / 1000 == pytest.approx(alone(2)[0] + EDGES[2], abs=0.06)


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not on PATH")
@pytest.mark.parametrize("name", ["a: b.m4a", "-film.mkv"])
def test_other_media_go_through_ffmpeg(audio, tmp_path, name, monkeypatch, capsys):
    picture = ["-f", "lavfi", "-i", "color=s=16x16:r=1:d=9", "-c:v", "ffv1"] * name.endswith("mkv")
    codec = ["-c:a", "flac"] * name.endswith("mkv")
    command = ["ffmpeg", "-v", "error", "-i", audio, *picture, *codec, f"file:{tmp_path / name}"]
    subprocess.run(command, check=True)
    run(tmp_path / name, tmp_path / "talk.txt", out=tmp_path / "out")
    assert_in_turn(tmp_path / "out")
    monkeypatch.setenv("PATH", "")
    with pytest.raises(kaldijud.InputError):
        run(tmp_path / name, tmp_path / "talk.txt", out=tmp_path / "other")
    assert "Install ffmpeg" in capsys.readouterr().err


@pytest.mark.parametrize("delay, basis", [(0, "the fit of their words"), (2, "their loudness")])
@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_each_tier_is_aligned_on_its_own_channel(tmp_path, capsys, order, delay, basis):
    both, tiers = np.zeros((6 * RATE, 2)), {}
    for number, (channel, start) in enumerate(zip(order, (delay, 0), strict=True)):
        own = SAMPLES[number]
        both[start * RATE :, channel][: len(own)] = own * (1, 0.3)[channel]
        tiers[NAMES[number]] = [Interval(start, start + len(own) / RATE, TEXTS[number])]
    soundfile.write(tmp_path / "call.wav", both, RATE)
    write_textgrid_tiers(tmp_path / "call.TextGrid", tiers, 6)
    run(tmp_path / "call.wav", out=tmp_path / "out")
    log = capsys.readouterr().err
    assert f"ZOE on channel {order[0] + 1}" in log and basis in log
    found = read_tiers(tmp_path / "out/call.TextGrid")
    assert [tier.name for tier in found[::2]] == ["ZOE - words", "ANA - words"]
    for tier, expected in zip(found[::2], (alone(0) + delay, alone(1)), strict=True):
        assert [i.start for i in tier.intervals if i.label] == pytest.approx(expected, abs=0.06)


def test_a_failed_interval_is_named_with_its_file_tier_and_time(audio, tmp_path, capsys):
    turns = [Interval(0, EDGES[1], TEXTS[0]), Interval(6.13, 6.23, TEXTS[1])]
    write_textgrid_tiers(tmp_path / "talk.TextGrid", {"Ana": turns}, EDGES[-1])
    run(audio, tmp_path / "talk.TextGrid", out=tmp_path / "out")
    assert "talk.TextGrid, tier Ana, 6.13 to 6.23 s" in capsys.readouterr().err
    rows = [list(row.values())[:6] for row in table(tmp_path / "out/review.csv")]
    assert ["talk", "failed", "6.13", "6.23", "Ana", "Ana"] in rows
    assert (6.13, 6.23, "[failed]") in dict(read_tiers(tmp_path / "out/talk.TextGrid"))["notes"]


@pytest.mark.parametrize("dead", [0, 1])
def test_no_tier_is_put_on_a_channel_without_speech(tmp_path, dead):
    both = np.random.default_rng(0).normal(0, 1e-4, (round(EDGES[-1] * RATE), 2))
    both[:, 1 - dead] = np.concatenate([SAMPLES[0], SAMPLES[1] / 4, SAMPLES[2]])
    soundfile.write(tmp_path / "call.wav", both, RATE)
    turns = [Interval(EDGES[n], EDGES[n + 1], TEXTS[n]) for n in range(3)]
    write_textgrid_tiers(tmp_path / "call.TextGrid", {"ZOE": turns[::2], "ANA": turns[1:2]}, 99)
    run(tmp_path / "call.wav", out=tmp_path / "out")
    assert_in_turn(tmp_path / "out")


def test_what_was_not_said_or_not_typed_is_listed_and_marked(audio, tmp_path, capsys):
    (tmp_path / "talk.txt").write_text(f"{TEXTS[0]} {TEXTS[2]} Nine, nine, nine, nine, nine.")
    run("--method=lifted", audio, out=tmp_path / "out")
    assert "5 of the typed words seem not to be said" in capsys.readouterr().err
    rows = {row["problem"]: row for row in table(tmp_path / "out/review.csv")}
    said = len(alone(0)) + len(alone(2))
    assert rows["not said"]["text"] == "Nine, nine, nine, nine, nine"
    assert int(rows["not said"]["position"]) - 1 == len(table(tmp_path / "out/words.csv")) == said
    marks = [i for i in dict(read_tiers(tmp_path / "out/talk.TextGrid"))["notes"] if i.label]
    assert {mark.label for mark in marks} == {"[not typed]"}
    assert (marks[0].start, marks[-1].end) == pytest.approx(EDGES[1:3], abs=0.6)
