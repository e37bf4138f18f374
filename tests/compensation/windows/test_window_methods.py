from dataclasses import replace

import numpy as np
import pytest
from compensation.windows import window_reference as reference

import support
from kaldijud.base import core
from kaldijud.base.errors import InputError
from kaldijud.compensation.windows import stripes
from kaldijud.compensation.windows.points import white_points
from kaldijud.recognition.options import Options
from kaldijud.recognition.pipeline import Pipeline
from kaldijud.search.word_errors import WordErrors

SYSTEMS = [("deltas", name) for name in ("dpmc", "idpmc", "evts", "edpmc", "eidpmc")]
SYSTEMS += [("spliced", "evts"), ("spliced", "eidpmc")]


def whole(utterance):
    return support.piece(utterance)


@pytest.mark.parametrize(
    ("system", "name", "covariance"),
    [
        ("deltas", "dpmc", "diagonal"),
        ("deltas", "evts", "diagonal"),
        ("deltas", "edpmc", "diagonal"),
        ("spliced", "evts", "full"),
        ("spliced", "edpmc", "full"),
    ],
)
def test_without_noise_the_trained_model_comes_back(pipeline_of, noise, system, name, covariance):
    method = pipeline_of(system, name, covariance=covariance, state_beam=1e6).learner.method
    model, clean = method.model, support.utterances(None)[0]
    channel, scale = np.linspace(-3, 3, 13), np.linspace(0.8, 1.2, 13)
    silence = -60 * model.front_end.cepstra.dct.sum(axis=1)
    quiet = replace(noise, additive_mean=silence, channel_mean=channel, speech_scale=scale)
    changed = replace(clean, statics=np.float32(clean.statics * scale + channel))
    found = method.log_likelihoods(support.piece(changed, 7, 60), quiet)
    features = model.front_end.project(clean.statics)[7:60]
    wanted = core.score_diagonal(features, model.gmm.gaussians, model.gmm.mixtures)
    np.testing.assert_allclose(found, wanted, rtol=1e-3)


def test_the_noises_window_has_the_estimated_variances(pipeline_of, noise):
    method, rng = pipeline_of("deltas", "evts").learner.method, np.random.default_rng(0)
    # No stationary process has the wildest of these.
    for spread in (0, 1, 3):
        variance = noise.additive_variance * np.exp(spread * rng.standard_normal(39))
        env = method.environment(replace(noise, additive_variance=variance))
        loadings = reference.projection(env) @ reference.dense_factor(env.noise_factors)
        np.testing.assert_allclose((loadings**2).sum(axis=1), variance, rtol=1e-2)


def test_an_autoregressive_noise_is_recovered_from_its_deltas(pipeline_of, noise):
    method = pipeline_of("deltas", "evts").learner.method
    true = 0.5 * np.eye(9) + 0.5 * 0.8 ** np.abs(np.arange(9) - np.arange(9)[:, None])
    weights = method.model.front_end.delta_weights
    variance = np.repeat(np.diag(weights @ true @ weights.T), 13)
    factor = method.environment(replace(noise, additive_variance=variance)).noise_factors[0]
    np.testing.assert_allclose(factor @ factor.T, true, atol=0.15)


@pytest.mark.parametrize("system", ["deltas", "spliced"])
def test_survivors_are_scored_as_without_pruning(pipeline_of, heard, noise, system, monkeypatch):
    piece = support.piece(heard[0], 20, 50)
    everything = pipeline_of(system, "evts", state_beam=1e6).learner.method.log_likelihoods(
        piece, noise
    )
    monkeypatch.setattr("kaldijud.compensation.windows.method._BLOCK_GAUSSIANS", 10)
    method = pipeline_of(system, "evts", state_beam=2).learner.method
    pruned, vts = (
        method.log_likelihoods(piece, noise),
        method.compensate(piece, noise).log_likelihoods(),
    )
    behind = vts - vts.max(axis=1, keepdims=True)
    survives = behind.max(axis=0) >= -2
    assert 0 < survives.mean() < 1
    np.testing.assert_allclose(pruned[:, survives], everything[:, survives], rtol=1e-4)
    leader = np.take_along_axis(everything, vts.argmax(axis=1)[:, None], axis=1)
    np.testing.assert_allclose((pruned - leader)[:, ~survives], behind[:, ~survives], atol=1e-2)


@pytest.mark.parametrize(("system", "name"), SYSTEMS)
def test_every_method_removes_most_errors(pipeline_of, heard, system, name):
    def errors(pipeline):
        found = {u.key: pipeline.recognise(u).words for u in heard}
        return WordErrors.count({key: support.references()[key] for key in found}, found).errors

    compensated = errors(pipeline_of(system, name, samples=128, extra_components=1))
    assert compensated < errors(pipeline_of(system, "none")) / 2


def test_a_spliced_model_estimates_the_noise_that_deltas_do(pipeline_of, heard):
    pipeline = pipeline_of("spliced", "evts")
    levels = pipeline.model.front_end.cepstra.levels
    for own, other in zip(pipeline.learn(support.utterances()[:10]), heard, strict=True):
        first, second = (u.noise.spans[0].dominant for u in (own, other))
        assert abs(levels(first.additive_mean - second.additive_mean)) < 0.2
        assert abs(levels(first.channel_mean - second.channel_mean)) < 0.3


def test_the_seed_decides_the_scores(pipeline_of, heard, noise):
    first, again, other = (
        pipeline_of("deltas", "dpmc", seed=seed).learner.method.log_likelihoods(
            whole(heard[0]), noise
        )
        for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize(("system", "name"), SYSTEMS)
def test_one_frame_of_digital_silence_has_finite_scores(pipeline_of, heard, system, name):
    pipeline = pipeline_of(system, name, samples=64, extra_components=2, alpha=-0.99)
    floor = np.float32(-16 * pipeline.model.front_end.cepstra.dct.sum(axis=1))
    silent = replace(heard[0].given, statics=floor[None])
    (silent,) = pipeline.learn([silent])
    assert np.isfinite(next(pipeline.log_likelihoods(silent))).all()


def test_a_smooth_path_has_its_deltas_and_keeps_a_level_or_a_slope():
    weights = support.model("gmm").front_end.delta_weights.astype(float)
    paths = stripes.smooth_paths(weights)
    np.testing.assert_allclose(weights @ paths, np.eye(3), atol=1e-9)
    np.testing.assert_allclose(paths[:, 0], 1, atol=0.01)
    np.testing.assert_allclose(paths[2:7, 1], np.arange(-2, 3), atol=0.2)


def test_points_are_white_in_runs():
    points = white_points(100, 64, np.random.default_rng(0))
    np.testing.assert_allclose(points.mean(axis=1), 0, atol=1e-12)
    for run in (points[:63], points[63:]):
        np.testing.assert_allclose(run @ run.T / 64, np.eye(len(run)), atol=1e-12)


def test_what_cannot_work_is_refused(pipeline_of):
    with pytest.raises(InputError, match="train-extended"):
        Pipeline(support.model("gmm"), None, Options(method="edpmc"))
    with pytest.raises(InputError, match="train-extended"):
        Pipeline(
            replace(pipeline_of("spliced", "evts").model, extended=None),
            None,
            Options(method="evts"),
        )
    for system, name in ("spliced", "evts"), ("deltas", "dpmc"):
        with pytest.raises(InputError, match="striped is for"):
            pipeline_of(system, name, covariance="striped")
    with pytest.raises(InputError, match="LDA transform"):
        pipeline_of("spliced", "dpmc")
    with pytest.raises(InputError, match="--cmllr"):
        pipeline_of("spliced", "evts", cmllr=True)


def test_a_shared_noise_is_sampled_once_and_another_afresh(pipeline_of, heard, noise, monkeypatch):
    kept, fresh = (
        pipeline_of("deltas", "edpmc", state_beam=b).learner.method for b in (10**6, 10**5)
    )
    fit, calls = kept.fit, []
    monkeypatch.setattr(kept, "fit", lambda *args: calls.append(args) or fit(*args))
    louder = replace(noise, additive_mean=noise.additive_mean + 1)
    for utterance, own, count in (heard[0], noise, 1), (heard[1], noise, 1), (heard[1], louder, 2):
        piece = support.piece(utterance, 20, 40)
        wanted = fresh.log_likelihoods(piece, own)
        np.testing.assert_array_equal(kept.log_likelihoods(piece, own), wanted)
        assert len(calls) == count
