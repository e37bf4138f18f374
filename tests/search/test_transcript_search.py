"""A narrow search of a long transcript finds what an unpruned one does."""

import numpy as np
import pytest

import support
from kaldijud.formats.aligner.dictionary import load_lexicon
from kaldijud.formats.model.tree_file import load_tree
from kaldijud.search.best_path import Decoder, Pruning
from kaldijud.search.phone_hmms import PhoneHmms
from kaldijud.search.transcript_graph import compile_graph
from kaldijud.search.transcript_search import TranscriptDecoder

NARROW, EXACT = Pruning(60, 200, 20), Pruning(1e6, 10**6, 20)


@pytest.mark.parametrize("trouble", ["silence outscores speech", "speech fits a long pause"])
def test_it_neither_falls_behind_nor_runs_ahead(trouble):
    model, random = support.model("gmm"), np.random.default_rng(0)
    transitions, lexicon = model.transitions, load_lexicon(support.DEMO / "lexicon.txt", model)
    words = [lexicon.words[word] for word in random.choice(["one", "two", "four", "six"], 100)]
    graph = compile_graph(words, lexicon, PhoneHmms(model, load_tree(model)))
    phones = [phone for word in words for phone in word[0].phones]
    spoken = [list(dict.fromkeys(transitions.pdfs[transitions.phones == p])) for p in phones]
    pdfs = np.repeat(np.concatenate(spoken), 2)
    scores = random.normal(-30, 1, (len(pdfs), model.acoustic.num_pdfs)).astype(np.float32)
    scores[np.arange(len(pdfs)), pdfs] = 0
    if trouble == "silence outscores speech":
        scores[:, transitions.silence_pdfs] += 31
    else:
        pause = random.normal(-2, 0.1, (600, scores.shape[1])).astype(np.float32)
        pause[:, transitions.silence_pdfs] += 2
        scores = np.concatenate([pause, scores])
    plain = Decoder(graph, transitions, 0.1)
    best = plain.best_path([scores], EXACT)
    found = TranscriptDecoder(graph, transitions, 0.1).best_path(np.array_split(scores, 3), NARROW)
    assert found.is_final
    assert found.alignment.tolist() == best.alignment.tolist()
    assert (found.cost, found.graph_cost) == pytest.approx((best.cost, best.graph_cost), abs=0.1)
    assert found.ceiling == pytest.approx(scores.max(axis=1).sum(), abs=0.1)
    # Each trouble defeats one of the two searches.
    rival = TranscriptDecoder(graph, transitions, 0.1)._rewarded() if "pause" in trouble else plain
    assert rival.best_path([scores], NARROW).alignment.tolist() != best.alignment.tolist()
