"""The Newton update of a GMM's means and log-variances (Liao and Gales 2006, section 5.3)."""

import numpy as np

from kaldijud.base.kernel_types import DiagonalGaussians, Floats, Mixtures
from kaldijud.models.acoustic import Gmm, log_weights
from kaldijud.models.clustering import merge
from kaldijud.options.training import UpdateOptions
from kaldijud.training.adaptive.gmm_derivatives import CleanDerivatives
from kaldijud.training.adaptive.statistics import Sums

_MAX_VARIANCE_FACTOR = 2.0  # equation 108
_MAX_MEAN_STEP = 2.0  # in standard deviations: VTS is linear only nearby
_MAX_COUPLING = 0.5  # the correlation of mean and log-variance in the Hessian
_DAMPING_FRAMES = 1.0  # keeps a step small where noise masks the speech
_MEAN_PRIOR_SHARE = 0.2
_MIN_COUNT = 0.1
_MIN_VARIANCE = 1e-8


def stabiliser(iteration: int, model_updates: int = 1) -> float:
    """The floor of equation 116. It falls through each run of updates under one noise.

    Iterations count from 1. Where each has a new noise, it falls only once.
    """
    place = iteration if model_updates == 1 else (iteration - 1) % model_updates + 1
    return max(3.0 - 0.5 * place, 1.0)


def update_gmm(gmm: Gmm, sums: Sums, options: UpdateOptions, iteration: int) -> Gmm:
    means, variances = (array.astype(np.float64) for array in gmm.gaussians)
    counts, owners = sums["counts"][:, 0], gmm.mixtures.owners()
    # A pdf without data keeps its parameters.
    seen = np.bincount(owners, counts)[owners] > 0
    weights = np.where(seen, counts + _MIN_COUNT, np.exp(gmm.mixtures.log_weights))
    weights /= np.bincount(owners, weights)[owners]

    data = [sums[name] for name in CleanDerivatives._fields]
    prior = _prior(gmm, weights, options.prior_frames * seen[:, None])
    derivatives = CleanDerivatives(*(a + b for a, b in zip(data, prior, strict=True)))
    least = stabiliser(iteration, options.model_updates)
    mean_step, log_variance_step = newton_step(derivatives, variances, least)

    rate = options.learning_rate
    floor = variance_floor(variances, counts, options)
    means += rate * mean_step
    variances = np.maximum(variances * np.exp(rate * log_variance_step), floor)
    weights = rate * weights + (1 - rate) * np.exp(gmm.mixtures.log_weights)
    return Gmm(
        DiagonalGaussians(means.astype(np.float32), variances.astype(np.float32)),
        Mixtures(log_weights(weights), gmm.mixtures.offsets),
    )


def variance_floor(variances: Floats, counts: Floats, options: UpdateOptions) -> Floats:
    """Returns the least (F,) variances, as a share of the Gaussians' average."""
    floor = options.variance_floor * (counts @ variances) / counts.sum()
    return np.asarray(np.maximum(floor, _MIN_VARIANCE))


def newton_step(at: CleanDerivatives, variances: Floats, floor: float) -> tuple[Floats, Floats]:
    """Equation 118: the (M, F) steps in the means and log-variances. `floor` is the stabiliser."""
    mean_curvature = at.mean_curvature + _DAMPING_FRAMES / variances
    misfit = np.maximum(at.variance_misfit, floor * at.variance_information)
    curvature = misfit - 0.5 * at.variance_information + 0.5 * _DAMPING_FRAMES
    # Equation 126. In noise its gradient term, like the cross term, can make a saddle of it.
    curvature = np.maximum(curvature - at.log_variance_gradient, 0.5 * curvature)
    bound = _MAX_COUPLING * np.sqrt(mean_curvature * curvature)
    cross = np.clip(at.cross_curvature, -bound, bound)

    log_variance_step = (mean_curvature * at.log_variance_gradient - cross * at.mean_gradient) / (
        mean_curvature * curvature - cross**2
    )
    limit = np.log(_MAX_VARIANCE_FACTOR)
    log_variance_step = np.clip(log_variance_step, -limit, limit)
    mean_step = (at.mean_gradient - cross * log_variance_step) / mean_curvature
    reach = _MAX_MEAN_STEP * np.sqrt(variances)
    return np.clip(mean_step, -reach, reach), log_variance_step


def _prior(gmm: Gmm, weights: Floats, frames: Floats) -> CleanDerivatives:
    """Draws each Gaussian to its pdf's mean and average variance, as (M, 1) frames would.

    This decides the parameters that noise always masks. The start model would be no guide there,
    as it has learnt the noise.
    """
    (means, variances), (_, offsets) = gmm.gaussians, gmm.mixtures
    owners = gmm.mixtures.owners()
    pooled = merge(gmm.gaussians, weights, owners)[1].take(owners)
    ratios = np.add.reduceat(weights[:, None] * variances, offsets[:-1])[owners] / variances
    mean_curvature = _MEAN_PRIOR_SHARE * frames / pooled.variances
    return CleanDerivatives(
        mean_gradient=mean_curvature * (pooled.means - means),
        log_variance_gradient=0.5 * frames * (ratios - 1),
        mean_curvature=mean_curvature,
        cross_curvature=np.zeros_like(frames),
        variance_information=frames,
        variance_misfit=frames * ratios,
    )
