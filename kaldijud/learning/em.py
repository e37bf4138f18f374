"""The learner of the papers' methods: the noise by EM, and then any adaptation."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from kaldijud.adaptation import cmllr, speaker_vectors
from kaldijud.base.errors import InputError
from kaldijud.base.kernel_types import Floats
from kaldijud.compensation.interface import Compensation, Scorer
from kaldijud.estimation.joint import JoinedOccupation
from kaldijud.estimation.minimum_energy import MinimumEnergyNoise
from kaldijud.estimation.speaker_noise import NoiseFit, SpeakerNoise
from kaldijud.features.presence import beats_silence
from kaldijud.learning.cmllr import CmllrLearner, batch_utterances, cmllr_kind
from kaldijud.learning.learner import NoiseLearner, Plan, Reasons, needs_noise, with_shared_noise
from kaldijud.learning.loop import Schedule, Step, When
from kaldijud.learning.searches import Searches
from kaldijud.models.acoustic import Model
from kaldijud.models.noise import NoiseMixture
from kaldijud.models.state import Piece, SpeakerState, UtteranceState
from kaldijud.options.method import MethodOptions
from kaldijud.options.settings import EmSettings
from kaldijud.search.realignment import realign

# Gives an utterance a path under the scores of its sound.
PathFinder = Callable[[UtteranceState, Iterable[Floats]], UtteranceState]
_PHASE_FACTOR = {"GMM": 1.0, "SGMM": 2.5}  # as in Lu et al. (2013)
_PASSES = {"supervised": 3, "ubm": 1, "hybrid": 2}
_PAPERS_PIECE_FRAMES = 6000  # The papers never cut an utterance, but memory must be bounded.


class EmLearner(NoiseLearner[Compensation, EmSettings], CmllrLearner[Compensation]):
    """Between steps, the state's statistics are the `SpeakerNoise` of what is being estimated."""

    @classmethod
    def make_plan(
        cls, name: str, model: Model, options: MethodOptions, searches: Searches
    ) -> Plan[EmSettings]:
        kind, schedule = model.acoustic.kind, options.noise_estimation or "supervised"
        has_graph = searches.has_graph
        adapts, reason = _choose_cmllr(model, options, has_graph)
        has_stripes = not options.extended_stats and model.front_end.transform is None
        decided = options.filled(
            alpha=_PHASE_FACTOR[kind],
            passes=_PASSES[schedule],
            cmllr=adapts,
            covariance="striped" if name == "evts" and has_stripes else "full",
            em_iterations=1,
        )
        early_passes = 0 if schedule == "ubm" else (decided.passes or 1) - 1
        if early_passes and not has_graph and options.passes is None:
            early_passes = 2  # Over given alignments, a second costs little.
        uses_background = schedule != "supervised" or not (has_graph or options.noise_estimation)
        settings, reasons = em_settings(decided, uses_background), {"cmllr": reason}
        if options.cmllr:
            settings = replace(settings, min_cmllr_frames=0)
        if settings.from_edges:
            reasons["estimation"] = (
                f"--noise-init {options.noise_init} follows the papers: no priors, one noise for "
                f"each {options.noise_per}, no speaker vectors, and no test of the path for speech"
            )
        finds_vector = settings.uses_priors and model.has_speaker_subspace
        adaptation = ("speaker_vector",) * finds_vector + (cmllr_kind(options, "cmllr"),) * adapts
        batch = batch_utterances(options, adapts, settings)
        return Plan(name, decided, settings, early_passes, adaptation, batch, reasons)

    def schedule(self, *, adapts: bool = True) -> Schedule:
        passes = self._passes(self.search_and_update, self.realign_and_update)
        of_noise: Schedule = [self.start_noise, *passes]
        if self.plan.options.noise_per == "speaker":
            of_noise = self.shared_schedule()
        adaptation: dict[str, Schedule] = {
            "speaker_vector": [self.find_missing_paths, self.estimate_vector],
            "cmllr": [When(self.is_long, [self.find_missing_paths, self.estimate_transform])],
            "class_cmllr": [self.find_missing_paths, self.estimate_class_transforms],
        }
        return [
            When(self.has_given_room, [self.ignore_room]),
            When(needs_noise, of_noise),
            self.describe_noise_alone,
            *(step for kind in self.plan.adaptation * adapts for step in adaptation[kind]),
        ]

    def shared_schedule(self) -> Schedule:
        passes = self._passes(self.search_and_update_shared, self.realign_and_update_shared)
        return [self.start_shared_noise, *passes, forget_paths]

    def has_given_room(self, state: SpeakerState) -> bool:
        return any(u.sound and u.noise and u.noise.room for u in state)

    def ignore_room(self, state: SpeakerState) -> SpeakerState:
        self.warn_once(
            f"the given noise has a room, which --method {self.plan.method} ignores. "
            "Use the default method, or estimate the noise with this one."
        )
        return state

    def start_noise(self, state: SpeakerState) -> SpeakerState:
        length = self.plan.settings.piece_frames
        noise = self._started([u.cut_evenly(length) for u in state if u.is_estimated])
        return self._with_noise(state, noise)

    def search_and_update(self, state: SpeakerState) -> SpeakerState:
        """Takes the utterances in turn, and updates the noise of each as soon as it has a path."""
        return self._update_each(state, self._searched)

    def realign_and_update(self, state: SpeakerState) -> SpeakerState:
        """Repeats Table I of Lu et al. without its step 3, so the hypotheses stay."""
        return self._update_each(state, self._realigned)

    def start_shared_noise(self, state: SpeakerState) -> SpeakerState:
        return with_shared_noise(state, self._started([[self.joined(state)]]))

    def search_and_update_shared(self, state: SpeakerState) -> SpeakerState:
        """Searches every utterance, and then updates the one noise that they share."""
        return self._update_shared(state, self._searched)

    def realign_and_update_shared(self, state: SpeakerState) -> SpeakerState:
        """Makes a further iteration of EM with the same hypotheses (Liao and Gales 2006, 6.1.2)."""
        return self._update_shared(state, self._realigned)

    def estimate_vector(self, state: SpeakerState) -> SpeakerState:
        """Estimates an SGMM's speaker vector, unless one was given."""
        aligned = [
            (piece, noise.dominant, u.path[piece.place])
            for u in state
            if u.path is not None
            for piece, noise in u.pieces_with_noise()
        ]
        if not aligned or any(u.adaptation.vector is not None for u in state):
            return state
        vector = speaker_vectors.estimate(self.model, aligned, self.plan.options.block_diagonal)
        return state.with_adaptation(vector=vector)

    def is_long(self, state: SpeakerState) -> bool:
        return sum(len(u.sound) for u in state) >= self.plan.settings.min_cmllr_frames

    def estimate_transform(self, state: SpeakerState) -> SpeakerState:
        weight = self.plan.settings.silence_weight
        return state.with_adaptation(transform=cmllr.transform(self.method, state, weight))

    def early_scores(self, utterance: UtteranceState) -> Iterator[Floats]:
        return (self._early_scores(*pair) for pair in utterance.pieces_with_noise())

    def unheeded(self, *, is_supervised: bool) -> Reasons:
        yield from super().unheeded(is_supervised=is_supervised)
        if self.plan.options.noise_estimation == "ubm":
            yield ("passes",), "--noise-estimation ubm makes one pass"
        if not self.plan.early_passes:
            yield ("realignments",), "there is no early pass whose path could be realigned"

    def _passes(self, search: Step, realignment: Step) -> Schedule:
        return [search, *[realignment] * self.plan.options.realignments] * self.plan.early_passes

    def _searched(self, utterance: UtteranceState, blocks: Iterable[Floats]) -> UtteranceState:
        return self.searches.searched(utterance, blocks, self.plan.early_pruning)

    def _realigned(self, utterance: UtteranceState, blocks: Iterable[Floats]) -> UtteranceState:
        if utterance.path is None:
            return utterance
        path, sound = utterance.path.copy(), utterance.sound
        path[sound] = realign(path[sound], blocks, self.model.transitions, self.plan.options.acwt)
        return replace(utterance, path=path, hypothesis=None)

    def _update_each(self, state: SpeakerState, find_path: PathFinder) -> SpeakerState:
        noise: SpeakerNoise = state.statistics.copy()
        fits = iter(noise.fits)
        new = [self._pass(u, noise, next(fits), find_path) if u.is_estimated else u for u in state]
        return self._with_noise(state.with_utterances(new), noise)

    def _update_shared(self, state: SpeakerState, find_path: PathFinder) -> SpeakerState:
        noise: SpeakerNoise = state.statistics.copy()
        ((fit,),) = noise.fits

        def with_path(utterance: UtteranceState) -> UtteranceState:
            blocks = (self._early_scores(piece, fit.noise) for piece in utterance.cut_evenly())
            return replace(utterance, path=find_path(utterance, blocks).path)

        state = state.with_utterances(with_path(u) if u.is_estimated else u for u in state)
        paths = [(u, u.path) for u in state if u.is_estimated and u.path is not None]
        aligned = [(piece, path[piece.place]) for u, path in paths for piece in u.cut_evenly()]
        for _ in range(self.plan.settings.em_iterations if aligned else 0):
            occupations = [
                JoinedOccupation([self.method.compensate(p, c).occupy(pdfs) for p, pdfs in aligned])
                for c in fit.noise.components
            ]
            noise.update(fit, occupations)
        return with_shared_noise(state, noise)

    def _early_scores(self, piece: Piece, noise: NoiseMixture) -> Floats:
        scorers = (self.method.compensate(piece, component) for component in noise.components)
        return noise.mix(scorer.log_likelihoods() for scorer in scorers)

    def _started(self, cuts: Sequence[Sequence[Piece]]) -> SpeakerNoise:
        if not self.plan.settings.from_minimum_energy:
            return SpeakerNoise(self.estimator, cuts)
        if self.noise_recording is not None:
            cause = "min-energy does not start from a recording"
            raise InputError("--noise-init", cause, "Leave out --noise-recording, or choose edges")
        return MinimumEnergyNoise(self.estimator, cuts)

    def _with_noise(self, state: SpeakerState, noise: SpeakerNoise) -> SpeakerState:
        estimates = map(noise.copy().estimate, range(len(noise.fits)))
        changed = (replace(u, noise=next(estimates)) if u.is_estimated else u for u in state)
        return replace(state.with_utterances(changed), statistics=noise)

    def _pass(
        self, utterance: UtteranceState, noise: SpeakerNoise, fits: list[NoiseFit], find: PathFinder
    ) -> UtteranceState:
        """Updates the fits, and returns the utterance with its path and whether that is speech."""
        of_silence: list[Floats] = []

        @lru_cache(maxsize=1)  # The scorers of a long recording would fill the memory.
        def scorers(fit: NoiseFit) -> list[Scorer]:
            piece = Piece(utterance, fit.frames.start, fit.frames.stop)
            return [self.method.compensate(piece, c) for c in noise.latest(fit).components]

        def blocks() -> Iterator[Floats]:
            for fit in fits:
                scores = fit.noise.mix(scorer.log_likelihoods() for scorer in scorers(fit))
                of_silence.append(scores[:, self.model.transitions.silence_pdfs].max(axis=1))
                yield scores

        searched = find(utterance, blocks())
        if (path := searched.path) is None:
            return searched
        of_path = []
        for fit in fits:
            occupations = [scorer.occupy(path[fit.frames]) for scorer in scorers(fit)]
            of_path.append(fit.noise.mix(o.log_likelihoods.copy() for o in occupations))
            noise.update(fit, occupations)
            for _ in range(self.plan.settings.em_iterations - 1):
                scorers.cache_clear()
                noise.update(fit, [scorer.occupy(path[fit.frames]) for scorer in scorers(fit)])
        if not (self.finds_no_speech and of_silence):
            return replace(searched, has_speech=True)
        margins = np.concatenate(of_path) - np.concatenate(of_silence)
        return replace(searched, has_speech=beats_silence(margins))


def forget_paths(state: SpeakerState) -> SpeakerState:
    """Drops the paths, so that adaptation finds its own under the final noise."""
    return state.with_utterances(replace(utterance, path=None) for utterance in state)


def em_settings(options: MethodOptions, uses_background: bool) -> EmSettings:
    """Returns the settings that the options ask for. Either of the papers' starts has no priors."""
    components = options.noise_components or 1
    settings = EmSettings(
        phase_factor=options.alpha or 0.0,
        random_phase=bool(options.random_phase),
        components=components,
        uses_background=uses_background,
    )
    if options.noise_init == "quiet":
        return settings
    from_minimum = options.noise_init == "min-energy"
    if from_minimum and (uses_background or components > 1):
        cause = "min-energy learns one Gaussian of noise from a hypothesis"
        remedy = "Give a graph, and leave out --noise-estimation and --noise-components"
        raise InputError("--noise-init", cause, remedy)
    return replace(
        settings,
        from_edges=True,
        uses_priors=False,
        holds_jacobians=True,
        piece_frames=_PAPERS_PIECE_FRAMES,
        from_minimum_energy=from_minimum,
        em_iterations=max(options.em_iterations or 1, 1) if from_minimum else 1,
    )


def _choose_cmllr(model: Model, options: MethodOptions, has_graph: bool) -> tuple[bool, str]:
    obstacle = "transforms deltas, and this model has an LDA transform (final.mat)"
    has_lda = model.front_end.transform is not None
    if options.cmllr and has_lda:
        raise InputError("--cmllr", obstacle, "Leave it out")
    is_named = options.first_given("method", "passes", "noise_estimation", "noise_init")
    rules = [
        (options.cmllr is not None, bool(options.cmllr), "the options say so"),
        (has_lda, False, f"it {obstacle}"),
        (is_named, False, "a named method or schedule runs alone"),
        (not has_graph, False, "there is no graph to supervise it"),
        (True, True, "it lowers the errors"),
    ]
    return next((choice, reason) for applies, choice, reason in rules if applies)
