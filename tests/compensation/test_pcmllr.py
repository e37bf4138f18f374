"""Predictive CMLLR, against the KL divergence summed over every Gaussian."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import support
from kaldijud.base import core
from kaldijud.compensation.pcmllr import GmmPcmllr, SgmmPcmllr
from kaldijud.models.noise import NoiseModel
from kaldijud.recognition.options import Options
from kaldijud.recognition.pipeline import Pipeline
from kaldijud.search.word_errors import WordErrors
from support import make_method


@cache
def piece_and_noise():
    pipeline = Pipeline(support.model("gmm"), None, Options(method="evts"))
    (utterance,) = pipeline.learn(support.utterances()[:1])
    return support.piece(utterance, 20, 60), utterance.noise.spans[0].dominant


def expected_log_likelihood(matrix, offset, weights, noisy, clean):
    """Of A y + b under the clean Gaussians, with y from the noisy ones, up to a constant."""
    (noisy_means, noisy_covariances), (clean_means, clean_covariances) = noisy, clean
    errors = noisy_means @ matrix.T + offset - clean_means
    squares = matrix @ noisy_covariances @ matrix.T + errors[:, :, None] * errors[:, None]
    costs = (np.linalg.inv(clean_covariances) * squares).sum(axis=(1, 2))
    return np.linalg.slogdet(matrix)[1] - weights @ costs / weights.sum() / 2


def assert_is_best(matrix, offset, is_free, *distributions):
    rng, best = np.random.default_rng(0), expected_log_likelihood(matrix, offset, *distributions)
    scales = np.sqrt(np.reshape(distributions[2][1], (-1, 39, 39))[0].diagonal())
    for _ in range(4):
        turn = 1e-4 * rng.normal(size=(39, 39)) * is_free * scales[:, None] / scales
        shift = 1e-4 * rng.normal(size=39) * scales - turn @ distributions[1][0][0]
        ahead, behind = (
            expected_log_likelihood(matrix + sign * turn, offset + sign * shift, *distributions)
            for sign in (1, -1)
        )
        assert max(ahead, behind) < best


def test_a_gmms_transforms_minimise_the_divergence_from_jud():
    model, (piece, noise) = support.model("gmm"), piece_and_noise()
    method = GmmPcmllr(model, Options(num_classes=6))
    scales, shifts, biases = np.float64(method.transforms(noise.environment(model.front_end)))
    assert not biases.any()
    weights, jud = np.exp(model.gmm.mixtures.log_weights), method.compensate(piece, noise)
    for index in range(6):
        members = np.flatnonzero(method.classes.of_gaussian == index)
        noisy, clean = (
            (means[members], variances[members, :, None] * np.eye(39))
            for means, variances in (jud.noisy_gaussians(), model.gmm.gaussians)
        )
        matrix, offset = np.diag(1 / scales[index]), -shifts[index] / scales[index]
        assert_is_best(matrix, offset, np.eye(39), np.float64(weights[members]), noisy, clean)


def test_a_gmm_scores_transformed_frames_with_its_own_gaussians():
    model, (piece, noise) = support.model("gmm"), piece_and_noise()
    method, gmm = GmmPcmllr(model, Options(num_classes=6)), model.gmm
    transforms = method.transforms(noise.environment(model.front_end))
    scales, shifts, _ = (table[method.classes.of_gaussian] for table in transforms)
    frames = (piece.frames(model.front_end)[:, None] - shifts) / scales
    means, variances = gmm.gaussians
    costs = (frames - means) ** 2 / variances + np.log(2 * np.pi * variances * scales**2)
    scores = gmm.mixtures.log_weights - costs.sum(axis=2) / 2
    expected = np.logaddexp.reduceat(scores, gmm.mixtures.offsets[:-1], axis=1)
    np.testing.assert_allclose(method.log_likelihoods(piece, noise), expected, rtol=1e-3)


def test_an_sgmms_transforms_minimise_the_divergence_from_jud():
    model, (_, noise) = support.model("sgmm2_spk"), piece_and_noise()
    sgmm, environment = model.sgmm, noise.environment(model.front_end)
    mean_offsets = np.random.default_rng(0).normal(size=sgmm.ubm.means.shape).astype(np.float32)
    shapes, offsets = SgmmPcmllr(model, Options()).transforms(environment, mean_offsets)
    priors, pdf_weights = np.zeros(len(sgmm.vectors)), iter(sgmm.pdf_weights)
    for group in sgmm.pdf_groups:
        for substate in range(*sgmm.group_offsets[group : group + 2]):
            priors[substate] += next(pdf_weights)
    weights = np.exp(np.float64(sgmm.vectors @ sgmm.weight_projections.T))
    weights *= (priors / weights.sum(axis=1))[:, None]
    jud = core.compensate_full(environment, (sgmm.ubm.means, sgmm.covariances), False)
    jacobians = core.linearise(environment, sgmm.ubm.means)[1]
    for i in range(0, len(offsets), 3):
        covariance = np.float64(sgmm.covariances[i])
        matrix = np.linalg.cholesky(covariance) @ shapes.whitenings[i]
        means = np.float64(sgmm.vectors @ sgmm.projections[i].T)
        moves = (means + mean_offsets[i] - sgmm.ubm.means[i]) @ np.kron(np.eye(3), jacobians[i]).T
        noisy, clean = (jud.means[i] + moves, jud.covariances[i]), (means, covariance)
        assert_is_best(matrix, -matrix @ offsets[i], np.tri(39), weights[:, i], noisy, clean)
        log_determinant = np.linalg.slogdet(covariance)[1] - 2 * np.linalg.slogdet(matrix)[1]
        assert shapes.log_determinants[i] == pytest.approx(log_determinant, abs=0.01)


def test_no_pass_computes_an_sgmms_normalisers_again(monkeypatch):
    pipeline = Pipeline(support.model("sgmm2"), support.graph("sgmm2"), Options(method="pcmllr"))
    monkeypatch.setattr("kaldijud.compensation.sgmm_scoring.Shapes.of", None)
    (utterance,) = pipeline.learn(support.utterances(20)[:1])
    assert pipeline.recognise(utterance).words == support.references()[utterance.key]


@pytest.mark.parametrize("name", ["gmm", "sgmm2", "sgmm2_spk"])
def test_a_channel_alone_is_compensated_exactly(name, instruction_set):
    model, (piece, _) = support.model(name), piece_and_noise()
    if name == "sgmm2_spk":
        vector = np.linspace(-1, 1, model.sgmm.speaker_projections.shape[2])
        piece = replace(piece, utterance=support.state(piece.utterance, vector=vector))
    quiet = -100 * model.front_end.cepstra.dct.sum(axis=1)
    noise = NoiseModel(quiet, np.linspace(5, -5, 13), np.ones(39))
    ours, jud = (
        make_method(method, model, Options()).log_likelihoods(piece, noise)
        for method in ("pcmllr", "jud")
    )
    np.testing.assert_allclose(ours, jud, rtol=1e-3)


@pytest.mark.parametrize("name", ["gmm", "sgmm2"])
def test_it_removes_most_errors_in_noise(name):
    heard, errors = support.utterances()[:10], {}
    for method in ("none", "pcmllr"):
        pipeline = Pipeline(support.model(name), support.graph(name), Options(method=method))
        words = {u.key: pipeline.recognise(u).words for u in pipeline.learn(heard)}
        errors[method] = WordErrors.count({k: support.references()[k] for k in words}, words).errors
    assert errors["pcmllr"] < errors["none"] / 2
