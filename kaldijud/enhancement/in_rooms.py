"""Enhancement in a room, whose tail is a noise that changes with every frame.

The default method's steps estimate it, with each Gaussian of the clean GMM as a pdf.
"""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from kaldijud.base.kernel_types import DiagonalGaussians, Floats, Mixtures
from kaldijud.compensation.lifted.gmm import ClassedGmm
from kaldijud.compensation.lifted.method import LiftedGmmMethod, PieceScorer
from kaldijud.enhancement.clean_gmm import CleanGmm
from kaldijud.estimation.estimator import NoiseEstimator
from kaldijud.learning.learner import Plan
from kaldijud.learning.lifted.passes import Passes
from kaldijud.learning.loop import Schedule, Step, learn
from kaldijud.learning.searches import Searches
from kaldijud.models.acoustic import Gmm, Model, log_weights
from kaldijud.models.clustering import cluster
from kaldijud.models.state import SpeakerState
from kaldijud.models.transitions import Transitions
from kaldijud.models.utterance import Utterance
from kaldijud.options.method import MethodOptions
from kaldijud.options.settings import RoomEnhancementSettings


class _LiftedCleanGmm(LiftedGmmMethod):
    """The default method on a model whose pdfs are the clean GMM's Gaussians."""

    def __init__(
        self, gmm: CleanGmm, options: MethodOptions, settings: RoomEnhancementSettings
    ) -> None:
        pdfs = Gmm(gmm.gaussians, Mixtures.singletons(log_weights(gmm.weights)))
        model = Model("the clean GMM", Path(), Transitions.none(), pdfs, gmm.front_end)
        super().__init__(model, options, settings)
        labels = cluster(pdfs, np.zeros(0, np.int32), settings.classes).of_gaussian.astype(np.int32)
        self._gmm = gmm
        self._only = ClassedGmm(pdfs, labels, gmm.weights, np.ones(len(labels)), coarse=False)

    def classed(self, *, has_transform: bool, is_early: bool) -> ClassedGmm:
        return self._only

    def _summary(self) -> tuple[Floats, DiagonalGaussians]:
        return self._gmm.weights, self._gmm.gaussians


class RoomCleaner:
    def __init__(self, gmm: CleanGmm, options: MethodOptions) -> None:
        self._gmm = gmm
        self._settings = settings = RoomEnhancementSettings(phase_factor=options.alpha or 0.0)
        self._method = _LiftedCleanGmm(gmm, options, settings)
        estimator, plan = (
            NoiseEstimator(gmm.background, settings),
            Plan("enhance", options, settings, 0, (), 0),
        )
        searches = Searches(self._method.model, None, options.acwt, aligns=False)
        self._passes = Passes(self._method, lambda: estimator, searches, plan)

    def is_in_room(self, state: SpeakerState) -> bool:
        """Tests a few excerpts from all through the speech, so that dry speech pays little."""
        length, noise = self._settings.excerpt_frames, self._passes.noise
        pieces = [piece for utterance in state for piece in utterance.cut_evenly(length)]
        step = max(round(sum(map(len, pieces)) / (self._settings.excerpts * length)), 1)
        excerpts = SpeakerState.of(Utterance("", p.statics) for p in pieces[step // 2 :: step])
        test: Schedule = [noise.start, partial(self._passes.search, adapts=False, tests_room=True)]
        return bool(pieces) and noise.is_in_room(learn(excerpts, test))

    def schedule(self) -> Schedule:
        passes, noise = self._passes, self._passes.noise
        first: Schedule = [
            noise.start,
            noise.start_room,
            passes.dereverberate,
            *passes.room_steps(),
        ]
        whole: list[Step] = [partial(passes.search, adapts=False), noise.update]
        return [*first, *whole * self._settings.passes, self.clean_in_room]

    def clean_in_room(self, state: SpeakerState) -> SpeakerState:
        cleaned = [utterance.statics.copy() for utterance in state]
        for owner, piece, noise in state.spans:
            clean = self._posterior_means(self._method.early_scorer(piece, noise))
            # A mean-normalised GMM does not know the clean level, so the channel stays in for CMVN.
            cleaned[owner][piece.place] = (
                clean + self._gmm.front_end.norm_means * noise.channel_mean
            )
        pairs = zip(state, cleaned, strict=True)
        return state.with_utterances(
            replace(u, statics=own, noise=None, path=None) for u, own in pairs
        )

    def _posterior_means(self, scorer: PieceScorer) -> Floats:
        """Returns each frame's mean clean statics under its best Gaussians, to first order."""
        size, (means, variances) = self._gmm.front_end.cepstra.dimension, self._gmm.gaussians
        ranked = np.argsort(-scorer.log_likelihoods()[0], axis=1)[
            :, : self._settings.best_gaussians
        ]
        estimates, scores = [], []
        for chosen in ranked.T.astype(np.int32):
            residuals = scorer.residuals(chosen)
            estimates.append(
                (means[chosen] + variances[chosen] * residuals.clean_gradients)[:, :size]
            )
            scores.append(residuals.log_likelihoods)
        posteriors = np.exp(scores - np.logaddexp.reduce(scores, axis=0))
        return np.asarray(np.einsum("kt,ktd->td", posteriors, estimates))
