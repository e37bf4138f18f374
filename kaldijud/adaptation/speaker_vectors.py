"""An SGMM's speaker vector, estimated through the compensation so as not to learn the noise."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from kaldijud.base import core
from kaldijud.base.kernel_types import Floats, Ints
from kaldijud.compensation.interface import Compensation
from kaldijud.compensation.sgmm_jud import apply_to_streams, jud_scorer, noisy_components
from kaldijud.models.acoustic import Model
from kaldijud.models.noise import NoiseModel
from kaldijud.models.utterance import Piece, Utterance, pieces_with_noise

_PRIOR_FRAMES = 50.0


def with_speaker_vector(method: Compensation, utterances: Sequence[Utterance]) -> list[Utterance]:
    """One speaker's utterances, which have their noise. A vector that is given stays."""
    aligned = [
        (piece, noise.dominant, u.early_path[piece.place])
        for u in utterances
        if u.early_path is not None
        for piece, noise in pieces_with_noise(u)
    ]
    if not aligned or any(utterance.speaker_vector is not None for utterance in utterances):
        return list(utterances)
    vector = estimate(method.model, aligned, method.options.block_diagonal)
    return [replace(utterance, speaker_vector=vector) for utterance in utterances]


def estimate(
    model: Model, aligned: Iterable[tuple[Piece, NoiseModel, Ints]], block_diagonal: bool
) -> Floats:
    """One Newton step from zero, on the speech in pieces with their noise and (T,) pdfs."""
    sgmm = model.sgmm
    projections, weight_projections = sgmm.speaker_projections, sgmm.speaker_weight_projections
    assert projections is not None
    whitened = core.whiten_covariances(sgmm.covariances)[0] @ projections
    curvature = _weighted_gram(_PRIOR_FRAMES * sgmm.ubm_weights, whitened)
    gradient = np.zeros(len(curvature))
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
        errors = (seen.means - noisy.offsets)[:, :, None] - noisy.projections @ mean_vectors[
            :, :, None
        ]
        whitenings = core.whiten_covariances(noisy.covariances)[0]
        directions = whitenings @ apply_to_streams(noisy.jacobians, projections[used])
        gradient += seen.counts @ (directions * (whitenings @ errors)).sum(axis=1)
        curvature += _weighted_gram(seen.counts, directions)

        if weight_projections is not None:
            substates, inverse = np.unique(occupation.substates, return_inverse=True)
            logits = sgmm.vectors[substates] @ sgmm.weight_projections.T
            weights = np.exp(logits + sgmm.substates.constants[substates, None])
            expected = weights.T @ np.bincount(inverse, posteriors.weights).astype(np.float64)
            counts = np.bincount(components, posteriors.weights, len(expected))
            gradient += (counts - expected) @ weight_projections
            curvature += _weighted_gram(expected, weight_projections[:, None])
    return np.asarray(np.linalg.lstsq(curvature, gradient, rcond=None)[0])


def _weighted_gram(weights: Floats, matrices: Floats) -> Floats:
    """The sum of weights[i] matrices[i]' matrices[i]."""
    rows = (np.sqrt(weights)[:, None, None] * matrices).reshape(-1, matrices.shape[2])
    return np.asarray(rows.T @ rows, np.float64)
