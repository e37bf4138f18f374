import subprocess
from dataclasses import replace

import numpy as np
import pytest
from enhancement import clean_speech

import support
from kaldijud.base.errors import InputError
from kaldijud.enhancement.clean_gmm import CleanGmm
from kaldijud.formats.files.reader import Reader
from kaldijud.formats.files.tables import read_table
from kaldijud.models.gmm_fitting import fit_diagonal
from kaldijud.models.utterance import Utterance
from kaldijud.recognition.enhancer import Enhancer
from kaldijud.training.clean_gmm import even_sample, train_gmm


def load(path):
    return CleanGmm.load(path, mfcc_config=support.MFCC_CONFIG)


def test_training_recovers_a_known_mixture():
    random, weights = np.random.default_rng(0), np.array([0.1, 0.3, 0.6])
    means, deviations = np.array([[-6.0, 50], [0, 58], [6, 50]]), np.array([1, 1.5, 2])[:, None]
    drawn = random.choice(3, 6000, p=weights)
    frames = means[drawn] + deviations[drawn] * random.normal(size=(6000, 2))
    found_weights, found = fit_diagonal(frames, 3)
    order = np.argsort(found_weights)
    np.testing.assert_allclose(found_weights[order], weights, atol=0.02)
    np.testing.assert_allclose(found.means[order], means, atol=0.15)
    np.testing.assert_allclose(found.variances[order] / deviations**2, 1, atol=0.15)


@pytest.mark.parametrize(("frames", "asked", "made"), [(2000, 1, 1), (2000, 97, 97), (100, 64, 5)])
def test_training_makes_as_many_gaussians_as_the_frames_bear(frames, asked, made):
    weights, _ = fit_diagonal(np.random.default_rng(0).standard_t(3, size=(frames, 4)), asked)
    assert len(weights) == made
    assert weights.sum() == pytest.approx(1)


@pytest.mark.parametrize(("limit", "stride"), [(1000, 1), (999, 2), (125, 8), (124, 16)])
def test_the_sample_of_frames_is_even(limit, stride):
    frames = np.arange(1000.0)[:, None]
    blocks = np.split(frames, [1, 4, 333, 334, 700])
    np.testing.assert_array_equal(even_sample(blocks, limit), frames[::stride])


@pytest.mark.parametrize(("delta_order", "norm_means"), [(0, False), (2, False), (1, True)])
def test_a_file_restores_the_gmm_and_its_front_end(tmp_path, delta_order, norm_means):
    options = {"num_gauss": 4, "delta_order": delta_order, "norm_means": norm_means}
    data = support.clean_data_dir(tmp_path / "data", "test")
    gmm = train_gmm(data, **options, mfcc_config=support.MFCC_CONFIG)
    gmm.save(tmp_path / "gmm")
    loaded = load(tmp_path / "gmm")
    assert (loaded.front_end.delta_order, loaded.front_end.norm_means) == (delta_order, norm_means)
    np.testing.assert_allclose(loaded.weights, gmm.weights, rtol=1e-5)
    np.testing.assert_allclose(loaded.gaussians, gmm.gaussians, rtol=1e-5)


@pytest.mark.parametrize("statics", [np.ones((500, 13)), np.eye(13)])
def test_data_that_cannot_train_is_refused(tmp_path, statics):
    data = support.write_data_dir(tmp_path, [Utterance("a", statics)])
    with pytest.raises(InputError, match="too few, or too much alike"):
        train_gmm(data, mfcc_config=support.MFCC_CONFIG)


def test_gmms_of_other_features_are_refused(tmp_path):
    random = np.random.default_rng(0)
    for dimension, cause in [(40, "40 dimensions"), (39, "unit variance")]:
        weights, gaussians = fit_diagonal(random.normal(size=(4000, dimension)), 2)
        replace(clean_speech.gmm(), weights=weights, gaussians=gaussians).save(tmp_path / "gmm")
        with pytest.raises(InputError, match=cause):
            load(tmp_path / "gmm")
    with pytest.raises(InputError, match="is not a diagonal GMM"):
        load(support.DEMO / "exp/gmm/final.mdl")


@support.needs_kaldi("gmm-global-get-frame-likes")
def test_kaldi_scores_our_gmm_as_we_do(tmp_path):
    gmm, features = clean_speech.gmm(19, 0), support.DATA / "expected/noisy.ark"
    gmm.save(tmp_path / "gmm")
    command = ["gmm-global-get-frame-likes", "gmm", f"ark:{features}", "ark:likes"]
    subprocess.run(command, cwd=tmp_path, check=True)
    ((_, found),) = read_table(f"ark:{tmp_path / 'likes'}", Reader.vector)
    means, variances = gmm.gaussians
    costs = (support.expected("noisy")[:, None] - means) ** 2 / variances
    scores = np.log(gmm.weights) - 0.5 * (costs + np.log(2 * np.pi * variances)).sum(axis=2)
    np.testing.assert_allclose(found, np.logaddexp.reduce(scores, axis=1), atol=0.01)


@support.needs_kaldi("gmm-global-init-from-feats", "add-deltas")
def test_a_text_gmm_that_kaldi_trained_enhances(tmp_path):
    features = f"ark:add-deltas 'ark:{support.DATA}/train/feats.ark' ark:- |"
    sizes = ["--num-gauss=32", "--num-iters=8", "--num-frames=8000", "--binary=false"]
    subprocess.run(["gmm-global-init-from-feats", *sizes, features, tmp_path / "gmm"], check=True)
    noisy, clean = ([u.statics for u in support.utterances(snr)[:4]] for snr in (5, None))
    found = Enhancer(load(tmp_path / "gmm")).enhance_speaker(noisy)
    assert clean_speech.distance(found, clean) < 0.5 * clean_speech.distance(noisy, clean)
