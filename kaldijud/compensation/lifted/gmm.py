"""A GMM in a scene.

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
from kaldijud.compensation.lifted.batched import each_times, group_sums, transposed
from kaldijud.compensation.lifted.kernel_types import WhitenedClasses
from kaldijud.compensation.lifted.lift import Lift
from kaldijud.compensation.lifted.residuals import Groups, Residuals
from kaldijud.compensation.lifted.scene import Scene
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

    def take(self, chosen: Ints) -> Members:
        """`chosen` is in order."""
        kept: list[Any] = [field[chosen] for field in self[:-1]]
        return Members._make([*kept, np.searchsorted(chosen, self.offsets).astype(np.int32)])


class ClassedGmm:
    """A GMM with what no speaker or noise changes.

    A `coarse` one is for early searches. It scores one Gaussian for those of a pdf in each class.
    """

    def __init__(
        self, gmm: Gmm, labels: Ints, priors: Floats, is_speech: Floats, *, coarse: bool
    ) -> None:
        self.gmm, self.labels = gmm, labels
        self.weights, self.classes = merge(gmm.gaussians, priors, labels)
        count, owners = len(self.weights), gmm.mixtures.owners()
        self.variances = (
            group_sums(labels, priors, gmm.gaussians.variances, count) / self.weights[:, None]
        )
        self.deviations = gmm.gaussians.variances - self.variances[labels]
        spoken = np.bincount(labels, priors * is_speech + 1e-12)
        self.speech_weights = spoken / spoken.sum()
        keys = labels * np.int64(gmm.num_pdfs) + owners
        if coarse:
            keys, places = np.unique(keys, return_inverse=True)
            weights, gaussians = merge(
                gmm.gaussians, np.exp(gmm.mixtures.log_weights) + 1e-6, places
            )
            logs = log_weights(weights)
        else:
            order = np.argsort(keys, kind="stable")
            keys, gaussians, logs = (
                keys[order],
                gmm.gaussians.take(order),
                gmm.mixtures.log_weights[order],
            )
        labels, owners = (a.astype(np.int32) for a in np.divmod(keys, gmm.num_pdfs))
        offsets = np.cumsum([0, *np.bincount(labels)], dtype=np.int32)
        deviations = gaussians.variances - self.variances[labels]
        self.members = Members(gaussians.means, deviations, logs, owners, labels, offsets)


class LiftedGmm:
    """For one speaker."""

    def __init__(self, model: ClassedGmm, lift: Lift) -> None:
        self.model, self.lift = model, lift
        self.member_roots = lift.speech_roots(model.members.means)
        self.class_roots = lift.speech_roots(model.classes.means)

    def scorer(self, scene: Scene) -> GmmScorer:
        return GmmScorer(self, scene)


class _Shapes(NamedTuple):
    groups: Groups
    log_determinants: Floats  # (G,)
    variance_gains: Floats  # (G, F, F): from a Gaussian's clean variances to its whitened ones

    def variances(self, groups: Ints, deviations: Floats) -> Floats:
        found = each_times(self.variance_gains, groups, deviations)
        found += 1
        return np.maximum(found, _MIN_WHITENED_VARIANCE, out=found)


class GmmScorer:
    def __init__(self, speech: LiftedGmm, scene: Scene) -> None:
        self._speech, self._model, self._scene = speech, speech.model, scene
        self._every = np.arange(len(self._model.weights), dtype=np.int32)
        self._only_shapes: _Shapes | None = None  # kept where there is one prototype
        self._members, self._member_roots = speech.model.members, speech.member_roots
        if (needed := scene.piece.utterance.needed_pdfs) is not None:
            is_chosen = np.isin(self._members.owners, needed)
            is_chosen[self._members.offsets[:-1]] = True  # The kernel takes no empty class.
            chosen = np.flatnonzero(is_chosen)
            self._members, self._member_roots = (
                self._members.take(chosen),
                speech.member_roots[chosen],
            )

    def log_likelihoods(self) -> tuple[Floats, Floats]:
        """(T, P), and for each frame the (T,) share of speech's spread that noise leaves seen."""
        scene, model = self._scene, self._model
        scores = np.empty((len(scene.frames), model.gmm.num_pdfs), np.float32)
        clarity = np.empty(len(scores), np.float32)
        for index, frames in scene.by_prototype():
            shapes = self._shapes(self._every, np.full_like(self._every, index))
            seen = (shapes.variance_gains @ model.variances[:, :, None]).mean(axis=(1, 2))
            clarity[frames] = model.speech_weights @ seen
            if len(frames) == len(scores):
                self._only_shapes = shapes
                return self._score(shapes, index, frames), clarity
            scores[frames] = self._score(shapes, index, frames)
        return scores, clarity

    def _score(self, shapes: _Shapes, prototype: int, frames: Ints) -> Floats:
        scene, speech, members = self._scene, self._speech, self._members
        noise, class_means = scene.prototypes[prototype, None], self._model.classes.means
        centres: Floats = scene.all_shifts(speech.class_roots, noise) + class_means
        means = scene.all_shifts(self._member_roots, noise)[0]
        means += members.means
        means -= centres[0, members.labels]
        whitenings = shapes.groups.whitenings
        whitened = DiagonalGaussians(
            each_times(whitenings, members.labels, means),
            shapes.variances(members.labels, members.deviations),
        )
        if not scene.is_steady:
            centres = scene.all_shifts(speech.class_roots, scene.roots[frames])
            centres += class_means
        return core.score_classes(
            scene.frames[frames],
            WhitenedClasses(whitenings, centres, members.offsets),
            whitened,
            members.log_weights - 0.5 * shapes.log_determinants[members.labels],
            members.owners,
            self._model.gmm.num_pdfs,
        )

    def residuals(self, pdfs: Ints) -> Residuals:
        """Within the (T,) pdfs that the frames are aligned to. Each frame has its own noise."""
        model, scene, gmm = self._model, self._scene, self._model.gmm
        frames, gaussians, starts = _entries(gmm.mixtures, pdfs)
        groups = scene.prototype_of[frames] * len(self._every) + model.labels[gaussians]
        if (shapes := self._only_shapes) is None:
            keys, groups = np.unique(groups, return_inverse=True)
            shapes = self._shapes(keys % len(self._every), keys // len(self._every))

        # Entries that share a Gaussian and a noise share their compensation.
        rows = scene.rows(frames)
        occupied, places = np.unique(gaussians, return_inverse=True)
        firsts, copies = np.unique(
            rows * len(occupied) + places, return_index=True, return_inverse=True
        )[1:]
        own, roots = gaussians[firsts], scene.lift.speech_roots(gmm.gaussians.means[occupied])
        shifts = scene.shifts(roots, places[firsts], scene.roots, rows[firsts])
        variances = shapes.variances(groups[firsts], model.deviations[own])
        spreads = shapes.log_determinants[groups[firsts]] + np.log(2 * np.pi * variances).sum(
            axis=1
        )
        constants, precisions = (
            gmm.mixtures.log_weights[own] - 0.5 * spreads,
            (1 / variances)[copies],
        )
        errors: Floats = scene.frames[frames] - (gmm.gaussians.means[own] + shifts)[copies]
        errors = each_times(shapes.groups.whitenings, groups, errors)
        pulls = errors * precisions
        scores = constants[copies] - 0.5 * np.einsum("ef,ef->e", errors, pulls)
        best = np.maximum.reduceat(scores, starts)
        weights = np.exp(scores - best[frames])
        totals = np.add.reduceat(weights, starts)

        kept = np.flatnonzero(weights > _MIN_POSTERIOR)
        frames, weights = frames[kept], weights[kept]
        weights /= np.bincount(frames, weights)[frames]
        used, of_entry = np.unique(groups[kept], return_inverse=True)
        seen = shapes.groups.take(used)
        average = group_sums(of_entry, weights, precisions[kept], len(used))
        average /= np.bincount(of_entry, weights)[:, None]
        return Residuals(
            scene=scene,
            log_likelihoods=best + np.log(totals),
            frames=frames,
            weights=weights,
            gaussians=gaussians[kept],
            of_entry=of_entry,
            groups=seen,
            precision_roots=seen.whitenings * np.sqrt(average)[:, :, None],
            class_roots=self._speech.class_roots,
            speech_roots=roots[places[kept]],
            shifts=shifts[copies[kept]],
            pulls=each_times(transposed(seen.whitenings), of_entry, pulls[kept]),
        )

    def _shapes(self, classes: Ints, prototypes: Ints) -> _Shapes:
        pairs = self._scene.class_pairs(self._speech.class_roots, classes, prototypes)
        jacobians, (noisy,) = self._scene.covariances(pairs, self._model.variances[classes])
        whitenings, log_determinants = core.whiten_covariances(noisy)
        groups = Groups(classes, prototypes, jacobians, whitenings)
        return _Shapes(groups, log_determinants, np.square(whitenings @ jacobians))


def _entries(mixtures: Mixtures, pdfs: Ints) -> tuple[Ints, Ints, Ints]:
    """Each frame with each Gaussian of its pdf, and where each frame's entries start."""
    sizes = np.diff(mixtures.offsets)[pdfs]
    starts, frames = np.cumsum(sizes) - sizes, np.repeat(np.arange(len(pdfs)), sizes)
    return frames, (mixtures.offsets[pdfs] - starts)[frames] + np.arange(len(frames)), starts
