"""The default method's scores and residuals for a GMM.

Each Gaussian's mean goes through the mismatch function over its own window. Its covariance is
diagonal once its class's noisy covariance is whitened, so a class's Gaussians share the
correlations that noise brings. Where the noise moves, a frame takes its prototype's Gaussians,
shifted as their class's mean is by the frame's own noise.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kaldijud.base import core
from kaldijud.base.kernel_types import Floats, Ints, Mixtures
from kaldijud.base.products import each_times, group_sums, times, transposed
from kaldijud.compensation.lifted.kernel_types import (
    CleanGaussians,
    Entries,
    NoisyGroups,
    WhitenedClasses,
)
from kaldijud.compensation.lifted.lift import Lift
from kaldijud.compensation.lifted.noisy_piece import NoisyPiece
from kaldijud.compensation.lifted.residuals import (
    MIN_POSTERIOR,
    Groups,
    Residuals,
    Supervision,
    as_posteriors,
    distinct,
    likely_entries,
)
from kaldijud.models.acoustic import Gmm, log_weights
from kaldijud.models.clustering import merge


class Members(NamedTuple):
    """The Gaussians that are scored, in the order of their classes."""

    gaussians: CleanGaussians
    owners: Ints  # their pdfs
    labels: Ints  # their classes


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
        deviations = gmm.gaussians.variances - self.variances[labels]
        self.clean = CleanGaussians(gmm.gaussians.means, deviations, gmm.mixtures.log_weights)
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
        scored = CleanGaussians(gaussians.means, gaussians.variances - self.variances[labels], logs)
        self.members = Members(scored, owners, labels)


class LiftedGmm:
    """A GMM with the windows that its means imply for one speaker."""

    def __init__(self, model: ClassedGmm, lift: Lift) -> None:
        self.model, self.lift = model, lift
        self.member_amplitudes = lift.inverse_amplitudes(model.members.gaussians.means)
        self.class_amplitudes = lift.inverse_amplitudes(model.classes.means)

    def scorer(self, noisy: NoisyPiece) -> GmmScorer:
        return GmmScorer(self, noisy)


class GmmScorer:
    def __init__(self, speech: LiftedGmm, noisy: NoisyPiece) -> None:
        self._speech, self._model, self._noisy = speech, speech.model, noisy
        self._every = np.arange(len(self._model.weights), dtype=np.int32)
        self._only: tuple[Groups, NoisyGroups] | None = None  # kept where there is one prototype

    def log_likelihoods(self) -> tuple[Floats, Floats]:
        """Returns (T, P) scores, and each frame's share of speech's variance that is unmasked."""
        noisy, model = self._noisy, self._model
        scores = np.empty((len(noisy.frames), model.gmm.num_pdfs), np.float32)
        unmasked = np.empty(len(scores), np.float32)
        for index, frames in noisy.by_prototype():
            groups, covariances = self._covariances(self._every, np.full_like(self._every, index))
            seen = (covariances.variance_gains @ model.variances[:, :, None]).mean(axis=(1, 2))
            unmasked[frames] = model.speech_weights @ seen
            if len(frames) == len(scores):
                self._only = groups, covariances
                return self._score(covariances, index, frames), unmasked
            scores[frames] = self._score(covariances, index, frames)
        return scores, unmasked

    def _score(self, covariances: NoisyGroups, prototype: int, frames: Ints) -> Floats:
        """Compensates and scores the Gaussians of the pdfs that these frames need."""
        noisy, speech, model = self._noisy, self._speech, self._model
        (clean, owners, labels), needed = model.members, noisy.needed_in(frames)
        chosen = np.flatnonzero(needed.in_any_frame()[owners]) if needed else np.arange(len(owners))
        noise, labels = noisy.prototypes[prototype, None], labels[chosen]
        centres: Floats = noisy.all_shifts(speech.class_amplitudes, noise) + model.classes.means
        pairs = noisy.pairs(speech.member_amplitudes, chosen, noise, np.zeros_like(labels))
        whitened, constants = core.whitened_gaussians(
            Entries(chosen, labels, pairs), noisy.lift.from_energies, clean, covariances, centres[0]
        )
        if not noisy.is_steady:
            centres = noisy.all_shifts(speech.class_amplitudes, noisy.amplitudes[frames])
            centres += model.classes.means
        offsets = labels.searchsorted(np.arange(len(self._every) + 1))
        classes = WhitenedClasses(covariances.whitenings, centres, offsets)
        heard, owners = noisy.frames[frames], owners[chosen]
        return core.score_classes(
            heard, classes, whitened, constants, owners, model.gmm.num_pdfs, needed
        )

    def residuals(self, supervision: Supervision, floor: float = MIN_POSTERIOR) -> Residuals:
        """Returns the residuals within the frames' pdfs, each frame under its own noise."""
        model, noisy, count = self._model, self._noisy, len(self._every)
        at, pdfs, shares = as_posteriors(supervision)
        owners, gaussians, starts = _entries(model.gmm.mixtures, pdfs)
        frames, places = at[owners], model.labels[gaussians]
        if self._only:
            groups, covariances = self._only
        else:
            keys, places = distinct(noisy.prototype_of[frames] * count + places)
            groups, covariances = self._covariances(keys % count, keys // count)
        occupied, rows = distinct(gaussians)
        speech = noisy.lift.inverse_amplitudes(model.clean.means[occupied])
        pairs = noisy.pairs(speech, rows, noisy.amplitudes, noisy.rows(frames))
        compensated = Entries(gaussians, places, pairs), noisy.lift.from_energies, model.clean
        fits = core.fit_entries(*compensated, covariances, noisy.frames, frames)
        best = np.maximum.reduceat(fits.scores, starts)
        weights = np.exp(fits.scores - best[owners])
        totals = np.add.reduceat(weights, starts)

        kept, weights = likely_entries(frames, weights * (shares / totals)[owners], floor)
        used, entry_groups = distinct(places[kept])
        groups, own = groups.take(used), fits.places[kept]
        average = group_sums(entry_groups, weights, fits.precisions[own], len(used))
        average /= np.bincount(entry_groups, weights)[:, None]
        return Residuals(
            noisy=noisy,
            log_likelihoods=np.bincount(at, shares * (best + np.log(totals))).astype(np.float32),
            frames=frames[kept],
            pdfs=pdfs[owners[kept]],
            weights=weights,
            gaussians=gaussians[kept],
            entry_groups=entry_groups,
            groups=groups,
            precision_roots=groups.whitenings * np.sqrt(average)[:, :, None],
            class_amplitudes=self._speech.class_amplitudes,
            pairs=pairs._replace(speech_rows=rows[kept], noise_rows=pairs.noise_rows[kept]),
            shifts=fits.shifts[own],
            gradients=each_times(transposed(groups.whitenings), entry_groups, fits.gradients[kept]),
        )

    def _covariances(self, classes: Ints, prototypes: Ints) -> tuple[Groups, NoisyGroups]:
        pairs = self._noisy.class_pairs(self._speech.class_amplitudes, classes, prototypes)
        jacobians, (covariances,) = self._noisy.covariances(pairs, self._model.variances[classes])
        whitenings, log_determinants = core.whiten_covariances(covariances)
        gains = times(whitenings, jacobians)
        noisy = NoisyGroups(whitenings, np.square(gains, out=gains), log_determinants)
        return Groups(classes, prototypes, jacobians, whitenings), noisy


def _entries(mixtures: Mixtures, pdfs: Ints) -> tuple[Ints, Ints, Ints]:
    """Pairs the index of each pdf with each of its Gaussians, and gives each one's first entry."""
    sizes = np.diff(mixtures.offsets)[pdfs]
    starts, frames = np.cumsum(sizes) - sizes, np.repeat(np.arange(len(pdfs)), sizes)
    return frames, (mixtures.offsets[pdfs] - starts)[frames] + np.arange(len(frames)), starts
