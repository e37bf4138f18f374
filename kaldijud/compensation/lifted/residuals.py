"""What a compensated model leaves unexplained along a path. All estimation starts from it."""

from typing import NamedTuple

import numpy as np

from kaldijud.base.kernel_types import Floats, Ints
from kaldijud.base.products import each_times, group_sums, transposed
from kaldijud.compensation.lifted.kernel_types import WindowPairs
from kaldijud.compensation.lifted.noisy_piece import NoisyPiece

MIN_POSTERIOR = 0.03  # of a Gaussian that gets an entry, relative to its frame's best

# A path's (T,) pdfs, or sparse posteriors: frames in order, their pdfs, and weights that sum to 1.
Supervision = Ints | tuple[Ints, Ints, Floats]


def as_posteriors(supervision: Supervision) -> tuple[Ints, Ints, Floats]:
    if isinstance(supervision, tuple):
        return supervision
    count = len(supervision)
    return np.arange(count), supervision, np.ones(count, np.float32)


def distinct(indices: Ints) -> tuple[Ints, Ints]:
    """Returns the distinct indices in order, and the place of each among them, with no sorting."""
    is_used = np.bincount(indices) > 0
    return is_used.nonzero()[0], is_used.cumsum(dtype=np.int32)[indices] - 1


def likely_entries(frames: Ints, weights: Floats, floor: float) -> tuple[Ints, Floats]:
    """Returns the entries above the floor, or best in their frame, and their weights normalised."""
    best = np.zeros(frames[-1] + 1, weights.dtype)
    np.maximum.at(best, frames, weights)
    kept = np.flatnonzero(weights >= floor * best[frames])
    totals = np.bincount(frames, weights) / np.bincount(frames[kept], weights[kept]).clip(1e-30)
    return kept, (weights[kept] * totals[frames[kept]]).astype(np.float32)


class Groups(NamedTuple):
    """Each of the G groups is a pair of a class and a prototype of the noise."""

    classes: Ints  # (G,)
    prototypes: Ints  # (G,)
    jacobians: Floats  # (G, F, F): B, of the noisy features in the clean ones
    whitenings: Floats  # (G, F, F), of the noisy covariances

    def take(self, indices: Ints) -> "Groups":
        return Groups._make(part[indices] for part in self)


class Residuals(NamedTuple):
    """Each of the E entries is a frame and a Gaussian that it occupies."""

    noisy: NoisyPiece
    log_likelihoods: Floats  # (T,)
    frames: Ints  # (E,)
    weights: Floats  # (E,): posteriors
    pdfs: Ints  # (E,)
    gaussians: Ints  # (E,): a GMM's Gaussians, or an SGMM's substates
    entry_groups: Ints  # (E,): its place in `groups`
    groups: Groups
    precision_roots: Floats  # (G, F, F): whitenings, as a group's Gaussians have them on average
    class_amplitudes: Floats  # (R, L): e^(-x/2) for each class's clean window x
    pairs: WindowPairs  # of each entry's clean window and its frame's noise
    shifts: Floats  # (E, F): how far the noise moves the mean
    gradients: Floats  # (E, F): of the log-likelihood in the noisy mean: precision times error

    @property
    def counts(self) -> Floats:
        """The (G,) occupancies of the groups."""
        return np.bincount(self.entry_groups, self.weights).astype(np.float32)

    @property
    def clean_gradients(self) -> Floats:
        """The (E, F) gradients of the log-likelihood in the clean means."""
        return each_times(transposed(self.groups.jacobians), self.entry_groups, self.gradients)

    @property
    def static_shift(self) -> Floats:
        """What the noise adds to the (D,) statics, summed over the frames."""
        lift = self.noisy.lift
        return lift.centre_frame(lift.gain @ (self.weights @ self.shifts))

    def sums(self, values: Floats) -> Floats:
        """Returns each group's weighted sum of the entries' (E, N) values."""
        return group_sums(self.entry_groups, self.weights, values, len(self.groups.classes))
