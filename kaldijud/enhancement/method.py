"""--method enhance: cleans the features, and then scores them as Kaldi does."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from kaldijud.compensation.base import Method
from kaldijud.compensation.plain import PlainGmm, PlainSgmm
from kaldijud.enhancement.clean_gmm import CleanGmm
from kaldijud.enhancement.enhancer import Enhancer
from kaldijud.errors import InputError
from kaldijud.front_end import SpeakerMoments
from kaldijud.models import Model
from kaldijud.options import Options
from kaldijud.utterance import Utterance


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
        cleaned = self._enhancer.enhance_speaker([utterance.statics for utterance in utterances])
        moments = SpeakerMoments.of(cleaned)
        return [
            replace(utterance, statics=statics, moments=moments)
            for utterance, statics in zip(utterances, cleaned, strict=True)
        ]


class EnhancedGmm(_Enhanced, PlainGmm):
    pass


class EnhancedSgmm(_Enhanced, PlainSgmm):
    pass
