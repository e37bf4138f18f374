from dataclasses import replace

import numpy as np
import pytest
from compensation.kernels import cases
from compensation.windows import window_reference as reference
from scipy.linalg import block_diag

import support
from kaldijud.base.errors import InputError
from kaldijud.compensation.windows import stripes
from kaldijud.recognition.options import Options
from support import make_method


def test_the_components_follow_their_paths_through_the_mismatch_function(instruction_set, noise):
    model = support.model("sgmm2")
    given_mean, jacobians = make_method("ejud", model, Options()).linearise(noise)
    env, weights = noise.environment(model.front_end), model.front_end.delta_weights * np.float64(1)
    to_path, deltas = (np.kron(m, np.eye(13)) for m in (stripes.smooth_paths(weights), weights))

    def noisy(features, additive=env.additive_mean):
        path = (to_path @ features).reshape(-1, 13)
        return reference.mismatch(env, path, additive * np.float64(1), env.phase_factor)

    def covariance(variances):
        factors = np.linalg.cholesky(stripes.inferred(variances * np.float64(1), weights))
        return reference.dense_factor(factors) @ reference.dense_factor(factors).T

    for i in (0, 7, len(jacobians) - 1):
        mean = model.sgmm.ubm.means[i].astype(float)
        np.testing.assert_allclose(given_mean.means[i], deltas @ noisy(mean).ravel(), atol=1e-3)
        slopes = [(noisy(mean + s) - noisy(mean - s)).ravel() / 2e-4 for s in 1e-4 * np.eye(39)]
        np.testing.assert_allclose(jacobians[i], deltas @ np.transpose(slopes), atol=2e-3)

        steps = env.additive_mean + 1e-4 * np.eye(13)
        slopes = np.array([noisy(mean, step) - noisy(mean) for step in steps]) / 1e-4
        of_noise = deltas @ block_diag(*slopes.transpose(1, 2, 0))
        of_roughness = (deltas - of_noise) @ (np.eye(117) - to_path @ deltas)
        wanted = of_noise @ covariance(env.additive_variance) @ of_noise.T
        wanted += of_roughness @ covariance(np.diag(model.sgmm.covariances[i])) @ of_roughness.T
        scale = np.sqrt(np.diag(wanted) + np.diag(model.sgmm.covariances[i]))
        assert np.abs((given_mean.covariances[i] - wanted) / np.outer(scale, scale)).max() < 2e-3


@pytest.mark.parametrize("name", ["sgmm2", "sgmm2_spk"])
def test_without_noise_it_is_jud(noise, name):
    model, clean = support.model(name), support.utterances(None)[0]
    if name == "sgmm2_spk":
        size = model.sgmm.speaker_projections.shape[2]
        clean = replace(clean, speaker_vector=np.linspace(-0.5, 0.5, size))
    quiet = replace(noise, additive_mean=-60 * model.front_end.cepstra.dct.sum(axis=1))
    extended, plain = (
        make_method(method, model, Options()).log_likelihoods(support.piece(clean, 7, 60), quiet)
        for method in ("ejud", "jud")
    )
    np.testing.assert_allclose(extended, plain, rtol=2e-3)


@pytest.mark.parametrize("name", cases.FRONT_ENDS)
def test_any_front_end_has_finite_scores(name):
    random, front_end = np.random.default_rng(0), cases.FRONT_ENDS[name]
    statics = cases.vectors(random, front_end, 12)[:, : front_end.cepstra.dimension]
    piece = support.piece(replace(support.utterances()[0], statics=statics), 0, 12)
    gmm = replace(
        support.model("gmm").gmm,
        gaussians=cases.diagonal(random, front_end, 5),
        mixtures=cases.mixtures(random, [2, 3]),
    )
    for method, acoustic in ("ejud", cases.sgmm(random, front_end, 6, 3, [2, 3])), ("evts", gmm):
        model = replace(support.model("gmm"), acoustic=acoustic, front_end=front_end)
        noise = cases.noise(random, front_end, random_phase=True)
        scores = make_method(method, model, Options()).log_likelihoods(piece, noise)
        assert scores.shape == (12, acoustic.num_pdfs)
        assert np.isfinite(scores).all()


def test_the_block_diagonal_form_is_refused():
    with pytest.raises(InputError, match="--method jud"):
        make_method("ejud", support.model("sgmm2"), Options(block_diagonal=True))
