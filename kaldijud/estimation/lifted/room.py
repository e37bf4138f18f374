"""Finds out whether a speaker is in a room, and starts its estimate."""

from dataclasses import replace

import numpy as np

from kaldijud.base.kernel_types import Floats
from kaldijud.compensation.lifted.batched import each_times, transposed
from kaldijud.compensation.lifted.residuals import Residuals
from kaldijud.compensation.lifted.scene import Scene
from kaldijud.estimation.lifted.slopes import Slopes
from kaldijud.features.cepstra import Cepstra
from kaldijud.models.noise import NoiseModel
from kaldijud.models.room import Room

# Tuned on the dev sets of AN4 and LibriSpeech.
_FIRST_ROOM = Room(np.array([-3.0, 0.0, 0.0]), 0.73)
_TRIAL_ROOM = Room(np.array([-4.0]), 0.73)
_FLOOR_DROP = 1.5  # In a room the quietest frames are still tail.
_TAIL_FLUCTUATIONS = np.array([1.5, 1.0, 0.3])  # as multiples of steady noise's covariance
# Dry speech stays under 0.4 of the trial's tail, and the mildest room has over 0.7.
_MIN_LEVEL = 0.5
_MIN_GAIN_PER_FRAME, _MIN_GAIN = 0.25, 40.0  # in log-likelihood


def tail_evidence(residuals: Residuals, jacobians: Floats, slopes: Slopes) -> Floats:
    """A score test of a dry piece. Its score, information and frames add over pieces.

    A faint tail would move each mean. How far do the errors lie that way, once the additive mean
    and the channel have explained what they can?
    """
    dry, frames = residuals.scene, residuals.frames
    wet = Scene(dry.lift, dry.piece, replace(dry.noise, room=_TRIAL_ROOM))
    speech, entries = residuals.speech_roots, np.arange(len(frames))
    moves = wet.shifts(speech, entries, wet.roots, frames) - dry.shifts(
        speech, entries, dry.roots, dry.rows(frames)
    )
    whitened = each_times(residuals.precision_roots, residuals.of_entry, moves)
    pulled = transposed(residuals.precision_roots) @ residuals.sums(whitened)[:, :, None]
    cross = (jacobians @ pulled).sum(axis=0)[:, 0]
    curvature = slopes.curvature + np.diag(1e-3 * slopes.curvature.diagonal() + 1e-6)
    explained = np.linalg.solve(curvature, cross)
    score = residuals.weights @ (moves * residuals.pulls).sum(axis=1) - explained @ slopes.gradient
    information = residuals.weights @ np.square(whitened).sum(axis=1) - explained @ cross
    return np.array([score, information, len(dry.frames)])


def is_in_room(evidence: Floats) -> bool:
    score, information, frames = evidence
    gain = 0.5 * max(score, 0) ** 2 / max(information, 1e-9)
    return bool(
        score > _MIN_LEVEL * information and gain > max(_MIN_GAIN_PER_FRAME * frames, _MIN_GAIN)
    )


def in_first_room(noise: NoiseModel, cepstra: Cepstra, seconds: float) -> NoiseModel:
    return replace(
        noise,
        additive_mean=noise.additive_mean - _FLOOR_DROP * cepstra.dct.sum(axis=1),
        fluctuations=_TAIL_FLUCTUATIONS[:, None, None] * cepstra.frame_covariance,
        room=replace(_FIRST_ROOM, reverberation_time=seconds),
        drift=None,
    )
