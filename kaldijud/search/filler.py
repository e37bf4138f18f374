"""The filler, which stands for any speech that a transcript does not account for."""

from dataclasses import replace
from typing import Any

import numpy as np

from kaldijud.base.kernel_types import Floats, Ints
from kaldijud.models.transitions import Transitions
from kaldijud.options.aligner_settings import SETTINGS


class Filler:
    """One more pdf, whose score is derived from those of a sample of the model's.

    With l_j the log-likelihoods of N pdfs of speech, k a scale and b a bonus, its own is
    b + log(sum_j exp(k l_j) / N) / k. That follows the model, the voice and the noise, so one bonus
    serves them all. It is an on-line garbage model.

    Attributes:
        pdf: Its own, which follows the model's.
        pdfs: Those that must be scored for it, with silence's.
        transitions: The model's, and one more self-loop, of phone 0, that has its pdf.
    """

    def __init__(self, transitions: Transitions) -> None:
        self.pdf, self._silence = int(transitions.pdfs.max()) + 1, transitions.silence_pdfs
        spaced = range(0, self.pdf, -(-self.pdf // SETTINGS.filler_pdfs))
        self._speech = np.setdiff1d(spaced, self._silence)
        self.pdfs = np.union1d(self._speech, self._silence)
        values: dict[str, Any] = {
            **dict.fromkeys(("phones", "states", "targets", "ends_phone", "pdf_classes"), 0),
            "is_self_loop": True,
            "self_loops": len(transitions.pdfs),
            "pdfs": self.pdf,
            "log_probs": np.log(SETTINGS.filler_staying),
            "silence_pdfs": self.pdf,
        }
        for name, value in values.items():
            values[name] = np.pad(getattr(transitions, name), (0, 1), constant_values=value)
        self.transitions = replace(transitions, **values)

    def extended(self, scores: Floats, *, floors: bool = False) -> Floats:
        """Appends the filler's column to (T, P) scores, and perhaps raises those far below it."""
        speech = SETTINGS.filler_scale * scores[:, self._speech]
        best = speech.max(axis=1, keepdims=True)
        mean = np.exp((speech - best).clip(-50)).mean(axis=1, keepdims=True)
        own = SETTINGS.filler_bonus + (best + np.log(mean)) / SETTINGS.filler_scale
        extended = np.empty((len(scores), self.pdf + 1), np.float32)
        extended[:, :-1], extended[:, -1:] = scores, own
        if floors:
            np.maximum(extended, own - SETTINGS.score_floor, out=extended)
        return extended

    def best_pdfs(self, scores: Floats) -> Ints:
        """Returns the (T,) pdfs that stand in for it where the noise and speaker are learned."""
        return np.asarray(self._speech[scores[:, self._speech].argmax(axis=1)], np.int32)

    def speech_odds(self, scores: Floats) -> Floats:
        """Returns the (T,) log-likelihoods of the sample's best speech, less the best silence's."""
        speech, silence = (scores[:, pdfs].max(axis=1) for pdfs in (self._speech, self._silence))
        return np.asarray(speech - silence)
