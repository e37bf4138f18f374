"""The default method's slopes against finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from compensation.lifted import scenes

from kaldijud.compensation.lifted.noisy_piece import NoisyPiece
from kaldijud.estimation.lifted.derivatives import MeanJacobians
from kaldijud.models.room import Drift, Room

ROOM = Room(np.array([-2.5, 0.4, 0.0]), 0.8)
each_model = pytest.mark.parametrize("name", ["gmm", "lda", "sgmm2"])


def residuals_of(name, noise):
    utterance = scenes.speaker(10)[0]
    scorer = scenes.method(name).scorer(scenes.whole(utterance), noise)
    return scorer.residuals(scenes.best_pdfs(name, utterance))


def moved(noise, step):
    """By a step in the additive mean, the channel, and any room's levels and logit of `keep`."""
    room = noise.room
    if room:
        odds = room.keep / (1 - room.keep) * np.exp(step[-1])
        room = Room(room.log_level + step[26:-1], odds / (1 + odds))
    additive, channel = noise.additive_mean + step[:13], noise.channel_mean + step[13:26]
    return replace(noise, additive_mean=additive, channel_mean=channel, room=room)


def noisy_means(residuals, noise):
    """(E, F), up to a constant, by the mismatch function over each entry's window."""
    lift, piece = residuals.noisy.lift, residuals.noisy.piece
    scene = NoisyPiece(lift, piece, noise)
    speech = residuals.pairs.speech[residuals.pairs.speech_rows].astype(np.float64)
    ratios = speech * scene.amplitudes[scene.rows(residuals.frames)]
    gains = np.log(1 + ratios**2 + 2 * noise.phase_factor * ratios).reshape(len(ratios), -1, 23)
    windows = gains @ scenes.CEPSTRA.dct.T + noise.channel_mean
    return windows.reshape(len(ratios), -1) @ lift.projection.T


def mean_slopes(residuals, ahead, behind, size):
    return (noisy_means(residuals, ahead) - noisy_means(residuals, behind)) / (2 * size)


@each_model
@pytest.mark.parametrize("room", [None, ROOM], ids=["dry", "room"])
def test_a_groups_jacobian_is_the_average_of_its_entries(name, room):
    noise = scenes.known_noise(name, room=room)
    residuals = residuals_of(name, noise)
    jacobians = MeanJacobians(residuals).jacobians
    # In a room, the floor's slope leaves out that the floor is taken from what the tail is made of.
    for index in [13, 15, 26, 27, 29] if room else [0, 3, 12, 13, 15, 25]:
        step = 0.02 * np.eye(jacobians.shape[1])[index]
        slopes = mean_slopes(residuals, moved(noise, step), moved(noise, -step), 0.02)
        wanted = residuals.sums(slopes.astype(np.float32)) / residuals.counts[:, None]
        np.testing.assert_allclose(jacobians[:, index], wanted, atol=0.02 * np.abs(wanted).max())


@each_model
@pytest.mark.parametrize("index", [0, 1, 13, 14])
def test_a_newton_step_comes_back_from_a_known_move(name, index):
    """Not all the way, as the covariances are held. The information says what is near."""
    noise, move = scenes.known_noise(name), 0.5 * np.eye(26)[index]
    ahead, behind = (
        MeanJacobians(residuals_of(name, moved(noise, m))).derivatives() for m in (move, -move)
    )
    curvature = (ahead.curvature + behind.curvature) / 2
    left = move - np.linalg.solve(curvature, behind.gradient - ahead.gradient) / 2
    assert left @ curvature @ left < 0.25 * move @ curvature @ move


@each_model
def test_the_gradient_in_the_fluctuations_is_the_likelihoods(name, monkeypatch):
    # Where an SGMM selects other components, its likelihood jumps.
    monkeypatch.setattr("kaldijud.compensation.lifted.sgmm.SELECTED_COMPONENTS", 1000)
    monkeypatch.setattr(scenes, "method", scenes.method.__wrapped__)  # which keeps no speaker
    noise = scenes.known_noise(name)
    noise = replace(noise, fluctuations=3 * noise.fluctuations)
    slopes = MeanJacobians(residuals_of(name, noise)).derivatives()
    for process in range(3):
        step = noise.fluctuations * (0.05 * np.eye(3)[process, :, None, None])
        ahead, behind = (
            residuals_of(name, replace(noise, fluctuations=noise.fluctuations + sign * step))
            for sign in (1, -1)
        )
        wanted = (ahead.log_likelihoods - behind.log_likelihoods).sum()
        assert ((slopes.observed - slopes.expected) * step).sum() == pytest.approx(wanted, rel=0.15)


@each_model
def test_the_gradient_in_each_frames_drift_is_that_of_its_means(name):
    noise = scenes.known_noise(name)
    residuals = residuals_of(name, noise)
    gradient, information = MeanJacobians(residuals).drift_derivatives()
    assert information.min() > 0
    for curve in range(2):
        ahead, behind = (
            replace(noise, drift=Drift(0, 1, size * np.eye(2)[[curve]])) for size in (0.02, -0.02)
        )
        pulls = (mean_slopes(residuals, ahead, behind, 0.02) * residuals.gradients).sum(axis=1)
        wanted = np.bincount(residuals.frames, residuals.weights * pulls)
        assert np.linalg.norm(gradient[:, curve] - wanted) < 0.3 * np.linalg.norm(wanted)
