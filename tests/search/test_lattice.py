"""Lattices are held to a trellis of every state in every frame."""

import numpy as np
import pytest
from search.random_graphs import SCALE, fst_of, lists, random_task, searched


def acyclic_task(seed, **sizes):
    """Epsilons lead only to later states, as they can be made to in any HCLG."""
    fst, scores = random_task(seed, **sizes)
    fst.arcs["input"][(fst.arcs["input"] == 0) & (fst.arcs["target"] <= fst.sources())] = 1
    return fst, scores


def lattice_of(fst, scores, lattice_beam, **options):
    return searched(fst, scores, lattice_beam=lattice_beam, **options).lattice(fst.pdfs)


def trellis(fst, scores, combine):
    """(T + 1, arcs) the log-probability of the paths through each arc, over that of all paths.

    Row t has the arcs that end after t frames.
    """
    arcs, sources, targets = fst.arcs, fst.sources(), fst.arcs["target"]
    emits, size = arcs["input"] != 0, len(scores) + 1
    gains = np.tile(-np.float64(arcs["weight"]), (size, 1))
    gains[1:, emits] += SCALE * scores[:, fst.pdfs[arcs["input"][emits]]]
    forward, backward = np.full((2, size, len(fst.finals)), -np.inf)
    forward[0, fst.start], backward[-1] = 0, -fst.finals
    for t in range(size):
        if t:
            combine.at(forward[t], targets[emits], (forward[t - 1, sources] + gains[t])[emits])
        for arc in np.flatnonzero(~emits):
            combine.at(forward[t], targets[arc], forward[t, sources[arc]] + gains[t, arc])
    for t in reversed(range(size)):
        for arc in np.flatnonzero(~emits)[::-1]:
            combine.at(backward[t], sources[arc], backward[t, targets[arc]] + gains[t, arc])
        if t:
            combine.at(backward[t - 1], sources[emits], (backward[t, targets] + gains[t])[emits])
    before = np.vstack([np.full(len(fst.finals), -np.inf), forward[:-1]])
    arrivals = np.where(emits, before[:, sources], forward[:, sources])
    return arrivals + gains + backward[:, targets] - backward[0, fst.start]


def links_of(lattice):
    """Each link's frames so far, transition-id, word and weight, but for the final weights."""
    times = np.searchsorted(lattice.offsets, np.arange(len(lattice.sources)), "right")
    links = np.column_stack([times, lattice.transition_ids, lattice.words, lattice.graph_costs])
    return set(map(tuple, links[lattice.targets < lattice.targets[-1]].tolist()))


@pytest.mark.parametrize(("seed", "frames"), [(0, 0), (1, 30), (2, 30), (3, 30), (4, 700)])
def test_has_just_the_links_within_the_lattice_beam(seed, frames, instruction_set):
    """The long one has enough links to be pruned on the way several times."""
    fst, scores = acyclic_task(seed, frames=frames, num_states=400)
    fst.finals[fst.start] = 1
    excess = -trellis(fst, scores, np.maximum)

    def within(beam):
        times, arcs = np.nonzero(excess <= beam)
        return {(t, *arc[:3]) for t, arc in zip(times, fst.arcs[arcs].tolist(), strict=True)}

    wide = lattice_of(fst, scores, 3)
    for lattice, beam in ((wide, 3), (wide.pruned(1), 1)):
        assert within(beam - 0.01) <= links_of(lattice) <= within(beam + 0.01)
        assert len(lattice.sources) <= len(within(beam + 0.01)) + len(fst.finals)
        assert lattice.num_frames == frames


@pytest.mark.parametrize("seed", range(3))
def test_posteriors_are_those_of_the_whole_trellis(seed):
    fst, scores = acyclic_task(seed, frames=20)
    lattice, emits = lattice_of(fst, scores, np.inf), fst.arcs["input"] != 0
    expected = np.zeros(scores.shape)
    weights = np.exp(trellis(fst, scores, np.logaddexp))[1:, emits]
    np.add.at(expected.T, fst.pdfs[fst.arcs["input"][emits]], weights.T)
    for floor in (0, 0.1):
        expected *= expected >= floor * expected.max(axis=1, keepdims=True)
        frames, pdfs, weights = lattice.posteriors(floor=floor)
        found = np.zeros(scores.shape)
        found[frames, pdfs] = weights
        assert found == pytest.approx(expected / expected.sum(axis=1, keepdims=True), abs=2e-3)
    sharp = lattice.posteriors(scale=1e4)
    assert sharp.pdfs.tolist() == fst.pdfs[lattice.best_path().segment.transition_ids].tolist()


@pytest.mark.parametrize("seed", range(10))
def test_keeps_the_searchs_best_path_even_among_cycles_of_epsilons(seed):
    fst, scores = random_task(seed, frames=200)
    options = {"beam": 6, "max_active": 25}
    plain = searched(fst, scores, **options)
    search = searched(fst, scores, lattice_beam=4, **options)
    for is_finished in (False, True):
        expected = plain.best(is_finished=is_finished)
        assert lists(search.best(is_finished=is_finished).segment) == lists(expected.segment)
        found = search.lattice(fst.pdfs, is_finished=is_finished).best_path()
        assert lists(found.segment) == lists(expected.segment)
        assert found[1:3] == pytest.approx(expected[1:3], abs=1e-2)
    assert found.is_final == expected.is_final


def test_outlasts_settling_and_starts_again_with_the_search():
    fst, scores = acyclic_task(0, frames=300)
    search, settled = searched(fst, scores[::-1], beam=8, lattice_beam=3), []
    search.begin()
    for block in np.split(scores, 30):
        search.advance(block)
        settled.append(search.take_settled(4))
    found = search.lattice(fst.pdfs).best_path()
    assert found.cost <= search.best().cost + 1e-2 and len(found.segment.transition_ids) == 300


@pytest.mark.parametrize(("lattice_beam", "share_kept"), [(1, 1), (5, 0.9)])
def test_pieces_add_up_to_the_whole(lattice_beam, share_kept):
    """At the wider beam no frame has only one node, so some links are lost at each cut."""
    fst, scores = acyclic_task(0, frames=2000)
    whole = lattice_of(fst, scores, lattice_beam)
    search, pieces = searched(fst, scores[:0], lattice_beam=lattice_beam), []
    for block in np.split(scores, 5):
        search.advance(block)
        pieces.append(search.take_settled_lattice(fst.pdfs))
    pieces.append(search.lattice(fst.pdfs))
    paths = [piece.best_path() for piece in pieces]
    assert lists(*(path.segment for path in paths))[:2] == lists(whole.best_path().segment)[:2]
    assert sum(path.cost for path in paths) == pytest.approx(whole.best_path().cost)
    starts = np.cumsum([0] + [piece.num_frames for piece in pieces])
    found = {(t + starts[i], *rest) for i, p in enumerate(pieces) for t, *rest in links_of(p)}
    assert len(found & links_of(whole)) >= share_kept * len(links_of(whole))
    assert all(len(piece.pruned(1e9).sources) == len(piece.sources) for piece in pieces)


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, 3e38, -3e38])
def test_survives_scores_that_are_not_numbers(value):
    fst, scores = random_task(0)
    scores[np.random.default_rng(0).random(scores.shape) < 0.05] = value
    search = searched(fst, scores, beam=8, lattice_beam=4)
    assert (search.lattice(fst.pdfs) is None) == (search.best() is None)


def test_a_cycle_of_epsilons_that_gains_does_not_hang():
    fst = fst_of([0, 0], (0, 0, 0, -1, 1), (1, 0, 0, -1, 0), (0, 1, 0, 0, 0))
    lattice = lattice_of(fst, np.zeros((9, 1)), 5)
    assert lattice is None or lattice.num_frames == 9


def test_needs_a_lattice_beam():
    with pytest.raises(ValueError, match="lattice beam"):
        lattice_of(*random_task(0), 0)
