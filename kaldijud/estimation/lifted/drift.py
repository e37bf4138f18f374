"""Tracks noise that moves, such as babble, under the speech model."""

import numpy as np
from knobs import K

from kaldijud.base.kernel_types import Floats
from kaldijud.compensation.lifted.fluctuation import lasting_deviation
from kaldijud.features.cepstra import Cepstra
from kaldijud.models.noise import NoiseModel
from kaldijud.models.room import Drift, curves
from kaldijud.models.utterance import Piece

# The prior is a first-order autoregression. Tuned on the dev sets of AN4 and LibriSpeech.
_KNOT_FRAMES, _MEMORY_FRAMES = 5, 15.0
_DEVIATION = 0.4  # in log energy
_STEADY_DEVIATION = 0.2  # Noise whose level strays less is not worth the tracking.


def moves(noise: NoiseModel, cepstra: Cepstra) -> bool:
    K("_dev", []).append(lasting_deviation(noise, cepstra))
    return noise.drift is not None or lasting_deviation(noise, cepstra) > K("dthr", _STEADY_DEVIATION)


def stepped_drift(piece: Piece, old: Drift | None, slopes: tuple[Floats, Floats], moved: Floats) -> Drift:
    """`slopes` are from before the noise's mean moved by the (B,) log energies `moved`."""
    gradient, information = slopes
    frames, count = gradient.shape
    shapes = curves(len(moved), count)
    gradient = gradient - information * (shapes @ moved / np.square(shapes).sum(axis=1))
    step = K("knot", _KNOT_FRAMES)
    size = -(-(frames - 1) // step) + 1
    basis = np.maximum(1 - np.abs(np.arange(frames) / step - np.arange(size)[:, None]), 0)
    lags = np.abs(np.subtract.outer(np.arange(size), np.arange(size))) * step
    prior = np.linalg.inv(K("dsd", _DEVIATION) ** 2 * np.exp(-lags / K("dtau", _MEMORY_FRAMES)))
    knots = np.zeros((size, count)) if old is None else old.knots
    curvatures = (basis * information.T[:, None]) @ basis.T + prior
    pulls = (basis @ gradient - prior @ knots).T
    return Drift(piece.first, step, knots + np.linalg.solve(curvatures, pulls[:, :, None])[:, :, 0].T)
