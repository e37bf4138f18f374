"""One Gauss-Newton step on all the means of a speaker's noise.

Each piece has its additive mean and its own channel, near the speaker's. The speaker's channel and
the room are shared, so the pieces' parameters are eliminated first.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from kaldijud.base.kernel_types import Floats
from kaldijud.estimation.estimator import NoiseEstimator
from kaldijud.models.noise import NoiseModel
from kaldijud.models.room import Room
from kaldijud.options.settings import LiftedSettings


def updated_means(
    noises: Sequence[NoiseModel],
    starts: Sequence[NoiseModel],
    gradients: Floats,
    curvatures: Floats,
    is_active: NDArray[np.bool_],
    estimator: NoiseEstimator,
    settings: LiftedSettings,
) -> list[NoiseModel]:
    """Takes the step, from each piece's derivatives in its additive mean, channel and any room.

    `starts` are where the priors are centred. A piece that is not active holds no speech, and so
    speaks of its additive mean alone.
    """
    to_mel = estimator.background.front_end.cepstra.inverse_dct.astype(np.float64)
    size, priors = to_mel.shape[1], estimator.priors
    additive, channels = _means(noises)
    first_additive, first_channels = _means(starts)
    centre, damping = channels.mean(axis=0), settings.damping * to_mel.T @ to_mel
    first, rest, both = slice(size), slice(size, None), slice(2 * size)  # of the parameters

    counts = is_active[:, None] | (np.arange(gradients.shape[1]) < size)
    gradients, curvatures = gradients * counts, curvatures * counts[:, None] * counts[:, :, None]
    own, own_gradient = curvatures[:, both, both].copy(), gradients[:, both].copy()
    own[:, first, first] += priors.additive_precision + damping
    own[:, rest, rest] += priors.piece_precision
    own_gradient[:, first] += (first_additive - additive) @ priors.additive_precision
    own_gradient[:, rest] += (
        _prior_channels(channels, settings) - channels
    ) @ priors.piece_precision
    shared, shared_gradient = curvatures[:, rest, rest].sum(axis=0), gradients[:, rest].sum(axis=0)
    shared[first, first] += priors.speaker_precision + damping
    shared[rest, rest] += settings.room_damping * np.eye(len(shared) - size)
    shared_gradient[first] += priors.speaker_precision @ (first_channels.mean(axis=0) - centre)

    cross = curvatures[:, both, rest]
    solved = np.linalg.solve(own, np.concatenate([cross, own_gradient[:, :, None]], axis=2))
    taken = np.einsum("pij,pik->jk", cross, solved)
    step = np.linalg.solve(shared - taken[:, :-1], shared_gradient - taken[:, -1])
    largest = np.abs(np.concatenate([to_mel @ step[first], step[rest]])).max()
    step *= min(settings.max_shared_step / max(largest, 1e-30), 1)
    steps = solved[:, :, -1] - solved[:, :, :-1] @ step
    largest = np.abs(steps[:, first] @ to_mel.T).max(axis=1, keepdims=True)
    additive += steps[:, first] / np.maximum(largest / settings.max_additive_step, 1)
    channels += steps[:, rest] + step[first]
    room = noises[0].room and _moved(noises[0].room, step[rest], settings)
    return [
        replace(noise, additive_mean=n, channel_mean=h, room=room)
        for noise, n, h in zip(noises, additive, channels, strict=True)
    ]


def _prior_channels(channels: Floats, settings: LiftedSettings) -> Floats:
    """Returns the centre of each piece's prior: the mean channel of all pieces, or of near ones."""
    if len(channels) <= settings.max_pooled_pieces:
        return np.asarray(channels.mean(axis=0))
    sums, places = (
        np.cumsum(np.vstack([0 * channels[0], channels]), axis=0),
        np.arange(len(channels)),
    )
    first = np.maximum(places - settings.neighbours, 0)
    end = np.minimum(places + settings.neighbours + 1, len(places))
    return np.asarray((sums[end] - sums[first]) / (end - first)[:, None])


def _means(noises: Sequence[NoiseModel]) -> tuple[Floats, Floats]:
    additive = np.array([noise.additive_mean for noise in noises], np.float64)
    return additive, np.array([noise.channel_mean for noise in noises], np.float64)


def _moved(room: Room, step: Floats, settings: LiftedSettings) -> Room:
    odds = room.keep / (1 - room.keep) * np.exp(step[-1])
    levels = room.log_level + step[:-1]
    levels[0] = min(levels[0], 0.0)  # A tail is no louder than the sound that left it.
    keep = float(np.clip(odds / (1 + odds), *settings.keep_range))
    return replace(room, log_level=levels, keep=keep)
