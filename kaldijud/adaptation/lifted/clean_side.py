"""The statistics of a transform of the clean speech, before the noise (Wang and Gales 2012).

Each entry of the residuals gives the posterior mean of the clean features, and its group their
posterior covariance. Those give CMLLR's usual statistics. Without noise they are Kaldi's.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from kaldijud.adaptation.statistics import Statistics, lower, with_ones
from kaldijud.base import core
from kaldijud.base.kernel_types import Floats, Ints
from kaldijud.base.products import each_times, group_sums, times, transposed
from kaldijud.compensation.lifted.gmm import ClassedGmm
from kaldijud.compensation.lifted.residuals import Residuals
from kaldijud.compensation.sgmm_scoring import Speaker
from kaldijud.models.acoustic import Gmm, Sgmm


def _posterior_covariances(residuals: Residuals, covariances: Floats) -> Floats:
    """Returns those of the clean features for each group, from the classes' (G, F, F) priors."""
    seen = times(times(residuals.groups.whitenings, residuals.groups.jacobians), covariances)
    return covariances - times(transposed(seen), seen)


def gmm_statistics(
    residuals: Residuals, source: ClassedGmm, target: Gmm, entries: Ints
) -> Statistics:
    """Returns those of some entries, which came from `source`: the target or its final.alimdl."""
    priors = source.variances[residuals.groups.classes, :, None] * np.eye(
        target.dimension, dtype=np.float32
    )
    covariances = lower(_posterior_covariances(residuals, priors))
    gaussians, weights = residuals.gaussians[entries], residuals.weights[entries]
    means, variances = source.gmm.gaussians.take(gaussians)
    clean = with_ones(means + variances * residuals.clean_gradients[entries])
    if target is not source.gmm:
        means, variances = target.gaussians.take(gaussians)
    precisions, groups = with_ones(1 / variances), residuals.entry_groups[entries]
    sums = core.weighted_products(clean, precisions * weights[:, None])
    of_groups = group_sums(groups, weights, precisions, len(covariances))
    sums[:, : covariances.shape[1]] += times(of_groups.T, covariances)
    linear = times((means / variances * weights[:, None]).T, clean)
    return Statistics.of_packed(*(a.astype(np.float64) for a in (sums[-1], linear, sums[:-1])))


@dataclass(frozen=True, eq=False)
class ComponentSums:
    """An SGMM's statistics, which serve both its transform and its speaker vector."""

    scatters: Floats  # (I, F + 1, F + 1): of xi = [clean features; 1]
    crosses: Floats  # (F, F + 1): the sum of precision M v xi'
    mean_sums: Floats  # (I, F): of M v
    substate_counts: Floats  # (J,)

    def __add__(self, other: ComponentSums) -> ComponentSums:
        return ComponentSums(
            *(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def statistics(self, precisions: Floats, speaker: Speaker) -> Statistics:
        offsets = (precisions @ speaker.mean_offsets[:, :, None])[:, :, 0]
        linear = self.crosses + offsets.T @ self.scatters[:, -1]
        quadratic = times(lower(precisions).T, lower(self.scatters))
        return Statistics(
            *(a.astype(np.float64) for a in (self.scatters.sum(axis=0), linear, quadratic))
        )


def sgmm_sums(
    residuals: Residuals, sgmm: Sgmm, precisions: Floats, speaker: Speaker, entries: Ints
) -> ComponentSums:
    """Returns those of some entries. `precisions` are the components' clean ones."""
    classes, count = residuals.groups.classes, len(sgmm.covariances)
    substates, groups = residuals.gaussians[entries], residuals.entry_groups[entries]
    weights, components, zeros = residuals.weights[entries], classes[groups], 0 * sgmm.ubm.means
    means = core.surface_means(sgmm.projections, zeros, sgmm.vectors, components, substates)
    errors = each_times(sgmm.covariances, components, residuals.clean_gradients[entries])
    clean = with_ones(means + speaker.mean_offsets[components] + errors)

    covariances = _posterior_covariances(residuals, sgmm.covariances[classes])
    group_counts = np.bincount(groups, weights, len(classes)).astype(np.float32)
    of_groups = group_sums(classes, group_counts, covariances.reshape(len(classes), -1), count)
    scatters = core.group_scatters(components, weights, clean, count)
    scatters[:, :-1, :-1] += of_groups.reshape(count, *covariances.shape[1:])
    return ComponentSums(
        scatters,
        times(each_times(precisions, components, means).T, clean * weights[:, None]),
        group_sums(components, weights, means, count),
        np.bincount(substates, weights, len(sgmm.vectors)).astype(np.float32),
    )
