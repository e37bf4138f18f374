"""The expected moments of the clean features behind noisy frames, for each Gaussian.

Under a Gaussian of mean m and variances V, let g = B' S^-1 e, where e is the frame's error, S its
noisy covariance and B its Jacobian in the clean features. The clean features then have the
posterior mean m + V g and covariance V - V B' S^-1 B V. Without noise they are the frame itself,
and where noise masks the speech they are the Gaussian, which therefore stays as it is.
"""

import numpy as np

from kaldijud.base.kernel_types import Floats, Ints
from kaldijud.base.products import each_times, group_sums, transposed
from kaldijud.compensation.lifted.gmm import ClassedGmm
from kaldijud.compensation.lifted.residuals import Residuals
from kaldijud.training.adaptive.statistics import Sums

_MIN_WHITENED_VARIANCE = 1e-4


def clean_moments(
    residuals: Residuals, source: ClassedGmm, frame_weights: Floats, transform: Floats | None
) -> tuple[Ints, Sums]:
    """Returns the occupied Gaussians of `source`, and their rows of the sums.

    Those for final.alimdl have the same posteriors, with the speaker's (F, F + 1) transform undone,
    as in Kaldi's gmm-acc-stats-twofeats.
    """
    means, variances = source.gmm.gaussians.take(residuals.gaussians)
    clean = means + variances * residuals.clean_gradients
    spreads = np.maximum(variances - variances**2 * _information(residuals, source), 0)
    unadapted, unadapted_spreads = clean, spreads
    if transform is not None:
        inverse = np.linalg.inv(transform[:, :-1]).T
        unadapted, unadapted_spreads = (clean - transform[:, -1]) @ inverse, spreads @ inverse**2
    values = {
        "counts": np.ones((len(clean), 1)),
        "sums": clean,
        "squares": clean**2 + spreads,
        "unadapted_sums": unadapted,
        "unadapted_squares": unadapted**2 + unadapted_spreads,
    }
    occupied, places = np.unique(residuals.gaussians, return_inverse=True)
    weights = residuals.weights * frame_weights[residuals.frames]
    return occupied, {
        name: group_sums(places, weights, rows, len(occupied)) for name, rows in values.items()
    }


def _information(residuals: Residuals, source: ClassedGmm) -> Floats:
    """Returns the (E, F) diagonals of B' S^-1 B, where S is diagonal once its class is whitened."""
    groups = residuals.entry_groups
    gains = np.square(residuals.groups.whitenings @ residuals.groups.jacobians)
    whitened = 1 + each_times(gains, groups, source.clean.deviations[residuals.gaussians])
    return each_times(transposed(gains), groups, 1 / np.maximum(whitened, _MIN_WHITENED_VARIANCE))
