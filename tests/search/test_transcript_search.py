"""The graphs that may leave a transcript, searched under scores that spell out what was said."""

from functools import cache

import numpy as np
import pytest
from scipy.special import logsumexp

import support
from kaldijud.formats.aligner.dictionary import load_lexicon
from kaldijud.formats.model.tree_file import load_tree
from kaldijud.models.lexicon import Pronunciation
from kaldijud.options.aligner_settings import SETTINGS, GapCosts
from kaldijud.search.best_path import Pruning
from kaldijud.search.filler import Filler
from kaldijud.search.phone_hmms import PhoneHmms
from kaldijud.search.phone_network import FILLER
from kaldijud.search.transcript_graph import compile_bigram, compile_graph
from kaldijud.search.transcript_search import transcript_decoder

WORDS = ["one", "two", "four", "six", "eight"]


@cache
def parts():
    model = support.model("gmm")
    lexicon = load_lexicon(support.DEMO / "lexicon.txt", model)
    return model.transitions, lexicon, PhoneHmms(model, load_tree(model))


def search(graph, said):
    """The path's words and fillers. Its pdfs must be the model's own."""
    transitions, lexicon, _ = parts()
    phones = [phone for word in said for phone in lexicon.words[WORDS[word]][0].phones]
    states = [list(dict.fromkeys(transitions.pdfs[transitions.phones == p])) for p in phones]
    pdfs = np.repeat(np.concatenate(states), 4)
    scores = np.full((len(pdfs), transitions.pdfs.max() + 1), -30, np.float32)
    scores[np.arange(len(pdfs)), pdfs] = 0
    decoder = transcript_decoder(graph, transitions, 0.1)
    path = decoder.best_path(np.array_split(scores, 3), Pruning(1e3, 10**6, 20))
    assert path.is_final
    assert np.mean(path.alignment == pdfs) > 0.9
    return [
        int(label) if label.isdigit() else label
        for label in path.words
        if label.isdigit() or label == FILLER
    ]


@pytest.mark.parametrize(
    ("said", "found"),
    [
        ([0, 1, 2, 3], [0, 1, 2, 3]),
        ([0, 2, 3], [0, 2, 3]),
        ([3], [3]),
        ([0, 4, 2, 3], [0, FILLER, 2, 3]),
        ([4, 0, 1, 4, 4, 2], [FILLER, 0, 1, FILLER, 2]),
    ],
)
def test_gaps_skip_words_and_pass_over_speech(said, found):
    _, lexicon, hmms = parts()
    words = [lexicon.words[word] for word in WORDS[:4]]
    assert (
        search(compile_graph(words, lexicon, hmms, 1, GapCosts(3, 1, 4, 6, 8, 0.1)), said) == found
    )


def test_a_bigram_takes_its_words_in_any_order():
    _, lexicon, hmms = parts()
    graph = compile_bigram([0, 1, 3, 1], [lexicon.words[w] for w in WORDS], lexicon, hmms, 2)
    assert search(graph, [3, 1, 4, 0, 0, 1]) == [3, 1, FILLER, 0, 0, 1]


def test_the_fillers_score_is_its_equation():
    transitions = parts()[0]
    filler, scale, bonus = Filler(transitions), SETTINGS.filler_scale, SETTINGS.filler_bonus
    scores = np.random.default_rng(0).normal(-90, 20, (9, filler.pdf)).astype(np.float32)
    speech = scores[:, np.setdiff1d(filler.pdfs, transitions.silence_pdfs)]
    mean = logsumexp(scale * speech, axis=1, b=1 / speech.shape[1]) / scale
    assert filler.extended(scores) == pytest.approx(np.c_[scores, mean + bonus], abs=1e-3)


def test_the_graph_grows_in_proportion_to_a_words_pronunciations():
    _, lexicon, hmms = parts()
    phones = sorted({phone for word in WORDS for phone in lexicon.words[word][0].phones})

    def size(count):
        choices = np.random.default_rng(0).choice(phones, (count, 6)).tolist()
        word = [Pronunciation(tuple(own)) for own in choices]
        return len(compile_graph([word, word], lexicon, hmms).arcs)

    assert size(400) < 2 * size(200)
