"""The covariance that the default method gives pitch features in noise."""

from dataclasses import replace

import numpy as np
import pytest

import support
from kaldijud.base.kernel_types import DiagonalGaussians
from kaldijud.compensation.lifted.kernel_types import WindowPairs
from kaldijud.compensation.lifted.lift import Lift, amplitudes
from kaldijud.compensation.lifted.pitch import ERRORS, pitch_covariances
from kaldijud.features.front_end import FrontEnd
from kaldijud.features.pitch.options import PitchOptions
from kaldijud.options.settings import LiftedSettings

CEPSTRA = replace(support.model("gmm").front_end.cepstra, num_pitch=3, pitch=PitchOptions())
TRANSFORM = np.random.default_rng(0).standard_normal((20, 5 * 16))
FRONT_END = FrontEnd(CEPSTRA, splice_context=(2, 2), transform=TRANSFORM)


def covariance(speech, noise):
    """For a window of (5, B) log mel energies of each."""
    unit = DiagonalGaussians(np.zeros((1, 20)), np.ones((1, 20)))
    lift, rows = Lift.of(FRONT_END, np.ones(1), unit, LiftedSettings()), np.zeros(1, np.int32)
    speech, noise = (np.broadcast_to(x, (5, 23)).reshape(1, -1) for x in (speech, noise))
    pairs = WindowPairs(amplitudes(-speech), amplitudes(noise), rows, rows, 1.0)
    return pitch_covariances(lift, pairs)[0]


def test_it_is_that_of_simulated_errors_through_the_front_end():
    random, snrs = np.random.default_rng(1), np.array([0.01, 1, 16, 100, 1000])
    windows = np.zeros((40_000, 5, 16))
    errors = (ERRORS.voicing, ERRORS.log_pitch, ERRORS.delta_pitch)
    for column, scale, (deviation, keep) in zip((13, 14, 15), (2, 2, 10), errors, strict=True):
        error = random.standard_normal(len(windows))
        for frame, snr in enumerate(snrs):
            windows[:, frame, column] = scale * deviation * error / np.sqrt(1 + snr / 16)
            error = keep * error + np.sqrt(1 - keep**2) * random.standard_normal(len(windows))
    simulated = np.cov(TRANSFORM @ windows.reshape(len(windows), -1).T)
    found = covariance(3 + np.log(snrs)[:, None], 3.0)
    assert found == pytest.approx(simulated, abs=0.02 * simulated.max())


def test_only_noise_at_low_frequencies_matters():
    is_low = np.arange(23) < 12
    low, high = (covariance(0.0, np.where(band, 10.0, -25)) for band in (is_low, ~is_low))
    assert np.abs(high).max() < 1e-6 < 0.05 < low.diagonal().min()
