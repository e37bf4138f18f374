"""The steps of the default method that score the frames, search, and gather statistics."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from kaldijud.adaptation.lifted.speaker import ADAPTERS, Adapter, SpeakerStatistics
from kaldijud.base.kernel_types import Floats, Ints
from kaldijud.base.parallel import ahead_in_threads
from kaldijud.compensation.lifted.method import Lifted, PieceScorer
from kaldijud.estimation.estimator import NoiseEstimator
from kaldijud.estimation.lifted.steps import NoiseSteps, PieceStatistics
from kaldijud.features.presence import beats_silence, stands_out
from kaldijud.learning.learner import Plan
from kaldijud.learning.lifted.dereverberation import dereverberated
from kaldijud.learning.loop import Schedule
from kaldijud.learning.searches import Searches
from kaldijud.models.state import Piece, SpeakerState, UtteranceState
from kaldijud.options.settings import LiftedSettings
from kaldijud.search.best_path import Pruning
from kaldijud.search.lattice import PdfPosteriors

_KEPT_SCORERS = 8  # A long recording's would fill the memory.


@dataclass
class PassStatistics:
    """What a pass leaves for the updates: the noise's by span, and the sums of adaptation."""

    of_noise: dict[int, PieceStatistics] = field(default_factory=dict)
    of_speaker: SpeakerStatistics[Any] | None = None
    changed_frames: int = 0  # whose pdf on the best path is not that of the search before

    def add(self, other: PassStatistics) -> None:
        self.of_noise |= other.of_noise
        self.changed_frames += other.changed_frames
        mine, theirs = self.of_speaker, other.of_speaker
        self.of_speaker = mine.plus(theirs) if mine and theirs else mine or theirs


class Passes:
    def __init__(
        self,
        method: Lifted,
        estimator: Callable[[], NoiseEstimator],
        searches: Searches,
        plan: Plan[LiftedSettings],
    ) -> None:
        self._method, self._searches, self._plan = method, searches, plan
        self._settings, self._cepstra = plan.settings, method.model.front_end.cepstra
        self.noise = NoiseSteps(estimator, method.model.front_end, plan.settings)

    @cached_property
    def _adapter(self) -> Adapter[Any]:
        return ADAPTERS[self._method.model.acoustic.kind](self._method)

    @property
    def tracks_noise(self) -> bool:
        """Whether to fit a drift. Along a recognised path it would confirm that path's errors."""
        asked = self._plan.options.noise_tracking
        return self._searches.aligns if asked is None else asked

    def pruning(self, *, is_early: bool) -> Pruning:
        """Returns a search's limits, which follow the scores unless the user has set the beam."""
        settings, pruning = (
            self._settings,
            self._plan.early_pruning if is_early else self._plan.last_pruning,
        )
        if self._plan.options.first_given("beam"):
            return pruning
        least = min(
            settings.min_active[is_early], settings.min_active_share * self._searches.num_states
        )
        most = (
            min(pruning.max_active, settings.max_early_active) if is_early else pruning.max_active
        )
        return replace(pruning, min_active=max(int(least), pruning.min_active), max_active=most)

    def search(
        self,
        state: SpeakerState,
        *,
        adapts: bool,
        tests_room: bool = False,
        tracks_noise: bool = False,
    ) -> SpeakerState:
        """Gives each utterance a path, and gathers statistics under its lattice's posteriors."""
        tested = set(self.noise.sample(state) if tests_room else ())
        first_spans = {span.owner: index for index, span in reversed([*enumerate(state.spans)])}

        def search_one(owner: int) -> tuple[UtteranceState, PassStatistics]:
            utterance, kept, of_silence = self._search(state[owner])
            statistics, of_path = PassStatistics(), []
            if utterance.path is None:
                return utterance, statistics
            if (before := state[owner].path) is not None:
                statistics.changed_frames = int(np.count_nonzero(before != utterance.path))
            posteriors = self._posteriors(utterance)
            if utterance.hypothesis:  # A speaker's lattices would fill the memory.
                utterance = replace(
                    utterance, hypothesis=utterance.hypothesis._replace(lattice=None)
                )
            for number, (piece, noise) in enumerate(utterance.pieces_with_noise()):
                scorer = kept.pop(number, None) or self._method.early_scorer(piece, noise.dominant)
                residuals, own = scorer.residuals(_within(posteriors, piece)), PassStatistics()
                if utterance.is_estimated:
                    index = first_spans[owner] + number
                    own.of_noise[index] = self.noise.statistics(
                        residuals, tests_room=index in tested, tracks_noise=tracks_noise
                    )
                if adapts:
                    own.of_speaker = self._adapter.statistics(residuals)
                statistics.add(own)
                of_path.append(residuals.log_likelihoods)
            if of_silence and utterance.is_estimated and not self._searches.aligns:
                gains = np.concatenate(of_path) - np.concatenate(of_silence)
                utterance = replace(utterance, has_speech=self._holds_speech(utterance, gains))
            return utterance, statistics

        utterances, total = list(state), PassStatistics()
        owners = [owner for owner, utterance in enumerate(state) if utterance.sound]
        for owner, found in zip(owners, ahead_in_threads(search_one, owners), strict=True):
            utterances[owner] = found[0]
            total.add(found[1])
        return replace(state.with_utterances(utterances), statistics=total)

    def is_unsettled(self, state: SpeakerState) -> bool:
        """Whether the last search changed much of the paths, so that another pass would gain."""
        frames = sum(len(utterance.sound) for utterance in state)
        return bool(state.statistics.changed_frames > self._settings.unsettled_share * frames)

    def follow_sample(self, state: SpeakerState) -> SpeakerState:
        """Gathers the noise's statistics on a sample of the speech, along the paths that it has."""

        def follow(index: int) -> PieceStatistics:
            _, piece, noise = state.spans[index]
            scorer, path = self._method.early_scorer(piece, noise), piece.utterance.path
            pdfs = scorer.log_likelihoods()[0].argmax(axis=1) if path is None else path[piece.place]
            return self.noise.statistics(scorer.residuals(pdfs))

        sample = self.noise.sample(state)
        found = dict(zip(sample, ahead_in_threads(follow, sample), strict=True))
        return replace(state, statistics=PassStatistics(found))

    def room_steps(self) -> Schedule:
        """Returns the steps that fit a new room before the next search."""
        return [self.follow_sample, self.noise.update] * self._settings.room_steps

    def dereverberate(self, state: SpeakerState) -> SpeakerState:
        """Applies WPE if the utterances have samples. The room then models what WPE leaves."""
        room, chosen = state.spans[0].noise.room, [i for i, u in enumerate(state) if u.is_estimated]
        assert room is not None
        if changed := dereverberated(state, chosen, self._cepstra, room.reverberation_time):
            room = replace(room, follows_wpe=True)
            return changed.with_noises(replace(span.noise, room=room) for span in changed.spans)
        return state

    def adapt(self, state: SpeakerState) -> SpeakerState:
        """Updates the speaker's transform and vector from the last search's statistics."""
        if (statistics := state.statistics.of_speaker) is None:
            return state
        return self._adapter.update(state, statistics, self._plan.adaptation)

    def _search(
        self, utterance: UtteranceState
    ) -> tuple[UtteranceState, dict[int, PieceScorer], list[Floats]]:
        """Also returns the first pieces' scorers, and each frame's best score of silence."""
        kept: dict[int, PieceScorer] = {}
        of_silence, method, silence = [], self._method, self._method.model.transitions.silence_pdfs

        def blocks() -> Iterator[Floats]:
            for number, (piece, noise) in enumerate(utterance.pieces_with_noise()):
                scorer = method.early_scorer(piece, noise.dominant)
                if number < _KEPT_SCORERS:
                    kept[number] = scorer
                scores, unmasked = scorer.log_likelihoods()
                of_silence.append(scores[:, silence].max(axis=1, initial=-np.inf))
                scores *= method.score_scales(unmasked)
                yield scores

        pruning = self.pruning(is_early=True)
        if not self._searches.aligns and len(utterance.sound) <= self._settings.max_lattice_frames:
            pruning = replace(pruning, lattice_beam=self._settings.lattice_beam)
        found = self._searches.searched(utterance, blocks(), pruning)
        if found.path is None and not self._searches.is_searched(utterance):
            path = self._searches.padded(utterance, self._best_pdfs(blocks()))
            return replace(found, path=path), kept, []  # Such a path always beats silence.
        return found, kept, of_silence

    def _posteriors(self, utterance: UtteranceState) -> PdfPosteriors:
        """Returns the posteriors of the last search's lattice, or else ones along the path."""
        path = utterance.path
        assert path is not None
        if not (lattice := utterance.hypothesis and utterance.hypothesis.lattice):
            return PdfPosteriors(np.arange(len(path)), path, np.ones(len(path), np.float32))
        found: PdfPosteriors = lattice.posteriors(floor=self._settings.min_posterior)
        return found._replace(frames=found.frames + utterance.sound.start)

    def _best_pdfs(self, blocks: Iterable[Floats]) -> Ints:
        """In place of a search, chooses the best pdf over the few frames about each frame."""
        pdfs = []
        for scores in blocks:
            sums = scores.copy()
            for lag in range(1, self._settings.smoothed_frames // 2 + 1):
                sums[lag:] += scores[:-lag]
                sums[:-lag] += scores[lag:]
            pdfs.append(sums.argmax(axis=1).astype(np.int32))
        return np.concatenate(pdfs)

    def _holds_speech(self, utterance: UtteranceState, gains: Floats) -> bool:
        """Judges from the (T,) log-likelihoods along its path, less those of the best silence."""
        floors = np.array(
            [noise.dominant.additive_mean for _, noise in utterance.pieces_with_noise()]
        )
        statics = utterance.statics[utterance.sound]
        return beats_silence(gains) or stands_out(statics, floors, self._cepstra)


def _within(posteriors: PdfPosteriors, piece: Piece) -> PdfPosteriors:
    """Returns the posteriors of a piece's frames, which then count from its first."""
    own = slice(*np.searchsorted(posteriors.frames, [piece.first, piece.end]))
    frames, pdfs, weights = posteriors
    return PdfPosteriors(frames[own] - piece.first, pdfs[own], weights[own])
