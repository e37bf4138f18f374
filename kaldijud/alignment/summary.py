"""Joins the timings of an utterance's windows into its alignment."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from kaldijud.alignment.confidence import confidences
from kaldijud.alignment.result import Alignment
from kaldijud.alignment.timing import Timing
from kaldijud.estimation.conditions import conditions_of
from kaldijud.models.acoustic import Model
from kaldijud.models.intervals import Interval
from kaldijud.models.phone_set import PhoneSet
from kaldijud.models.state import UtteranceState
from kaldijud.options.aligner_settings import SETTINGS
from kaldijud.text.transcript import Word


def summarise(
    words: Sequence[Word],
    timings: Sequence[Timing],
    stretches: Sequence[UtteranceState],
    phones: PhoneSet,
    model: Model,
    *,
    is_strict: bool,
) -> Alignment:
    """Returns the alignment. A strict one marks no speech as untyped."""
    cepstra, frames = model.front_end.cepstra, sum(len(own.statics) for own in stretches)
    pdfs = np.full(frames, model.transitions.silence_pdfs[0], np.int32)
    for timing in timings:
        pdfs[timing.first_frame :][: len(timing.pdfs)] = timing.pdfs

    def interval(start: int, end: int, label: str = "") -> Interval:
        return Interval(start * cepstra.exact_shift / 1000, end * cepstra.exact_shift / 1000, label)

    said = [word for timing in timings for word in timing.words]
    untyped = [frames for timing in timings for frames in timing.untyped]
    chances = confidences([word.evidence for word in said])
    lengths = np.array([word.bounds[-1] - word.bounds[0] for word in said])
    of_words = chances.sum() / len(words)
    of_speech = chances @ lengths / max(lengths.sum() + sum(map(len, untyped)), 1)
    agreement = float(max(of_words, of_speech))
    if is_mismatched := agreement < SETTINGS.min_agreement:
        chances *= agreement  # Each was judged as if the transcript were this recording's.
    places = [word.place for word in said]
    unspoken = sorted(set(range(len(words))).difference(places))
    return Alignment(
        [interval(word.bounds[0], word.bounds[-1], words[word.place].typed) for word in said],
        [
            interval(*bounds, phones.labels[phone])
            for word in said
            for phone, bounds in zip(word.phones, pairwise(word.bounds), strict=True)
        ],
        [word.unknown for word in words if word.unknown],
        fit=sum(own.shortfall for own in timings) / sum(len(own.sound) for own in stretches),
        **conditions_of(stretches, cepstra)._asdict(),
        places=places,
        confidences=chances.tolist(),
        unspoken=[(place, words[place].typed) for place in unspoken],
        untyped=[] if is_strict else [interval(own.start, own.stop) for own in untyped],
        is_mismatched=is_mismatched,
        pdfs=pdfs,
    )
