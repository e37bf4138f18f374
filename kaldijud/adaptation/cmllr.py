"""CMLLR for each speaker, towards the model as it is compensated for each utterance's noise."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from kaldijud.adaptation.statistics import Statistics, statistics_of
from kaldijud.adaptation.transforms import estimate_transform
from kaldijud.base.kernel_types import Ints
from kaldijud.compensation.interface import Compensation
from kaldijud.compensation.plain import Plain
from kaldijud.models.utterance import Utterance, cut_evenly, pieces_with_noise

_PIECE_FRAMES = 1600
_FRAMES_TO_LEAVE_START = 800  # A full transform's. A simpler one is no match for final.alimdl.
_SILENCE_WEIGHT = 0.1  # Pauses hold the noise, and say little of the speaker. Tuned on AN4's dev.


def with_transform(method: Compensation, utterances: Sequence[Utterance]) -> list[Utterance]:
    """One speaker's utterances, which have their noise. Those with a path are learned from."""
    total, front_end = None, method.model.front_end
    for utterance in utterances:
        if utterance.early_path is not None:
            for statistics in utterance_statistics(method, utterance, utterance.early_path):
                total = statistics if total is None else total + statistics
    transform = estimate_transform(total, front_end.dimension, front_end.cepstra.dimension)
    return [replace(utterance, transform=transform) for utterance in utterances]


def with_plain_transform(method: Plain, utterances: Sequence[Utterance]) -> list[Utterance]:
    """The same with no noise model, as Kaldi's fMLLR. So the pauses count as much as the speech."""
    total, front_end = None, method.model.front_end
    for utterance in utterances:
        if (path := utterance.early_path) is not None:
            for piece in cut_evenly(utterance, _PIECE_FRAMES):
                statistics = statistics_of(method.targets(piece, path[piece.place]))
                if utterance.transform is not None:
                    statistics = statistics.before(utterance.transform)
                total = statistics if total is None else total + statistics
    has_start = method.model.unadapted or any(u.transform is not None for u in utterances)
    if has_start and (total is None or total.count < _FRAMES_TO_LEAVE_START):
        return list(utterances)
    block = front_end.cepstra.dimension if front_end.transform is None else front_end.dimension
    transform = estimate_transform(total, front_end.dimension, block)
    return [replace(utterance, transform=transform) for utterance in utterances]


def utterance_statistics(
    method: Compensation, utterance: Utterance, alignment: Ints
) -> Iterator[Statistics]:
    """One for each piece of the utterance and component of its noise."""
    model = method.model
    weights = np.where(np.isin(alignment, model.transitions.silence_pdfs), _SILENCE_WEIGHT, 1.0)
    for piece, noise in pieces_with_noise(utterance):
        pdfs, shares = alignment[piece.place], weights[None, piece.place]
        scorers = [method.compensate(piece, component) for component in noise.components]
        if len(scorers) > 1:
            shares = shares * noise.shares([s.occupy(pdfs).log_likelihoods for s in scorers])
        for component, scorer, share in zip(noise.components, scorers, shares, strict=True):
            statistics = statistics_of(scorer.targets(pdfs, share))
            if component.speech_scale is not None:
                statistics = statistics.scaled(
                    1 / component.scaled(np.ones(model.front_end.dimension))
                )
            yield statistics
