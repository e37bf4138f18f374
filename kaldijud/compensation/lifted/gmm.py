"""The default method's scores and residuals for a GMM.

Each Gaussian's mean goes through the mismatch function over its own window. Its covariance is
diagonal once its class's noisy covariance is whitened, so a class's Gaussians share the
correlations that noise brings. Where the noise moves, a frame takes its prototype's Gaussians,
shifted as their class's mean is by the frame's own noise.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from kaldijud.base import core
from kaldijud.base.kernel_types import DiagonalGaussians, Floats, Ints, Mixtures
from kaldijud.base.products import each_times, group_sums, times, transposed
from kaldijud.compensation.lifted.kernel_types import WhitenedClasses
from kaldijud.compensation.lifted.lift import Lift
from kaldijud.compensation.lifted.noisy_piece import NoisyPiece
from kaldijud.compensation.lifted.residuals import (
    Groups,
    Residuals,
    Supervision,
    as_posteriors,
    likely_entries,
)
from kaldijud.models.acoustic import Gmm, log_weights
from kaldijud.models.clustering import merge

_MIN_POSTERIOR = 0.03
_MIN_WHITENED_VARIANCE = 1e-4


class Members(NamedTuple):
    """Gaussians in the order of their classes, as the kernel scores them."""

    means: Floats  # (M, F)
    deviations: Floats  # (M, F): their variances, less their class's
    log_weights: Floats
    owners: Ints
    labels: Ints
    offsets: Ints  # (R + 1,)

    def of_pdfs(self, pdfs: Ints, num_pdfs: int) -> Ints:
        return np.flatnonzero(np.bincount(pdfs, minlength=num_pdfs)[self.owners])

    def take(self, chosen: Ints) -> Members:
        """Returns the members with those indices, which must be in order."""
        kept: list[Any] = [field[chosen] for field in self[:-1]]
        return Members._make([*kept, np.searchsorted(chosen, self.offsets).astype(np.int32)])


class ClassedGmm:
    """A GMM with its classes, which no speaker or noise changes.

    A `coarse` one is for early searches. It scores one Gaussian for those of a pdf in each class.
    """

    def __init__(
        self, gmm: Gmm, labels: Ints, priors: Floats, is_speech: Floats, *, coarse: bool
    ) -> None:
        self.gmm, self.labels = gmm, labels
        self.weights, self.classes = merge(gmm.gaussians, priors, labels)
        count, owners = len(self.weights), gmm.mixtures.owners()
        sums = group_sums(labels, priors, gmm.gaussians.variances, count)
        self.variances = sums / self.weights[:, None]
        self.deviations = gmm.gaussians.variances - self.variances[labels]
        spoken = np.bincount(labels, priors * is_speech + 1e-12)
        self.speech_weights = spoken / spoken.sum()
        keys = labels * np.int64(gmm.num_pdfs) + owners
        if coarse:
            keys, places = np.unique(keys, return_inverse=True)
            shares = np.exp(gmm.mixtures.log_weights) + 1e-6
            weights, gaussians = merge(gmm.gaussians, shares, places)
            logs = log_weights(weights)
        else:
            order = np.argsort(keys, kind="stable")
            keys, gaussians = keys[order], gmm.gaussians.take(order)
            logs = gmm.mixtures.log_weights[order]
        labels, owners = (a.astype(np.int32) for a in np.divmod(keys, gmm.num_pdfs))
        offsets = np.cumsum([0, *np.bincount(labels)], dtype=np.int32)
        deviations = gaussians.variances - self.variances[labels]
        self.members = Members(gaussians.means, deviations, logs, owners, labels, offsets)


class LiftedGmm:
    """A GMM with the windows that its means imply for one speaker."""

    def __init__(self, model: ClassedGmm, lift: Lift) -> None:
        self.model, self.lift = model, lift
        self.member_amplitudes = lift.inverse_amplitudes(model.members.means)
        self.class_amplitudes = lift.inverse_amplitudes(model.classes.means)

    def scorer(self, noisy: NoisyPiece) -> GmmScorer:
        return GmmScorer(self, noisy)


class _ClassCovariances(NamedTuple):
    """The noisy covariances of some groups, as the whitenings in `groups`."""

    groups: Groups
    log_determinants: Floats  # (G,)
    variance_gains: Floats  # (G, F, F): from a Gaussian's clean variances to its whitened ones

    def variances(self, groups: Ints, deviations: Floats) -> Floats:
        found = each_times(self.variance_gains, groups, deviations)
        found += 1
        return np.maximum(found, _MIN_WHITENED_VARIANCE, out=found)


class GmmScorer:
    def __init__(self, speech: LiftedGmm, noisy: NoisyPiece) -> None:
        self._speech, self._model, self._noisy = speech, speech.model, noisy
        self._every = np.arange(len(self._model.weights), dtype=np.int32)
        self._only_covariances: _ClassCovariances | None = None  # kept where there is one prototype

    def log_likelihoods(self) -> tuple[Floats, Floats]:
        """Returns (T, P) scores, and each frame's share of speech's variance that is unmasked."""
        noisy, model = self._noisy, self._model
        scores = np.empty((len(noisy.frames), model.gmm.num_pdfs), np.float32)
        unmasked = np.empty(len(scores), np.float32)
        for index, frames in noisy.by_prototype():
            covariances = self._covariances(self._every, np.full_like(self._every, index))
            seen = (covariances.variance_gains @ model.variances[:, :, None]).mean(axis=(1, 2))
            unmasked[frames] = model.speech_weights @ seen
            if len(frames) == len(scores):
                self._only_covariances = covariances
                return self._score(covariances, index, frames), unmasked
            scores[frames] = self._score(covariances, index, frames)
        return scores, unmasked

    def _score(self, covariances: _ClassCovariances, prototype: int, frames: Ints) -> Floats:
        noisy, speech, members = self._noisy, self._speech, self._model.members
        chosen: Ints = np.arange(len(members.owners))
        if needed := noisy.needed_in(frames):
            chosen = members.of_pdfs(needed.listed(), self._model.gmm.num_pdfs)
            members = members.take(chosen)
        noise, class_means = noisy.prototypes[prototype, None], self._model.classes.means
        centres: Floats = noisy.all_shifts(speech.class_amplitudes, noise) + class_means
        means = noisy.shifts(speech.member_amplitudes, chosen, noise, np.zeros_like(chosen))
        means += members.means
        means -= centres[0, members.labels]
        whitenings = covariances.groups.whitenings
        whitened = DiagonalGaussians(
            each_times(whitenings, members.labels, means),
            covariances.variances(members.labels, members.deviations),
        )
        if not noisy.is_steady:
            centres = noisy.all_shifts(speech.class_amplitudes, noisy.amplitudes[frames])
            centres += class_means
        return core.score_classes(
            noisy.frames[frames],
            WhitenedClasses(whitenings, centres, members.offsets),
            whitened,
            members.log_weights - 0.5 * covariances.log_determinants[members.labels],
            members.owners,
            self._model.gmm.num_pdfs,
            needed,
        )

    def residuals(self, supervision: Supervision) -> Residuals:
        """Returns the residuals within the frames' pdfs, each frame under its own noise."""
        model, noisy, gmm = self._model, self._noisy, self._model.gmm
        at, pdfs, shares = as_posteriors(supervision)
        owners, gaussians, starts = _entries(gmm.mixtures, pdfs)
        frames = at[owners]
        groups = noisy.prototype_of[frames] * len(self._every) + model.labels[gaussians]
        if (covariances := self._only_covariances) is None:
            keys, groups = np.unique(groups, return_inverse=True)
            covariances = self._covariances(keys % len(self._every), keys // len(self._every))

        # Entries that share a Gaussian and a noise share their compensation.
        rows = noisy.rows(frames)
        occupied, places = np.unique(gaussians, return_inverse=True)
        pairs = rows * len(occupied) + places
        _, firsts, copies = np.unique(pairs, return_index=True, return_inverse=True)
        speech = noisy.lift.inverse_amplitudes(gmm.gaussians.means[occupied])
        shifts = noisy.shifts(speech, places[firsts], noisy.amplitudes, rows[firsts])
        own = gaussians[firsts]
        variances = covariances.variances(groups[firsts], model.deviations[own])
        spreads = (
            np.log(2 * np.pi * variances).sum(axis=1) + covariances.log_determinants[groups[firsts]]
        )
        constants = gmm.mixtures.log_weights[own] - 0.5 * spreads
        precisions = (1 / variances)[copies]
        errors: Floats = noisy.frames[frames] - (gmm.gaussians.means[own] + shifts)[copies]
        errors = each_times(covariances.groups.whitenings, groups, errors)
        gradients = errors * precisions
        scores = constants[copies] - 0.5 * np.einsum("ef,ef->e", errors, gradients)
        best = np.maximum.reduceat(scores, starts)
        weights = np.exp(scores - best[owners])
        totals = np.add.reduceat(weights, starts)

        kept, weights = likely_entries(frames, weights * (shares / totals)[owners], _MIN_POSTERIOR)
        used, entry_groups = np.unique(groups[kept], return_inverse=True)
        seen = covariances.groups.take(used)
        average = group_sums(entry_groups, weights, precisions[kept], len(used))
        average /= np.bincount(entry_groups, weights)[:, None]
        return Residuals(
            noisy=noisy,
            log_likelihoods=np.bincount(at, shares * (best + np.log(totals))).astype(np.float32),
            frames=frames[kept],
            pdfs=pdfs[owners[kept]],
            weights=weights,
            gaussians=gaussians[kept],
            entry_groups=entry_groups,
            groups=seen,
            precision_roots=seen.whitenings * np.sqrt(average)[:, :, None],
            class_amplitudes=self._speech.class_amplitudes,
            inverse_amplitudes=speech[places[kept]],
            shifts=shifts[copies[kept]],
            gradients=each_times(transposed(seen.whitenings), entry_groups, gradients[kept]),
        )

    def _covariances(self, classes: Ints, prototypes: Ints) -> _ClassCovariances:
        pairs = self._noisy.class_pairs(self._speech.class_amplitudes, classes, prototypes)
        jacobians, (covariances,) = self._noisy.covariances(pairs, self._model.variances[classes])
        whitenings, log_determinants = core.whiten_covariances(covariances)
        groups = Groups(classes, prototypes, jacobians, whitenings)
        return _ClassCovariances(groups, log_determinants, np.square(times(whitenings, jacobians)))


def _entries(mixtures: Mixtures, pdfs: Ints) -> tuple[Ints, Ints, Ints]:
    """Pairs the index of each pdf with each of its Gaussians, and gives each one's first entry."""
    sizes = np.diff(mixtures.offsets)[pdfs]
    starts, frames = np.cumsum(sizes) - sizes, np.repeat(np.arange(len(pdfs)), sizes)
    return frames, (mixtures.offsets[pdfs] - starts)[frames] + np.arange(len(frames)), starts
