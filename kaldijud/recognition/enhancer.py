"""The Python API for enhancement."""

from collections.abc import Sequence

from kaldijud.base.errors import require_type
from kaldijud.base.kernel_types import Floats
from kaldijud.enhancement.clean_gmm import CleanGmm
from kaldijud.enhancement.cleaning import Cleaner
from kaldijud.learning.learner import find_sound
from kaldijud.learning.loop import learn
from kaldijud.models.state import SpeakerState
from kaldijud.models.utterance import Utterance
from kaldijud.recognition.audio import Audio, statics_and_samples
from kaldijud.recognition.options import Options, checked_options


class Enhancer:
    """Cleans static features. Of the options, it reads those that `kaldijud enhance` takes."""

    def __init__(self, gmm: CleanGmm, options: Options | None = None) -> None:
        require_type(gmm, CleanGmm, "gmm", "Give what CleanGmm.load returns")
        self._front_end = gmm.front_end
        self._cleaner = Cleaner(gmm, checked_options(options))

    def enhance(self, features: Floats | Audio) -> Floats:
        """Cleans one utterance's (T, D) static features, which come before CMVN and deltas."""
        return self.enhance_speaker([features])[0]

    def enhance_speaker(self, utterances: Sequence[Floats | Audio]) -> list[Floats]:
        """Cleans utterances that share a channel, which is then estimated better."""
        given = []
        for number, features in enumerate(utterances, 1):
            statics, samples = statics_and_samples(f"utterance {number}", features, self._front_end)
            given.append(Utterance(f"utterance {number}", statics, samples=samples))
        state = find_sound(SpeakerState.of(given), self._front_end)
        return [utterance.statics for utterance in learn(state, self._cleaner.schedule())]
