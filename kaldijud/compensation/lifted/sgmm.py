"""The default method for an SGMM, whose classes are its UBM's components (Lu et al. 2013, IV).

A surface Gaussian's mean follows its component's by the Jacobian B, so the compensated model is
again an SGMM, with projections B M. Where the noise moves, each frame's own noise shifts the
components.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kaldijud.base import core
from kaldijud.base.kernel_types import DiagonalGaussians, Floats, Ints, SgmmComponents
from kaldijud.base.products import each_times, times, transposed
from kaldijud.compensation.lifted.kernel_types import WhitenedClasses
from kaldijud.compensation.lifted.lift import Lift
from kaldijud.compensation.lifted.noisy_piece import NoisyPiece
from kaldijud.compensation.lifted.residuals import (
    MIN_POSTERIOR,
    Groups,
    Residuals,
    Supervision,
    as_posteriors,
    distinct,
    likely_entries,
)
from kaldijud.compensation.sgmm_scoring import SELECTED_COMPONENTS, Selection, Shapes, Speaker
from kaldijud.models.acoustic import Sgmm


class LiftedSgmm:
    """An SGMM with the windows that its components imply for one speaker."""

    def __init__(self, sgmm: Sgmm, speaker: Speaker, lift: Lift, is_early: bool) -> None:
        self.sgmm, self.speaker, self.lift, self.is_early = sgmm, speaker, lift, is_early
        self.class_means = sgmm.ubm.means + speaker.mean_offsets
        self.class_amplitudes = lift.inverse_amplitudes(self.class_means)

    def scorer(self, noisy: NoisyPiece) -> SgmmScorer:
        return SgmmScorer(self, noisy)


class _Projected(NamedTuple):
    """The frames of one prototype, projected on the components that they select."""

    shifts: Floats  # (1 or T, I, F): of the components' means
    selection: Selection
    jacobians: Floats  # (used, F, F)
    shapes: Shapes
    terms: Floats  # see csrc/scoring/sgmm_components.h


class SgmmScorer:
    def __init__(self, speech: LiftedSgmm, noisy: NoisyPiece) -> None:
        self._speech, self._sgmm, self._noisy = speech, speech.sgmm, noisy
        self._only: _Projected | None = None  # kept where there is one prototype

    def log_likelihoods(self) -> tuple[Floats, Floats]:
        """Returns (T, P) scores, and each frame's share of speech's variance that is unmasked."""
        sgmm, noisy = self._sgmm, self._noisy
        scores = np.empty((len(noisy.frames), sgmm.num_pdfs), np.float32)
        unmasked = np.empty(len(scores), np.float32)
        for index, frames in noisy.by_prototype():
            needed = noisy.needed_in(frames)
            found = self._project(index, frames, needed and needed.in_any_frame().nonzero()[0])
            used, seen = found.selection.used, times(found.shapes.whitenings, found.jacobians)
            shares = np.einsum("ifg,ifg->i", times(seen, sgmm.covariances[used]), seen)
            shares /= sgmm.dimension
            unmasked[frames] = np.average(shares, weights=sgmm.ubm_weights[used] + 1e-12)
            inputs = found.terms, found.selection.of_frame, found.shapes.normalisers
            scores[frames] = core.score_sgmm(*inputs, self._speech.speaker.substates, needed)
            self._only = found if len(frames) == len(scores) else None
        return scores, unmasked

    def _project(self, prototype: int, frames: Ints, pdfs: Ints | None) -> _Projected:
        sgmm, noisy, speech = self._sgmm, self._noisy, self._speech
        every = np.arange(len(sgmm.ubm_weights), dtype=np.int32)
        pairs = noisy.class_pairs(speech.class_amplitudes, every, np.full_like(every, prototype))
        jacobians, (within, whole) = noisy.covariances(
            pairs, sgmm.covariances, sgmm.ubm.covariances
        )
        noise = noisy.amplitudes if noisy.is_steady else noisy.amplitudes[frames]
        shifts = noisy.all_shifts(speech.class_amplitudes, noise)
        centres = shifts + speech.class_means
        selection = self._select(noisy.frames[frames], centres, whole)

        used, jacobians = selection.used, jacobians[selection.used]
        shapes = Shapes.of(within[used], times(jacobians, sgmm.projections[used]), sgmm, pdfs)
        spreads = shapes.log_determinants + sgmm.dimension * np.log(2 * np.pi)
        components = SgmmComponents(
            shapes.whitenings,
            -(jacobians @ sgmm.ubm.means[used, :, None])[:, :, 0],
            shapes.projections,
            sgmm.weight_projections[used],
            speech.speaker.log_weight_offsets[used] - 0.5 * spreads,
        )
        rows = noisy.rows(np.arange(len(frames)))[:, None]
        errors = noisy.frames[frames, None] - centres[rows, used[selection.of_frame]]
        terms = core.project_frames(
            errors.reshape(-1, sgmm.dimension), selection.of_frame.reshape(-1, 1), components
        )
        return _Projected(
            shifts, selection, jacobians, shapes, terms.reshape(*errors.shape[:2], -1)
        )

    def _select(self, frames: Floats, centres: Floats, covariances: Floats) -> Selection:
        count, features = covariances.shape[:2]
        whitenings, log_determinants = core.whiten_covariances(covariances)
        classes = WhitenedClasses(whitenings, centres, np.arange(count + 1))
        unit = DiagonalGaussians(np.zeros((count, features)), np.ones((count, features)))
        constants = self._sgmm.ubm_mixtures.log_weights - 0.5 * log_determinants
        scores = core.score_classes(frames, classes, unit, constants, np.arange(count), count, None)
        if self._speech.is_early:
            return Selection.among_leaders(scores)
        return Selection.best(scores, SELECTED_COMPONENTS)

    def residuals(self, supervision: Supervision, floor: float = MIN_POSTERIOR) -> Residuals:
        """Returns the residuals within the frames' pdfs, which must be among any needed ones."""
        sgmm, noisy, speech = self._sgmm, self._noisy, self._speech
        at, pdfs, shares = as_posteriors(supervision)
        totals, entries = np.empty(len(pdfs), np.float32), []
        groups: list[Groups] = []
        for index, frames in noisy.by_prototype():
            own = np.flatnonzero(noisy.prototype_of[at] == index)
            found = self._only or self._project(index, frames, pdfs[own])
            rows = np.searchsorted(frames, at[own])
            inputs = found.terms[rows], found.selection.of_frame[rows], found.shapes.normalisers
            posteriors, substates, totals[own] = core.sgmm_posteriors(
                *inputs, speech.speaker.substates, pdfs[own]
            )
            owners = own[posteriors.frames]
            kept, weights = likely_entries(at[owners], posteriors.weights * shares[owners], floor)
            seen, places = distinct(posteriors.gaussians[kept])
            classes, whitenings = found.selection.used[seen], found.shapes.whitenings[seen]
            shifts = found.shifts[noisy.rows(rows[posteriors.frames[kept]]), classes[places]]
            places += sum(len(group.classes) for group in groups)
            entries.append((owners[kept], weights, substates[kept], places, shifts))
            groups.append(
                Groups(classes, np.full_like(classes, index), found.jacobians[seen], whitenings)
            )
        owners, weights, substates, entry_groups, shifts = map(
            np.concatenate, zip(*entries, strict=True)
        )
        joined = Groups._make(map(np.concatenate, zip(*groups, strict=True)))
        frames = at[owners]

        components = joined.classes[entry_groups]
        apart = core.surface_means(
            sgmm.projections, -sgmm.ubm.means, sgmm.vectors, components, substates
        )
        shifts += each_times(joined.jacobians, entry_groups, apart) - apart
        errors = noisy.frames[frames] - (speech.class_means[components] + apart + shifts)
        errors = each_times(joined.whitenings, entry_groups, errors)
        return Residuals(
            noisy=noisy,
            log_likelihoods=np.bincount(at, shares * totals).astype(np.float32),
            pdfs=pdfs[owners],
            frames=frames,
            weights=weights,
            gaussians=substates,
            entry_groups=entry_groups,
            groups=joined,
            precision_roots=joined.whitenings,
            class_amplitudes=speech.class_amplitudes,
            pairs=noisy.pairs(
                speech.class_amplitudes, components, noisy.amplitudes, noisy.rows(frames)
            ),
            shifts=shifts,
            gradients=each_times(transposed(joined.whitenings), entry_groups, errors),
        )
