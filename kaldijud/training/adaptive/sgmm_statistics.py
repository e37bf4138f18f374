"""The gradients of JAT's auxiliary function in an SGMM's substate vectors and mean projections.

A frame y in component i and substate j has the mean mu_y + G (M_i v_j - mu_x) and the covariance
Sigma_y, as in compensation/sgmm_jud.py. Its pull on the clean mean M_i v_j is G' Sigma_y^-1 times
its error, and both gradients follow from that.
"""

from functools import partial

import numpy as np

from kaldijud.base import core
from kaldijud.base.kernel_types import Environment, Floats, FullGaussians, Ints, Posteriors
from kaldijud.compensation.sgmm_jud import SgmmOccupation, apply_to_streams, jud_scorer
from kaldijud.models.acoustic import Model, Sgmm
from kaldijud.models.noise import NoiseModel
from kaldijud.models.state import Piece
from kaldijud.training.adaptive.fitting import Fit
from kaldijud.training.adaptive.statistics import Sums


def empty_sums(sgmm: Sgmm) -> Sums:
    components = len(sgmm.projections)
    return {
        "counts": np.zeros((len(sgmm.vectors), components)),
        "vector_gradient": np.zeros(sgmm.vectors.shape),
        "projection_gradient": np.zeros((components, sgmm.projections[0].size)),
    }


def component_weights(sgmm: Sgmm, vectors: Floats, offsets: Floats | float = 0.0) -> Floats:
    """(J, I), for (J, S) vectors and a speaker's (I,) offsets."""
    logits = vectors @ sgmm.weight_projections.T + offsets
    weights = np.exp(logits - logits.max(axis=1, keepdims=True))
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


class SgmmFitter:
    """Its classes are the UBM's components, which never change, so it needs `model` alone."""

    classes: Ints | None = None

    def __init__(self, model: Model, start: Model, num_classes: int) -> None:
        self._model = model

    def __call__(self, piece: Piece, pdfs: Ints, noise: NoiseModel) -> Fit:
        occupation = jud_scorer(self._model, piece, noise, False).occupy(pdfs)
        return Fit(occupation, partial(accumulate, occupation))


def accumulate(
    occupation: SgmmOccupation, sums: Sums, environment: Environment, frame_weights: Floats
) -> None:
    sgmm, substates = occupation.sgmm, occupation.substates
    _, components, weights = occupation.posteriors.weighted(frame_weights)
    entries, pulls = np.arange(len(weights)), _pulls(occupation, environment)
    np.add.at(sums["counts"], (substates, components), weights)

    # Each entry gives v_j the gradient M_i' pull + w_i, less the substate's mean of w.
    transposed = sgmm.projections.swapaxes(1, 2)
    gradients = core.surface_means(transposed, sgmm.weight_projections, pulls, components, entries)
    by_substate = Posteriors(entries, substates, weights)
    seen, (counts, means, _) = core.gather_moments(gradients, by_substate, len(sgmm.vectors))
    expected = component_weights(sgmm, sgmm.vectors[seen], occupation.speaker.log_weight_offsets)
    sums["vector_gradient"][seen] += counts[:, None] * (means - expected @ sgmm.weight_projections)

    # It gives M_i the gradient pull v_j'.
    seen, counts, (means, covariances) = core.gather_full_moments(
        np.hstack([pulls, sgmm.vectors[substates]]),
        Posteriors(entries, components, weights),
        len(sgmm.projections),
    )
    split = sgmm.dimension
    products = covariances[:, :split, split:] + means[:, :split, None] * means[:, None, split:]
    sums["projection_gradient"][seen] += counts[:, None] * products.reshape(-1, transposed[0].size)


def _pulls(occupation: SgmmOccupation, environment: Environment) -> Floats:
    """(entries, F): the gradient of each entry's log-density in its clean mean."""
    sgmm, (times, components, _) = occupation.sgmm, occupation.posteriors
    used, places = np.unique(components, return_inverse=True)
    classes = FullGaussians(sgmm.ubm.means[used], sgmm.covariances[used])
    noisy = core.compensate_full(environment, classes, False)
    jacobians = core.linearise(environment, classes.means)[1]

    gaps = (occupation.speaker.mean_offsets[used] - classes.means)[:, :, None]
    offsets = noisy.means + apply_to_streams(jacobians, gaps)[:, :, 0]
    projections = apply_to_streams(jacobians, sgmm.projections[used])
    means = core.surface_means(projections, offsets, sgmm.vectors, places, occupation.substates)

    whitenings = core.whiten_covariances(noisy.covariances)[0]
    precisions = np.ascontiguousarray(whitenings.swapaxes(1, 2)) @ whitenings
    gains = apply_to_streams(np.ascontiguousarray(jacobians.swapaxes(1, 2)), precisions)
    errors = occupation.frames[times] - means
    return core.surface_means(gains, np.zeros_like(offsets), errors, places, np.arange(len(times)))
