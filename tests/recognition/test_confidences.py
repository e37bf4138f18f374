"""The API's confidences and N-best lists."""

import numpy as np
import pytest

import kaldijud
import support


def recogniser(**arguments):
    options = kaldijud.Options(method="none")
    graph = support.model_dir("gmm") / "graph"
    return kaldijud.Recogniser(support.model("gmm"), graph, options, **arguments)


def test_wrong_words_have_lower_confidences_and_longer_lists_have_more_right_answers():
    utterances, references = support.utterances(10), support.references()
    results = list(map(recogniser().recognise, (u.statics for u in utterances)))
    right, wrong, in_first, in_list = [], [], 0, 0
    for utterance, result in zip(utterances, results, strict=True):
        said, listed = references[utterance.key], result.nbest(20)
        for word, confidence in zip(result.words, result.confidences, strict=True):
            (right if word in said else wrong).append(confidence)
        assert listed[0].words == result.words
        assert len({tuple(words) for words, _ in listed}) == len(listed)
        assert 0 < sum(probability for _, probability in listed) < 1.001
        in_first += said == result.words
        in_list += said in [words for words, _ in listed]
    assert len(wrong) > 5 and np.mean(wrong) < np.mean(right) - 0.1
    assert in_list > in_first


def test_silence_has_no_words_for_certain():
    own = recogniser()
    result = own.recognise(kaldijud.Audio(np.zeros(8000, np.int16), 8000))
    assert result.confidences == [] and result.nbest() == [([], 1.0)]
    for size in (0, 1.5, "3"):
        with pytest.raises(kaldijud.InputError, match="size"):
            result.nbest(size)
    with pytest.raises(kaldijud.InputError, match="lattice-beam"):
        recogniser(lattice_beam=-1)
