"""Scores an SGMM whose components a method may have changed. The substates never change."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kaldijud.base import core
from kaldijud.base.errors import UtteranceError
from kaldijud.base.kernel_types import Floats, Ints, Posteriors, SgmmComponents, Substates
from kaldijud.base.products import times, transposed
from kaldijud.models.acoustic import Sgmm
from kaldijud.models.state import UtteranceState

SELECTED_COMPONENTS = 15  # as in Kaldi
EARLY_COMPONENTS = 5


class Speaker(NamedTuple):
    """What a speaker vector adds to each component."""

    mean_offsets: Floats  # (I, F)
    log_weight_offsets: Floats  # (I,)
    substates: Substates

    @classmethod
    def of(cls, sgmm: Sgmm, utterance: UtteranceState) -> Speaker:
        vector, projections = utterance.adaptation.vector, sgmm.speaker_projections
        if vector is not None and (projections is None or vector.shape != projections.shape[2:]):
            cause = "its speaker vector does not fit the model's speaker subspace"
            raise UtteranceError(utterance.key, cause, "Estimate the vectors with this model")
        return cls.of_vector(sgmm, vector)

    @classmethod
    def of_vector(cls, sgmm: Sgmm, vector: Floats | None) -> Speaker:
        projections, unweighted = sgmm.speaker_projections, np.zeros_like(sgmm.ubm_weights)
        if vector is None or projections is None:
            return cls(np.zeros_like(sgmm.ubm.means), unweighted, sgmm.substates)
        vector = vector.astype(np.float32)
        if sgmm.speaker_weight_projections is None:
            return cls(projections @ vector, unweighted, sgmm.substates)
        weight_offsets = sgmm.speaker_weight_projections @ vector
        return cls(projections @ vector, weight_offsets, sgmm.substates_with(weight_offsets))


class Selection(NamedTuple):
    used: Ints  # the components that some frame selects
    of_frame: Ints  # (T, N): places in `used`

    @classmethod
    def best(cls, scores: Floats, count: int = SELECTED_COMPONENTS) -> Selection:
        chosen = core.select_best(scores, min(count, scores.shape[1]))
        is_used = np.bincount(chosen.ravel(), minlength=scores.shape[1]) > 0
        return cls(np.flatnonzero(is_used), (np.cumsum(is_used, dtype=np.int32) - 1)[chosen])

    @classmethod
    def among_leaders(cls, scores: Floats) -> Selection:
        """Selects only components that are the best of some frame.

        Each component that is used costs as much as scoring many frames does.
        """
        leaders = np.flatnonzero(np.bincount(scores.argmax(axis=1)))
        used, of_frame = cls.best(scores[:, leaders], EARLY_COMPONENTS)
        return cls(leaders[used], of_frame)


class Shapes(NamedTuple):
    """What scoring needs of components with given covariances and mean projections."""

    whitenings: Floats  # (I, F, F)
    log_determinants: Floats  # (I,)
    projections: Floats  # (I, F, S), whitened
    normalisers: Floats  # (I, J): the dominant cost on a short utterance

    @classmethod
    def of(
        cls, covariances: Floats, projections: Floats, sgmm: Sgmm, pdfs: Ints | None = None
    ) -> Shapes:
        """If `pdfs` are listed, the normalisers of the others' substates are left at 0."""
        whitenings, log_determinants = core.whiten_covariances(covariances)
        whitened = times(whitenings, projections)
        grams = times(transposed(whitened), whitened)
        if pdfs is None:
            normalisers = core.substate_normalisers(grams, sgmm.vectors)
        else:
            substates = sgmm.substates_of(pdfs)
            normalisers = np.zeros((len(grams), len(sgmm.vectors)), np.float32)
            normalisers[:, substates] = core.substate_normalisers(grams, sgmm.vectors[substates])
        return cls(whitenings, log_determinants, whitened, normalisers)


class SgmmFrames:
    """Frames projected on their components. `shapes` and `offsets` cover selection.used."""

    def __init__(
        self,
        sgmm: Sgmm,
        frames: Floats,
        selection: Selection,
        shapes: Shapes,
        offsets: Floats,
        speaker: Speaker,
    ) -> None:
        used = selection.used
        log_normalisers = shapes.log_determinants + sgmm.dimension * np.log(2 * np.pi)
        constants = speaker.log_weight_offsets[used] - 0.5 * log_normalisers
        whitenings, _, projections, normalisers = shapes
        weights = sgmm.weight_projections[used]
        components = SgmmComponents(whitenings, offsets, projections, weights, constants)
        projected = core.project_frames(frames, selection.of_frame, components)
        self._used = used
        self.inputs = (projected, selection.of_frame, normalisers, speaker.substates)

    def log_likelihoods(self) -> Floats:
        return core.score_sgmm(*self.inputs, None)

    def posteriors(self, alignment: Ints) -> tuple[Posteriors, Ints, Floats]:
        """Returns the components' posteriors, each entry's substate and each frame's score."""
        posteriors, substates, totals = core.sgmm_posteriors(*self.inputs, alignment)
        return posteriors._replace(gaussians=self._used[posteriors.gaussians]), substates, totals
