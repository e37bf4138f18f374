"""Converts between the default method's transforms and Kaldi's.

Ours takes features from which the channel h has been removed. Kaldi's takes features from which
CMVN has removed the clean mean m, if it normalises means, and nothing otherwise. So they differ
only in their offsets, by A J (m - h) / s, where J is the features' Jacobian in the channel and s is
the speech's scale under variance normalisation.
"""

from dataclasses import replace

import numpy as np

from kaldijud.base.kernel_types import Floats
from kaldijud.compensation.lifted.method import Lifted
from kaldijud.models.noise import NoiseModel
from kaldijud.models.state import Piece, SpeakerState


def to_kaldi(method: Lifted, state: SpeakerState, ours: Floats, clean_mean: Floats) -> Floats:
    return _shifted(ours, _offset(method, state, clean_mean)).astype(np.float32)


def from_kaldi(method: Lifted, state: SpeakerState, kaldis: Floats, clean_mean: Floats) -> Floats:
    return _shifted(kaldis, -_offset(method, state, clean_mean))


def start_from_given_transform(method: Lifted, state: SpeakerState) -> SpeakerState:
    """Takes a given transform only if it explains a sample of the speech better than none does.

    Kaldi fits its transforms to the features as they are, so one may have learned the noise. One
    that is taken also becomes the centre of the prior.
    """
    pieces = _pieces(state)
    if not pieces or (given := pieces[0][0].utterance.given.transform) is None:
        return state
    stride = max(sum(len(piece) for piece, _ in pieces) // method.settings.sample_frames, 1)
    sample = pieces[::stride]
    frames = sum(len(piece) for piece, _ in sample)

    without, shift = 0.0, np.zeros(method.model.front_end.cepstra.dimension)
    for piece, noise in sample:
        scorer = method.early_scorer(piece, noise)
        scores = scorer.log_likelihoods()[0]
        without += _best_total(scores)
        shift += scorer.residuals(scores.argmax(axis=1).astype(np.int32)).static_shift
    noisy_mean = np.concatenate([piece.statics for piece, _ in pieces]).mean(axis=0, dtype=float)
    ours = from_kaldi(method, state, given, noisy_mean - shift / frames)

    adapted = state.with_adaptation(transform=ours, kaldi_transform=given)
    with_it = frames * np.linalg.slogdet(ours[:, :-1])[1]
    for piece, noise in _pieces(adapted)[::stride]:
        with_it += _best_total(method.early_scorer(piece, noise).log_likelihoods()[0])
    return replace(adapted, first_transform=ours) if with_it > without else state


def _offset(method: Lifted, state: SpeakerState, clean_mean: Floats) -> Floats:
    noises = [noise for _, noise in _pieces(state)]
    gap = -np.mean([noise.channel_mean for noise in noises], axis=0)
    gap += clean_mean * method.model.front_end.is_normalised
    if noises[0].speech_scale is not None:
        gap /= noises[0].speech_scale
    return np.asarray(method.lift.channel_jacobian @ gap)


def _shifted(transform: Floats, offset: Floats) -> Floats:
    linear = transform[:, :-1].astype(np.float64)
    return np.column_stack([linear, transform[:, -1] + linear @ offset])


def _pieces(state: SpeakerState) -> list[tuple[Piece, NoiseModel]]:
    return [(p, noise.dominant) for u in state if u.sound for p, noise in u.pieces_with_noise()]


def _best_total(scores: Floats) -> float:
    """Sums the best of each frame's (T, P) scores."""
    return float(scores.max(axis=1).sum(dtype=np.float64))
