"""Anchors, the windows between them, and the voices of a long recording."""

from itertools import pairwise

import numpy as np
import pytest

import support
from kaldijud.alignment.anchors import Anchor, Recognised, _longest_chain, divide, find_anchors
from kaldijud.alignment.voices import sections
from kaldijud.options.aligner_settings import SETTINGS


@pytest.mark.parametrize("seed", range(5))
def test_the_chain_is_a_longest_common_subsequence(seed):
    first, second = np.random.default_rng(seed).integers(4, size=(2, 40)).tolist()
    table = np.zeros((41, 41), int)
    for i, j in np.ndindex(40, 40):
        diagonal = table[i, j] + (first[i] == second[j])
        table[i + 1, j + 1] = max(diagonal, table[i, j + 1], table[i + 1, j])
    pairs = _longest_chain(first, second)
    assert len(pairs) == table[-1, -1]
    assert all(first[i] == second[j] for i, j in pairs)
    assert np.all(np.diff(pairs, axis=0) > 0)


def test_a_text_that_repeats_itself_is_divided_at_the_right_places():
    random = np.random.default_rng(0)
    text = random.integers(50, size=100).tolist() * 20
    words = np.where(random.random(len(text)) < 0.2, 50, text)
    recognised = [Recognised(w, 40 * i, 40 * i + 30) for i, w in enumerate(words.tolist())]
    found = find_anchors(recognised, text)
    assert len(found) > 600
    assert all(anchor == (40 * anchor.place - 5, anchor.place, 10) for anchor in found)
    windows = divide([Anchor(0, 0), *found, Anchor(40 * len(text), len(text))])
    assert [place for window in windows for place in window.places] == list(range(len(text)))
    assert all(a.frames.stop == b.frames.start for a, b in pairwise(windows))
    assert max(len(window.frames) for window in windows) < 2 * SETTINGS.window_frames


@pytest.mark.parametrize("count", [1, 2])
def test_each_voice_gets_its_own_turns(count):
    random, cepstra = np.random.default_rng(0), support.model("gmm").front_end.cepstra
    speakers = np.repeat(np.arange(12) % count, random.integers(700, 1500, 12))
    is_loud = np.arange(len(speakers)) % 130 < 100
    statics = random.normal(size=(len(speakers), cepstra.dimension))
    statics[:, 0] += 20 * is_loud
    statics[:, 1:] += 2 * speakers[:, None]
    (voices,) = sections(statics, cepstra)
    assert len(voices) == count
    for number, voice in enumerate(voices):
        assert np.mean(speakers[np.concatenate(voice)] == number) > 0.99
    frames = sorted(frame for voice in voices for stretch in voice for frame in stretch)
    assert frames == list(range(len(speakers)))
