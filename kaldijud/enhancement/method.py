"""--method enhance: cleans the features, and then scores them as Kaldi does."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from kaldijud.base.errors import InputError
from kaldijud.compensation.interface import Method
from kaldijud.compensation.plain import PlainGmm, PlainSgmm
from kaldijud.enhancement.clean_gmm import CleanGmm
from kaldijud.enhancement.enhancer import Enhancer
from kaldijud.features.front_end import SpeakerMoments
from kaldijud.features.presence import audible_frames
from kaldijud.models.acoustic import Model
from kaldijud.models.utterance import Utterance
from kaldijud.options import Options


class _Enhanced(Method):
    def __init__(self, model: Model, options: Options) -> None:
        if options.clean_gmm is None:
            remedy = "Train one with `kaldijud train-gmm`, and give it with --clean-gmm"
            raise InputError("--method enhance", "needs a GMM of clean speech", remedy)
        super().__init__(model, options)
        front_end = model.front_end
        gmm = CleanGmm.read(options.clean_gmm, front_end.cepstra, front_end.cepstra_source)
        self._enhancer = Enhancer(gmm, options)

    @property
    def uses_speaker_moments(self) -> bool:
        return False  # Those of the noisy features no longer hold.

    def prepare(self, utterances: Sequence[Utterance]) -> Sequence[Utterance]:
        if not utterances:
            return utterances
        noisy, cepstra = [u.statics for u in utterances], self.model.front_end.cepstra
        cleaned = [
            replace(utterance, statics=statics, audible=audible_frames(utterance.statics, cepstra))
            for utterance, statics in zip(
                utterances, self._enhancer.enhance_speaker(noisy), strict=True
            )
        ]
        moments = SpeakerMoments.of_any(u.statics[u.sound] for u in cleaned if u.sound)
        return [replace(utterance, moments=moments) for utterance in cleaned]


class EnhancedGmm(_Enhanced, PlainGmm):
    pass


class EnhancedSgmm(_Enhanced, PlainSgmm):
    pass
