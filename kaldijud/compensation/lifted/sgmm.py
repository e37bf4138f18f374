"""An SGMM in a scene: JUD with the UBM's components as classes (Lu et al. 2013, section IV).

A surface Gaussian's mean follows its component's by the Jacobian B, so the compensated model is
again an SGMM, with projections B M. Where the noise moves, each frame's own noise shifts the
components.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kaldijud.base import core
from kaldijud.base.kernel_types import DiagonalGaussians, Floats, Ints, SgmmComponents
from kaldijud.compensation.lifted.batched import each_times, transposed
from kaldijud.compensation.lifted.kernel_types import WhitenedClasses
from kaldijud.compensation.lifted.lift import Lift
from kaldijud.compensation.lifted.residuals import Groups, Residuals
from kaldijud.compensation.lifted.scene import Scene
from kaldijud.compensation.sgmm_scoring import Selection, Shapes, Speaker
from kaldijud.models.acoustic import Sgmm

_MIN_POSTERIOR = 0.02


class LiftedSgmm:
    """For one speaker."""

    def __init__(self, sgmm: Sgmm, speaker: Speaker, lift: Lift, selected: int) -> None:
        self.sgmm, self.speaker, self.lift, self.selected = sgmm, speaker, lift, selected
        self.class_means = sgmm.ubm.means + speaker.mean_offsets
        self.class_roots = lift.speech_roots(self.class_means)

    def scorer(self, scene: Scene) -> SgmmScorer:
        return SgmmScorer(self, scene)


class _Projected(NamedTuple):
    """The frames of one prototype, on the components that they select."""

    frames: Ints
    selection: Selection
    jacobians: Floats  # (used, F, F)
    shapes: Shapes
    terms: Floats  # see csrc/scoring/sgmm_components.h


class SgmmScorer:
    def __init__(self, speech: LiftedSgmm, scene: Scene) -> None:
        self._speech, self._sgmm, self._scene = speech, speech.sgmm, scene
        self._only: _Projected | None = None  # kept where there is one prototype

    def log_likelihoods(self) -> tuple[Floats, Floats]:
        """(T, P), and for each frame the (T,) share of speech's spread that noise leaves seen."""
        sgmm, scene = self._sgmm, self._scene
        scores = np.empty((len(scene.frames), sgmm.num_pdfs), np.float32)
        clarity = np.empty(len(scores), np.float32)
        for index, frames in scene.by_prototype():
            found = self._project(index, frames)
            used, seen = found.selection.used, found.shapes.whitenings @ found.jacobians
            shares = np.einsum("ifg,ifg->i", seen @ sgmm.covariances[used], seen) / sgmm.dimension
            clarity[frames] = np.average(shares, weights=sgmm.ubm_weights[used] + 1e-12)
            inputs = found.terms, found.selection.of_frame, found.shapes.normalisers
            scores[frames] = core.score_sgmm(*inputs, self._speech.speaker.substates)
            self._only = found if len(frames) == len(scores) else None
        return scores, clarity

    def _project(self, prototype: int, frames: Ints) -> _Projected:
        sgmm, scene, speech = self._sgmm, self._scene, self._speech
        every = np.arange(len(sgmm.ubm_weights), dtype=np.int32)
        pairs = scene.class_pairs(speech.class_roots, every, np.full_like(every, prototype))
        jacobians, (within, whole) = scene.covariances(
            pairs, sgmm.covariances, sgmm.ubm.covariances
        )
        noise = scene.roots if scene.is_steady else scene.roots[frames]
        centres = scene.all_shifts(speech.class_roots, noise) + speech.class_means
        selection = self._select(scene.frames[frames], centres, whole)

        used, jacobians = selection.used, jacobians[selection.used]
        shapes = Shapes.of(within[used], jacobians @ sgmm.projections[used], sgmm.vectors)
        spreads = shapes.log_determinants + sgmm.dimension * np.log(2 * np.pi)
        components = SgmmComponents(
            shapes.whitenings,
            -(jacobians @ sgmm.ubm.means[used, :, None])[:, :, 0],
            shapes.projections,
            sgmm.weight_projections[used],
            speech.speaker.log_weight_offsets[used] - 0.5 * spreads,
        )
        rows = scene.rows(np.arange(len(frames)))[:, None]
        errors = scene.frames[frames, None] - centres[rows, used[selection.of_frame]]
        terms = core.project_frames(
            errors.reshape(-1, sgmm.dimension), selection.of_frame.reshape(-1, 1), components
        )
        return _Projected(
            frames, selection, jacobians, shapes, terms.reshape(*errors.shape[:2], -1)
        )

    def _select(self, frames: Floats, centres: Floats, covariances: Floats) -> Selection:
        count, features = covariances.shape[:2]
        whitenings, log_determinants = core.whiten_covariances(covariances)
        classes = WhitenedClasses(whitenings, centres, np.arange(count + 1))
        unit = DiagonalGaussians(np.zeros((count, features)), np.ones((count, features)))
        constants = self._sgmm.ubm_mixtures.log_weights - 0.5 * log_determinants
        scores = core.score_classes(frames, classes, unit, constants, np.arange(count), count)
        return Selection.best(scores, self._speech.selected)

    def residuals(self, pdfs: Ints) -> Residuals:
        """Within the (T,) pdfs that the frames are aligned to."""
        sgmm, scene, speech = self._sgmm, self._scene, self._speech
        totals, entries = np.empty(len(pdfs), np.float32), []
        groups: list[Groups] = []
        for index, frames in scene.by_prototype():
            found = self._only or self._project(index, frames)
            inputs = found.terms, found.selection.of_frame, found.shapes.normalisers
            posteriors, substates, totals[frames] = core.sgmm_posteriors(
                *inputs, speech.speaker.substates, pdfs[frames]
            )
            best = np.zeros(len(frames), np.float32)
            np.maximum.at(best, posteriors.frames, posteriors.weights)
            kept = posteriors.weights >= np.minimum(best[posteriors.frames], _MIN_POSTERIOR)
            seen, places = np.unique(posteriors.gaussians[kept], return_inverse=True)
            places += sum(len(group.classes) for group in groups)
            entries.append(
                (frames[posteriors.frames[kept]], posteriors.weights[kept], substates[kept], places)
            )
            classes, whitenings = found.selection.used[seen], found.shapes.whitenings[seen]
            groups.append(
                Groups(classes, np.full_like(classes, index), found.jacobians[seen], whitenings)
            )
        frames, weights, substates, of_entry = map(np.concatenate, zip(*entries, strict=True))
        joined = Groups._make(map(np.concatenate, zip(*groups, strict=True)))
        weights /= np.bincount(frames, weights)[frames]

        components = joined.classes[of_entry]
        apart = core.surface_means(
            sgmm.projections, -sgmm.ubm.means, sgmm.vectors, components, substates
        )
        shifts = scene.shifts(speech.class_roots, components, scene.roots, scene.rows(frames))
        shifts += each_times(joined.jacobians, of_entry, apart) - apart
        errors = scene.frames[frames] - (speech.class_means[components] + apart + shifts)
        precisions = transposed(joined.whitenings) @ joined.whitenings
        return Residuals(
            scene=scene,
            log_likelihoods=totals,
            frames=frames,
            weights=weights,
            gaussians=substates,
            of_entry=of_entry,
            groups=joined,
            precision_roots=joined.whitenings,
            class_roots=speech.class_roots,
            speech_roots=speech.class_roots[components],
            shifts=shifts,
            pulls=each_times(precisions, of_entry, errors),
        )
