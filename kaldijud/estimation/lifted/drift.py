"""Tracks noise that moves, such as babble, under the speech model."""

import numpy as np

from kaldijud.base.kernel_types import Floats
from kaldijud.compensation.lifted.fluctuation import band_deviation, lasting_deviation
from kaldijud.compensation.lifted.lift import lags
from kaldijud.compensation.lifted.residuals import Residuals
from kaldijud.features.cepstra import Cepstra
from kaldijud.models.noise import NoiseModel
from kaldijud.models.room import Drift, curves
from kaldijud.models.utterance import Piece

# The prior is a first-order autoregression. Tuned on the dev sets of AN4 and LibriSpeech.
_KNOT_FRAMES, _MEMORY_FRAMES = 5, 15.0
_DEVIATION = 0.4  # in log energy
_STEADY_DEVIATION = 0.2  # Noise whose level strays less is not worth the tracking.
_WIDE_DEVIATION = 1.0  # In each band, voices stray more than this, and a train less.
_FAINT = 0.5  # the log energy that noise adds to speech and silence on average


def moves(residuals: Residuals) -> bool:
    """Whether the noise strays, and is loud enough for that to matter."""
    noise, lift = residuals.scene.noise, residuals.scene.lift
    is_heard = lift.cepstra.levels(residuals.raised) > _FAINT * len(residuals.log_likelihoods)
    return noise.drift is not None or bool(
        is_heard and lasting_deviation(noise, lift.cepstra) > _STEADY_DEVIATION
    )


def is_wide(noise: NoiseModel, cepstra: Cepstra) -> bool:
    return noise.drift is not None and band_deviation(noise, cepstra) > _WIDE_DEVIATION


def stepped_drift(
    piece: Piece, old: Drift | None, slopes: tuple[Floats, Floats], moved: Floats
) -> Drift:
    """`slopes` are from before the noise's mean moved by the (B,) log energies `moved`."""
    gradient, information = slopes
    frames, count = gradient.shape
    shapes = curves(len(moved), count)
    gradient = gradient - information * (shapes @ moved / np.square(shapes).sum(axis=1))
    step = _KNOT_FRAMES
    size = -(-(frames - 1) // step) + 1
    basis = np.maximum(1 - np.abs(np.arange(frames) / step - np.arange(size)[:, None]), 0)
    prior = np.linalg.inv(_DEVIATION**2 * np.exp(-lags(size) * step / _MEMORY_FRAMES))
    knots = np.zeros((size, count)) if old is None else old.knots
    curvatures = (basis * information.T[:, None]) @ basis.T + prior
    pulls = (basis @ gradient - prior @ knots).T
    return Drift(
        piece.first, step, knots + np.linalg.solve(curvatures, pulls[:, :, None])[:, :, 0].T
    )
