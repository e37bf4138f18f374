"""The lift is the regression of a window on the model's features."""

from dataclasses import replace

import numpy as np
import pytest
from compensation.kernels import cases
from compensation.lifted import scenes

import support
from kaldijud.compensation.lifted import fluctuation
from kaldijud.compensation.lifted.lift import Lift
from kaldijud.features.front_end import splice
from kaldijud.options.settings import LiftedSettings


def lopsided():
    """More frames to the left than to the right, and a final.mat with an offset."""
    transform = np.random.default_rng(0).standard_normal((11, 4 * 13 + 1))
    return replace(cases.FRONT_ENDS["13x3"], splice_context=(2, 1), transform=transform)


FRONT_ENDS = {**cases.FRONT_ENDS, "lda": support.model("lda").front_end, "lopsided": lopsided()}


@pytest.fixture(params=FRONT_ENDS.values(), ids=FRONT_ENDS)
def front_end(request):
    return request.param


def lift_of(front_end):
    random = np.random.default_rng(1)
    means = front_end.project(random.normal(0, 4, (200, front_end.cepstra.dimension)))
    return Lift.of(
        front_end,
        np.ones(200),
        cases.DiagonalGaussians(means, np.ones_like(means)),
        LiftedSettings(),
    )


def changed(lift):
    """With a scale and a transform, which it also gives."""
    random, size = np.random.default_rng(2), len(lift.offset)
    scale = random.uniform(0.5, 2, lift.cepstra.dimension)
    transform = np.eye(size, size + 1) + random.normal(0, 0.05, (size, size + 1))
    return lift.scaled(scale).transformed(transform), scale, transform


def test_the_window_of_some_features_has_those_features(front_end):
    for lift in (lift_of(front_end), changed(lift_of(front_end))[0]):
        identity = np.eye(front_end.dimension)
        np.testing.assert_allclose(lift.projection @ lift.gain, identity, atol=1e-6)
        np.testing.assert_allclose(lift.projection @ lift.origin + lift.offset, 0, atol=1e-5)
        np.testing.assert_allclose(lift.projection @ lift.residual, 0, atol=1e-4)
        assert np.linalg.eigvalsh(lift.residual).min() > -1e-6


def test_its_features_are_the_front_ends_and_then_the_speakers(front_end):
    statics = np.random.default_rng(3).normal(0, 4, (12, front_end.cepstra.dimension))
    lift = lift_of(front_end)
    np.testing.assert_allclose(lift.features(statics), front_end.project(statics), atol=1e-3)
    other, scale, transform = changed(lift)
    wanted = front_end.project(statics / scale) @ transform[:, :-1].T + transform[:, -1]
    np.testing.assert_allclose(other.features(statics), wanted, atol=1e-3)
    moved = other.features(statics + scale) - other.features(statics)
    np.testing.assert_allclose(moved - other.channel_jacobian @ scale, 0, atol=1e-3)


@pytest.mark.parametrize("name", ["gmm", "lda"])
def test_it_predicts_the_windows_of_speech_that_it_never_saw(name):
    lift = scenes.method(name).lift
    statics = np.concatenate([u.statics for u in scenes.speaker(None)]) - scenes.clean_mean(name)
    windows = splice(statics, *lift.context).reshape(len(statics), -1)
    errors = windows - (lift.features(statics) @ lift.gain.T + lift.origin)
    assert np.square(errors).sum() < 0.2 * np.square(windows - windows.mean(axis=0)).sum()
    assert 1 / 3 < np.square(errors).sum(axis=1).mean() / lift.residual.trace() < 3


def test_the_noises_variances_are_those_of_its_windows_deltas():
    front_end, noise = support.model("gmm").front_end, scenes.known_noise("gmm")
    (left, right), to_deltas, _ = front_end.window_map()
    covariance = to_deltas @ fluctuation.window_covariance(noise, left + 1 + right) @ to_deltas.T
    np.testing.assert_allclose(noise.additive_variance, covariance.diagonal(), rtol=1e-5)
    found = fluctuation.fluctuations_of(noise.additive_variance, front_end.delta_weights)
    again = fluctuation.variances_of(found, front_end.delta_weights)
    np.testing.assert_allclose(again, noise.additive_variance, rtol=0.15)
