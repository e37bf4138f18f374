import pickle
from concurrent.futures import ThreadPoolExecutor

import kaldi_decoder
import kaldifst
import numpy as np
import pytest
from search.random_graphs import SCALE, Fst, fst_of, lists, random_task, searched

import support
from kaldijud.formats.model.graph import load_graph
from kaldijud.models.graph import ARC
from kaldijud.search.beam_search import BeamSearch, SearchGraph


def faster_decoder(fst, scores, scale=SCALE, **options):
    """The transition-ids, words and cost of the path that Kaldi finds."""
    graph = kaldifst.StdVectorFst()
    for final in fst.finals.tolist():
        graph.set_final(graph.add_state(), final)
    graph.start = fst.start
    for source, arc in zip(fst.sources().tolist(), fst.arcs.tolist(), strict=True):
        graph.add_arc(source, kaldifst.StdArc(*arc))
    decoder = kaldi_decoder.FasterDecoder(graph, kaldi_decoder.FasterDecoderOptions(**options))
    scaled = np.ascontiguousarray(np.float32(scale) * scores[:, fst.pdfs[1:]])
    decoder.decode(kaldi_decoder.DecodableCtc(scaled))
    _, ids, words, weight = kaldifst.get_linear_symbol_sequence(decoder.get_best_path()[1])
    return ids, words, weight.value1 + weight.value2


def viterbi(fst, scores, beam=np.inf, max_active=10**9, min_active=0):
    """Every state's cost after the frames. By default it is exhaustive."""
    arcs, sources = fst.arcs, fst.sources()
    emits, pdfs = arcs["input"] != 0, fst.pdfs[arcs["input"]]

    def closed(costs, limit):
        while True:
            before, reached = costs.copy(), costs[sources] + arcs["weight"]
            kept = ~emits & (reached <= limit)
            np.minimum.at(costs, arcs["target"][kept], reached[kept])
            if np.array_equal(before, costs):
                return costs

    costs = closed(np.where(np.arange(len(fst.finals)) == fst.start, 0, np.inf), np.inf)
    for frame in np.float64(scores):
        ranked = np.append(np.sort(costs), np.inf)
        by_beam = ranked[0] + beam
        cutoff = np.clip(by_beam, *ranked.take([min_active, max_active], mode="clip"))
        width = beam if cutoff == by_beam else cutoff - ranked[0] + 0.5
        survivors = np.where(costs < cutoff, costs, np.inf)
        reached = np.where(emits, survivors[sources] + arcs["weight"] - SCALE * frame[pdfs], np.inf)
        limit = reached.min() + width
        kept = (reached <= limit) & np.isfinite(reached)
        costs = np.full(len(costs), np.inf)
        np.minimum.at(costs, arcs["target"][kept], reached[kept])
        costs = closed(costs, limit)
    return costs


@pytest.mark.parametrize(("name", "likes"), [("gmm", "gmm_vts_alpha1"), ("sgmm2", "sgmm2_likes")])
def test_finds_faster_decoders_path_in_the_demo_graphs(name, likes, instruction_set):
    model = support.model(name)
    graph = load_graph(support.DEMO / "exp" / name / "graph", model)
    fst = Fst(
        graph.start,
        graph.finals,
        graph.arc_counts,
        graph.arcs,
        model.transitions.pdfs,
        model.acoustic.num_pdfs,
    )
    scores = np.float32(support.expected(likes))
    # Under a limit so tight that it loses the best path, what Kaldi finds hangs on its hash order.
    for options in ({"beam": 12}, {"beam": 7}, {"beam": 12, "max_active": 40}):
        best = searched(fst, scores, scale=0.1, **options).best()
        ids, words, cost = faster_decoder(fst, scores, scale=0.1, **options)
        assert words and lists(best.segment)[:2] == [ids, words]
        assert best.cost == pytest.approx(cost, rel=1e-5) and best.is_final


@pytest.mark.parametrize("seed", range(20))
def test_finds_faster_decoders_path_in_random_graphs(seed):
    fst, scores = random_task(seed)
    best = searched(fst, scores, beam=10).best()
    ids, words, cost = faster_decoder(fst, scores, beam=10)
    assert lists(best.segment)[:2] == [ids, words]
    assert best.cost == pytest.approx(cost, rel=1e-5)
    acoustic = scores[np.arange(len(scores)), fst.pdfs[ids]].sum(dtype=float)
    assert best.graph_cost == pytest.approx(cost + SCALE * acoustic, abs=1e-3)


@pytest.mark.parametrize(
    "options",
    [
        {"min_active": 0},
        {"beam": 2.5, "min_active": 0},
        {"beam": 0.5, "min_active": 20},
        {"beam": 8, "min_active": 5, "max_active": 70},
        {"min_active": 0, "max_active": 3},
    ],
    ids=str,
)
def test_agrees_with_a_plain_viterbi_search(options, instruction_set):
    for seed in range(5):
        fst, scores = random_task(seed, frames=30, num_states=400, num_pdfs=300)
        search = searched(fst, scores, **options)
        costs = viterbi(fst, scores, **options)
        finished, is_final = search.best(), np.isfinite(costs + fst.finals).any()
        assert search.best(is_finished=False).cost == pytest.approx(costs.min(), abs=1e-3)
        assert finished.is_final == is_final
        total = costs + fst.finals if is_final else costs
        assert finished.cost == pytest.approx(total.min(), abs=1e-3)


def test_gives_the_frame_at_which_each_word_was_met():
    loops = [(1, 1, 0, 0.5, 1), (3, 3, 0, 0.5, 3), (2, 2, 0, 0.5, 2)]
    moves = [(0, 0, 7, 1, 1), (1, 2, 8, 1, 2), (2, 0, 9, 1, 3), (3, 0, 6, 1, 4)]
    fst = fst_of([np.inf] * 4 + [2], *loops, *moves)
    search = searched(fst, np.float32(100 * np.eye(3)[[0, 0, 1, 1, 1, 2]]))
    best = search.best()
    assert lists(best.segment) == [[1, 1, 2, 2, 2, 3], [7, 8, 9, 6], [0, 2, 5, 6]]
    assert best[1:] == (8.5 - 150, 8.5, True)
    unfinished = search.best(is_finished=False)
    assert unfinished.segment.words.tolist() == [7, 8, 9]
    assert unfinished[1:] == (5.5 - 150, 5.5, False)
    search.begin()
    assert search.num_frames == 0
    assert lists(search.best().segment) == [[], [], []]


@pytest.mark.parametrize("seed", range(5))
def test_blocks_and_settled_segments_add_up_to_the_whole(seed):
    fst, scores = random_task(seed, frames=1500)
    whole = searched(fst, scores, beam=6).best()
    assert lists(whole.segment)[:2] == list(faster_decoder(fst, scores, beam=6)[:2])
    search, other = searched(fst, scores[::-1], beam=6), searched(*random_task(99, frames=0))
    search.begin()
    settled = []
    for block in np.split(scores, np.sort(np.random.default_rng(seed).integers(1500, size=300))):
        search.advance(block)
        other.advance(block)
        settled.append(search.take_settled())
    tail = search.best()
    assert lists(*settled, tail.segment) == lists(whole.segment)
    assert tail[1:] == whole[1:] and search.num_frames == 1500
    assert len(tail.segment.transition_ids) < 300


def test_a_long_transcript_settles_as_it_goes_and_keeps_its_precision():
    size = 50_000
    states, ids = np.arange(size).repeat(2), np.arange(size).repeat(2) % 10 + 1
    arcs = np.zeros(2 * size, ARC)
    arcs["input"], arcs["weight"], arcs["target"] = ids, 0.7, states + np.tile([0, 1], size)
    finals, counts = np.append(np.full(size, np.inf), 0), np.append(np.full(size, 2), 0)
    fst = Fst(0, finals, counts, arcs, np.arange(-1, 10), 10)
    truth = np.arange(size).repeat(3) % 10
    search, found = searched(fst, np.zeros((0, 10)), beam=10, min_active=0), []
    for block in np.split(truth, 100):
        search.advance(30 * np.eye(10)[block] - 400)
        found.append(search.take_settled())
        assert len(search.best(is_finished=False).segment.transition_ids) < 20
    best = search.best()
    assert best.is_final and lists(*found, best.segment)[0] == (truth + 1).tolist()
    assert best.cost == pytest.approx(len(truth) * (0.7 + SCALE * 370), rel=1e-7)


def test_max_lag_drops_a_rival_that_would_never_die():
    fst = fst_of([0, 0, 0], (0, 1, 5, 2, 1), (0, 1, 6, 1, 2), (1, 1, 0, 0, 1), (2, 1, 0, 0, 2))
    search = searched(fst, np.zeros((100, 1)))
    assert lists(search.take_settled()) == lists(search.take_settled(100)) == [[], [], []]
    settled, tail = search.take_settled(99), search.best().segment
    assert lists(settled) == [[1] * 99, [6], [0]] and lists(tail) == [[1], [], []]


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, 3e38, -3e38])
def test_survives_scores_that_are_not_numbers(value, instruction_set):
    for seed, share in enumerate([0.01, 0.1, 0.5, 1]):
        fst, scores = random_task(seed)
        is_bad = np.random.default_rng(seed).random(scores.shape) < share
        scores[is_bad] = value
        for options in ({}, {"beam": 5, "max_active": 10}):
            search = searched(fst, scores, **options)
            settled, best = search.take_settled(10), search.best()
            if best is None:
                assert not np.isfinite(value)
                continue
            ids = lists(settled, best.segment)[0]
            assert np.isfinite(best.cost) and len(ids) == len(scores)
            assert np.isfinite(scores[np.arange(len(ids)), fst.pdfs[ids]]).all()


def test_nan_bars_only_its_own_pdf():
    fst, scores = random_task(0)
    scores[:, :4] = -np.inf
    expected = viterbi(fst, scores).min()
    scores[:, :4] = np.nan
    assert searched(fst, scores).best(is_finished=False).cost == pytest.approx(expected)


def test_has_no_path_when_the_graph_is_shorter_than_the_frames():
    search = searched(fst_of([np.inf, 0], (0, 1, 0, 0, 1)), np.zeros((3, 1)))
    assert search.best() is None and search.num_frames == 3


def test_ties_at_max_active_do_not_end_the_search():
    arcs = [(source, 1, 0, 0, target) for source in range(5) for target in range(5)]
    assert searched(fst_of([0] * 5, *arcs), np.zeros((9, 1)), max_active=2).best().cost == 0


def test_a_cycle_of_epsilons_that_gains_does_not_hang():
    fst = fst_of([0, 0], (0, 0, 0, -1, 1), (1, 0, 0, -1, 0), (0, 1, 0, 0, 0))
    assert searched(fst, np.zeros((9, 1))).best().segment.transition_ids.tolist() == [1] * 9


def test_threads_share_a_graph_that_has_been_pickled():
    fst, scores = random_task(0, frames=500)
    graph = pickle.loads(pickle.dumps(SearchGraph.from_fst(*fst)))
    assert not any(array.flags.writeable for array in graph.arrays[:-1])

    def path(_):
        search = BeamSearch(graph, acoustic_scale=SCALE, beam=np.inf)
        search.advance(scores)
        return lists(search.best().segment)

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(path, range(6))) == [lists(searched(fst, scores).best().segment)] * 6


def test_damaged_arrays_are_refused_or_harmless():
    (fst, scores), rng = random_task(0, frames=10), np.random.default_rng(0)
    arrays, refused = SearchGraph.from_fst(*fst).arrays, 0
    for _ in range(1000):
        name = rng.choice(arrays._fields[:-1])
        damaged = getattr(arrays, name).copy()
        value = rng.choice([-(2**31), -(2**23), -1, 0, 1, 40, len(arrays.finals), 2**31 - 1])
        damaged.view(np.int32).flat[rng.integers(damaged.size)] = value
        try:
            graph = SearchGraph(arrays._replace(**{name: damaged}))
        except ValueError:
            refused += 1
            continue
        search = BeamSearch(graph, acoustic_scale=SCALE, beam=np.inf)
        search.advance(scores)
        assert len(search.best().segment.transition_ids) == 10
    assert 300 < refused < 900


def test_refuses_arrays_of_the_wrong_shape_or_type():
    arrays = SearchGraph.from_fst(*random_task(0)[0]).arrays
    for name, array in zip(arrays._fields[:-1], arrays, strict=False):
        for wrong in (array[:-1], array[::-1], array[..., None], np.float64(array), None):
            with pytest.raises(ValueError, match="arrays"):
                SearchGraph(arrays._replace(**{name: wrong}))


def test_refuses_a_bad_fst():
    fst = fst_of([np.inf, 0], (0, 1, 0, 0, 1))
    bad_arcs = [(2, 0, 0, 1), (-1, 0, 0, 1), (1, 0, np.nan, 1), (1, 0, -np.inf, 1), (1, 0, 0, 2)]
    for change in [
        *({"arcs": np.array([arc], ARC)} for arc in bad_arcs),
        *({"arc_counts": counts} for counts in ([1], [0, 0], [2, -1], [1, 1])),
        {"start": 2},
        {"finals": [0, np.nan]},
        {"pdfs": [0, 1]},
        {"num_pdfs": 0},
    ]:
        with pytest.raises(ValueError):
            SearchGraph.from_fst(*fst._replace(**change))


def test_refuses_bad_options_and_scores():
    fst, scores = random_task(0)
    for options in ({"beam": 0}, {"beam": np.nan}, {"scale": np.inf}, {"max_active": 0}):
        with pytest.raises(ValueError, match="must"):
            searched(fst, scores, **options)
    for wrong in (scores[:, 1:], scores[0]):
        with pytest.raises(ValueError, match=r"column|matrix"):
            searched(fst, wrong)
