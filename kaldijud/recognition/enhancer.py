"""The Python API for enhancement."""

from collections.abc import Sequence

from kaldijud.base.errors import require_type
from kaldijud.base.kernel_types import Floats
from kaldijud.enhancement.clean_gmm import CleanGmm
from kaldijud.enhancement.cleaning import Cleaner
from kaldijud.models.utterance import Utterance, checked_statics, with_sound_found
from kaldijud.recognition.options import Options, checked_options
from kaldijud.recognition.plan import enhancement_plan


class Enhancer:
    """Cleans static features. Of the options, it reads those that `kaldijud enhance` takes."""

    def __init__(self, gmm: CleanGmm, options: Options | None = None) -> None:
        require_type(gmm, CleanGmm, "gmm", "Give what CleanGmm.load returns")
        self._front_end = gmm.front_end
        self._cleaner = Cleaner(gmm, *enhancement_plan(checked_options(options)))

    def enhance(self, features: Floats) -> Floats:
        """One utterance's (T, D) static features, before CMVN and deltas, to the same shape."""
        return self.enhance_speaker([features])[0]

    def enhance_speaker(self, utterances: Sequence[Floats]) -> list[Floats]:
        """As `enhance`, for utterances that share a channel. That estimates it better."""
        heard = []
        for number, features in enumerate(utterances, 1):
            statics = checked_statics(f"utterance {number}", features, self._front_end)
            heard.append(with_sound_found(Utterance("", statics), self._front_end))
        return [utterance.statics for utterance in self._cleaner.clean(heard)]
