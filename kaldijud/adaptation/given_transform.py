"""A speaker's transform from elsewhere, as a starting point for the default method.

Kaldi fits its transforms to the features as they are, noise and all. So one is taken only where,
under the compensation, it explains a sample of the speech better than no transform does.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kaldijud.base.kernel_types import Floats
from kaldijud.compensation.lifted.method import Lifted
from kaldijud.models.noise import NoiseModel
from kaldijud.models.utterance import CleanTransform, Piece

_SAMPLE_FRAMES = 1200


def better_start(
    method: Lifted, pieces: Sequence[Piece], noises: Sequence[NoiseModel]
) -> CleanTransform | None:
    """For one speaker's pieces, which have no transform yet: the given one, if it is the better."""
    given = pieces[0].utterance.given_transform if pieces else None
    if given is None:
        return None
    stride = max(sum(map(len, pieces)) // _SAMPLE_FRAMES, 1)
    sample = list(zip(pieces, noises, strict=True))[::stride]
    frames = sum(len(piece) for piece, _ in sample)

    without, raised = 0.0, np.zeros(len(noises[0].channel_mean))
    for piece, noise in sample:
        scorer = method.scorer(piece, noise, is_early=True)
        scores = scorer.log_likelihoods()[0]
        without += _fit(scores)
        residuals = scorer.residuals(scores.argmax(axis=1).astype(np.int32))
        lift = residuals.scene.lift
        raised += residuals.raised

    # Ours follows the channel's removal, and Kaldi's that of the clean mean, if any.
    gap = -np.mean([noise.channel_mean for noise in noises], axis=0)
    if method.model.front_end.norm_means:
        heard = np.concatenate([piece.utterance.statics[piece.place] for piece in pieces])
        gap += heard.mean(axis=0, dtype=np.float64) - raised / frames
    applied = given.astype(np.float64)
    applied[:, -1] -= applied[:, :-1] @ lift.of_channel @ gap
    start = CleanTransform(applied, given)

    with_it = frames * np.linalg.slogdet(applied[:, :-1])[1]
    for piece, noise in sample:
        adapted = replace(piece, utterance=replace(piece.utterance, clean_transform=start))
        with_it += _fit(method.scorer(adapted, noise, is_early=True).log_likelihoods()[0])
    return start if with_it > without else None


def _fit(scores: Floats) -> float:
    """Of (T, P) scores, by the best pdf of each frame."""
    return float(scores.max(axis=1).sum(dtype=np.float64))
