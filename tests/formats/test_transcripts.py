"""Transcripts in each format, and the speakers and passages that they give."""

from pathlib import Path

import pytest
from pympi.Elan import Eaf

from kaldijud import InputError
from kaldijud.formats.aligner.corpus import read_corpus
from kaldijud.formats.aligner.outputs import write_textgrid_tiers
from kaldijud.formats.aligner.subtitles import write_subtitles
from kaldijud.formats.aligner.transcripts import read_transcript
from kaldijud.models.intervals import Interval
from kaldijud.models.transcript import Cue
from kaldijud.options.corpus import CorpusOptions


def is_listed(word):
    return word.lower() in ("note", "she", "ta:")


def read(tmp_path, name, content=None, tiers=None):
    if content is not None:
        (tmp_path / name).write_bytes(content.encode())
    return read_transcript(tmp_path / name, tiers, is_listed).turns


def grid(path, tiers):
    """Each tier's labels take a second each."""
    path.parent.mkdir(parents=True, exist_ok=True)
    timed = {t: [Interval(n, n + 1, own) for n, own in enumerate(tiers[t])] for t in tiers}
    write_textgrid_tiers(path, timed, 9)


@pytest.mark.parametrize(
    "typed, turns",
    [
        (
            "INTERVIEWER: Why?\r\n\r\nAna: Well,\nso.",
            [("INTERVIEWER", "Why?"), ("Ana", "Well,\nso.")],
        ),
        ("Q: WHY\nA: SO Q: OH", [("Q", "WHY"), ("A", "SO"), ("Q", "OH")]),
        ("[00:01] **Dr. Li:** a\nSpeaker 2 (00:09): b", [("Dr. Li", "a"), ("Speaker 2", "b")]),
        (
            "Title\nANA:\na\nAna: b\nAna: c",
            [("", "Title"), ("ANA", "a"), ("ANA", "b"), ("ANA", "c")],
        ),
        ("Ana: a\nShe said: b", [("Ana", "a\nShe said: b")]),
        ("Note: a", [("", "Note: a")]),
        ("TA: a\nTA: b", [("", "TA: a\nTA: b")]),
        ("At 10:30 we left", [("", "At 10:30 we left")]),
    ],
)
def test_labels_name_speakers_and_are_not_words(tmp_path, typed, turns):
    assert [(turn.speaker, turn.text) for turn in read(tmp_path, "a.txt", typed)] == turns


@pytest.mark.parametrize(
    "name, content",
    [
        (
            "a.srt",
            "\ufeff1\r\n00:00:01,000 --> 00:00:02,500\r\n{\\an8}ANA: <i>Q & A</i>\r\n\r\n"
            "2\r\n01:00:03,000 --> 01:00:04,000\r\nBEN: in\r\n1984\r\n",
        ),
        (
            "a.vtt",
            "WEBVTT\n\nSTYLE\n::cue {}\n\n00:01.000 --> 00:02.500 align:left\n"
            "<v.loud ANA>Q <00:01.500>&amp; <00:02.000>A</v>\n\nNOTE not said\n\n"
            "last\n01:00:03.000 --> 01:00:04.000\n<v BEN>in\n1984",
        ),
    ],
)
def test_subtitles_give_their_speech_alone(tmp_path, name, content):
    turns = [turn[:4] for turn in read(tmp_path, name, content)]
    assert turns == [("Q & A", "ANA", 1, 2.5), ("in\n1984", "BEN", 3603, 3604)]


@pytest.mark.parametrize("suffix", [".srt", ".vtt"])
def test_text_in_a_subtitle_stays_text(tmp_path, suffix):
    texts = ["<b>x</b> & {\\an8} y", "00:00:01.000 --> 00:00:02.000", "C:\\New\\home {\\p1}", "7"]
    write_subtitles(
        tmp_path / f"a{suffix}", [Cue(n, n + 1, "", t) for n, t in enumerate(texts)], ""
    )
    assert [turn.text.replace("\u2060", "") for turn in read(tmp_path, f"a{suffix}")] == texts


@pytest.mark.parametrize(
    "name, content, cause",
    [
        ("a.srt", "plain text", "has no subtitles"),
        ("a.srt", "1\n0:00:01,0 --> 0:00:02,0\na\n\n2\n0:00:03,0 --> 0:04\nb", "malformed"),
        ("a.eaf", "<ANNOTATION_DOCUMENT>", "is not an ELAN file"),
    ],
)
def test_a_damaged_transcript_is_refused(tmp_path, name, content, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, name, content)


def test_elans_speech_is_told_from_its_other_tiers(tmp_path):
    eaf = Eaf()
    eaf.add_linguistic_type("child", "Symbolic_Association", False)
    for tier, participant, start in ("main", "Ana", 3000), ("ref@Ben", None, 1000):
        eaf.add_tier(tier, part=participant)
        eaf.add_annotation(tier, start, start + 1000, f"in {tier}")
    for tier, parent, time in ("ft", "main", 3500), ("tx@Ben", "ref@Ben", 1500):
        eaf.add_tier(tier, "child", parent)
        eaf.add_ref_annotation(tier, parent, time, f"in {tier}")
    eaf.to_file(tmp_path / "a.eaf")
    turns = [turn[:4] for turn in read(tmp_path, "a.eaf")]
    assert turns == [("in tx@Ben", "Ben", 1, 2), ("in main", "Ana", 3, 4)]
    assert [turn[:4] for turn in read(tmp_path, "a.eaf", tiers="ft")] == [("in ft", "ft", 3, 4)]


@pytest.mark.parametrize(
    "tiers, options, turns",
    [
        ({"Text": ["a"], "notes": ["b"], "words": ["c"]}, {}, [("ana", "a")]),
        ({"cy - utterances": ["a"], "keywords": ["b"]}, {}, [("cy", "a"), ("keywords", "b")]),
        ({"words": ["a", "sp", "b"], "phones": ["A"], "cy": []}, {}, [("ana", "a b")]),
        ({"cy - words": ["a", "b"], "di - words": ["c"]}, {}, [("cy", "a b"), ("di", "c")]),
        (
            {"Phone": ["a b"], "cy": ["c"], "cy ": ["d"]},
            {},
            [("Phone", "a b"), ("cy", "c"), ("cy", "d")],
        ),
        ({"words": ["a b", "c"]}, {}, [("ana", "a b"), ("ana", "c")]),
        ({"cy": ["a"], "di": ["b"], "notes": ["c"]}, {"tiers": "di"}, [("di", "b")]),
        ({"cy": ["a"]}, {"speaker_characters": "2"}, [("x1", "a")]),
        ({"cy": ["a"]}, {"speaker_characters": "prosodylab"}, [("eve", "a")]),
    ],
)
def test_which_tiers_are_speakers(tmp_path, tiers, options, turns):
    grid(tmp_path / "ana/x1_eve_3.TextGrid", tiers)
    (tmp_path / "ana/x1_eve_3.wav").touch()
    (recording,) = read_corpus(tmp_path, None, CorpusOptions(**options)).recordings
    assert [(own.speaker, own.turns[0].text) for own in recording.passages] == turns


def test_hints_are_joined_between_long_pauses_and_widened(tmp_path):
    cues = [Cue(1, 2, "", "a"), Cue(5, 6, "", "b"), Cue(30, 31, "", "c")]
    write_subtitles(tmp_path / "talk.en.vtt", cues, "")
    (tmp_path / "talk.wav").touch()
    (recording,) = read_corpus(tmp_path / "talk.wav").recordings
    found = [(len(own.turns), own.segment.start, own.segment.end) for own in recording.passages]
    assert found == [(2, 0, 9), (1, 27, 34)]


def test_audio_is_found_elsewhere_and_what_is_left_is_named(tmp_path):
    texts = ["ana/a.lab", "ben/b.lab", "ben/twice.lab", "ben/c.lab", "ben/c.xyz"]
    for name in [*(f"text/{n}" for n in texts), "au/a.wav", "au/a.mp4", "au/x/b.wav"]:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("one")
    for folder in "xy":
        (tmp_path / "au" / folder).mkdir(exist_ok=True)
        (tmp_path / "au" / folder / "twice.wav").touch()
    corpus = read_corpus(tmp_path / "text", None, CorpusOptions(audio_directory=tmp_path / "au"))
    found = [(own.name, own.location.name, own.speakers) for own in corpus.recordings]
    assert found == [(Path("ana/a"), "a.wav", ["ana"]), (Path("ben/b"), "b.wav", ["ben"])]
    assert {path.name for path in corpus.passed_over} == {"a.mp4", "twice.lab", "c.lab", "c.xyz"}
