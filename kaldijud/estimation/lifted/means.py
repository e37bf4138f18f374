"""One Gauss-Newton step on all the means of a speaker's noise.

Each piece has its additive mean and its own channel, near the speaker's. The speaker's channel and
the room are shared, so the pieces' parameters are eliminated first.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kaldijud.base.kernel_types import Floats
from kaldijud.estimation.priors import Priors
from kaldijud.models.noise import NoiseModel
from kaldijud.models.room import Room

# In log mel energy. The covariances are held, so no line search could judge a step.
_MAX_SHARED_STEP, _MAX_ADDITIVE_STEP = 2.0, 3.0
_DAMPING, _ROOM_DAMPING = 0.5, 20.0
_KEEP_RANGE = (0.3, 0.93)
_MAX_LOG_LEVEL = 0.0
# In a long recording the speaker or the channel may change, so only near pieces share one.
_MAX_POOLED_PIECES, _NEIGHBOURS = 40, 3


def stepped_means(
    noises: Sequence[NoiseModel],
    starts: Sequence[NoiseModel],
    gradients: Floats,
    curvatures: Floats,
    priors: Priors,
    to_mel: Floats,
) -> list[NoiseModel]:
    """The derivatives are each piece's, in its additive mean, its channel and any room.

    `starts` are where the priors are centred. `to_mel` is the inverse DCT.
    """
    size = to_mel.shape[1]
    to_mel = to_mel.astype(np.float64)
    additive, channels = _means(noises)
    first_additive, first_channels = _means(starts)
    centre, damping = channels.mean(axis=0), _DAMPING * to_mel.T @ to_mel
    near, far, both = slice(size), slice(size, None), slice(2 * size)

    own, own_pull = curvatures[:, both, both].copy(), gradients[:, both].copy()
    own[:, near, near] += priors.additive_precision + damping
    own[:, far, far] += priors.piece_precision
    own_pull[:, near] += (first_additive - additive) @ priors.additive_precision
    own_pull[:, far] += (_neighbours(channels) - channels) @ priors.piece_precision
    shared, shared_pull = curvatures[:, far, far].sum(axis=0), gradients[:, far].sum(axis=0)
    shared[near, near] += priors.speaker_precision + damping
    shared[far, far] += _ROOM_DAMPING * np.eye(len(shared) - size)
    shared_pull[near] += priors.speaker_precision @ (first_channels.mean(axis=0) - centre)

    cross = curvatures[:, both, far]
    solved = np.linalg.solve(own, np.concatenate([cross, own_pull[:, :, None]], axis=2))
    taken = np.einsum("pij,pik->jk", cross, solved)
    step = np.linalg.solve(shared - taken[:, :-1], shared_pull - taken[:, -1])
    largest = np.abs(np.concatenate([to_mel @ step[near], step[far]])).max()
    step *= _MAX_SHARED_STEP / max(largest, _MAX_SHARED_STEP)
    steps = solved[:, :, -1] - solved[:, :, :-1] @ step
    largest = np.abs(steps[:, near] @ to_mel.T).max(axis=1, keepdims=True)
    additive += steps[:, near] * _MAX_ADDITIVE_STEP / np.maximum(largest, _MAX_ADDITIVE_STEP)
    channels += steps[:, far] + step[near]
    room = noises[0].room and _moved(noises[0].room, step[far])
    return [
        replace(noise, additive_mean=n, channel_mean=h, room=room)
        for noise, n, h in zip(noises, additive, channels, strict=True)
    ]


def _neighbours(channels: Floats) -> Floats:
    """What each piece's channel leans on."""
    if len(channels) <= _MAX_POOLED_PIECES:
        return np.asarray(channels.mean(axis=0))
    sums, places = (
        np.cumsum(np.vstack([0 * channels[0], channels]), axis=0),
        np.arange(len(channels)),
    )
    first, end = (
        np.maximum(places - _NEIGHBOURS, 0),
        np.minimum(places + _NEIGHBOURS + 1, len(places)),
    )
    return np.asarray((sums[end] - sums[first]) / (end - first)[:, None])


def _means(noises: Sequence[NoiseModel]) -> tuple[Floats, Floats]:
    additive = np.array([noise.additive_mean for noise in noises], np.float64)
    return additive, np.array([noise.channel_mean for noise in noises], np.float64)


def _moved(room: Room, step: Floats) -> Room:
    odds = room.keep / (1 - room.keep) * np.exp(step[-1])
    levels = room.log_level + step[:-1]
    levels[0] = min(levels[0], _MAX_LOG_LEVEL)
    return replace(room, log_level=levels, keep=float(np.clip(odds / (1 + odds), *_KEEP_RANGE)))
