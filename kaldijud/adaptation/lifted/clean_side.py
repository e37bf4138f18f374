"""The statistics of a transform of the clean speech, before the noise (Wang and Gales 2012).

Each entry of the residuals gives the posterior mean of the clean features, and its group their
posterior covariance. Those give CMLLR's usual statistics. Without noise they are Kaldi's.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from kaldijud.adaptation.statistics import Statistics, lower, with_ones
from kaldijud.base import core
from kaldijud.base.kernel_types import Floats, Ints, Posteriors
from kaldijud.compensation.lifted.batched import each_times, group_sums, transposed
from kaldijud.compensation.lifted.gmm import ClassedGmm
from kaldijud.compensation.lifted.residuals import Residuals
from kaldijud.compensation.sgmm_scoring import Speaker
from kaldijud.models.acoustic import Gmm, Sgmm


def _posterior_covariances(residuals: Residuals, covariances: Floats) -> Floats:
    """Returns those of [clean features; 1] for each group, from the classes' (G, F, F) priors."""
    seen = residuals.groups.whitenings @ residuals.groups.jacobians @ covariances
    return np.pad(covariances - transposed(seen) @ seen, ((0, 0), (0, 1), (0, 1)))


def gmm_statistics(
    residuals: Residuals, source: ClassedGmm, target: Gmm, subsets: list[Ints]
) -> list[Statistics]:
    """Returns those of each subset of the entries. `source` is the target or its final.alimdl."""
    groups, identity = residuals.groups, np.eye(target.dimension, dtype=np.float32)
    uncertainties = lower(
        _posterior_covariances(residuals, source.variances[groups.classes, :, None] * identity)
    )
    gradients, found = residuals.clean_gradients, []
    for entries in subsets:
        gaussians, places = residuals.gaussians[entries], residuals.entry_groups[entries]
        weights = residuals.weights[entries]
        means, variances = source.gmm.gaussians.take(gaussians)
        clean = with_ones(means + variances * gradients[entries])
        means, variances = target.gaussians.take(gaussians)
        precisions = with_ones(1 / variances)
        sums = core.weighted_products(clean, precisions * weights[:, None]).astype(np.float64)
        sums += group_sums(places, weights, precisions, len(uncertainties)).T @ uncertainties
        linear = (means / variances * weights[:, None]).T @ clean
        found.append(Statistics.of_packed(sums[-1], linear.astype(np.float64), sums[:-1]))
    return found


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
        quadratic = lower(precisions).T @ lower(self.scatters)
        return Statistics(
            *(a.astype(np.float64) for a in (self.scatters.sum(axis=0), linear, quadratic))
        )


def sgmm_sums(
    residuals: Residuals, sgmm: Sgmm, precisions: Floats, speaker: Speaker, subsets: list[Ints]
) -> list[ComponentSums]:
    """Returns those of each subset of the entries. `precisions` are the components' clean ones."""
    groups, count = residuals.groups, len(sgmm.covariances)
    covariances = sgmm.covariances[groups.classes]
    uncertainties, gains = (
        _posterior_covariances(residuals, covariances),
        covariances @ transposed(groups.jacobians),
    )
    found = []
    for entries in subsets:
        substates, places = residuals.gaussians[entries], residuals.entry_groups[entries]
        weights = residuals.weights[entries]
        components = groups.classes[places]
        means = core.surface_means(
            sgmm.projections, np.zeros_like(sgmm.ubm.means), sgmm.vectors, components, substates
        )
        clean: Floats = (
            means
            + speaker.mean_offsets[components]
            + each_times(gains, places, residuals.gradients[entries])
        )
        clean = with_ones(clean)
        members = Posteriors(np.arange(len(places)), components, weights)
        occupied, counts, (centres, spreads) = core.gather_full_moments(clean, members, count)
        group_counts = np.bincount(places, weights, len(uncertainties)).astype(np.float32)
        scatters = group_sums(
            groups.classes, group_counts, uncertainties.reshape(len(uncertainties), -1), count
        )
        scatters = scatters.reshape(count, *uncertainties.shape[1:])
        scatters[occupied] += counts[:, None, None] * (
            spreads + centres[:, :, None] * centres[:, None]
        )
        found.append(
            ComponentSums(
                scatters,
                (each_times(precisions, components, means) * weights[:, None]).T @ clean,
                group_sums(components, weights, means, count),
                np.bincount(substates, weights, len(sgmm.vectors)).astype(np.float32),
            )
        )
    return found
