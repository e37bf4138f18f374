"""Decides which pdfs an utterance's frames are learned under, by an early search."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kaldijud.base.kernel_types import Floats, Ints
from kaldijud.compensation.lifted.method import Lifted, PieceScorer
from kaldijud.compensation.lifted.noisy_piece import for_every_frame
from kaldijud.learning.learner import Plan
from kaldijud.learning.lifted.limits import Limits
from kaldijud.learning.searches import Searches, without_lattice
from kaldijud.models.state import Piece, UtteranceState
from kaldijud.options.settings import LiftedSettings
from kaldijud.search.lattice import PdfPosteriors

_KEPT_SCORERS = 8  # A long recording's would fill the memory.


class Supervised(NamedTuple):
    """An utterance with its new path, and what finding that path left for the statistics."""

    utterance: UtteranceState
    posteriors: PdfPosteriors | None  # None where the search found no path
    scorers: dict[int, PieceScorer]  # of the first pieces, by their first frames
    of_silence: list[Floats]  # the scored frames' best of silence, where there was a search

    def within(self, piece: Piece, step: int) -> PdfPosteriors:
        """Returns the posteriors of every `step`th frame of a piece, which bears their weight."""
        assert self.posteriors is not None
        frames, pdfs, weights = self.posteriors
        own = np.arange(*np.searchsorted(frames, [piece.first, piece.end]))
        own = own[(frames[own] - piece.first) % step == 0]
        return PdfPosteriors((frames[own] - piece.first) // step, pdfs[own], step * weights[own])


class Supervisor:
    def __init__(self, method: Lifted, searches: Searches, plan: Plan[LiftedSettings]) -> None:
        self._method, self._searches, self._settings = method, searches, plan.settings
        self.limits = Limits(searches, plan)

    def supervise(
        self, utterance: UtteranceState, is_wide: bool, step: int, *, shortlists: bool = False
    ) -> Supervised:
        """Follows the given alignment, or searches. Only a wide search gives soft posteriors.

        It keeps to any shortlist that leads to the end. Else, if it `shortlists`, it makes one.
        """
        scorers: dict[int, PieceScorer] = {}
        of_silence, method, silence = [], self._method, self._method.model.transitions.silence_pdfs

        def blocks() -> Iterator[Floats]:
            for piece, noise in utterance.narrowed().pieces_with_noise():
                scorer = method.early_scorer(piece, noise.dominant, step)
                if len(scorers) < _KEPT_SCORERS:
                    scorers[piece.first] = scorer
                scores, unmasked = scorer.log_likelihoods()
                of_silence.append(scores[:, silence].max(axis=1, initial=-np.inf))
                scores *= self._settings.early_scale * method.score_scales(unmasked)
                yield for_every_frame(scores, step, len(piece))

        settings, pruning = self._settings, self.limits.early
        fits = len(utterance.sound) <= settings.max_lattice_frames
        if is_soft := is_wide and not self._searches.aligns:
            pruning = replace(self.limits.wide, lattice_beam=settings.lattice_beam * fits)
        if lists := shortlists and fits and self._searches.can_shortlist(utterance):
            pruning = self.limits.shortlisting
        found = self._searches.searched(utterance, blocks(), pruning)
        if utterance.shortlist and not (found.hypothesis and found.hypothesis.is_final):
            return self.supervise(
                replace(utterance, shortlist=None), is_wide, step, shortlists=shortlists
            )
        if found.path is None and not self._searches.is_searched(utterance):
            found = replace(found, path=self._searches.padded(utterance, self._best_pdfs(blocks())))
            of_silence.clear()  # Such a path always beats silence.
        if lists:
            found = self._searches.shortlisted(found, settings.shortlist_reach)
        posteriors = self._posteriors(found if is_soft else without_lattice(found))
        return Supervised(without_lattice(found), posteriors, scorers, of_silence)

    def _posteriors(self, utterance: UtteranceState) -> PdfPosteriors | None:
        """Returns the posteriors of the search's lattice, or else ones along the path."""
        if (path := utterance.path) is None:
            return None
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
