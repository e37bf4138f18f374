"""The steps of a pass under the default method's noise, room and speaker."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from kaldijud.base.errors import UtteranceError
from kaldijud.base.kernel_types import Floats
from kaldijud.compensation.lifted.lift import Lift
from kaldijud.compensation.lifted.method import LiftedGmmMethod
from kaldijud.learning.loop import Schedule
from kaldijud.models.state import SpeakerState
from kaldijud.models.utterance import Utterance
from kaldijud.recognition.options import Options
from kaldijud.recognition.pipeline import Pipeline
from kaldijud.training.adaptive.gathering import Gathered, Gatherer, Setting
from kaldijud.training.adaptive.map_update import empty_sums
from kaldijud.training.adaptive.statistics import Sums
from kaldijud.training.lifted.clean_moments import clean_moments


class LiftedGatherer(Gatherer):
    """Each pass learns a speaker afresh, as a decode does, but along the given alignments.

    So the model is trained for the estimates that it will meet, and a pass needs nothing of the one
    before but the model. A given noise is held in the first pass, and in any that may not move it.
    """

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        options = Options(method=setting.options.method, alpha=setting.options.alpha)
        self.pipeline = Pipeline(setting.model, None, options)
        assert isinstance(self.pipeline.learner.method, LiftedGmmMethod)
        self._method = self.pipeline.learner.method
        self.batch_utterances = self.pipeline.plan.batch_utterances

    def first_state(self, utterances: Sequence[Utterance]) -> SpeakerState:
        if self.setting.iteration > 1 and self.setting.options.noise_updates:
            utterances = [replace(utterance, noise=None) for utterance in utterances]
        return self.pipeline.learner.find_sound(SpeakerState.of(utterances))

    def schedule(self, frame_weights: Mapping[str, Floats]) -> Schedule:
        of_decode = self.pipeline.learner.schedule(adapts=self.setting.adapts)
        return [*of_decode, partial(self.gather, frame_weights=frame_weights)]

    def gather(self, state: SpeakerState, frame_weights: Mapping[str, Floats]) -> SpeakerState:
        """Takes the expectation step of EM for the clean model."""
        found, frames, log_likelihood = empty_sums(self.setting.model.gmm), 0, 0.0
        for utterance in state:
            pdfs, transform = utterance.given.alignment, utterance.adaptation.transform
            assert pdfs is not None
            weights = frame_weights.get(utterance.key, np.ones(len(pdfs), np.float32))
            source = self._method.classed(has_transform=transform is not None, is_early=False)
            for piece, noise in utterance.pieces_with_noise():
                if not (own := weights[piece.place]).any():
                    continue
                residuals = self._method.scorer(piece, noise.dominant).residuals(pdfs[piece.place])
                jacobian = _log_volume(residuals.noisy.lift) - _log_volume(self._method.lift)
                log_likelihood += float((residuals.log_likelihoods + jacobian) @ own)
                frames += round(own.sum())
                occupied, moments = clean_moments(residuals, source, own, transform)
                for name, rows in moments.items():
                    found[name][occupied] += rows
        if not frames:
            raise UtteranceError(state[0].key, "holds no speech", "Check the audio")
        if not np.isfinite(log_likelihood):
            cause = "its speaker's likelihood is not finite"
            raise UtteranceError(state[0].key, cause, "Check the features and the noise")

        def add_to(sums: Sums) -> None:
            seen = np.flatnonzero(found["counts"])  # One speaker has few of a large model's.
            for name, rows in found.items():
                sums[name][seen] += rows[seen]

        return replace(state, statistics=Gathered(frames, log_likelihood, add_to))


def _log_volume(lift: Lift) -> float:
    """Returns log |A A'| / 2 for the map A to the features. A transform adds its log |det|."""
    return float(np.linalg.slogdet(lift.projection @ lift.projection.T)[1] / 2)
