"""The Python API for enhancement."""

from collections.abc import Sequence

from kaldijud.base.errors import require_type
from kaldijud.base.kernel_types import Floats
from kaldijud.enhancement.clean_gmm import CleanGmm
from kaldijud.enhancement.cleaning import Cleaner
from kaldijud.models.utterance import Utterance, with_sound_found
from kaldijud.recognition.audio import Audio, statics_and_samples
from kaldijud.recognition.options import Options, checked_options
from kaldijud.recognition.plan import enhancement_in_rooms, enhancement_plan


class Enhancer:
    """Cleans static features. Of the options, it reads those that `kaldijud enhance` takes."""

    def __init__(self, gmm: CleanGmm, options: Options | None = None) -> None:
        require_type(gmm, CleanGmm, "gmm", "Give what CleanGmm.load returns")
        self._front_end = gmm.front_end
        options = checked_options(options)
        self._cleaner = Cleaner(gmm, *enhancement_plan(options), enhancement_in_rooms(options))

    def enhance(self, features: Floats | Audio) -> Floats:
        """One utterance's (T, D) static features, before CMVN and deltas, to the same shape."""
        return self.enhance_speaker([features])[0]

    def enhance_speaker(self, utterances: Sequence[Floats | Audio]) -> list[Floats]:
        """As `enhance`, for utterances that share a channel. That estimates it better."""
        heard = []
        for number, features in enumerate(utterances, 1):
            statics, samples = statics_and_samples(f"utterance {number}", features, self._front_end)
            heard.append(
                with_sound_found(
                    Utterance(f"utterance {number}", statics, samples=samples), self._front_end
                )
            )
        return [utterance.statics for utterance in self._cleaner.clean(heard)]
