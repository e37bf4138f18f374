"""Makes a speaker's features again, after weighted prediction error (WPE) on the audio."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from operator import itemgetter

import numpy as np

from kaldijud.base.errors import InputError
from kaldijud.base.kernel_types import Floats
from kaldijud.features.cepstra import Cepstra
from kaldijud.learning.lifted.repaired_audio import statics_of
from kaldijud.models.state import SpeakerState
from kaldijud.models.utterance import Utterance
from kaldijud.signal.joined_dereverberation import dereverberate_together

_log = logging.getLogger(__name__)


def dereverberated(
    state: SpeakerState, chosen: Sequence[int], cepstra: Cepstra, seconds: float
) -> SpeakerState | None:
    """Gives the chosen utterances new statics, with the same frames and dither, for that T60.

    Returns None unless each of them has its audio.
    """
    wet = [state[index].given for index in chosen]
    if not all(utterance.samples for utterance in wet):
        return None
    try:
        # The noise table holds T60 in single precision, and must lead to the same predictor.
        found = dict(zip(chosen, _statics(wet, cepstra, float(np.float32(seconds))), strict=True))
    except (InputError, OSError) as error:
        _log.warning("the speaker of '%s' goes without dereverberation: %s", wet[0].key, error)
        return None
    return state.with_utterances(
        replace(u, statics=found.get(i, u.statics)) for i, u in enumerate(state)
    )


def _statics(utterances: Sequence[Utterance], cepstra: Cepstra, seconds: float) -> Iterator[Floats]:
    """Passes them through WPE end to end, as one recording of which only a stretch is held."""
    rate = cepstra.sample_frequency
    length = sum(len(u.statics) for u in utterances) * cepstra.shift_samples / rate
    recordings = [utterance.samples() for utterance in utterances if utterance.samples]
    output = groupby(dereverberate_together(recordings, rate, seconds, length), itemgetter(0))
    for utterance, (_, blocks) in zip(utterances, output, strict=True):
        yield statics_of(utterance, map(itemgetter(1), blocks), cepstra)
