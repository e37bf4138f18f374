"""Features to noise estimates, log-likelihoods and words, for a batch of one speaker."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kaldijud.adaptation import speaker_vectors
from kaldijud.base.errors import InputError, UtteranceError
from kaldijud.base.kernel_types import Floats, Ints
from kaldijud.compensation.interface import Compensation, NoiselessMethod, Scorer
from kaldijud.estimation.estimator import NoiseEstimator, Track
from kaldijud.estimation.joint import JoinedOccupation
from kaldijud.estimation.settings import Recipe
from kaldijud.features.digital_silence import fill_digital_silence
from kaldijud.features.presence import MIN_JUDGED_FRAMES, audible_frames
from kaldijud.formats.model.graph import Graph
from kaldijud.models.acoustic import Model
from kaldijud.models.noise import NoiseEstimate, NoiseMixture
from kaldijud.models.utterance import Piece, Utterance, cut_evenly
from kaldijud.options import Options
from kaldijud.recognition.methods import default_method, make_method
from kaldijud.search.best_path import Hypothesis, best_path

PIECE_FRAMES = 400
_PAPER_PIECE_FRAMES = 6000  # The papers never cut, but memory must stay bounded.
_EARLY_BEAM_SCALE = 0.58  # Noise estimation needs a good path, not the best one.
_ALIGNED_UPDATES = 2
_SPEECH_IN_SILENCE = -1000.0  # the log-likelihood of speech where none can be
# Some stretch of a path must beat silence by this much a frame, and by this much more in all.
# Noise alone seldom does, and all speech in AN4's dev set does.
_SPEECH_GAIN_PER_FRAME, _SPEECH_GAIN = 2.0, 60.0

_log = logging.getLogger(__name__)


def mix(noise: NoiseMixture, log_likelihoods: Iterable[Floats]) -> Floats:
    """Sums (T, P) scores over the components of the noise. Overwrites them."""
    total = None
    for weight, component, scores in zip(*noise, log_likelihoods, strict=True):
        if offset := np.float32(np.log(weight) + component.log_jacobian()):
            scores += offset
        total = scores if total is None else np.logaddexp(total, scores, out=total)
    assert total is not None
    return total


@dataclass(frozen=True, eq=False)
class _Cut:
    """An utterance's pieces, and where their tracks start in the batch's list."""

    pieces: list[Piece]
    first_track: int

    @property
    def utterance(self) -> Utterance:
        return self.pieces[0].utterance

    def __iter__(self) -> Iterator[tuple[int, Piece]]:
        return enumerate(self.pieces, self.first_track)


class Pipeline:
    """Without a graph, only utterances that bring an alignment get supervised updates."""

    def __init__(
        self,
        model: Model,
        graph: Graph | None,
        options: Options,
        noise_recording: Floats | None = None,
    ) -> None:
        self.model, self.graph, self.options = model, graph, options
        self.method_name = options.method or default_method(
            model, options, has_graph=graph is not None
        )
        self.method = method = make_method(self.method_name, model, options)
        self._noise_recording = noise_recording
        # The papers' recipe is kept free of everything that they do not describe.
        self._refines = isinstance(method, Compensation) and options.noise_init != "edges"
        if noise_recording is not None:
            self.require_compensation()

    @cached_property
    def estimator(self) -> NoiseEstimator | None:
        """Made on first use, as its background model is not needed where the noise is given."""
        method, options = self.method, self.options
        if not isinstance(method, Compensation):
            return None
        recipe = Recipe.of(options, method.default_phase_factor, method.unshared_iterations)
        estimator = NoiseEstimator(method.background, recipe, self._noise_recording)
        is_unsupervised = self.graph is None and options.noise_estimation is None
        return estimator.with_background() if is_unsupervised else estimator

    def describe(self) -> str:
        model = self.model
        return (
            f"method {self.method_name} with {model.name}: {model.acoustic.describe()}\n"
            f"  front end: {model.front_end.describe()}"
        )

    def prepare(self, utterances: Sequence[Utterance]) -> list[Utterance]:
        cepstra = self.model.front_end.cepstra
        if isinstance(self.method, Compensation):
            utterances = [
                replace(u, audible=audible_frames(u.statics, cepstra)) for u in utterances
            ]
            utterances = [
                replace(u, statics=fill_digital_silence(u.statics, cepstra)) for u in utterances
            ]
        return list(self.method.prepare(utterances))

    def estimate(self, utterances: Sequence[Utterance]) -> list[Utterance]:
        """All but the last pass. Each utterance comes back with its noise, if there is one."""
        prepared = self.prepare(utterances)
        unknown = [utterance for utterance in prepared if utterance.noise is None]
        if unknown and self.estimator is not None:
            found = iter(self._estimate_speech(self.estimator, unknown))
            prepared = [u if u.noise else next(found) for u in prepared]
        for utterance in prepared:
            if not self._has_speech(utterance):
                _log.warning("%s holds no speech", utterance.key)
        return self._with_speaker_vector(prepared) if self._refines else prepared

    def log_likelihoods(self, utterance: Utterance) -> Iterator[Floats]:
        """The last pass's (T, P) scores for an utterance from `estimate`, piece by piece."""
        sound = utterance.sound
        yield from self.silence(sound.start)
        yield from self._last_scores(utterance)
        yield from self.silence(len(utterance.statics) - sound.stop)

    def silence(self, frames: int) -> Iterator[Floats]:
        """Scores for frames that cannot hold speech."""
        row = np.full(self.model.acoustic.num_pdfs, _SPEECH_IN_SILENCE, np.float32)
        row[self.model.transitions.silence_pdfs] = 0
        for first in range(0, frames, PIECE_FRAMES):
            yield np.tile(row, (min(PIECE_FRAMES, frames - first), 1))

    def _has_speech(self, utterance: Utterance) -> bool:
        if utterance.audible is not None:
            return bool(utterance.audible)
        return bool(audible_frames(utterance.statics, self.model.front_end.cepstra))

    def _last_scores(self, utterance: Utterance) -> Iterator[Floats]:
        if utterance.noise is None:
            return (self.score(piece, None) for piece in cut_evenly(utterance, 4 * PIECE_FRAMES))
        return (self.score(piece, noise) for piece, noise in pieces_with_noise(utterance))

    def alignment(self, utterance: Utterance) -> Ints | None:
        """(T,) pdfs for an utterance with its noise. It costs a narrow pass if none was made."""
        if utterance.early_path is not None or not utterance.sound:
            return utterance.early_path
        pieces = pieces_with_noise(utterance)
        blocks = (_scores(noise, self._scorers(piece, noise)) for piece, noise in pieces)
        return self._align(utterance, blocks)

    def score(self, piece: Piece, noise: NoiseMixture | None) -> Floats:
        if isinstance(self.method, NoiselessMethod):
            return self.method.log_likelihoods(piece)
        assert noise is not None
        return mix(noise, (self.compensation.log_likelihoods(piece, c) for c in noise.components))

    def recognise(self, utterance: Utterance) -> Hypothesis:
        """The last pass."""
        graph = self.required_graph
        if not self._has_speech(utterance):
            return Hypothesis([], self._padded(utterance, np.zeros(0, np.int32)))
        hypothesis = best_path(graph, self._last_scores(utterance), self.options)
        if hypothesis is None:
            cause = "no path through the graph is as long as it is"
            raise UtteranceError(utterance.key, cause, "Widen --beam, or check the graph")
        return hypothesis._replace(alignment=self._padded(utterance, hypothesis.alignment))

    def _padded(self, utterance: Utterance, pdfs: Ints) -> Ints:
        """The pdfs of an utterance's sound to those of all its frames."""
        before = utterance.sound.start
        margins = before, len(utterance.statics) - before - len(pdfs)
        return np.pad(pdfs, margins, constant_values=self.model.transitions.silence_pdfs[0])

    @property
    def required_graph(self) -> Graph:
        if self.graph is None:
            remedy = "Give a graph directory"
            raise InputError(self.model.name, "has no graph to decode with", remedy)
        return self.graph

    @property
    def compensation(self) -> Compensation:
        return self.require_compensation()

    def require_compensation(self) -> Compensation:
        if not isinstance(self.method, Compensation):
            cause = f"'{self.method_name}' has no noise model"
            raise InputError(
                "--method", cause, "Choose one that compensates the model, such as jud"
            )
        return self.method

    def estimate_jointly(self, utterances: Sequence[Utterance]) -> NoiseEstimate:
        """One noise model for all the utterances."""
        compensate, estimator = self.compensation.compensate, self.estimator
        assert estimator is not None
        prepared = self.prepare(utterances)
        cuts = [
            cut_evenly(utterance, 4 * PIECE_FRAMES) for utterance in prepared if utterance.sound
        ]
        if not cuts:
            return estimator.of_noise_alone(np.concatenate([u.statics for u in prepared]))
        frames = [piece.frames(self.model.front_end) for cut in cuts for piece in cut]
        tracks = estimator.unsupervised([np.concatenate(frames)])
        for _ in range(self._updates(estimator.recipe, utterances)):
            noise, aligned = tracks[0].noise, []
            for pieces in cuts:
                blocks = (_scores(noise, self._scorers(piece, noise)) for piece in pieces)
                if (pdfs := self._align(pieces[0].utterance, blocks)) is not None:
                    aligned += [(piece, pdfs[piece.first : piece.end]) for piece in pieces]
            occupations = [
                JoinedOccupation([compensate(piece, c).occupy(pdfs) for piece, pdfs in aligned])
                for c in noise.components
            ]
            if aligned:
                estimator.update(tracks, 0, occupations)
        return NoiseEstimate((0,), (tracks[0].noise,))

    def _estimate_speech(
        self, estimator: NoiseEstimator, utterances: Sequence[Utterance]
    ) -> list[Utterance]:
        """Those that turn out to hold no speech take no part in the others' estimates."""
        spoken = [utterance for utterance in utterances if utterance.sound]
        found = self._estimate(estimator, spoken)
        # A wrong channel, learned from the others, can hide speech too.
        kept = [
            utterance
            for utterance, (_, has_speech) in zip(spoken, found, strict=True)
            if has_speech or (len(spoken) > 1 and self._estimate(estimator, [utterance])[0][1])
        ]
        if len(kept) < len(spoken):
            found = self._estimate(estimator, kept)
        estimated = {given: utterance for given, (utterance, _) in zip(kept, found, strict=True)}
        return [
            estimated.get(u)
            or replace(u, audible=range(0), noise=estimator.of_noise_alone(u.statics))
            for u in utterances
        ]

    def _estimate(
        self, estimator: NoiseEstimator, utterances: Sequence[Utterance]
    ) -> list[tuple[Utterance, bool]]:
        """Each with its noise, and whether it may hold speech."""
        if not utterances:
            return []
        length = _PAPER_PIECE_FRAMES if estimator.recipe.from_edges else PIECE_FRAMES
        cuts, frames = [], list[Floats]()
        for utterance in utterances:
            cuts.append(_Cut(cut_evenly(utterance, length), len(frames)))
            frames += [piece.frames(self.model.front_end) for piece in cuts[-1].pieces]
        tracks = estimator.unsupervised(frames)
        del frames
        paths: list[tuple[Ints | None, bool]] = [(None, True)] * len(cuts)
        for _ in range(self._updates(estimator.recipe, utterances)):
            paths = [self._supervised_update(estimator, tracks, cut) for cut in cuts]
        estimated = []
        for cut, (path, has_speech) in zip(cuts, paths, strict=True):
            spans = tuple(estimator.catch_up(tracks, index) for index, _ in cut)
            noise = NoiseEstimate((0, *(piece.first for piece in cut.pieces[1:])), spans)
            estimated.append((replace(cut.utterance, noise=noise, early_path=path), has_speech))
        return estimated

    def _with_speaker_vector(self, utterances: list[Utterance]) -> list[Utterance]:
        """For a model with a speaker subspace and no vector given."""
        is_supervised = self.graph is not None or any(u.alignment is not None for u in utterances)
        is_given = any(utterance.speaker_vector is not None for utterance in utterances)
        if is_given or not is_supervised or not speaker_vectors.has_subspace(self.model):
            return utterances
        aligned = (
            (piece, noise.dominant, pdfs[piece.first : piece.end])
            for u in utterances
            if (pdfs := self.alignment(u)) is not None
            for piece, noise in pieces_with_noise(u)
        )
        vector = speaker_vectors.estimate(self.model, aligned, self.options.block_diagonal)
        return [replace(utterance, speaker_vector=vector) for utterance in utterances]

    def _updates(self, recipe: Recipe, utterances: Sequence[Utterance]) -> int:
        if self.graph is not None:
            return recipe.supervised_updates
        if all(utterance.alignment is None for utterance in utterances):
            return 0
        # With nothing to decode, a second update costs little.
        is_open = self.options.passes is None and recipe.supervised_updates > 0
        return _ALIGNED_UPDATES if is_open else recipe.supervised_updates

    def _supervised_update(
        self, estimator: NoiseEstimator, tracks: list[Track], cut: _Cut
    ) -> tuple[Ints | None, bool]:
        """Returns the alignment that it learned from, and whether that may be of speech."""
        kept: dict[int, list[Scorer]] = {}

        def scorers(index: int, piece: Piece) -> list[Scorer]:
            # Only the latest are kept: a long recording's would fill the memory.
            if index not in kept:
                kept.clear()
                kept[index] = self._scorers(piece, estimator.catch_up(tracks, index))
            return kept[index]

        of_silence, of_path = [], []

        def blocks() -> Iterator[Floats]:
            for index, piece in cut:
                scores = _scores(tracks[index].noise, scorers(index, piece))
                of_silence.append(scores[:, self.model.transitions.silence_pdfs].max(axis=1))
                yield scores

        if (alignment := self._align(cut.utterance, blocks())) is None:
            return None, True
        for index, piece in cut:
            pdfs = alignment[piece.first : piece.end]
            occupations = [scorer.occupy(pdfs) for scorer in scorers(index, piece)]
            of_path.append(
                mix(tracks[index].noise, (o.log_likelihoods.copy() for o in occupations))
            )
            estimator.update(tracks, index, occupations)
        is_judged = self._refines and of_silence and len(alignment) >= MIN_JUDGED_FRAMES
        gains = np.concatenate(of_path) - np.concatenate(of_silence) if is_judged else None
        return alignment, gains is None or _beats_silence(gains)

    def _scorers(self, piece: Piece, noise: NoiseMixture) -> list[Scorer]:
        return [self.compensation.compensate(piece, component) for component in noise.components]

    def _align(self, utterance: Utterance, blocks: Iterable[Floats]) -> Ints | None:
        if utterance.alignment is not None or self.graph is None:
            return utterance.alignment
        hypothesis = best_path(self.graph, blocks, self.options, _EARLY_BEAM_SCALE)
        return None if hypothesis is None else self._padded(utterance, hypothesis.alignment)


def _beats_silence(gains: Floats) -> bool:
    totals = np.cumsum(gains - _SPEECH_GAIN_PER_FRAME, dtype=np.float64)
    best = (totals - np.minimum(np.minimum.accumulate(totals), 0)).max()
    return bool(best > _SPEECH_GAIN)


def _scores(noise: NoiseMixture, scorers: Sequence[Scorer]) -> Floats:
    return mix(noise, (scorer.log_likelihoods() for scorer in scorers))


def pieces_with_noise(utterance: Utterance) -> Iterator[tuple[Piece, NoiseMixture]]:
    """Pieces that have one noise mixture each, and are short enough to score at once."""
    assert utterance.noise is not None
    sound, starts = utterance.sound, utterance.noise.starts
    for start, end, noise in zip(
        starts, (*starts[1:], sound.stop), utterance.noise.spans, strict=True
    ):
        end = min(end, sound.stop)
        for first in range(max(start, sound.start), end, 8 * PIECE_FRAMES):
            yield Piece(utterance, first, min(first + 8 * PIECE_FRAMES, end)), noise
