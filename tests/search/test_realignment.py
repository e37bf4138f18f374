import itertools

import numpy as np
import pytest

import support
from kaldijud.search.realignment import realign

TRANSITIONS = support.model("gmm").transitions
NUM_PDFS = support.model("gmm").acoustic.num_pdfs


@pytest.mark.parametrize("seed", range(5))
def test_it_finds_the_best_of_all_timings(seed):
    random, frames, scale = np.random.default_rng(seed), 11, 0.1
    visited = random.choice(NUM_PDFS, 3, replace=False)[[0, 1, 2, 0]]
    scores = random.normal(0, 3, (frames, NUM_PDFS)).astype(np.float32)
    loops = np.flatnonzero(TRANSITIONS.is_self_loop)
    staying = dict(zip(TRANSITIONS.pdfs[loops], TRANSITIONS.log_probs[loops], strict=True))

    def score(pdfs):
        stays = sum(staying[pdf] for pdf, before in itertools.pairwise(pdfs) if pdf == before)
        return scale * scores[np.arange(frames), pdfs].sum() + 0.1 * stays

    timings = [
        np.repeat(visited, np.diff([0, *cuts, frames]))
        for cuts in itertools.combinations(range(1, frames), len(visited) - 1)
    ]
    found = realign(timings[0], [scores[:4], scores[4:]], TRANSITIONS, scale)
    np.testing.assert_array_equal(found, max(timings, key=score))
