"""The update of a GMM from the expected moments of clean speech, under a prior.

It is the maximum a posteriori (MAP) estimate of Gauvain and Lee (1994): each Gaussian's moments are
pooled with some frames drawn from that Gaussian in the model that training began with.
"""

import numpy as np

from kaldijud.base.kernel_types import DiagonalGaussians, Floats, Mixtures
from kaldijud.models.acoustic import Gmm, log_weights
from kaldijud.options.training import UpdateOptions
from kaldijud.training.adaptive.gmm_update import variance_floor
from kaldijud.training.adaptive.parameters import Parameters
from kaldijud.training.adaptive.statistics import Sums

_MIN_PRIOR_FRAMES = 1e-3  # so that a Gaussian without data keeps its parameters
_MOMENTS = ("sums", "squares", "unadapted_sums", "unadapted_squares")


def empty_sums(gmm: Gmm) -> Sums:
    moments = {name: np.zeros(gmm.gaussians.means.shape) for name in _MOMENTS}
    return {"counts": np.zeros((gmm.num_gaussians, 1)), **moments}


def update(
    current: Parameters, start: Parameters, sums: Sums, options: UpdateOptions, iteration: int
) -> Parameters:
    """Updates the model and its alignment model. Where it had none, that starts as the model."""
    assert isinstance(current.acoustic, Gmm) and isinstance(start.acoustic, Gmm)
    counts, moments = sums["counts"], [sums[name] for name in _MOMENTS]
    unadapted = current.unadapted or current.acoustic, start.unadapted or start.acoustic
    return Parameters(
        _updated(current.acoustic, start.acoustic, counts, moments[:2], options),
        _updated(*unadapted, counts, moments[2:], options),
    )


def _updated(
    gmm: Gmm, start: Gmm, counts: Floats, moments: list[Floats], options: UpdateOptions
) -> Gmm:
    frames, (sums, squares) = max(options.prior_frames, _MIN_PRIOR_FRAMES), moments
    first_means, first_variances = (array.astype(np.float64) for array in start.gaussians)
    means = (sums + frames * first_means) / (counts + frames)
    scatter = squares - 2 * means * sums + counts * means**2
    scatter += frames * (first_variances + (first_means - means) ** 2)
    floor = np.minimum(variance_floor(first_variances, counts[:, 0], options), first_variances)
    variances = np.maximum(scatter / (counts + frames), floor)

    # A pdf's weights have as many frames of prior as its Gaussians have together.
    owners, sizes = gmm.mixtures.owners(), np.diff(gmm.mixtures.offsets)
    weights = counts[:, 0] + frames * sizes[owners] * np.exp(start.mixtures.log_weights)
    weights /= np.bincount(owners, weights)[owners]

    old = *gmm.gaussians, np.exp(gmm.mixtures.log_weights)
    means, variances, weights = (
        (before + options.learning_rate * (after - before)).astype(np.float32)
        for before, after in zip(old, (means, variances, weights), strict=True)
    )
    return Gmm(
        DiagonalGaussians(means, variances), Mixtures(log_weights(weights), gmm.mixtures.offsets)
    )
