"""One CMLLR transform for a speaker, of the features as they were observed."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from kaldijud.adaptation.statistics import Statistics, statistics_of, total_of
from kaldijud.adaptation.transforms import estimate_transform
from kaldijud.base.kernel_types import Floats, Ints
from kaldijud.compensation.interface import Compensation
from kaldijud.compensation.plain import Plain
from kaldijud.models.state import UtteranceState

# A full transform needs so many frames, and a simpler one is no match for final.alimdl.
_FRAMES_TO_LEAVE_START = 800


def transform(method: Compensation, state: Iterable[UtteranceState], silence: float) -> Floats:
    """Moves the frames towards the compensated model. `silence` is the weight of silent frames."""
    front_end = method.model.front_end
    parts = (utterance_statistics(method, u, u.path, silence) for u in state if u.path is not None)
    total = total_of(statistics for part in parts for statistics in part)
    return estimate_transform(total, front_end.dimension, front_end.cepstra.dimension)


def plain_transform(method: Plain, utterances: Sequence[UtteranceState]) -> Floats | None:
    """Returns Kaldi's fMLLR, or None where there is too little speech to improve on the start."""
    front_end = method.model.front_end
    total = total_of(
        statistics_of(method.targets(piece, u.path[piece.place])).before(u.adaptation.transform)
        for u in utterances
        if u.path is not None
        for piece in u.cut_evenly()
    )
    has_transform = any(u.adaptation.transform is not None for u in utterances)
    is_short = total is None or total.count < _FRAMES_TO_LEAVE_START
    if is_short and (has_transform or method.model.unadapted):
        return None
    block = front_end.cepstra.dimension if front_end.transform is None else front_end.dimension
    return estimate_transform(total, front_end.dimension, block)


def utterance_statistics(
    method: Compensation, utterance: UtteranceState, alignment: Ints, silence_weight: float
) -> Iterator[Statistics]:
    """Yields the statistics of each piece of the utterance, under each component of its noise."""
    model = method.model
    weights = np.where(np.isin(alignment, model.transitions.silence_pdfs), silence_weight, 1.0)
    for piece, noise in utterance.pieces_with_noise():
        pdfs, shares = alignment[piece.place], weights[None, piece.place]
        scorers = [method.compensate(piece, component) for component in noise.components]
        if len(scorers) > 1:
            shares = shares * noise.shares([s.occupy(pdfs).log_likelihoods for s in scorers])
        for component, scorer, share in zip(noise.components, scorers, shares, strict=True):
            statistics = statistics_of(scorer.targets(pdfs, share))
            if component.speech_scale is not None:
                gains = 1 / component.scaled(np.ones(model.front_end.dimension))
                statistics = statistics.scaled(gains)
            yield statistics
