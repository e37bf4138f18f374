"""Enhancement in a room, whose tail is a noise that changes with every frame.

The default method's estimator does the work, with each Gaussian of the clean GMM as a pdf.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from kaldijud.base.kernel_types import Floats, Ints, Mixtures
from kaldijud.compensation.lifted.batched import each_times, transposed
from kaldijud.compensation.lifted.gmm import ClassedGmm, LiftedGmm
from kaldijud.compensation.lifted.lift import Lift
from kaldijud.compensation.lifted.scene import Scene
from kaldijud.enhancement.clean_gmm import CleanGmm
from kaldijud.enhancement.dereverberation import dereverberated
from kaldijud.estimation.estimator import NoiseEstimator
from kaldijud.estimation.lifted.speaker import PieceEvidence, SpeakerEnvironment
from kaldijud.estimation.settings import EstimationSettings, LearningSettings
from kaldijud.models.acoustic import Gmm, log_weights
from kaldijud.models.clustering import cluster
from kaldijud.models.utterance import Utterance, cut_evenly

# Tuned on the dev sets of AN4.
_CLASSES = 32
_FULL_STEPS = 2
_BEST_GAUSSIANS = 4  # whose estimates are averaged in each frame
_EXCERPTS, _EXCERPT_FRAMES = 3, 300


class RoomCleaner:
    def __init__(
        self, gmm: CleanGmm, estimation: EstimationSettings, learning: LearningSettings
    ) -> None:
        self._gmm, self._learning = gmm, learning
        self._estimator = NoiseEstimator(gmm.background, estimation)
        pdfs = Gmm(gmm.gaussians, Mixtures.singletons(log_weights(gmm.weights)))
        labels = cluster(pdfs, np.zeros(0, np.int32), _CLASSES).of_gaussian.astype(np.int32)
        classed = ClassedGmm(pdfs, labels, gmm.weights, np.ones(len(labels)), coarse=False)
        self._speech = LiftedGmm(classed, Lift.of(gmm.front_end, gmm.weights, gmm.gaussians))

    def clean(self, utterances: Sequence[Utterance]) -> list[Floats] | None:
        """The clean statics of one speaker's. None where no room is found."""
        # Dry speech pays only for a few excerpts.
        excerpts = _excerpts(utterances)
        probe = SpeakerEnvironment(self._estimator, excerpts, self._learning)
        evidence = self._evidence(probe, excerpts, probe.sample())
        if not probe.finds_room(evidence):
            return None
        environment = SpeakerEnvironment(self._estimator, utterances, self._learning)
        environment.finds_room(evidence)
        sample = environment.sample()
        cepstra, room = self._gmm.front_end.cepstra, environment.noises[0].room
        assert room is not None
        dried = dereverberated(utterances, environment.owners, cepstra, room.reverberation_time)
        heard, every = dried or utterances, range(len(environment.places))
        for _ in range(self._learning.room_steps):
            environment.step(self._evidence(environment, heard, sample), is_sample=True)
        for _ in range(_FULL_STEPS):
            environment.step(self._evidence(environment, heard, every))
        cleaned = [utterance.statics.copy() for utterance in heard]
        for index, (owner, piece) in enumerate(environment.places):
            cleaned[owner][piece.place] = self._estimate(self._scene(environment, heard, index))
        return cleaned

    def _scene(
        self, environment: SpeakerEnvironment, heard: Sequence[Utterance], index: int
    ) -> Scene:
        return Scene(self._speech.lift, environment.piece(index, heard), environment.noises[index])

    def _evidence(
        self, environment: SpeakerEnvironment, heard: Sequence[Utterance], indices: Iterable[int]
    ) -> dict[int, PieceEvidence]:
        evidence: dict[int, PieceEvidence] = {}
        for index in indices:
            scorer = self._speech.scorer(self._scene(environment, heard, index))
            best: Ints = scorer.log_likelihoods()[0].argmax(axis=1).astype(np.int32)
            evidence |= environment.evidence(index, scorer.residuals(best))
        return evidence

    def _estimate(self, scene: Scene) -> Floats:
        """The posterior mean of each frame's clean statics, to first order."""
        front_end, gaussians = self._gmm.front_end, self._gmm.gaussians
        scorer, size = self._speech.scorer(scene), front_end.cepstra.dimension
        ranked = np.argsort(-scorer.log_likelihoods()[0], axis=1)[:, :_BEST_GAUSSIANS]
        estimates, scores = [], []
        for chosen in ranked.T.astype(np.int32):
            own = scorer.residuals(chosen)
            pulls = each_times(transposed(own.groups.jacobians), own.of_entry, own.pulls)
            estimates.append(
                (gaussians.means[chosen] + gaussians.variances[chosen] * pulls)[:, :size]
            )
            scores.append(own.log_likelihoods)
        posteriors = np.exp(scores - np.logaddexp.reduce(scores, axis=0))
        clean = np.einsum("kt,ktd->td", posteriors, estimates)
        # A mean-normalised GMM does not know the clean level, so the channel stays in for CMVN.
        return np.asarray(clean + front_end.norm_means * scene.noise.channel_mean)


def _excerpts(utterances: Sequence[Utterance]) -> list[Utterance]:
    """From all through the speech. Where utterances are short, there are more."""
    pieces = [piece for u in utterances for piece in cut_evenly(u, _EXCERPT_FRAMES)]
    step = max(round(sum(map(len, pieces)) / (_EXCERPTS * _EXCERPT_FRAMES)), 1)
    return [Utterance("", p.utterance.statics[p.place]) for p in pieces[step // 2 :: step]]
