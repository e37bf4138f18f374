import subprocess
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import kaldijud
import support
from kaldijud.formats.model.word_shapes import read_word_shapes
from kaldijud.models.graph import PAUSE, WordShapes
from kaldijud.recognition.pipeline import Pipeline
from kaldijud.search.word_times import split_into_phones, word_frames

EXP = support.DEMO / "exp/gmm"
TRANSITIONS = support.model("gmm").transitions


@cache
def _paths():
    pipeline = Pipeline(support.model("gmm"), support.graph("gmm"), kaldijud.Options(method="vts"))
    return [pipeline.recognise(u) for u in pipeline.learn(support.utterances(20)[:10])]


def _frames(path, shapes, end=None):
    count = len(path.words) if end is None else int(np.sum(path.word_frames < end))
    labels = path.words[:count], path.word_frames[:count]
    return word_frames(*labels, path.transition_ids[:end], TRANSITIONS, shapes)


@support.needs_kaldi("linear-to-nbest", "lattice-align-words-lexicon", "nbest-to-ctm")
def test_times_are_kaldis(tmp_path):
    graph = support.graph("gmm")
    numbers = {word: number for number, word in graph.words.items()}
    tables = {
        "ali": [path.transition_ids for path in _paths()],
        "words": [map(numbers.get, path.words) for path in _paths()],
    }
    for name, rows in tables.items():
        lines = [f"u{i} {' '.join(map(str, row))}\n" for i, row in enumerate(rows)]
        (tmp_path / name).write_text("".join(lines))
    script = """linear-to-nbest ark:ali ark:words '' '' ark:- |
        lattice-align-words-lexicon "$0/graph/phones/align_lexicon.int" "$0/final.mdl" ark:- ark:- |
        nbest-to-ctm --frame-shift=1 ark:- -"""
    ctm = subprocess.check_output(["bash", "-c", script, EXP], cwd=tmp_path, text=True)
    kaldis = [tuple(map(float, line.split()[2:4])) for line in ctm.splitlines()]
    ours = [(a, b - a) for path in _paths() for a, b in _frames(path, graph.shapes)]
    assert len(ours) > 20
    assert ours == kaldis


def _spoken(phone, *, is_reordered=True):
    """Two frames in each state of a phone."""
    t, ids = TRANSITIONS, []
    for state in range(t.states[t.phones == phone].max() + 1):
        move = np.flatnonzero((t.phones == phone) & (t.states == state) & (t.targets == state + 1))[
            0
        ]
        ids += [move, t.self_loops[move]][:: 1 if is_reordered else -1]
    return ids


@pytest.mark.parametrize("is_reordered", [True, False])
def test_phones_split_with_loops_on_either_side(is_reordered):
    parts = [_spoken(phone, is_reordered=is_reordered) for phone in (1, 5, 5, 6, 1)]
    phones, bounds = split_into_phones(np.concatenate(parts), TRANSITIONS)
    assert phones.tolist() == [1, 5, 5, 6, 1]
    assert np.diff(bounds).tolist() == list(map(len, parts))


@pytest.mark.parametrize(
    "shapes",
    [
        WordShapes({1: "nonword", 4: "begin", 5: "internal", 6: "end", 7: "singleton"}),
        WordShapes({}, {PAUSE: [(1,)], "abc": [(4, 5), (4, 5, 6)], "d": [(6, 7), (7,)]}),
        WordShapes(),
        WordShapes({}, {"abc": [(9,)]}),  # another graph's
    ],
)
def test_words_lie_on_their_phones_and_not_their_labels(shapes):
    parts = [_spoken(phone) for phone in (1, 4, 5, 6, 7, 1, 7, 1)]
    at = np.cumsum([0, *map(len, parts)])
    found = word_frames(
        ["abc", "d", "d"], at[[2, 3, 5]], np.concatenate(parts), TRANSITIONS, shapes
    )
    assert found[2] == (at[6], at[7])
    assert found[:2] in ([(at[1], at[4]), (at[4], at[5])], [(at[1], at[3]), (at[3], at[5])])
    assert shapes.pronunciations or found[0][1] == at[4]


def test_a_guess_is_near_the_lexicons_times():
    shapes = support.graph("gmm").shapes
    assert shapes.pronunciations
    misses = [np.subtract(_frames(p, shapes), _frames(p, WordShapes())) for p in _paths()]
    assert np.mean(np.concatenate(misses) == 0) > 0.7


@pytest.mark.parametrize("has_lexicon", [True, False])
def test_a_path_may_stop_anywhere(has_lexicon):
    shapes, path = support.graph("gmm").shapes if has_lexicon else WordShapes(), _paths()[0]
    for end in range(len(path.transition_ids)):
        times = np.ravel(_frames(path, shapes, end))
        assert len(times) == 2 * np.sum(path.word_frames < end)
        assert np.all(np.diff([0, *times, end]) >= 0)


def test_a_damaged_table_gives_way_to_the_next(tmp_path, caplog):
    (tmp_path / "phones").mkdir()
    (tmp_path / "phones/word_boundary.int").write_text("one begin\n")
    (tmp_path / "phones.txt").write_text("sil 1\na_B 2\na_E 3\na_I 4\na_S 5\n")
    assert read_word_shapes(tmp_path, {}).positions[3] == "end"
    assert "word_boundary.int is damaged" in caplog.text


def test_ctm_is_in_the_recordings_time(tmp_path):
    first, second = support.utterances(20)[:2]
    padded = np.concatenate([np.zeros((100, second.statics.shape[1])), second.statics])
    heard = [first, replace(second, statics=padded)]
    data = support.write_data_dir(tmp_path / "data", heard)
    (data / "segments").write_text(f"{first.key} tape 60.5 70\n{second.key} tape 2 12\n")
    support.run("decode", EXP / "graph", data, tmp_path / "out")
    recogniser = kaldijud.Recogniser(support.model("gmm"), EXP / "graph")
    results = recogniser.recognise_speaker([u.statics for u in heard])
    assert results[1].times[0].start > 1
    assert (tmp_path / "out/words.ctm").read_text().splitlines() == [
        f"tape 1 {offset + start:.3f} {end - start:.3f} {word}"
        for offset, result in ((2, results[1]), (60.5, results[0]))
        for start, end, word in result.times
    ]
