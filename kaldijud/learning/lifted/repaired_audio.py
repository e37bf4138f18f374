"""Makes an utterance's features again from repaired audio."""

from collections.abc import Iterable

from kaldijud.base.errors import UtteranceError
from kaldijud.base.kernel_types import Floats
from kaldijud.features.audio import compute_features
from kaldijud.features.cepstra import Cepstra
from kaldijud.features.digital_silence import fill_digital_silence
from kaldijud.models.utterance import Utterance


def statics_of(utterance: Utterance, blocks: Iterable[Floats], cepstra: Cepstra) -> Floats:
    """Returns new statics from samples at the front end's rate, with the same frames and dither."""
    statics = compute_features(blocks, cepstra.sample_frequency, cepstra, utterance.key)
    if len(statics) != len(utterance.statics):
        raise UtteranceError(utterance.key, "its audio has changed", "Run the command again")
    return fill_digital_silence(statics, cepstra)
