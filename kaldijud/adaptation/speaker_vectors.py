"""An SGMM's speaker vector, estimated through the compensation so as not to learn the noise."""

from collections.abc import Iterable

import numpy as np

from kaldijud.base import core
from kaldijud.base.kernel_types import Floats, Ints
from kaldijud.compensation.sgmm_jud import apply_to_streams, jud_scorer, noisy_components
from kaldijud.compensation.sgmm_scoring import Speaker
from kaldijud.models.acoustic import Model, Sgmm
from kaldijud.models.noise import NoiseModel
from kaldijud.models.state import Piece

_PRIOR_FRAMES = 50.0


def estimate(
    model: Model, aligned: Iterable[tuple[Piece, NoiseModel, Ints]], block_diagonal: bool
) -> Floats:
    """Makes one Newton step from zero, on the speech in pieces with their noise and (T,) pdfs."""
    sgmm = model.sgmm
    projections = sgmm.speaker_projections
    assert projections is not None
    whitened = core.whiten_covariances(sgmm.covariances)[0] @ projections
    curvature = _weighted_gram(_PRIOR_FRAMES * sgmm.ubm_weights, whitened)
    gradient = np.zeros(len(curvature))
    counts, substate_counts = np.zeros(len(projections)), np.zeros(len(sgmm.vectors))
    for piece, noise, pdfs in aligned:
        is_speech = ~np.isin(pdfs, model.transitions.silence_pdfs)
        if not is_speech.any():
            continue
        occupation = jud_scorer(model, piece, noise, block_diagonal).occupy(pdfs)
        environment = noise.environment(model.front_end)
        posteriors = occupation.posteriors.weighted(is_speech.astype(np.float32))
        components, entries = posteriors.gaussians, np.arange(len(posteriors.frames))
        used, seen = core.gather_moments(occupation.frames, posteriors, len(sgmm.covariances))
        vectors = sgmm.vectors[occupation.substates]
        by_entry = posteriors._replace(frames=entries)
        mean_vectors = core.gather_moments(vectors, by_entry, len(sgmm.covariances))[1].means

        noisy = noisy_components(sgmm, used, occupation.speaker, environment, block_diagonal)
        predicted = noisy.projections @ mean_vectors[:, :, None]
        errors = (seen.means - noisy.offsets)[:, :, None] - predicted
        whitenings = core.whiten_covariances(noisy.covariances)[0]
        directions = whitenings @ apply_to_streams(noisy.jacobians, projections[used])
        gradient += seen.counts @ (directions * (whitenings @ errors)).sum(axis=1)
        curvature += _weighted_gram(seen.counts, directions)
        counts += np.bincount(components, posteriors.weights, len(counts))
        substate_counts += np.bincount(occupation.substates, posteriors.weights, len(sgmm.vectors))
    start = Speaker.of_vector(sgmm, None)
    return newton_step(sgmm, start, gradient, curvature, counts, substate_counts)


def newton_step(
    sgmm: Sgmm,
    speaker: Speaker,
    gradient: Floats,
    curvature: Floats,
    counts: Floats,
    substate_counts: Floats,
) -> Floats:
    """Returns the change of the vector, given the derivatives through the components' means.

    It adds those through their weights, from the (I,) and (J,) occupancies.
    """
    if (projections := sgmm.speaker_weight_projections) is not None:
        seen = np.flatnonzero(substate_counts)
        logits = sgmm.vectors[seen] @ sgmm.weight_projections.T + speaker.log_weight_offsets
        expected = substate_counts[seen] @ np.exp(logits + speaker.substates.constants[seen, None])
        gradient = gradient + (counts - expected) @ projections
        curvature = curvature + (projections.T * expected) @ projections
    return np.asarray(np.linalg.lstsq(curvature, gradient, rcond=None)[0])


def _weighted_gram(weights: Floats, matrices: Floats) -> Floats:
    """Returns the sum over i of weights[i] matrices[i]' matrices[i]."""
    rows = (np.sqrt(weights)[:, None, None] * matrices).reshape(-1, matrices.shape[2])
    return np.asarray(rows.T @ rows, np.float64)
