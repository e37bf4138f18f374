"""The steps of a pass under VTS or JUD, after Liao and Gales (2007)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kaldijud.base.errors import UtteranceError
from kaldijud.base.kernel_types import Floats, Ints
from kaldijud.estimation.joint import Refining
from kaldijud.estimation.optimiser import reestimate
from kaldijud.estimation.speaker_noise import SpeakerNoise
from kaldijud.learning.learner import NoiseLearner
from kaldijud.learning.loop import Schedule, When
from kaldijud.models.acoustic import Model
from kaldijud.models.noise import NoiseEstimate, NoiseMixture
from kaldijud.models.state import JoinedPiece, Piece, SpeakerState
from kaldijud.models.utterance import Utterance
from kaldijud.recognition.options import Options
from kaldijud.recognition.pipeline import Pipeline
from kaldijud.training.adaptive.fitting import Fit, Fitter
from kaldijud.training.adaptive.gathering import Gathered, Gatherer, Setting
from kaldijud.training.adaptive.gmm_statistics import JudFitter, VtsFitter
from kaldijud.training.adaptive.sgmm_statistics import SgmmFitter
from kaldijud.training.adaptive.statistics import Sums

_FITTERS: dict[tuple[str, str], Callable[[Model, Model, int], Fitter]] = {
    ("GMM", "vts"): VtsFitter,
    ("GMM", "jud"): JudFitter,
    ("SGMM", "jud"): SgmmFitter,
}
_SPEAKER_UTTERANCES = 100  # the most that share a noise
_VTS_ITERATIONS = 17  # at most, as in Figure 7 of Liao and Gales (2006)


class _Expectation(NamedTuple):
    """The state's statistics between steps: all its frames, fitted under one noise."""

    piece: Piece
    pdfs: Ints
    fits: Sequence[Fit] = ()  # for each component of the noise
    shares: Sequence[Floats] | Floats = ()  # the (T,) posteriors of each component
    log_likelihood: float = 0.0


class EmGatherer(Gatherer):
    """All the utterances of a batch share one noise, which takes a few steps in each pass."""

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        model, options = setting.model, setting.options
        decoding = Options(
            method=options.method,
            alpha=options.alpha,
            random_phase=options.random_phase,
            num_classes=options.num_classes,
            noise_components=options.noise_components,
            noise_estimation="supervised",
        )
        # It is the named model that is trained, whatever final.alimdl lies beside it.
        self.pipeline = Pipeline(replace(model, unadapted=None), None, decoding)
        assert isinstance(self.pipeline.learner, NoiseLearner)
        self._learner, self._front_end = self.pipeline.learner, model.front_end
        fitter = _FITTERS[model.acoustic.kind, self.pipeline.plan.method]
        self._fit = fitter(self.pipeline.model, setting.start, options.num_classes)
        self.classes = self._fit.classes
        self.batch_utterances = _SPEAKER_UTTERANCES if options.noise_per == "speaker" else 1

    def first_state(self, utterances: Sequence[Utterance]) -> SpeakerState:
        return self._learner.find_sound(SpeakerState.of(utterances))

    def schedule(self, frame_weights: Mapping[str, Floats]) -> Schedule:
        assert not frame_weights
        updates = bool(self.setting.options.noise_updates)
        first: Schedule = [self.start_noise, *[self.expect, self.fit_under_vts] * updates]
        maximise = [self.maximise] * updates
        return [
            self.join,
            When(_lacks_noise, [*first, *maximise]),
            self.expect,
            *maximise,
            self.gather,
        ]

    def join(self, state: SpeakerState) -> SpeakerState:
        piece = JoinedPiece.of([Piece(u, 0, len(u.statics)) for u in state], self._front_end)
        pdfs = np.concatenate([u.given.alignment for u in state if u.given.alignment is not None])
        return replace(state, statistics=_Expectation(piece, pdfs))

    def start_noise(self, state: SpeakerState) -> SpeakerState:
        guessed = SpeakerNoise(self._learner.estimator, [[state.statistics.piece]])
        return _with_noise(state, guessed.fits[0][0].noise)

    def expect(self, state: SpeakerState) -> SpeakerState:
        (piece, pdfs, *_), noise = state.statistics, _noise(state)
        fits = [self._fit(piece, pdfs, component) for component in noise.components]
        each = [fit.occupation.log_likelihoods for fit in fits]
        if not np.isfinite(each).all():
            cause = "its likelihood is not finite"
            raise UtteranceError(state[0].key, cause, "Check its features and its noise")
        total = float(noise.mix(np.array(each, np.float64)).sum())
        return replace(state, statistics=_Expectation(piece, pdfs, fits, noise.shares(each), total))

    def fit_under_vts(self, state: SpeakerState) -> SpeakerState:
        """Finds the noise that JUD's first estimate starts from (section 2.2)."""
        occupations = (fit.occupation for fit in state.statistics.fits)
        if not (of_vts := [own.forerunner() for own in occupations if isinstance(own, Refining)]):
            return state
        found = reestimate(
            _noise(state), of_vts, self._front_end, None, _VTS_ITERATIONS, holds_jacobians=True
        )
        return _with_noise(state, found[0])

    def maximise(self, state: SpeakerState) -> SpeakerState:
        occupations = [fit.occupation for fit in state.statistics.fits]
        steps = self.setting.options.noise_updates
        found = reestimate(_noise(state), occupations, self._front_end, None, steps)
        return _with_noise(state, found[0])

    def gather(self, state: SpeakerState) -> SpeakerState:
        """Takes the model's derivatives under the new noise. The likelihood is the old noise's."""
        (piece, _, fits, shares, log_likelihood), noise = state.statistics, _noise(state)

        def add_to(sums: Sums) -> None:
            for fit, component, share in zip(fits, noise.components, shares, strict=True):
                fit.accumulate(sums, component.environment(self._front_end), share)

        gathered = Gathered(len(piece), log_likelihood, add_to)
        return replace(_with_noise(state, noise), statistics=gathered)


def _lacks_noise(state: SpeakerState) -> bool:
    return state[0].noise is None


def _noise(state: SpeakerState) -> NoiseMixture:
    assert state[0].noise is not None
    return state[0].noise.spans[0]


def _with_noise(state: SpeakerState, noise: NoiseMixture) -> SpeakerState:
    shared = NoiseEstimate((0,), (noise,))
    return state.with_utterances(replace(utterance, noise=shared) for utterance in state)
