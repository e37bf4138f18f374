"""Regression classes: Gaussians that lie close together, with speech and silence apart."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from kaldijud.base import core, simd
from kaldijud.base.cache import cached
from kaldijud.base.kernel_types import ClassGaussians, DiagonalGaussians, Floats, Ints, Posteriors
from kaldijud.models.acoustic import Gmm

_SILENCE_SHARE = 0.25  # as in the UBM of Lu et al. (2013)
_SILENCE_PRIOR = 0.3
_ITERATIONS = 6
_VERSION = 1  # of the classes in the cache: a change to how they are found must raise it
# A large model's classes are found from a sample of at least this many, and this many for each.
_SAMPLE, _SAMPLE_PER_CLASS = 4096, 24
_BLOCK = 1024  # Gaussians whose divergences from all classes stay in the cache


class RegressionClasses(NamedTuple):
    of_gaussian: Ints  # (M,)
    weights: Floats  # (classes,): how much of the data each is expected to hold
    gaussians: DiagonalGaussians  # each class's members merged


def cluster(
    gmm: Gmm,
    silence_pdfs: Ints,
    count: int,
    *,
    for_silence: int | None = None,
    occupancies: Floats | None = None,
) -> RegressionClasses:
    """Finds at most `count` classes, deterministically. Given enough, each Gaussian has one."""
    is_silence = np.isin(gmm.mixtures.owners(), silence_pdfs)
    weights = gaussian_priors(gmm, silence_pdfs, occupancies)
    if count >= gmm.num_gaussians:
        return RegressionClasses(np.arange(gmm.num_gaussians), weights, gmm.gaussians)

    silent, spoken = np.flatnonzero(is_silence), np.flatnonzero(~is_silence)
    wanted = for_silence or round(count * _SILENCE_SHARE)
    for_silence = min(max(wanted, 1, count - len(spoken)), len(silent))
    parts = [(silent, for_silence), (spoken, count - for_silence)]
    if not 0 < for_silence < count:
        parts = [(np.arange(gmm.num_gaussians), count)]
    labels = np.empty(gmm.num_gaussians, np.int32)
    for index, (members, size) in enumerate(parts):
        found = _partition(gmm.gaussians.take(members), weights[members], size)
        labels[members] = found + index * count
    labels = np.unique(labels, return_inverse=True)[1].astype(np.int32)
    return RegressionClasses(labels, *merge(gmm.gaussians, weights, labels))


def class_labels(gmm: Gmm, silence_pdfs: Ints, counts: Sequence[int]) -> Sequence[Ints]:
    """Returns each Gaussian's class for each count of classes. A large model's are cached."""

    def derive() -> list[Ints]:
        return [cluster(gmm, silence_pdfs, count).of_gaussian for count in counts]

    if gmm.num_gaussians <= _SAMPLE:
        return derive()
    # Rounding, and so a few labels, can depend on the processor and the libraries.
    settings = ascii([_VERSION, simd.chosen(), np.__version__, counts]).encode()
    arrays = (*gmm.gaussians, *gmm.mixtures, silence_pdfs)
    return cached("classes", [settings, *(array.tobytes() for array in arrays)], derive)


def gaussian_priors(gmm: Gmm, silence_pdfs: Ints, occupancies: Floats | None) -> Floats:
    """Returns each Gaussian's (M,) share of the data, from the (P,) frames of each pdf if known."""
    owners = gmm.mixtures.owners()
    weights: Floats = np.exp(gmm.mixtures.log_weights.astype(np.float64)) + 1e-6
    if occupancies is not None:
        weights *= occupancies[owners] + 1  # An unseen pdf may have a class to itself.
    else:
        is_silence = np.isin(owners, silence_pdfs)
        for part, prior in ((is_silence, _SILENCE_PRIOR), (~is_silence, 1 - _SILENCE_PRIOR)):
            weights[part] *= prior / max(weights[part].sum(), 1e-30)
    return np.asarray(weights / weights.sum())


def class_gaussians(
    gaussians: DiagonalGaussians, weights: Floats, labels: Ints, statics: int
) -> ClassGaussians:
    """Fills each class's covariance with its means' spread (Liao and Gales 2006, equation 49)."""
    means, variances = merge(gaussians, weights, labels)[1]
    members = Posteriors(np.arange(len(labels)), labels, weights)
    streams = np.hsplit(gaussians.means, means.shape[1] // statics)
    blocks = [core.gather_full_moments(s, members, len(means))[2].covariances for s in streams]
    off_diagonal = 1 - np.eye(statics, dtype=np.float32)
    return ClassGaussians(means, variances, np.hstack([block * off_diagonal for block in blocks]))


def by_label(rows: Floats, labels: Ints, weights: Floats) -> tuple[Ints, Floats, DiagonalGaussians]:
    """Returns the labels that have weight, in increasing order, with their weights and moments."""
    members = Posteriors(np.arange(len(labels)), labels, weights)
    used, (counts, *moments) = core.gather_moments(rows, members, labels.max(initial=0) + 1)
    return used, counts, DiagonalGaussians(*moments)


def merge(
    gaussians: DiagonalGaussians, weights: Floats, labels: Ints
) -> tuple[Floats, DiagonalGaussians]:
    """Returns the weight and the merged Gaussian of each label that occurs."""
    _, counts, spread = by_label(gaussians.means, labels, weights)
    within = by_label(gaussians.variances, labels, weights)[2].means
    return counts, DiagonalGaussians(spread.means, spread.variances + within)


def _partition(gaussians: DiagonalGaussians, weights: Floats, count: int) -> Ints:
    size = max(_SAMPLE, _SAMPLE_PER_CLASS * count)
    if len(weights) <= size:
        return _k_means(gaussians, weights, count)
    chosen = np.linspace(0, len(weights) - 1, size, dtype=int)
    sample = gaussians.take(chosen), weights[chosen]
    nearest = _nearest_of(gaussians)
    labels = nearest(merge(*sample, _k_means(*sample, count))[1])
    return nearest(merge(gaussians, weights, labels)[1])


def _k_means(gaussians: DiagonalGaussians, weights: Floats, count: int) -> Ints:
    """Splits the widest classes in rounds, and refines by KL divergence after each."""
    means, variances = gaussians
    scaled = (means - means.mean(axis=0)) / np.sqrt(variances.mean(axis=0))
    labels, nearest = np.zeros(len(means), np.int32), _nearest_of(gaussians)
    for _ in range(2 * count.bit_length() + 2):
        labels = np.unique(labels, return_inverse=True)[1].astype(np.int32)
        size = int(labels.max()) + 1
        if size >= count:
            break
        _, counts, moments = by_label(scaled, labels, weights)
        spreads = counts * moments.variances.sum(axis=1)
        is_split = np.isin(labels, np.argsort(-spreads, kind="stable")[: count - size])
        axes = moments.variances.argmax(axis=1)[labels]
        is_above = scaled[np.arange(len(labels)), axes] > moments.means[labels, axes]
        labels = np.where(is_split & is_above, labels + size, labels)
        for _ in range(_ITERATIONS if 2 * size >= count else 2):
            labels = nearest(merge(gaussians, weights, labels)[1])
    return labels


def _nearest_of(gaussians: DiagonalGaussians) -> Callable[[DiagonalGaussians], Ints]:
    """Returns a finder of the nearest centres. KL divergence is linear in the moments."""
    origin = gaussians.means.mean(axis=0)
    means = gaussians.means - origin
    moments = np.hstack([means**2 + gaussians.variances, means, np.ones_like(means[:, :1])])
    blocks = np.array_split(moments, len(moments) // _BLOCK + 1)

    def nearest(centres: DiagonalGaussians) -> Ints:
        places, variances = (centres.means - origin).T, centres.variances.T
        constants = (np.log(variances) + places**2 / variances).sum(axis=0)
        slopes = np.vstack([1 / variances, -2 * places / variances, constants])
        return np.concatenate([(block @ slopes).argmin(axis=1) for block in blocks], dtype=np.int32)

    return nearest
