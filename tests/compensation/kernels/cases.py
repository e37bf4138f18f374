"""Seeded inputs of any size for the kernels, and the checks that their tests share."""

import numpy as np
import pytest

from kaldijud.base.kernel_types import (
    ClassGaussians,
    DiagonalGaussians,
    FullGaussians,
    Mixtures,
    Posteriors,
)
from kaldijud.features.cepstra import Cepstra
from kaldijud.features.front_end import FrontEnd
from kaldijud.models.acoustic import Gmm, Sgmm
from kaldijud.models.noise import NoiseModel

# Kaldi's default, and sizes that fill no vector and no tile evenly.
FRONT_ENDS = {
    "13x3": FrontEnd(Cepstra(use_energy=False)),
    "5x1": FrontEnd(Cepstra(use_energy=False, num_ceps=5, num_mel_bins=7), delta_order=0),
    "filterbank17x2": FrontEnd(Cepstra(num_mel_bins=17, is_filterbank=True), delta_order=1),
}
SPEECH_LEVEL = 14.0  # log mel energy

each_front_end = pytest.mark.parametrize("front_end", FRONT_ENDS.values(), ids=FRONT_ENDS)


def floats(values):
    return np.asarray(values, np.float32)


def _deviations(front_end):
    """(F,): of features whose log mel energies are independent, of variance one."""
    gains = (front_end.delta_weights**2).sum(axis=1)
    return np.sqrt(np.outer(gains, (front_end.cepstra.dct**2).sum(axis=1)).ravel())


def vectors(random, front_end, count, level=SPEECH_LEVEL):
    values = 1.5 * _deviations(front_end) * random.standard_normal((count, front_end.dimension))
    values[:, : front_end.cepstra.dimension] += level * front_end.cepstra.dct.sum(axis=1)
    return floats(values)


def diagonal(random, front_end, count):
    spreads = random.uniform(0.5, 2, (count, front_end.dimension))
    variances = floats(spreads * _deviations(front_end) ** 2)
    return DiagonalGaussians(vectors(random, front_end, count), variances)


def full(random, front_end, count):
    size = front_end.dimension
    roots = _deviations(front_end)[:, None] * random.standard_normal((count, size, 3 * size))
    covariances = floats(roots @ roots.swapaxes(1, 2) / (3 * size))
    return FullGaussians(vectors(random, front_end, count), covariances)


def classes(random, front_end, count):
    means, covariances = full(random, front_end, count)
    size, streams = front_end.cepstra.dimension, front_end.streams
    blocks = np.einsum("mkikj->mkij", covariances.reshape(count, streams, size, streams, size))
    off_diagonals = floats(blocks * (1 - np.eye(size))).reshape(count, -1, size)
    return ClassGaussians(means, np.einsum("mff->mf", covariances), off_diagonals)


def offsets(sizes):
    return np.cumsum([0, *sizes], dtype=np.int32)


def mixtures(random, sizes):
    weights = np.concatenate([random.dirichlet(np.full(size, 2.0)) for size in sizes])
    return Mixtures(floats(np.log(weights)), offsets(sizes))


def noise(random, front_end, level=SPEECH_LEVEL - 0.5, phase_factor=1.0, random_phase=False):
    statics = front_end.cepstra.dimension
    additive = vectors(random, front_end, 1, level)[0, :statics]
    channel = 0.3 * vectors(random, front_end, 1, 0)[0, :statics]
    variance = 0.5 * diagonal(random, front_end, 1).variances[0]
    return NoiseModel(additive, channel, variance, phase_factor, random_phase)


def environment(random, front_end, *args, **kwargs):
    return noise(random, front_end, *args, **kwargs).environment(front_end)


def posteriors(random, frames, gaussians):
    """Three entries for each Gaussian."""
    owners = random.permutation(np.repeat(np.arange(gaussians), 3))
    times = random.integers(frames, size=len(owners))
    return Posteriors(times, owners, floats(random.uniform(0.1, 1, len(owners))))


def sgmm(random, front_end, components, subspace, group_sizes, speakers=3):
    """Each group has one to three pdfs, and the pdfs are in no order."""
    ubm, deviations = full(random, front_end, components), _deviations(front_end)[:, None]
    weights = floats(random.dirichlet(np.full(components, 5.0)))

    def projections(width):
        shape = (components, front_end.dimension, width)
        return floats(deviations * random.standard_normal(shape) / np.sqrt(width))

    means = projections(subspace)
    means[:, :, 0] = ubm.means
    substates = floats(random.standard_normal((sum(group_sizes), subspace)))
    substates[:, 0] = 1
    groups = np.arange(len(group_sizes))
    groups = random.permutation(np.repeat(groups, random.integers(1, 4, len(groups))))
    variances = np.einsum("iff->if", ubm.covariances)
    return Sgmm(
        diagonal_ubm=Gmm.single(weights, DiagonalGaussians(ubm.means, variances)),
        ubm_weights=weights,
        ubm=ubm,
        covariances=0.7 * full(random, front_end, components).covariances,
        projections=means,
        weight_projections=floats(0.3 * random.standard_normal((components, subspace))),
        speaker_projections=0.3 * projections(speakers),
        speaker_weight_projections=floats(0.3 * random.standard_normal((components, speakers))),
        vectors=substates,
        group_offsets=offsets(group_sizes),
        pdf_groups=groups.astype(np.int32),
        pdf_weights=np.exp(mixtures(random, np.array(group_sizes)[groups]).log_weights),
    )


def dense(sparse, shape):
    matrix = np.zeros(shape)
    np.add.at(matrix, (sparse.frames, sparse.gaussians), sparse.weights)
    return matrix


def assert_close(found, wanted, tolerance):
    """Within a share of the largest wanted value."""
    assert np.shape(found) == np.shape(wanted)
    np.testing.assert_allclose(found, wanted, rtol=0, atol=tolerance * np.abs(wanted).max())


def assert_scores_agree(found, wanted, tolerance=1e-2):
    """Closely within 60 of each frame's best, which is all that a search can use."""
    assert found.shape == wanted.shape
    matters = wanted > wanted.max(axis=1, keepdims=True) - 60
    np.testing.assert_allclose(found[matters], wanted[matters], rtol=0, atol=tolerance)
    np.testing.assert_allclose(found, wanted, rtol=1e-3, atol=tolerance)


def finite_differences(function, point, steps):
    """The gradient, by central differences."""
    point = np.asarray(point, np.float64)
    gradient = np.empty(point.shape)
    for index, step in np.ndenumerate(np.broadcast_to(steps, point.shape)):
        change = np.zeros(point.shape)
        change[index] = step
        gradient[index] = (function(point + change) - function(point - change)) / (2 * step)
    return gradient
