"""The expected boundaries are the mean over every timing."""

from itertools import combinations

import numpy as np
import pytest
from scipy.special import softmax
from scipy.stats import nbinom

from kaldijud.search.boundaries import States, expected_bounds


@pytest.mark.parametrize("blocks", [1, 4, 17])
def test_they_agree_with_an_enumeration(blocks):
    """The third state has no self-loop, so it lasts one frame."""
    scores = np.random.default_rng(0).normal(0, 8, (17, 4)).astype(np.float32)
    stays, shapes = np.array([6, 2, 0, 1.5, 4]), np.array([1, 3, 3, 3, 1])
    states = States(np.array([0, 2, 9, 10, 12, 17]), np.array([0, 1, 2, 3, 0]), stays, shapes)
    timings = np.array([(0, *inner, 17) for inner in combinations(range(1, 17), 4)])
    logs = [
        0.1 * scores[np.arange(17), np.repeat(states.pdfs, lengths)].sum()
        + nbinom.logpmf(lengths - 1, shapes, shapes / (shapes + stays)).sum()
        for lengths in np.diff(timings)
    ]
    found, deviations = expected_bounds(states, np.array_split(scores, blocks), 0.1)
    assert found == pytest.approx(softmax(logs) @ timings, abs=1e-4)
    assert deviations**2 == pytest.approx(softmax(logs) @ (timings - found) ** 2, abs=1e-3)


def test_clear_scores_keep_a_long_paths_boundaries():
    random = np.random.default_rng(0)
    lengths, pdfs = random.choice([1, 2, 5, 300], 500), np.arange(500) % 50
    scores = np.full((lengths.sum(), 50), -1e5, np.float32)
    scores[np.arange(len(scores)), np.repeat(pdfs, lengths)] = 0
    states = States(np.cumsum([0, *lengths]), pdfs, np.full(500, 3.0), np.full(500, 3))
    found, _ = expected_bounds(states, np.array_split(scores, 90), 0.1)
    assert found == pytest.approx(states.bounds, abs=0.01)
