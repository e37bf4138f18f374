"""What the early passes leave out, against the dense versions."""

from dataclasses import replace

import numpy as np
import pytest
from compensation.lifted import scenes

import support
from kaldijud import Options
from kaldijud.learning.loop import learn
from kaldijud.models.room import Drift
from kaldijud.models.state import SpeakerState
from kaldijud.recognition.pipeline import Pipeline
from kaldijud.search.best_path import Decoder, Pruning


def learner(name, **settings):
    return Pipeline(support.model(name), support.graph(name), Options(), settings=settings).learner


@pytest.mark.parametrize("name", ["gmm", "lda", "sgmm2"])
@pytest.mark.parametrize("moves", [False, True])
def test_every_second_frame_has_the_dense_scores(name, moves):
    piece, noise = scenes.whole(scenes.speaker(10)[0]), scenes.known_noise(name)
    if moves:  # Its mean is 0 over either set of frames, so both have the same prototype.
        waves = np.sin(np.arange(len(piece) + 1) * 2 * np.pi * 3 / len(piece))
        noise = replace(noise, drift=Drift(0, 1, 0.5 * waves[:, None]))
    method = learner(name, early_leaders=5).method
    dense, stepped = (method.early_scorer(piece, noise, n).log_likelihoods()[0] for n in (1, 2))
    np.testing.assert_allclose(stepped, dense[::2], rtol=2e-3)


def test_the_leading_components_give_nearly_the_dense_path():
    piece, noise = scenes.whole(scenes.speaker(10)[0]), scenes.known_noise("sgmm2")
    decoder = Decoder(support.graph("sgmm2"), support.model("sgmm2").transitions, 0.1)
    scorers = (learner("sgmm2", early_leaders=n).method.early_scorer(piece, noise) for n in (5, 1))
    scores = [scorer.log_likelihoods()[0] for scorer in scorers]
    assert not np.array_equal(*scores)
    dense, few = (decoder.best_path([own], Pruning(16, 7000, 200)) for own in scores)
    assert few.words == dense.words
    assert np.mean(few.alignment == dense.alignment) > 0.9


def test_a_search_of_the_sample_and_then_of_the_rest_is_a_search_of_all():
    passes = learner("gmm", sample_frames=300).passes
    start = learn(SpeakerState.of(scenes.speaker(10)), [passes.noise.start])
    whole, sample = (passes.search(start, adapts=False, part=part) for part in ("all", "sample"))
    assert 0 < sum(u.path is not None for u in sample) < len(scenes.speaker(10))
    both = passes.search(sample, adapts=False, part="rest")
    assert both.statistics.of_noise.keys() == whole.statistics.of_noise.keys()
    for index, own in whole.statistics.of_noise.items():
        found = both.statistics.of_noise[index].derivatives.gradient
        np.testing.assert_array_equal(found, own.derivatives.gradient)
