"""The derivatives of JAT's auxiliary function in a GMM's clean means and log-variances.

Equation numbers are those of Liao and Gales (2006).
"""

from typing import NamedTuple

import numpy as np

from kaldijud.base import core
from kaldijud.base.kernel_types import (
    ClassTransforms,
    DiagonalGaussians,
    Environment,
    Floats,
    Moments,
)


class CleanDerivatives(NamedTuple):
    """Each is (M, F), and adds over blocks of data. Curvatures are minus second derivatives."""

    mean_gradient: Floats  # equation 102
    log_variance_gradient: Floats  # 120
    mean_curvature: Floats  # 104
    cross_curvature: Floats  # 122
    variance_information: Floats  # 110, times the squared variance
    variance_misfit: Floats  # 112, times minus the squared variance


def transformed(transforms: ClassTransforms, clean: DiagonalGaussians) -> DiagonalGaussians:
    """With each Gaussian's own row of the transforms."""
    scales, shifts, biases = transforms
    return DiagonalGaussians(scales * clean.means + shifts, scales**2 * clean.variances + biases)


def jud_derivatives(
    transforms: ClassTransforms, clean: DiagonalGaussians, moments: Moments
) -> CleanDerivatives:
    """With each Gaussian's own row of the transforms, which are held fixed."""
    scales, noisy = transforms.scales, transformed(transforms, clean)
    counts, pulls, distances = _fit(noisy, moments)
    shares = scales**2 * clean.variances / noisy.variances
    return CleanDerivatives(
        mean_gradient=pulls * scales,
        log_variance_gradient=0.5 * counts * shares * (distances - 1),
        mean_curvature=counts * scales**2 / noisy.variances,
        cross_curvature=pulls * scales * shares,
        variance_information=counts * shares**2,
        variance_misfit=counts * shares**2 * distances,
    )


def vts_derivatives(
    environment: Environment, clean: DiagonalGaussians, moments: Moments
) -> CleanDerivatives:
    """The gradients are exact: they follow each expansion point as it moves with its mean.

    A full Jacobian couples the features, so each curvature is a diagonal that bounds the full
    matrix, by (sum a x)^2 <= (sum |a| s) (sum |a| x^2 / s). With a diagonal Jacobian it is JUD's.
    """
    gradient = core.vts_clean_gradient(environment, clean, moments)
    noisy = core.compensate_vts(environment, clean)
    counts, pulls, distances = _fit(noisy, moments)
    jacobians = core.linearise(environment, clean.means)[1]
    sizes, squares = np.abs(jacobians), jacobians**2

    def times(rows: Floats, blocks: Floats) -> Floats:
        by_stream = rows.reshape(len(rows), -1, blocks.shape[1])
        return np.asarray(by_stream @ blocks).reshape(rows.shape)

    deviations, precisions = np.sqrt(clean.variances), 1 / noisy.variances
    spans = counts * precisions * times(deviations, sizes.swapaxes(1, 2))
    shares = counts * precisions**2 * times(clean.variances, squares.swapaxes(1, 2))
    return CleanDerivatives(
        mean_gradient=gradient.means,
        log_variance_gradient=gradient.variances * clean.variances,
        mean_curvature=times(spans, sizes) / deviations,
        cross_curvature=times(pulls * precisions, squares * jacobians) * clean.variances,
        variance_information=times(shares, squares) * clean.variances,
        variance_misfit=times(shares * distances, squares) * clean.variances,
    )


def _fit(noisy: DiagonalGaussians, moments: Moments) -> tuple[Floats, Floats, Floats]:
    """Counts (M, 1); dQ / d noisy mean; and the frames' mean squared error, in variances."""
    counts, errors = moments.counts[:, None], moments.means - noisy.means
    distances = (errors**2 + moments.variances) / noisy.variances
    return counts, counts * errors / noisy.variances, distances
