"""The update of an SGMM's substate vectors and mean projections.

Noise only takes information away: G' Sigma_y^-1 G never exceeds Sigma^-1. So the curvatures of
clean training (Povey et al. 2011) bound the true ones, and the steps that they give are safe.
"""

from dataclasses import replace

import numpy as np

from kaldijud.base.kernel_types import Floats
from kaldijud.models.acoustic import Sgmm
from kaldijud.options.training import UpdateOptions
from kaldijud.training.adaptive.sgmm_statistics import component_weights
from kaldijud.training.adaptive.statistics import Sums

_SHARED_STEP = 2 / 3  # Vectors and projections move together, and either could close the gap.
_MIN_DAMPING_FRAMES = 0.01
_RIDGE = 1e-8


def update_sgmm(sgmm: Sgmm, sums: Sums, options: UpdateOptions, iteration: int) -> Sgmm:
    counts, vectors = sums["counts"], sgmm.vectors.astype(np.float64)
    covariances = sgmm.covariances.astype(np.float64)
    damping = max(options.prior_frames, _MIN_DAMPING_FRAMES) / counts.sum()

    grams = sgmm.projections.swapaxes(1, 2) @ np.linalg.solve(covariances, sgmm.projections)
    expected = counts.sum(axis=1, keepdims=True) * component_weights(sgmm, vectors)
    curvatures = np.tensordot(counts, grams, 1)
    curvatures += np.tensordot(np.maximum(counts, expected), _squares(sgmm.weight_projections), 1)
    vector_steps = _solve(curvatures, sums["vector_gradient"][:, :, None], damping)[:, :, 0]

    scatters = np.tensordot(counts.T, _squares(vectors), 1)
    gradients = covariances @ sums["projection_gradient"].reshape(sgmm.projections.shape)
    projection_steps = _solve(scatters, gradients.swapaxes(1, 2), damping).swapaxes(1, 2)

    rate = _SHARED_STEP * options.learning_rate
    return replace(
        sgmm,
        vectors=(vectors + rate * vector_steps).astype(np.float32),
        projections=np.ascontiguousarray(sgmm.projections + rate * projection_steps, np.float32),
    )


def _squares(rows: Floats) -> Floats:
    return np.asarray(rows[:, :, None] * rows[:, None, :])


def _solve(curvatures: Floats, gradients: Floats, damping: float) -> Floats:
    """Each of the (N, S, S) curvatures gets the share `damping` of their total. Overwrites them."""
    total = curvatures.sum(axis=0)
    curvatures += damping * (total + _RIDGE * (np.trace(total) + 1) * np.eye(len(total)))
    return np.asarray(np.linalg.solve(curvatures, gradients))
