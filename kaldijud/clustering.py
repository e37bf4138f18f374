"""Regression classes: Gaussians that lie close together, with speech and silence apart."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kaldijud import _core
from kaldijud.kernel_types import DiagonalGaussians, Floats, Ints, Mixtures, Posteriors
from kaldijud.models import Gmm

# Lu et al. (2013) give silence 48 of 112 classes, and a quarter of their UBM.
_SILENCE_SHARE = 0.25
_SILENCE_PRIOR = 0.3
_ITERATIONS = 6


class RegressionClasses(NamedTuple):
    of_gaussian: Ints  # (M,)
    weights: Floats  # (classes,): how much of the data each is expected to hold
    gaussians: DiagonalGaussians  # each class's members merged


def cluster(gmm: Gmm, silence_pdfs: Ints, count: int) -> RegressionClasses:
    """At most `count` classes. Deterministic. With enough, each Gaussian is a class of its own."""
    is_silence = np.isin(gmm.mixtures.owners(), silence_pdfs)
    weights = np.exp(gmm.mixtures.log_weights.astype(np.float64)) + 1e-6
    for part, prior in ((is_silence, _SILENCE_PRIOR), (~is_silence, 1 - _SILENCE_PRIOR)):
        weights[part] *= prior / max(weights[part].sum(), 1e-30)
    weights /= weights.sum()
    if count >= gmm.num_gaussians:
        return RegressionClasses(np.arange(gmm.num_gaussians), weights, gmm.gaussians)

    silent, spoken = np.flatnonzero(is_silence), np.flatnonzero(~is_silence)
    for_silence = min(max(round(count * _SILENCE_SHARE), 1, count - len(spoken)), len(silent))
    parts = [(silent, for_silence), (spoken, count - for_silence)]
    if not 0 < for_silence < count:
        parts = [(np.arange(gmm.num_gaussians), count)]
    labels = np.empty(gmm.num_gaussians, np.int32)
    for index, (members, size) in enumerate(parts):
        found = _k_means(gmm.gaussians.take(members), weights[members], size)
        labels[members] = found + index * count
    labels = np.unique(labels, return_inverse=True)[1].astype(np.int32)
    return RegressionClasses(labels, *merge(gmm.gaussians, weights, labels))


def merge(
    gaussians: DiagonalGaussians, weights: Floats, labels: Ints
) -> tuple[Floats, DiagonalGaussians]:
    """The weight and the moments of each label that occurs, in increasing order."""
    members = Posteriors(np.arange(len(labels)), labels, weights)
    spread, within = (_core.gather_moments(a, members, labels.max() + 1)[1] for a in gaussians)
    return spread.counts, DiagonalGaussians(spread.means, spread.variances + within.means)


def _k_means(gaussians: DiagonalGaussians, weights: Floats, count: int) -> Ints:
    """Splits the widest classes in rounds, and refines by KL divergence after each."""
    means, variances = gaussians
    scaled = (means - means.mean(axis=0)) / np.sqrt(variances.mean(axis=0))
    labels = np.zeros(len(means), np.int32)
    for _ in range(2 * count.bit_length() + 2):
        labels = np.unique(labels, return_inverse=True)[1].astype(np.int32)
        size = int(labels.max()) + 1
        if size >= count:
            break
        members = Posteriors(np.arange(len(labels)), labels, weights)
        moments = _core.gather_moments(scaled, members, size)[1]
        spreads = moments.counts * moments.variances.sum(axis=1)
        is_split = np.isin(labels, np.argsort(-spreads, kind="stable")[: count - size])
        axes = moments.variances.argmax(axis=1)[labels]
        is_above = scaled[np.arange(len(labels)), axes] > moments.means[labels, axes]
        labels = np.where(is_split & is_above, labels + size, labels)
        for _ in range(_ITERATIONS if 2 * size >= count else 2):
            labels = _nearest(gaussians, merge(gaussians, weights, labels)[1])
    return labels


def _nearest(gaussians: DiagonalGaussians, centres: DiagonalGaussians) -> Ints:
    each = Mixtures.singletons(np.zeros(len(centres.means), np.float32))
    scores = _core.score_diagonal(gaussians.means, centres, each)
    scores -= gaussians.variances @ (0.5 / centres.variances).T
    return np.asarray(scores.argmax(axis=1), np.int32)
