"""Finds out whether a speaker is in a room, and starts its estimate."""

from dataclasses import replace

import numpy as np

from kaldijud.base.kernel_types import Floats
from kaldijud.base.products import each_times, transposed
from kaldijud.compensation.lifted.noisy_piece import NoisyPiece
from kaldijud.compensation.lifted.residuals import Residuals
from kaldijud.estimation.lifted.derivatives import Derivatives
from kaldijud.features.cepstra import Cepstra
from kaldijud.models.noise import NoiseModel
from kaldijud.models.room import Room
from kaldijud.options.settings import LiftedSettings


def test_statistics(residuals: Residuals, jacobians: Floats, derivatives: Derivatives) -> Floats:
    """Returns the score, information and frames of a score test. They add over pieces.

    A faint tail would move each mean. How far do the errors lie that way, once the additive mean
    and the channel have explained what they can?
    """
    dry, frames = residuals.noisy, residuals.frames
    trial = Room(np.array([dry.settings.trial_level]), dry.settings.first_keep)
    wet = NoisyPiece(dry.lift, dry.piece, replace(dry.noise, room=trial), step=dry.step)
    moves = wet.shifts(residuals.pairs._replace(noise=wet.amplitudes, noise_rows=frames))
    moves -= dry.shifts(residuals.pairs)
    whitened = each_times(residuals.precision_roots, residuals.entry_groups, moves)
    weighted = transposed(residuals.precision_roots) @ residuals.sums(whitened)[:, :, None]
    cross = (jacobians @ weighted).sum(axis=0)[:, 0]
    curvature = derivatives.curvature + np.diag(1e-3 * derivatives.curvature.diagonal() + 1e-6)
    explained = np.linalg.solve(curvature, cross)
    score = (
        residuals.weights @ (moves * residuals.gradients).sum(axis=1)
        - explained @ derivatives.gradient
    )
    information = residuals.weights @ np.square(whitened).sum(axis=1) - explained @ cross
    return np.array([score, information, len(dry.piece)])


def is_in_room(statistics: Floats, settings: LiftedSettings) -> bool:
    score, information, frames = statistics
    gain = 0.5 * max(score, 0) ** 2 / max(information, 1e-9)
    least = max(settings.min_room_gain_per_frame * frames, settings.min_room_gain)
    return bool(score > settings.min_trial_share * information and gain > least)


def in_first_room(
    noise: NoiseModel, cepstra: Cepstra, seconds: float, settings: LiftedSettings
) -> NoiseModel:
    """Returns the noise with a first guess at a room whose reverberation time is `seconds`."""
    return replace(
        noise,
        additive_mean=noise.additive_mean - settings.floor_drop * cepstra.dct.sum(axis=1),
        fluctuations=np.multiply.outer(settings.tail_fluctuations, cepstra.frame_covariance),
        room=Room(np.array([settings.first_level, 0, 0]), settings.first_keep, seconds),
        drift=None,
    )
