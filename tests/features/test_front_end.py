from dataclasses import replace

import pytest
from numpy.testing import assert_allclose

from kaldijud.features.front_end import SpeakerMoments
from support import DATA, expected, matrices, model, needs_kaldi, utterances

FRONT_END = model("gmm").front_end


def test_deltas_are_kaldis():
    assert_allclose(FRONT_END.features(expected("noisy")), expected("deltas"), atol=1e-4)


@needs_kaldi("add-deltas")
@pytest.mark.parametrize(("order", "window"), [(0, 2), (1, 3), (3, 1)])
@pytest.mark.parametrize("last", [0, 2, 50])
def test_other_deltas_on_short_utterances(order, window, last):
    kaldis = matrices(
        f"echo utt '{DATA}/expected/noisy.ark:15[0:{last}]' | "
        f"add-deltas --delta-order={order} --delta-window={window} scp:- ark:- |"
    )
    front_end = replace(FRONT_END, delta_order=order, delta_window=window)
    assert_allclose(front_end.features(expected("noisy")[: last + 1]), kaldis["utt"], atol=1e-4)


def test_features_that_contradict_the_front_end():
    with_c0, with_energy = FRONT_END.cepstra, replace(FRONT_END.cepstra, use_energy=True)
    assert "log energy" in with_c0.contradiction(expected("noisy_use_energy"))
    assert "C0" in with_energy.contradiction(expected("noisy"))
    assert with_energy.contradiction(expected("noisy_use_energy")) is None
    for utterance in (*utterances(None), *utterances()):
        mean, deviation = SpeakerMoments.of([utterance.statics])
        assert with_c0.contradiction(utterance.statics) is None
        assert with_c0.contradiction(utterance.statics - mean) is None
        assert "variance" in with_c0.contradiction((utterance.statics - mean) / deviation)
