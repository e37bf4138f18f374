"""The default method's scores under a known noise."""

import subprocess
from dataclasses import replace

import numpy as np
import pytest
from compensation.lifted import scenes

import support
from kaldijud import Options
from kaldijud.compensation.lifted.fluctuation import window_covariance
from kaldijud.compensation.lifted.noisy_piece import NoisyPiece
from kaldijud.features.front_end import SpeakerMoments
from kaldijud.formats.files import text
from kaldijud.formats.files.tables import write_archive
from kaldijud.models.room import Drift, Room
from kaldijud.models.utterance import Utterance

ROOM = Room(np.array([-2.5, 0.4]), 0.8)
DRIFT = Drift(0, 20, np.random.default_rng(0).normal(0, 0.5, (12, 2)))


@pytest.mark.parametrize("name", ["gmm", "sgmm2"])
def test_without_noise_the_scores_are_those_that_kaldi_stored(name):
    piece = scenes.whole(Utterance("", support.expected("noisy")))
    scores = scenes.method(name).log_likelihoods(piece, scenes.no_noise(name))
    np.testing.assert_allclose(scores, support.expected(f"{name}_likes"), atol=0.02, rtol=1e-4)


@support.needs_kaldi("gmm-compute-likes", "apply-cmvn", "splice-feats", "transform-feats")
@pytest.mark.parametrize(
    ("name", "file", "features"),
    [
        ("lda", "final.mdl", "$lda"),
        ("sat", "final.alimdl", "$lda"),
        ("sat", "final.mdl", "$lda | transform-feats trans ark:- ark:-"),
        ("sat_deltas", "final.mdl", "add-deltas ark:- ark:- | transform-feats trans ark:- ark:-"),
    ],
)
def test_without_noise_the_scores_are_kaldis(name, file, features, tmp_path):
    utterance, size = scenes.speaker(None)[0], support.model(name).front_end.dimension
    with write_archive(tmp_path / "feats") as write:
        write("one", utterance.statics - scenes.clean_mean(name))
    if "trans " in features:
        transform = np.eye(size, size + 1) + np.random.default_rng(0).normal(0, 0.02, size + 1)
        text.write_lines(
            tmp_path / "trans", ["[", *(" ".join(map(str, r)) for r in transform), "]"]
        )
        utterance = support.state(utterance, transform=transform)
    lda = (
        'splice-feats $(<"$0/splice_opts") ark:- ark:- | transform-feats "$0/final.mat" ark:- ark:-'
    )
    script = (
        f'<feats {features.replace("$lda", lda)} | gmm-compute-likes "$0/{file}" ark:- ark:likes'
    )
    command = ["bash", "-ec", script, support.model_dir(name)]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    scores = scenes.method(name).log_likelihoods(scenes.whole(utterance), scenes.no_noise(name))
    wanted = support.matrices(tmp_path / "likes")["one"]
    np.testing.assert_allclose(scores, wanted, atol=0.02, rtol=1e-4)


@pytest.mark.parametrize("vector", [None, np.ones(6) / 2], ids=["no vector", "vector"])
def test_without_noise_an_sgmm_on_lda_features_is_as_trained(vector):
    name = "sgmm2_sat"
    moments = SpeakerMoments(scenes.clean_mean(name), np.ones(13))
    piece = scenes.whole(replace(scenes.speaker(None)[0], moments=moments, speaker_vector=vector))
    wanted = support.make_method("none", support.model(name), Options()).score(piece, None)
    scores = scenes.method(name).log_likelihoods(piece, scenes.no_noise(name))
    # The methods may select different components for a frame, which only unlikely pdfs feel.
    likely = wanted > wanted.max(axis=1, keepdims=True) - 10
    assert np.quantile(np.abs(scores - wanted)[likely], 0.99) < 0.02


@pytest.mark.parametrize("name", ["gmm", "lda"])
def test_under_overwhelming_noise_every_pdf_is_the_noise(name):
    lift, noise = scenes.method(name).lift, scenes.noise_at(60 * scenes.FLAT, name)
    statics = noise.additive_mean + np.random.default_rng(1).standard_normal((20, 13))
    piece = scenes.whole(Utterance("", statics.astype(np.float32)))
    front_end = support.model(name).front_end
    errors = front_end.project(statics) - front_end.project(noise.additive_mean[None])
    covariance = lift.projection @ window_covariance(noise, lift.width) @ lift.projection.T
    distances = (errors * np.linalg.solve(covariance, errors.T).T).sum(axis=1)
    wanted = -0.5 * (distances + np.linalg.slogdet(2 * np.pi * covariance)[1])
    scores, unmasked = scenes.method(name).scorer(piece, noise).log_likelihoods()
    np.testing.assert_allclose(scores - wanted[:, None], 0, atol=0.1)
    assert unmasked.max() < 0.01


@pytest.mark.parametrize("name", ["gmm", "lda"])
def test_noisy_moments_agree_with_samples_where_the_spread_is_small(name):
    """There the first-order expansion is exact."""
    random, shrink, count = np.random.default_rng(2), 1e-4, 8000
    lift, noise = scenes.method(name).lift, scenes.known_noise(name)
    lift = replace(lift, residual=shrink * lift.residual)
    noise = replace(noise, fluctuations=shrink * noise.fluctuations)
    means, variances = support.model(name).gmm.gaussians.take([100])
    variances = shrink * variances

    def drawn(mean, covariance):
        return random.multivariate_normal(mean, covariance, count, method="eigh", tol=1e-6)

    speech = drawn(means[0], np.diag(variances[0])) @ lift.gain.T + drawn(
        lift.origin, lift.residual
    )
    heard = drawn(np.tile(noise.additive_mean, lift.width), window_covariance(noise, lift.width))
    windows = scenes.corrupted(
        speech.reshape(count, -1, 13) + noise.channel_mean,
        heard.reshape(count, -1, 13) @ scenes.CEPSTRA.inverse_dct.T,
        noise.phase_factor,
    )
    samples = (windows - noise.channel_mean).reshape(count, -1) @ lift.projection.T + lift.offset

    scene, first = (
        NoisyPiece(lift, scenes.whole(scenes.speaker(10)[0]), noise),
        np.zeros(1, np.int32),
    )
    roots = lift.inverse_amplitudes(means)
    shift = scene.shifts(scene.pairs(roots, first, scene.amplitudes, first))
    assert np.abs(shift).max() > 0.5
    np.testing.assert_allclose((means + shift)[0], samples.mean(axis=0), atol=0.01)
    pairs = scene.class_pairs(roots, first, first)._replace(phase_factor=noise.phase_factor)
    _, ((covariance,),) = scene.covariances(pairs, variances)
    whitened = np.linalg.solve(np.linalg.cholesky(covariance), samples.T)
    np.testing.assert_allclose(np.cov(whitened), np.eye(len(covariance)), atol=0.06)


def test_each_frames_noise_is_the_floor_with_its_drift_and_the_rooms_tail():
    noise, utterance = scenes.known_noise("gmm", room=ROOM, drift=DRIFT), scenes.speaker(10)[0]
    to_mel, lift = scenes.CEPSTRA.inverse_dct.T, scenes.method("gmm").lift
    floor, tilt = noise.additive_mean @ to_mel, np.cos((np.arange(23) + 0.5) * np.pi / 23)
    frames = np.arange(len(utterance.statics))
    level, slope = (np.interp(frames, 20 * np.arange(12), own)[:, None] for own in DRIFT.knots.T)
    tail = scenes.tail(utterance.statics @ to_mel, floor, -2.5 + 0.4 * tilt, 0.8)
    wanted = np.logaddexp(floor + level + slope * tilt, tail)
    assert (tail > floor + 1).any()
    # A piece needs the frames before it.
    for piece in (scenes.whole(utterance), support.piece(utterance, 90, 130)):
        windows = 2 * np.log(NoisyPiece(lift, piece, noise).amplitudes).reshape(len(piece), 9, 23)
        np.testing.assert_allclose(windows[:, 4], wanted[piece.place], atol=0.01)
        np.testing.assert_allclose(windows[1:, 3], wanted[piece.place][:-1], atol=0.01)


@pytest.mark.parametrize("name", ["gmm", "lda", "sgmm2"])
def test_noise_that_may_move_but_does_not_scores_as_steady_noise(name):
    piece, method = scenes.whole(scenes.speaker(10)[0]), scenes.method(name)
    noise, raised = scenes.known_noise(name), Drift(0, 50, np.ones((3, 1)))
    lower = replace(noise, additive_mean=noise.additive_mean - scenes.FLAT, drift=raised)
    for same in (lower, replace(noise, room=Room(np.array([-40.0]), 0.7))):
        scores, wanted = (method.log_likelihoods(piece, own) for own in (same, noise))
        assert np.quantile(np.abs(scores - wanted), 0.99) < 0.05


@pytest.mark.parametrize("name", ["gmm", "lda", "sgmm2"])
@pytest.mark.parametrize("moves", [{}, {"room": ROOM}, {"drift": DRIFT}], ids=lambda m: "".join(m))
def test_estimation_sees_the_likelihoods_that_the_search_does(name, moves):
    """Where the noise moves, the search shifts a class's Gaussians together, which is close."""
    utterance = scenes.speaker(10)[0]
    scorer = scenes.method(name).scorer(scenes.whole(utterance), scenes.known_noise(name, **moves))
    pdfs = scenes.best_pdfs(name, utterance)
    gaps = scorer.residuals(pdfs).log_likelihoods
    gaps -= scorer.log_likelihoods()[0][np.arange(len(pdfs)), pdfs]
    assert np.abs(gaps).mean() < (0.5 if moves else 0.01)


@pytest.mark.parametrize("name", ["gmm", "sgmm2"])
def test_scores_are_sharpened_more_in_more_noise(name):
    method, piece, factors = scenes.method(name), scenes.whole(scenes.speaker(10)[0]), []
    for level in (-60, -2, 0):
        noise = scenes.known_noise(name)
        noise = replace(noise, additive_mean=noise.additive_mean + level * scenes.FLAT)
        plain, _ = method.scorer(piece, noise).log_likelihoods()
        ratios = method.log_likelihoods(piece, noise) / plain
        np.testing.assert_allclose(ratios / ratios[:, :1], 1, atol=1e-5)
        factors.append(ratios.mean())
    assert factors[0] == pytest.approx(1, abs=1e-3)
    assert factors[0] < factors[1] < factors[2] < 2


@pytest.mark.parametrize("name", ["gmm", "sgmm2"])
@pytest.mark.parametrize("moves", [{}, {"room": ROOM}], ids=["steady", "room"])
def test_residuals_under_posteriors_are_the_weighted_sum_of_those_of_their_paths(name, moves):
    utterance = scenes.speaker(10)[0]
    scorer = scenes.method(name).scorer(scenes.whole(utterance), scenes.known_noise(name, **moves))
    paths = scenes.best_pdfs(name, utterance), np.roll(scenes.best_pdfs(name, utterance), 3)
    frames, shares = np.arange(len(paths[0])), np.float32([0.6, 0.4])
    posteriors = frames.repeat(2), np.column_stack(paths).ravel(), np.tile(shares, len(frames))
    both, each = scorer.residuals(posteriors), [scorer.residuals(path) for path in paths]
    wanted = shares @ [own.log_likelihoods for own in each]
    np.testing.assert_allclose(both.log_likelihoods, wanted, rtol=1e-4)
    np.testing.assert_allclose(np.bincount(both.frames, both.weights), 1, rtol=1e-4)
    wanted = shares @ [own.weights @ own.gradients for own in each]
    assert np.linalg.norm(both.weights @ both.gradients - wanted) < 0.05 * np.linalg.norm(wanted)
