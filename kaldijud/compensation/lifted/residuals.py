"""What a compensated model leaves unexplained along a path. All estimation starts from it."""

from typing import NamedTuple

import numpy as np

from kaldijud.base.kernel_types import Floats, Ints
from kaldijud.compensation.lifted.batched import group_sums
from kaldijud.compensation.lifted.scene import Scene


class Groups(NamedTuple):
    """G pairs of a class and a prototype of the noise."""

    classes: Ints  # (G,)
    prototypes: Ints  # (G,)
    jacobians: Floats  # (G, F, F): B, of the noisy features in the clean ones
    whitenings: Floats  # (G, F, F), of the noisy covariances

    def take(self, indices: Ints) -> "Groups":
        return Groups._make(part[indices] for part in self)


class Residuals(NamedTuple):
    """E entries, each a frame and a Gaussian that it occupies."""

    scene: Scene
    log_likelihoods: Floats  # (T,)
    frames: Ints  # (E,)
    weights: Floats  # (E,): posteriors
    gaussians: Ints  # (E,): a GMM's Gaussians, or an SGMM's substates
    of_entry: Ints  # (E,): its place in `groups`
    groups: Groups
    precision_roots: Floats  # (G, F, F): whitenings, as a group's Gaussians have them on average
    class_roots: Floats  # (R, L): see WindowPairs
    speech_roots: Floats  # (E, L)
    shifts: Floats  # (E, F): how far the noise moves the mean
    pulls: Floats  # (E, F): the errors, times their precisions

    @property
    def counts(self) -> Floats:
        """(G,)"""
        return np.bincount(self.of_entry, self.weights).astype(np.float32)

    @property
    def raised(self) -> Floats:
        """(D,): what the noise adds to the statics, summed over the frames."""
        lift = self.scene.lift
        return lift.centre_frame(lift.gain @ (self.weights @ self.shifts))

    def sums(self, values: Floats) -> Floats:
        """(G, N), of (E, N) values."""
        return group_sums(self.of_entry, self.weights, values, len(self.groups.classes))
