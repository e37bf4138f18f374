import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from enhancement import clean_speech, du_huo
from enhancement.clean_speech import distance

import support
from kaldijud.base.errors import InputError
from kaldijud.enhancement.clean_gmm import CleanGmm
from kaldijud.enhancement.cleaning import estimate_clean
from kaldijud.features.front_end import FrontEnd
from kaldijud.jobs import demo
from kaldijud.models.gmm_fitting import fit_diagonal
from kaldijud.models.noise import NoiseMixture
from kaldijud.recognition.enhancer import Enhancer
from kaldijud.recognition.options import Options

ESTIMATORS = ("mmse", "vts0", "safe")


def statics(snr, count=4):
    return [utterance.statics for utterance in support.utterances(snr)[:count]]


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_estimators_equal_the_papers(instruction_set, order, estimator):
    gmm, frames = clean_speech.gmm(5, 0), statics(5)[0]
    noise = clean_speech.noise(gmm.front_end)
    options = Options(order=order, estimator=estimator, snr_floor=7.5)
    found = estimate_clean(gmm, frames, NoiseMixture.of(noise), options)
    expected = du_huo.estimate(gmm, frames, noise, order, estimator, 7.5)
    np.testing.assert_allclose(found, expected, atol=0.05)


def test_the_snr_floor_leads_from_mmse_to_vts0():
    gmm = clean_speech.gmm(19, 0)
    noise = NoiseMixture.of(clean_speech.noise(gmm.front_end))
    low, mmse, high, vts0 = (
        [estimate_clean(gmm, statics(5)[0], noise, Options(order=1, estimator=e, snr_floor=floor))]
        for e, floor in [("safe", -50), ("mmse", 0), ("safe", 50), ("vts0", 0)]
    )
    assert max(distance(low, mmse), distance(high, vts0)) < 0.05 * distance(mmse, vts0)


def test_a_component_of_the_noise_that_explains_nothing_changes_nothing():
    gmm, options = clean_speech.gmm(), Options()
    noise, frames = clean_speech.noise(gmm.front_end), gmm.front_end.with_deltas(statics(5)[0])
    absurd = replace(noise, additive_mean=noise.additive_mean + 200 * np.eye(13)[0])
    mixed = estimate_clean(gmm, frames, NoiseMixture([0.5, 0.5], (absurd, noise)), options)
    alone = estimate_clean(gmm, frames, NoiseMixture.of(noise), options)
    np.testing.assert_allclose(mixed, alone, atol=0.01)


@pytest.mark.parametrize("em", ["map", "n", "nh"])
def test_noisy_speech_comes_closer_to_the_clean(em):
    found = Enhancer(clean_speech.gmm(), Options(em=em)).enhance_speaker(statics(5))
    assert distance(found, statics(None)) < 0.5 * distance(statics(5), statics(None))


def test_the_default_needs_no_leading_silence():
    def from_the_loudest(snr):
        pairs = zip(statics(snr), statics(None), strict=True)
        return [np.roll(own, 5 - clean[:, 0].argmax(), axis=0) for own, clean in pairs]

    noisy, clean = from_the_loudest(5), from_the_loudest(None)
    found = Enhancer(clean_speech.gmm()).enhance_speaker(noisy)
    assert distance(found, clean) < 0.5 * distance(noisy, clean)


def test_clean_speech_keeps_its_shape():
    clean = np.concatenate(statics(None))
    found = np.concatenate(Enhancer(clean_speech.gmm()).enhance_speaker(statics(None)))
    assert (found - clean).std(axis=0).mean() < 0.15 * clean.std(axis=0).mean()


def test_a_normalised_gmm_leaves_the_level_of_the_features():
    found = Enhancer(clean_speech.gmm(norm_means=True)).enhance_speaker(statics(5))
    assert distance(found, statics(None)) < 0.5 * distance(statics(5), statics(None))


@pytest.mark.parametrize(
    "changes", [{"is_filterbank": True}, {"num_ceps": 40, "num_mel_bins": 40}], ids=str
)
def test_filterbanks_and_high_resolution_cepstra(changes):
    front_end = FrontEnd(replace(support.model("gmm").front_end.cepstra, **changes))
    clean, noisy = ([u.statics for u in demo.utterances(front_end.cepstra, s)] for s in (None, 5))
    frames = np.concatenate([front_end.with_deltas(own) for own in clean[3:]])
    found = Enhancer(CleanGmm(front_end, *fit_diagonal(frames, 32))).enhance_speaker(noisy[:3])
    assert distance(found, clean[:3], front_end) < 0.5 * distance(noisy[:3], clean[:3], front_end)


@pytest.mark.parametrize("em", ["map", "nh"])
@pytest.mark.parametrize(("order", "estimator"), [(3, "mmse"), (2, "vts0"), (12, "safe")])
def test_odd_utterances_give_finite_features(em, order, estimator):
    speech, random = statics(5)[0], np.random.default_rng(0)
    odd = [speech[:1], speech[:2], np.zeros((30, 13)), np.tile(speech[0], (30, 1))]
    odd += [random.normal(size=(30, 13)) * 1e4, np.vstack([np.full((20, 13), -80), speech])]
    enhancer = Enhancer(clean_speech.gmm(), Options(em=em, order=order, estimator=estimator))
    for features in odd:
        found = enhancer.enhance(features)
        assert found.shape == features.shape
        assert found.dtype == np.float32
        assert np.abs(found).max() < 1e5


@pytest.mark.parametrize("em", ["map", "nh"])
def test_a_long_recording_never_has_all_its_scores_in_memory(em):
    gmm, recording = clean_speech.gmm(256, 0), np.concatenate(statics(5, 20))
    tracemalloc.start()
    found = Enhancer(gmm, Options(em=em, em_iterations=1)).enhance(recording)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(recording) * 256 * 4
    assert distance([found], statics(None, 20)) < 0.6 * distance([recording], statics(None, 20))


@pytest.mark.parametrize("features", [np.zeros((0, 13)), np.zeros((9, 39)), [[np.nan] * 13]])
def test_bad_features_are_refused(features):
    with pytest.raises(InputError, match="utterance 1"):
        Enhancer(clean_speech.gmm()).enhance(features)


def test_each_use_of_em_iterations_has_its_own_default():
    gmm, noisy = clean_speech.gmm(5, 0), statics(5)[0]
    default, four, none = (
        Enhancer(gmm, Options(em="nh", em_iterations=count)).enhance(noisy)
        for count in (None, 4, 0)
    )
    np.testing.assert_array_equal(default, four)
    assert np.abs(four - none).max() > 0.1
