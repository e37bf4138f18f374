"""What the passes leave out, against the dense versions."""

from dataclasses import replace

import numpy as np
import pytest
from compensation.lifted import scenes

import support
from kaldijud import Options
from kaldijud.compensation.sgmm_scoring import Selection
from kaldijud.estimation.lifted.start import sample_of
from kaldijud.learning.loop import learn
from kaldijud.models.room import Drift, Room
from kaldijud.models.shortlist import Shortlist
from kaldijud.models.state import SpeakerState
from kaldijud.recognition.pipeline import Pipeline
from kaldijud.search.best_path import Decoder, Pruning


def pipeline(name, options=None, **settings):
    return Pipeline(
        support.model(name), support.graph(name), options or Options(), settings=settings
    )


def learner(name, **settings):
    return pipeline(name, **settings).learner


@pytest.mark.parametrize("name", ["gmm", "lda", "sgmm2"])
@pytest.mark.parametrize("moves", [False, True])
def test_every_second_frame_has_the_dense_scores(name, moves, monkeypatch):
    monkeypatch.setattr(Selection, "among_leaders", Selection.best)
    piece, noise = scenes.whole(scenes.speaker(10)[0]), scenes.known_noise(name)
    if moves:  # Its mean is 0 over either set of frames, so both have the same prototype.
        waves = np.sin(np.arange(len(piece) + 1) * 2 * np.pi * 3 / len(piece))
        noise = replace(noise, drift=Drift(0, 1, 0.5 * waves[:, None]))
    method = learner(name).method
    dense, stepped = (method.early_scorer(piece, noise, n).log_likelihoods()[0] for n in (1, 2))
    np.testing.assert_allclose(stepped, dense[::2], rtol=2e-3)


def test_the_leading_components_give_nearly_the_dense_path():
    piece, noise = scenes.whole(scenes.speaker(10)[0]), scenes.known_noise("sgmm2")
    decoder = Decoder(support.graph("sgmm2"), support.model("sgmm2").transitions, 0.1)
    method = learner("sgmm2").method
    scorers = method.scorer(piece, noise), method.early_scorer(piece, noise)
    scores = [scorer.log_likelihoods()[0] for scorer in scorers]
    assert not np.array_equal(*scores)
    dense, few = (decoder.best_path([own], Pruning(16, 7000, 200)) for own in scores)
    assert few.words == dense.words
    assert np.mean(few.alignment == dense.alignment) > 0.9


def test_a_search_of_the_sample_is_part_of_a_search_of_all():
    passes = learner("gmm", sample_frames=300).passes
    start = learn(SpeakerState.of(scenes.speaker(10)), [passes.noise.start])
    whole, sample = (passes.search(start, adapts=False, samples=own) for own in (False, True))
    assert len(sample.statistics.of_noise) == 3 < len(whole.statistics.of_noise)
    for index, own in sample.statistics.of_noise.items():
        wanted = whole.statistics.of_noise[index].derivatives.gradient
        np.testing.assert_array_equal(own.derivatives.gradient, wanted)


@pytest.mark.parametrize("passes", [2, 3, 4])
def test_every_utterance_is_searched_before_the_last_pass(passes):
    learned = pipeline("gmm", Options(passes=passes), sample_frames=300).learn(scenes.speaker(10))
    assert all(utterance.path is not None for utterance in learned)


@pytest.mark.parametrize(
    ("lengths", "wanted"),
    [
        ([], []),
        ([5, 5], [0, 1]),
        ([100] * 9, [1, 4, 7]),
        ([25] * 8, [1, 3, 5, 7]),
        ([25] * 7, [*range(7)]),
    ],
)
def test_a_sample_is_spread_out_and_no_longer_than_it_must_be(lengths, wanted):
    assert sample_of(dict(enumerate(lengths)), 100) == wanted


@pytest.mark.parametrize("name", ["gmm", "lda", "sgmm2"])
@pytest.mark.parametrize("room", [None, Room(np.array([-2.0, 0, 0]), 0.7)])
@pytest.mark.parametrize("step", [1, 2])
def test_the_shortlisted_pdfs_have_the_dense_scores(name, room, step):
    utterance, noise = scenes.speaker(10)[0], scenes.known_noise(name, room=room)
    method, frames = learner(name).method, np.arange(0, len(utterance.statics), step)
    table = np.random.default_rng(0).random((len(frames), method.model.acoustic.num_pdfs)) < 0.1
    dense, few = (
        method.scorer(scenes.whole(own), noise, step=step).log_likelihoods()[0]
        for own in (utterance, replace(utterance, shortlist=Shortlist(table, 25)))
    )
    np.testing.assert_allclose(few, np.where(table[frames // 25], dense, -np.inf), rtol=1e-5)


def test_a_shortlist_has_each_pdf_in_all_the_blocks_within_reach():
    random, always = np.random.default_rng(0), np.arange(40) < 2
    frames, pdfs = random.integers(300, size=30), random.integers(40, size=30)
    for reach in 0, 4, 32, 70:
        found = Shortlist.around(frames, pdfs, reach, 300, always)
        wanted = np.tile(always, (len(found.table), 1))
        for frame, pdf in zip(frames, pdfs, strict=True):
            near = np.flatnonzero(abs(np.arange(300) - frame) <= reach)
            wanted[near // found.block_frames, pdf] = True
        np.testing.assert_array_equal(found.table, wanted)


@pytest.mark.parametrize("given", [{}, {"beam": 13}, {"max_active": 5000}], ids=str)
def test_only_the_usual_limits_of_a_search_without_a_lattice_are_narrowed(given):
    own = pipeline("gmm", options := Options(**given)).learner
    whole, narrowed = own.last_pruning, own.best_path_pruning
    assert (whole.beam, whole.max_active) == (options.beam, options.max_active)
    assert narrowed.looks_ahead
    assert (narrowed.beam < whole.beam) == (narrowed.max_active < whole.max_active) == (not given)


@pytest.mark.parametrize("name", ["gmm", "sgmm2"])
def test_the_narrowed_search_finds_the_words_of_one_with_no_limits(name):
    own = pipeline(name)
    for utterance in own.learn(scenes.speaker(10)):
        exact = own.recognise(utterance, Pruning(1e6, 10**6, 20))
        assert own.recognise(utterance).words == exact.words
