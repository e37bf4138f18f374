"""Tracks noise that moves, such as babble, under the speech model."""

import numpy as np

from kaldijud.base.kernel_types import Floats
from kaldijud.compensation.lifted.fluctuation import level_deviation
from kaldijud.compensation.lifted.lift import lags
from kaldijud.compensation.lifted.residuals import Residuals
from kaldijud.models.room import Drift, curves
from kaldijud.models.state import Piece
from kaldijud.options.settings import LiftedSettings


def varies(residuals: Residuals) -> bool:
    """Whether the noise's level varies, and the noise is loud enough for that to matter."""
    noise, lift = residuals.noisy.noise, residuals.noisy.lift
    added = lift.cepstra.levels(residuals.static_shift) / len(residuals.noisy.piece)
    return noise.drift is not None or bool(
        added > lift.settings.min_noise_level
        and level_deviation(noise, lift.cepstra) > lift.settings.min_level_deviation
    )


def updated(
    piece: Piece,
    old: Drift | None,
    derivatives: tuple[Floats, Floats],
    moved: Floats,
    settings: LiftedSettings,
) -> Drift:
    """Takes one Newton step in the knots, under their prior.

    The derivatives are from before the noise's mean moved by the (B,) log energies `moved`.
    """
    gradient, information = derivatives
    frames, count = gradient.shape
    shapes = curves(len(moved), count)
    gradient = gradient - information * (shapes @ moved / np.square(shapes).sum(axis=1))
    step = settings.knot_frames
    size = -(-(frames - 1) // step) + 1
    basis = np.maximum(1 - np.abs(np.arange(frames) / step - np.arange(size)[:, None]), 0)
    prior = np.linalg.inv(np.exp(-lags(size) * step / settings.drift_memory_frames))
    prior /= settings.drift_deviation**2
    knots = np.zeros((size, count)) if old is None else old.knots
    curvatures = (basis * information.T[:, None]) @ basis.T + prior
    changes = np.linalg.solve(curvatures, (basis @ gradient - prior @ knots).T[:, :, None])
    return Drift(piece.first, step, knots + changes[:, :, 0].T)
