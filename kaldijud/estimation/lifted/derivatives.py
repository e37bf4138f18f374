"""How a piece's log-likelihood depends on its noise, with the covariances held.

The errors are each frame's own. The Jacobians are a group's, at the average of its entries' noise
shares, which keeps the work for each frame small and leaves the estimates unbiased.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kaldijud.base import core
from kaldijud.base.kernel_types import Floats
from kaldijud.base.products import each_times, gram, group_sums, times, transposed
from kaldijud.compensation.lifted.fluctuation import by_process
from kaldijud.compensation.lifted.residuals import Residuals
from kaldijud.models.room import curves


class Derivatives(NamedTuple):
    """The parameters are the additive mean, the channel, and any room's levels and decay."""

    gradient: Floats
    curvature: Floats  # Fisher's information
    observed: Floats  # (3, D, D); less `expected`, it is twice the gradient in the fluctuations
    expected: Floats


class MeanJacobians:
    """The Jacobians of a piece's noisy means in the parameters of its noise, for each group."""

    def __init__(self, residuals: Residuals) -> None:
        self._residuals, noisy = residuals, residuals.noisy
        self._lift, self._counts = noisy.lift, residuals.counts
        shares = core.noise_shares(residuals.pairs)
        self._of_floor = of_noise = self._averages(shares)
        in_floor = in_noise = self._in_statics(of_noise)
        of_room = []
        if room := noisy.noise.room:
            tail_shares, tail_slopes = (part[residuals.frames] for part in noisy.tail_windows())
            shares *= tail_shares
            of_tail, of_decay = self._averages(shares), self._averages(shares * tail_slopes)
            self._of_floor = of_noise - of_tail
            in_floor = self._in_statics(self._of_floor)
            of_room = [self._along(of_tail, len(room.log_level)), self._along(of_decay, 1)]
        of_channel = self._lift.channel_jacobian.T.astype(np.float32) - in_noise
        self.jacobians = np.concatenate([in_floor, of_channel, *of_room], axis=1)  # (G, N, F)

    def _averages(self, values: Floats) -> Floats:
        return self._residuals.sums(values) / self._counts[:, None]

    def _in_statics(self, shares: Floats) -> Floats:
        """Returns the (G, D, F) Jacobians in the noise's statics, from its (G, L) shares."""
        through = self._lift.through_bins.reshape(shares.shape[1], -1)
        return times(shares, through).reshape(len(shares), self._lift.cepstra.dimension, -1)

    def _along(self, shares: Floats, count: int) -> Floats:
        """Returns the (G, count, F) Jacobians in changes of the noise along the first `curves`."""
        shapes = np.tile(curves(self._lift.cepstra.dct.shape[1], count), self._lift.width)
        along = (shares[:, None] * shapes).reshape(-1, shares.shape[1])
        return times(along, self._lift.from_energies).reshape(len(shares), count, -1)

    def derivatives(self) -> Derivatives:
        residuals = self._residuals
        gradient = np.einsum("gnf,gf->n", self.jacobians, residuals.sums(residuals.gradients))
        roots = residuals.precision_roots * np.sqrt(self._counts)[:, None, None]
        curvature = gram(times(roots, transposed(self.jacobians))).astype(np.float64)
        return Derivatives(gradient.astype(np.float64), curvature, *self._of_fluctuations(roots))

    def _of_fluctuations(self, roots: Floats) -> tuple[Floats, Floats]:
        """Returns `observed` and `expected`, from the groups that show the noise best."""
        residuals, lift, groups = self._residuals, self._lift, self._residuals.groups
        pairs = residuals.noisy.class_pairs(
            residuals.class_amplitudes, groups.classes, groups.prototypes
        )
        shares = core.noise_shares(pairs)
        evidence = self._counts * np.square(shares).sum(axis=1)
        kept = np.sort(np.argsort(-evidence)[: lift.settings.fluctuation_groups])
        places = np.full(len(evidence), -1, np.int32)
        places[kept] = np.arange(len(kept))
        entries = np.flatnonzero((places := places[residuals.entry_groups]) >= 0)
        of_window = lift.through_window(shares[kept])
        weighted = residuals.gradients[entries] * np.sqrt(residuals.weights[entries])[:, None]
        in_window = each_times(of_window, places[entries], weighted)
        products = gram(in_window), gram(times(roots[kept], transposed(of_window)))
        return by_process(products[0], lift.width), by_process(products[1], lift.width)

    def drift_derivatives(self) -> tuple[Floats, Floats]:
        """Returns the (T, curves) gradient in each frame's drift, and its information."""
        residuals = self._residuals
        jacobians = self._along(self._of_floor, self._lift.settings.drift_curves)
        information = np.square(times(jacobians, transposed(residuals.precision_roots))).sum(axis=2)
        both = [
            each_times(jacobians, residuals.entry_groups, residuals.gradients),
            information[residuals.entry_groups],
        ]
        frames, count = residuals.frames * residuals.noisy.step, len(residuals.noisy.piece)
        sums = group_sums(frames, residuals.weights, np.hstack(both), count)
        gradient, curvature = np.hsplit(sums.astype(np.float64), 2)
        return gradient, curvature
