"""Gives clipped utterances the samples and features of their restored audio."""

import logging
from dataclasses import replace

from kaldijud.base.errors import InputError
from kaldijud.base.parallel import ahead_in_threads
from kaldijud.features.cepstra import Cepstra
from kaldijud.learning.lifted.repaired_audio import statics_of
from kaldijud.models.state import SpeakerState, UtteranceState
from kaldijud.signal.declipping import declip, is_clipped

_log = logging.getLogger(__name__)


def declipped(state: SpeakerState, cepstra: Cepstra) -> SpeakerState:
    def restored(utterance: UtteranceState) -> UtteranceState:
        samples, rate = utterance.given.samples, cepstra.sample_frequency
        try:
            if not (samples and utterance.sound and is_clipped(samples(), rate)):
                return utterance
            statics = statics_of(utterance.given, declip(samples(), rate), cepstra)
        except (InputError, OSError) as error:
            _log.warning("'%s' is not checked for clipping: %s", utterance.key, error)
            return utterance
        _log.info("%s is clipped, so its peaks are restored", utterance.key)
        given = replace(utterance.given, samples=lambda: declip(samples(), rate))
        return replace(utterance, given=given, statics=statics)

    return state.with_utterances(ahead_in_threads(restored, list(state)))
