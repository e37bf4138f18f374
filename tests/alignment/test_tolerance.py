"""Transcripts that depart from the speech, against the times of each utterance aligned alone."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import soundfile

import kaldijud
import support
from kaldijud.alignment import (
    anchors,
    forced_alignment,
    long_recording,
    scores,
    voices,
)
from kaldijud.alignment.graphs import Graphs
from kaldijud.jobs.demo import add_coloured_noise

RATE = 8000
JOHN = [key for key in support.references() if key.startswith("john093")]
LINDA = [key for key in support.references() if key.startswith("ljspeech093")]
TURNS = [key for pair in zip(JOHN, LINDA, strict=True) for key in pair]


@cache
def aligner(**options):
    return kaldijud.Aligner(support.model("gmm"), support.DEMO / "lexicon.txt", **options)


def samples(key):
    return soundfile.read(support.DEMO / f"audio/{key}.flac")[0]


@cache
def clean_words(key):
    plain = aligner(method="none", strict=True)
    return plain.align(samples(key), RATE, " ".join(support.references()[key])).words


def recording(keys, pause=0.5, snr=15):
    """The utterances in turn, in noise, and the (start, end, word) of each one's words."""
    audio, turns = np.zeros(0), []
    for key in keys:
        now = len(audio) / RATE
        turns.append([(start + now, end + now, word) for start, end, word in clean_words(key)])
        audio = np.concatenate([audio, samples(key), np.zeros(int(pause * RATE))])
    return add_coloured_noise(audio, snr, np.random.default_rng(0)), turns


def unsaid(words):
    return [(None, None, word) for word in words.split()]


def align(audio, typed, **options):
    return aligner(**options).align(audio, RATE, " ".join(word for *_, word in typed))


def assert_right(found, typed):
    said = [place for place, word in enumerate(typed) if word[0] is not None]
    assert found.places == said
    assert found.unspoken == [(i, word) for i, (at, _, word) in enumerate(typed) if at is None]
    assert [word.label for word in found.words] == [typed[place][2] for place in said]
    middles = [(word.start + word.end) / 2 for word in found.words]
    assert middles == pytest.approx([sum(typed[place][:2]) / 2 for place in said], abs=0.1)
    assert not found.is_mismatched


def patch(monkeypatch, **changes):
    for module in (anchors, forced_alignment, long_recording, scores, voices):
        monkeypatch.setattr(module, "SETTINGS", replace(module.SETTINGS, **changes))


def test_a_right_transcript_has_the_strict_times_and_no_doubts():
    audio, (first, second) = recording(JOHN[:2], pause=6)
    found, strict = (align(audio, first + second, strict=each) for each in (False, True))
    assert_right(found, first + second)
    assert np.array([w[:2] for w in found.words]) == pytest.approx(
        np.array([w[:2] for w in strict.words]), abs=0.025
    )
    assert found.untyped == []
    assert min(found.confidences) > 0.5
    assert len(found.pdfs) == pytest.approx(len(audio) / RATE * 100, abs=3)


@pytest.mark.parametrize("place", range(3))
def test_a_sentence_that_was_not_said_is_listed(place):
    audio, turns = recording(JOHN[:2])
    turns.insert(place, unsaid("SEVEN ZERO " * 10))
    typed = [word for turn in turns for word in turn]
    assert_right(align(audio, typed), typed)


@pytest.mark.parametrize("place", range(3))
def test_speech_that_was_not_typed_is_marked(place):
    audio, turns = recording(JOHN[1:4])
    left_out = turns.pop(place)
    found = align(audio, turns[0] + turns[1])
    assert_right(found, turns[0] + turns[1])
    ((start, end, _),) = found.untyped
    assert (start, end) == pytest.approx((left_out[0][0], left_out[-1][1]), abs=0.35)
    assert found.pdfs.max() < support.model("gmm").acoustic.num_pdfs


def test_a_word_with_no_pronunciation_takes_the_speech_in_its_place():
    """The demo's model has only silence for spoken noise."""
    audio, (typed,) = recording(JOHN[:1])
    typed[2] = (*typed[2][:2], "Zebra")
    found = align(audio, typed, g2p="none")
    assert_right(found, typed)
    assert found.words[2][:2] == pytest.approx(typed[2][:2], abs=0.1)
    assert found.untyped == []


def test_no_word_jumps_a_stretch_of_music():
    audio, (first, second) = recording(JOHN[:2], pause=8)
    notes = np.repeat(220 * 2 ** (np.random.default_rng(0).integers(12, size=20) / 12), 2400)
    tune = sum(np.sin(2 * np.pi * k * np.cumsum(notes) / RATE) / k for k in (1, 2, 3))
    audio[round((first[-1][1] + 1) * RATE) :][: len(tune)] += audio.std() * tune
    assert_right(align(audio, first + second), first + second)


@pytest.mark.parametrize("strict", [False, True])
def test_another_recordings_transcript_is_mismatched(strict):
    audio, (said,) = recording(JOHN[:1])
    absent = sorted({"FOUR", "SEVEN", "THREE", "SIX", "TWO"} - {word for *_, word in said})
    found = align(audio, unsaid(" ".join((absent * 4)[:4])), strict=strict)
    assert found.is_mismatched
    assert max(found.confidences, default=0) < 1 / 3
    assert len(found.words) == 4 if strict else found.unspoken


def test_a_strict_alignment_times_every_word_and_doubts_the_wrong_ones(caplog):
    audio, (first, second) = recording(JOHN[:2])
    typed = [*first, *second, *unsaid("SEVEN " * 8)]
    with caplog.at_level("INFO", "kaldijud"):
        found = align(audio, typed, strict=True, beam=1, method="none")
    assert "tried again" in caplog.text
    assert (found.places, found.unspoken, found.untyped) == (list(range(len(typed))), [], [])
    assert max(found.confidences[-7:]) < 0.5
    with pytest.raises(kaldijud.InputError, match="its 100 words need"):
        align(audio, unsaid("SEVEN " * 100), strict=True)


@pytest.mark.parametrize("changes", [{}, {"section_frames": 4000, "max_bigram_words": 10}])
def test_a_long_interview(monkeypatch, changes):
    """The second case takes the path of a recording that lasts hours."""
    patch(monkeypatch, **changes)
    audio, turns = recording(TURNS)
    assert len(audio) / RATE * 100 > forced_alignment.SETTINGS.long_frames
    (left_out,), turns[12:12] = turns[5:6], [unsaid("SEVEN ZERO " * 400)]
    typed = [word for turn in turns if turn is not left_out for word in turn]
    found = align(audio, typed)
    assert_right(found, typed)
    ((start, end, _),) = found.untyped
    assert (start, end) == pytest.approx((left_out[0][0], left_out[-1][1]), abs=0.35)


def test_a_long_strict_alignment_makes_room_for_every_word(monkeypatch):
    patch(monkeypatch, long_frames=0, window_frames=300)
    audio, turns = recording(JOHN[:6])
    turns.insert(3, unsaid("SEVEN " * 40))
    typed = [word for turn in turns for word in turn]
    assert align(audio, typed, strict=True).places == list(range(len(typed)))


def test_scores_that_are_not_kept_or_not_needed_change_no_time(monkeypatch):
    audio, (typed,) = recording(JOHN[:1])
    usual = align(audio, typed)
    patch(monkeypatch, max_kept_frames=0)
    monkeypatch.setattr(Graphs, "shortlist", lambda *_: None)
    assert align(audio, typed).phones == usual.phones


def test_a_parts_samples_are_read_once():
    blocks = iter(np.split(np.arange(100.0), [7, 30, 31, 64]))
    reader = long_recording._SampleReader(lambda: blocks)
    for first, parts in [(0, []), (20, [(35, 50), (20, 37)]), (48, [(48, 64), (70, 103)])]:
        reader.forget_before(first)
        for start, stop in parts:
            read = np.concatenate(list(reader.part(start, stop)()))
            assert read.tolist() == list(range(start, min(stop, 100)))
