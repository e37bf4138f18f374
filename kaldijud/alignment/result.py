"""What the alignment of one utterance finds."""

from dataclasses import dataclass, field

import numpy as np

from kaldijud.base.kernel_types import Ints
from kaldijud.models.intervals import Interval


@dataclass(frozen=True, eq=False)
class Alignment:
    """The times of an utterance's words and phones, and where its transcript and speech differ.

    Each list is in order, and leaves the pauses out. Times are in seconds. A place is an index
    into the transcript's words, from 0, and each is in either `places` or `unspoken`.

    Attributes:
        words: The words that were said, as they were typed, less their punctuation.
        phones: The phones of those words.
        unknown_words: The transcript's words that the dictionary lacks.
        fit: The path's log-likelihood less the best pdf's, for each frame. It is at most 0.
        snr: The signal-to-noise ratio in dB, or None for a method that has no noise model.
        reverberation_time: The room's, or None for a method that does not estimate it.
        places: The place of each of `words`.
        confidences: For each of `words`, the chance that it was said there, to within 0.1 s.
        unspoken: The place and text of each word that was typed but not said.
        untyped: The stretches of speech that the transcript lacks. Their labels are empty.
        is_mismatched: Whether so little agrees that the transcript seems another recording's.
        pdfs: The model's pdf for each frame of the utterance, on the best path.
    """

    words: list[Interval]
    phones: list[Interval]
    unknown_words: list[str]
    fit: float
    snr: float | None
    reverberation_time: float | None
    places: list[int] = field(default_factory=list)
    confidences: list[float] = field(default_factory=list)
    unspoken: list[tuple[int, str]] = field(default_factory=list)
    untyped: list[Interval] = field(default_factory=list)
    is_mismatched: bool = False
    pdfs: Ints = field(default_factory=lambda: np.zeros(0, np.int32), repr=False)
