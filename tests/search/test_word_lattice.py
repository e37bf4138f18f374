"""Word lattices are held to a list of every path, and to Kaldi's tools."""

import subprocess
from collections import defaultdict
from itertools import pairwise

import numpy as np
import pytest

import support
from kaldijud.formats.data.lattice_files import LatticeEntry
from kaldijud.search import best_path
from kaldijud.search.best_path import Decoder, Pruning
from kaldijud.search.word_lattice import WordLattice, WordLinks

SYMBOLS = {1: "a", 2: "b", 3: "c"}
BEAM = 6


def links_from(*rows):
    """Rows are (source, target, word, cost)."""
    sources, targets, words, costs = np.array(rows).T
    return WordLinks(np.int32(sources), np.int32(targets), np.int32(words), costs)


def word_lattice(links, beam=np.inf):
    return WordLattice.joined([links.determinised(beam)], SYMBOLS, beam)


@pytest.mark.parametrize("seed", range(10))
def test_lists_each_word_sequence_once_at_its_cheapest(seed):
    rng, end = np.random.default_rng(seed), 12
    rows = [
        (node, min(node + step, end), rng.choice(4, p=[0.55, 0.15, 0.15, 0.15]), rng.normal())
        for node in range(end)
        for step in (1, rng.integers(1, 4))
    ]
    reached = defaultdict(dict, {0: {(): 0.0}})
    for source, target, word, cost in rows:
        for words, so_far in reached[source].items():
            longer = (*words, SYMBOLS[word]) if word else words
            reached[target][longer] = min(reached[target].get(longer, np.inf), so_far + cost)
    costs = reached[end]
    total = np.exp(-np.array(list(costs.values()))).sum()
    found = word_lattice(links_from(*rows)).nbest(10**6)
    assert len(found) == len(costs) > 3
    expected = {words: np.exp(-cost) / total for words, cost in costs.items()}
    assert {tuple(words): share for words, share in found} == pytest.approx(expected, rel=5e-3)
    assert all(np.diff([share for _, share in found]) <= 0)
    within = {words for words, cost in costs.items() if cost < min(costs.values()) + 2}
    pruned = word_lattice(links_from(*rows), 2).nbest(10**6)
    assert {tuple(words) for words, _ in pruned[: len(within)]} == within


def test_a_long_chain_of_choices_gives_each_its_own_probability():
    """It is far longer than the band of slots that is tried."""
    shares, rows = np.random.default_rng(0).uniform(0.55, 0.99, 3000), []
    for node, share in zip(range(0, 6000, 2), shares, strict=True):
        rival = 2 * (node % 4 == 0)  # Every other rival is a deletion.
        rows += [(node, node + 1, 1, -np.log(share)), (node, node + 1, rival, -np.log(1 - share))]
        rows += [(node + 1, node + 2, 3, 0)]
    lattice = word_lattice(links_from(*rows), BEAM)
    confidences = lattice.confidences(["a", "c"] * 3000)
    assert confidences[::2] == pytest.approx(shares, abs=2e-3)
    assert confidences[1::2] == pytest.approx([1] * 3000, abs=2e-3)
    assert lattice.nbest(3)[0].words == ["a", "c"] * 3000


def test_no_words_have_no_confidences():
    lattice = word_lattice(links_from((0, 1, 0, 0), (0, 1, 1, np.log(3))))
    assert lattice.confidences([]) == []
    assert lattice.nbest(5) == [
        ([], pytest.approx(0.75, abs=1e-3)),
        (["a"], pytest.approx(0.25, abs=1e-3)),
    ]


def test_narrows_the_beam_where_determinising_would_explode():
    """To remember which of the last 40 words were `a` takes 2 ** 40 subsets."""
    size, rows = 40, []
    for node in range(size):
        rows += [(node, node + 1, 1, 0), (node, node + 1, 2, 0.2)]
        rows += [(node, size + 1 + node, 2, 0.3)]
    rows += [(size, size + 1, 3, 0)]
    for node in range(size + 1, 2 * size + 1):
        rows += [(node, node + 1, 1, 0.1), (node, node + 1, 2, 0.31 + node / 300)]
    rows += [(2 * size + 1, 2 * size + 2, 0, 0)]
    assert word_lattice(links_from(*rows)).nbest(1)[0].words[0] in "ab"


@pytest.fixture(scope="module")
def noisy():
    """A decoder, and scores that leave it in doubt."""
    model = support.model("gmm")
    decoder = Decoder(support.graph("gmm"), model.transitions, 0.03)
    scores = np.float32(support.expected("gmm_vts_alpha1"))
    noise = np.random.default_rng(0).normal(0, 18, (4, *scores.shape))
    return decoder, list(np.float32(scores + noise))


def test_pieces_give_the_confidences_of_the_whole(noisy, monkeypatch, instruction_set):
    decoder, blocks = noisy
    monkeypatch.setattr(best_path, "_PIECE_FRAMES", 300)
    pruning, pieces = Pruning(20, 7000, 200, 3), []
    path = decoder.best_path_and_pieces(blocks, pruning, pieces.append)
    whole = WordLattice.of(decoder.best_path(blocks, pruning).lattice, decoder.words, 3)
    joined = WordLattice.joined([WordLinks.of(piece, 3) for piece in pieces], decoder.words, 3)
    assert len(pieces) > 1 and min(whole.confidences(path.words)) < 0.9
    assert joined.confidences(path.words) == pytest.approx(whole.confidences(path.words), abs=0.03)
    assert [words for words, _ in joined.nbest(3)] == [words for words, _ in whole.nbest(3)]


def test_best_alignments_are_fewer_links_with_the_same_words(noisy, instruction_set):
    decoder, blocks = noisy
    whole = decoder.best_path(blocks[:2], Pruning(20, 7000, 200, BEAM)).lattice
    thinned = whole.best_alignments(BEAM)
    assert len(thinned.words) < len(whole.words) / 3
    assert np.array_equal(*(one.best_path().segment.transition_ids for one in (whole, thinned)))
    expected, found = (
        {tuple(words): share for words, share in WordLattice.of(one, decoder.words, BEAM).nbest(30)}
        for one in (whole, thinned)
    )
    assert len(expected) == 30 and found == pytest.approx(expected, rel=0.02)


@support.needs_kaldi("lattice-determinize-phone-pruned", "lattice-to-ctm-conf", "lattice-to-nbest")
def test_agrees_with_kaldis_tools(noisy, tmp_path, monkeypatch):
    decoder, blocks = noisy
    monkeypatch.setattr(best_path, "_PIECE_FRAMES", 300)
    entry, pieces = LatticeEntry(), []
    path = decoder.best_path_and_pieces(blocks, Pruning(20, 7000, 200, BEAM), pieces.append)
    for piece in pieces:
        entry.add(piece.best_alignments(BEAM))
    with open(tmp_path / "raw", "wb") as stream:
        entry.write(stream, "key")
    model, scale = support.model_dir("gmm") / "final.mdl", "--acoustic-scale=0.03"

    def kaldi(command):
        result = subprocess.run(command, shell=True, cwd=tmp_path, check=True, capture_output=True)
        return [line.split() for line in result.stdout.decode().splitlines()]

    (ids,) = kaldi(f"lattice-best-path {scale} ark:raw ark:/dev/null ark,t:-")
    assert list(map(int, ids[1:])) == path.transition_ids.tolist()
    kaldi(f"lattice-determinize-phone-pruned {scale} --beam={BEAM} {model} ark:raw ark:lat")
    lattice = WordLattice.joined([WordLinks.of(p, BEAM) for p in pieces], decoder.words, BEAM)
    ctm = kaldi(f"lattice-to-ctm-conf {scale} --decode-mbr=false --confidence-digits=4 ark:lat -")
    expected = [float(row[5]) for row in ctm]
    assert min(expected) < 0.8
    # Which of two equal neighbours a shorter path lacks is a tie, so only their sum is compared.
    runs = np.flatnonzero([a != b for a, b in pairwise(["", *path.words])])
    differences = np.add.reduceat(np.subtract(lattice.confidences(path.words), expected), runs)
    assert len(runs) > 15 and abs(differences).max() < 0.02
    listed = kaldi(
        f"lattice-to-nbest {scale} --n=10 ark:lat ark:- | "
        "nbest-to-linear ark:- ark:/dev/null ark,t:-"
    )
    expected = [[decoder.words[int(label)] for label in row[1:]] for row in listed]
    assert [words for words, _ in lattice.nbest(10)] == expected
