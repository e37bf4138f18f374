"""Pruning by the next frames, against its definition in csrc/search/look_ahead.h."""

import numpy as np
import pytest
from search.random_graphs import SCALE, fst_of, lists, random_task, searched

from kaldijud.base import core
from kaldijud.search.beam_search import SearchGraph

pytestmark = pytest.mark.usefixtures("instruction_set")


def successors(fst):
    """The (P, P) table of which pdf can follow which, by products of adjacency matrices."""
    states, sources, targets = np.eye(len(fst.finals)), fst.sources(), fst.arcs["target"]
    emits = fst.arcs["input"] != 0
    pdfs = np.eye(fst.num_pdfs)[fst.pdfs[fst.arcs["input"][emits]]]
    closure = states + states[sources[~emits]].T @ states[targets[~emits]]
    for _ in range(8):
        closure = np.sign(closure @ closure)
    found = pdfs.T @ states[targets[emits]] @ closure @ states[sources[emits]].T @ pdfs > 0
    return found & ~np.eye(fst.num_pdfs, dtype=bool)


def outlooks(fst, scores):
    moves = np.where(successors(fst), 0.5, np.inf)
    np.fill_diagonal(moves, 0)
    found = np.zeros(scores.shape)
    for t in reversed(range(len(scores) - 1)):
        values = 0.8 * found[t + 1] - 1.5 * SCALE * scores[t + 1]
        found[t] = (moves + values).min(axis=1) - values.min()
    return found


@pytest.mark.parametrize("seed", range(5))
def test_successors(seed):
    fst, _ = random_task(seed, num_pdfs=100)
    found = SearchGraph.from_fst(*fst).pdf_successors
    assert sorted(found.tolist()) == np.argwhere(successors(fst)).tolist()


@pytest.mark.parametrize("seed", range(10))
def test_a_single_token_takes_the_arc_with_the_best_prospect(seed):
    random, count = np.random.default_rng(seed), 21
    arcs = [
        (state, target + 1, 0, random.random(), target)
        for state in range(count)
        for target in {state, *random.integers(count, size=3)}
    ]
    fst, scores = fst_of([0] * count, *arcs), random.normal(-20, 8, (70, count))
    state, wanted = 0, []
    for costs in outlooks(fst, scores) - SCALE * scores:
        state = min((arc[3] + costs[arc[4]], arc[4]) for arc in arcs if arc[0] == state)[1]
        wanted.append(state + 1)
    found = searched(fst, scores, beam=1e-3, min_active=0, looks_ahead=True).best()
    assert lists(found.segment)[0] == wanted


@pytest.mark.parametrize("seed", range(5))
def test_without_limits_it_changes_neither_the_path_nor_the_lattice(seed):
    fst, scores = random_task(seed, frames=200)
    plain, ahead = (searched(fst, scores, lattice_beam=2, looks_ahead=b) for b in (False, True))
    assert lists(ahead.best().segment) == lists(plain.best().segment)
    assert ahead.best().cost == pytest.approx(plain.best().cost, abs=1e-3)
    first, second = (search.lattice(fst.pdfs) for search in (plain, ahead))
    np.testing.assert_array_equal(first.transition_ids, second.transition_ids)
    np.testing.assert_allclose(first.log_likelihoods, second.log_likelihoods, atol=1e-2)


def test_it_makes_smaller_search_errors_with_as_many_tokens():
    """It needs enough of them to keep some rivals: with 16 of these 400 states, it gains none."""
    excesses = np.zeros(2)
    for seed in range(10):
        fst, scores = random_task(seed, frames=200, num_states=400, num_pdfs=600)
        exact = searched(fst, scores).best(is_finished=False).cost
        for looks in False, True:
            search = searched(fst, scores, max_active=64, min_active=0, looks_ahead=looks)
            excesses[int(looks)] += search.best(is_finished=False).cost - exact
    assert 0 <= excesses[1] < excesses[0]


@pytest.mark.parametrize("value", [np.nan, -np.inf])
def test_scores_that_no_path_takes_do_not_end_the_others(value):
    fst, scores = random_task(0, frames=100)
    scores[np.random.default_rng(0).random(scores.shape) < 0.2] = value
    found = searched(fst, scores, beam=20, looks_ahead=True).best()
    assert found.cost == pytest.approx(searched(fst, scores).best().cost, abs=1e-3)


@pytest.mark.parametrize("pairs", [[[0, 40]], [[-1, 0]], [[0, 1, 2]], [0, 1]], ids=str)
def test_successors_that_do_not_fit_are_refused(pairs):
    graph = SearchGraph.from_fst(*random_task(0)[0])
    with pytest.raises(ValueError):
        core.BeamSearch(graph.checked, 0.1, 10, 100, 0, 0, pairs)
