"""Makes a speaker's features again, after weighted prediction error (WPE) on the audio."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from kaldijud.base.errors import InputError, UtteranceError
from kaldijud.base.kernel_types import Floats
from kaldijud.features.audio import FeatureStream
from kaldijud.features.cepstra import Cepstra
from kaldijud.features.digital_silence import fill_digital_silence
from kaldijud.models.state import SpeakerState
from kaldijud.models.utterance import Utterance
from kaldijud.signal.dereverberation import dereverberate

_log = logging.getLogger(__name__)
_GAP_SECONDS = 0.4  # of digital silence, so that one utterance is not the next one's past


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
    gap = np.zeros(round(_GAP_SECONDS * rate), np.float32)
    ends: list[int] = []  # Each is known before the output reaches it, as the input leads.

    def joined() -> Iterator[Floats]:
        count = 0
        for utterance in utterances:
            assert utterance.samples is not None
            for block in utterance.samples():
                count += len(block)
                yield block
            ends.append(count)
            count += len(gap)
            yield gap

    length = sum(len(u.statics) * cepstra.shift_samples + len(gap) for u in utterances)
    output = dereverberate(joined(), rate, seconds, length)
    block, place, start = next(output), 0, 0  # The place is that of the block's first sample.
    for index, utterance in enumerate(utterances):
        stream, parts = FeatureStream(cepstra, rate, utterance.key), []
        while len(ends) <= index or ends[index] > place + len(block):
            parts.append(stream.accept(block[max(start - place, 0) :]))
            block, place = next(output), place + len(block)
        parts += stream.accept(block[max(start - place, 0) : ends[index] - place]), stream.finish()
        statics, start = np.concatenate(parts), ends[index] + len(gap)
        if len(statics) != len(utterance.statics):
            raise UtteranceError(utterance.key, "its audio has changed", "Run the command again")
        yield fill_digital_silence(statics, cepstra)
