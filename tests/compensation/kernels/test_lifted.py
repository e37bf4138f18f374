"""The default method's kernels against their definitions, in double precision."""

import numpy as np
import pytest

from kaldijud.base import core
from kaldijud.base.kernel_types import DiagonalGaussians, NeededPdfs
from kaldijud.compensation.lifted.kernel_types import (
    CleanGaussians,
    Entries,
    LiftedNoise,
    NoisyGroups,
    WhitenedClasses,
    WindowPairs,
)
from kaldijud.compensation.lifted.lift import amplitudes

pytestmark = pytest.mark.usefixtures("instruction_set")

# Frames in a window, mel bins, statics, features and pairs.
each_size = pytest.mark.parametrize(
    ("width", "bins", "statics", "features", "count"),
    [(9, 23, 13, 39, 37), (1, 7, 5, 5, 1), (3, 17, 17, 33, 16), (7, 5, 2, 1, 21)],
)


def noisy(speech, noise, alpha):
    return np.log(np.exp(speech) + np.exp(noise) + 2 * alpha * np.exp((speech + noise) / 2))


def drawn_pairs(random, length, count, alpha):
    """The pairs, and the log energies of each one's speech and noise."""
    speech, noise = random.normal(12, 5, (5, length)), random.normal(11, 3, (3, length))
    rows, noise_rows = random.integers(5, size=count), random.integers(3, size=count)
    pairs = WindowPairs(amplitudes(-speech), amplitudes(noise), rows, noise_rows, alpha)
    return pairs, speech[rows], noise[noise_rows]


def shares_of(speech, noise, alpha):
    return (noisy(speech, noise + 1e-5, alpha) - noisy(speech, noise - 1e-5, alpha)) / 2e-5


@each_size
@pytest.mark.parametrize("alpha", [-0.5, 0, 2.5])
def test_shifts_and_shares(width, bins, statics, features, count, alpha):
    random = np.random.default_rng(0)
    pairs, speech, noise = drawn_pairs(random, width * bins, count, alpha)
    to_features = random.standard_normal((width * bins, features)) / np.sqrt(width * bins)
    shifts = (noisy(speech, noise, alpha) - speech) @ to_features
    np.testing.assert_allclose(core.noise_shifts(pairs, to_features), shifts, atol=1e-3)
    np.testing.assert_allclose(core.noise_shares(pairs), shares_of(speech, noise, alpha), atol=1e-4)


def test_energies_beyond_any_audio_give_finite_limits():
    speech, noise = np.array([[-500.0, 500]]), np.array([[500.0, -500]])
    pairs = WindowPairs(amplitudes(-speech), amplitudes(noise), [0], [0], 1.0)
    np.testing.assert_allclose(core.noise_shares(pairs), [[1, 0]], atol=1e-6)
    ((masked, clear),) = core.noise_shifts(pairs, np.eye(2))
    assert 50 < masked <= 1000
    assert clear == pytest.approx(0, abs=1e-4)


@each_size
def test_noisy_covariances(width, bins, statics, features, count):
    random, size = np.random.default_rng(1), width * statics
    pairs, speech, noise = drawn_pairs(random, width * bins, count, 1.0)
    to_features, inverse_dct, gain, factor, clean_roots = (
        random.standard_normal(shape) / np.sqrt(shape[-2])
        for shape in [
            (width * bins, features),
            (bins, statics),
            (size, features),
            (size, size),
            (count, features, features),
        ]
    )
    factor, variances = np.tril(factor), random.uniform(0.5, 2, (count, features))
    covariances = clean_roots @ clean_roots.swapaxes(1, 2)
    jacobians, found = core.noisy_covariances(
        pairs, LiftedNoise(to_features, inverse_dct, gain, factor), [variances, covariances]
    )
    for e, shares in enumerate(shares_of(speech, noise, 1.0)):
        of_noise = to_features.T @ np.diag(shares) @ np.kron(np.eye(width), inverse_dct)
        of_speech = np.eye(features) - of_noise @ gain
        np.testing.assert_allclose(jacobians[e], of_speech, atol=1e-4)
        for ours, clean in zip(found, (np.diag(variances[e]), covariances[e]), strict=True):
            wanted = of_speech @ clean @ of_speech.T + of_noise @ factor @ factor.T @ of_noise.T
            np.testing.assert_allclose(ours[e], wanted, atol=1e-4)


@pytest.mark.parametrize("moves", [False, True])
@pytest.mark.parametrize(
    ("frames", "features", "sizes", "pdfs"),
    [
        (1, 1, [1], 1),
        (131, 39, [1, 13, 6, 30], 17),
        (33, 5, [7, 0, 2], 3),
        (64, 16, [4, 8, 24], 16),
    ],
)
def test_class_scores(frames, features, sizes, pdfs, moves):
    random, count, classes = np.random.default_rng(2), sum(sizes), len(sizes)
    heard = random.normal(3, 1, (frames, features))
    whitenings = np.tril(random.normal(0, 0.1, (classes, features, features))) + np.eye(features)
    centres = random.normal(3, 1, (frames if moves else 1, classes, features))
    means = random.standard_normal((count, features))
    variances = random.uniform(0.3, 3, (count, features))
    constants, owners = random.standard_normal(count), random.permutation(count) % pdfs

    wanted = np.full((frames, pdfs), -np.inf)
    for m, r in enumerate(np.repeat(np.arange(classes), sizes)):
        errors = (heard - centres[:, r]) @ whitenings[r].T - means[m]
        density = -0.5 * (errors**2 / variances[m] + np.log(2 * np.pi * variances[m])).sum(axis=1)
        wanted[:, owners[m]] = np.logaddexp(wanted[:, owners[m]], constants[m] + density)
    whitened = WhitenedClasses(whitenings, centres, np.cumsum([0, *sizes]))
    gaussians = DiagonalGaussians(means, variances)
    found = core.score_classes(heard, whitened, gaussians, constants, owners, pdfs, None)
    np.testing.assert_allclose(found, wanted, atol=2e-3)

    needed = NeededPdfs(random.random((9, pdfs)) < 0.3, np.arange(frames) // 15)
    few = core.score_classes(heard, whitened, gaussians, constants, owners, pdfs, needed)
    np.testing.assert_array_equal(few, np.where(needed.table[needed.rows], found, -np.inf))


@each_size
def test_mapped_amplitudes(width, bins, statics, features, count):
    random = np.random.default_rng(4)
    vectors, origin = random.standard_normal((count, features)), random.normal(0, 5, width * bins)
    to_energies = random.standard_normal((features, width * bins))
    wanted = np.exp((vectors @ to_energies + origin) / 2)
    np.testing.assert_allclose(core.mapped_amplitudes(vectors, to_energies, origin), wanted, 1e-4)


@each_size
@pytest.mark.parametrize("repeats", [1, 20])
def test_compensated_gaussians(width, bins, statics, features, count, repeats):
    random, count = np.random.default_rng(5), count * repeats
    pairs, speech, noise = drawn_pairs(random, width * bins, count, 1.0)
    to_features = random.standard_normal((width * bins, features)) / (width * bins)
    clean = CleanGaussians(*random.uniform(-0.5, 1, (2, 5, features)), random.standard_normal(5))
    whitenings, gains = random.random((2, 3, features, features)) / features
    groups = NoisyGroups(whitenings, gains, random.standard_normal(3))
    own, labels = pairs.speech_rows, np.sort(random.integers(3, size=count))
    centres, frames = random.standard_normal((2, 3, features))

    shifts = (noisy(speech, noise, 1.0) - speech) @ to_features
    variances = 1 + np.einsum("efg,eg->ef", gains[labels], clean.deviations[own])
    constants = clean.log_weights[own] - groups.log_determinants[labels] / 2

    def whitened(vectors):
        return np.einsum("efg,eg->ef", whitenings[labels], vectors)

    entries = Entries(own, labels, pairs), to_features, clean, groups
    found, found_constants = core.whitened_gaussians(*entries, centres)
    means = whitened(clean.means[own] + shifts - centres[labels])
    np.testing.assert_allclose(found, [means, variances], atol=1e-3)
    np.testing.assert_allclose(found_constants, constants, atol=1e-5)

    rows = random.integers(3, size=count)
    fits = core.fit_entries(*entries, frames, rows)
    errors = whitened(frames[rows] - clean.means[own] - shifts)
    scores = constants - (errors**2 / variances + np.log(2 * np.pi * variances)).sum(axis=1) / 2
    np.testing.assert_allclose(fits.scores, scores, atol=2e-3)
    np.testing.assert_allclose(fits.gradients, errors / variances, atol=1e-3)
    np.testing.assert_allclose(fits.precisions[fits.places], 1 / variances, atol=1e-4)
    np.testing.assert_allclose(fits.shifts[fits.places], shifts, atol=1e-3)


@pytest.mark.parametrize(
    ("count", "size", "sums"), [(0, 3, 2), (1, 1, 1), (48, 16, 8), (101, 41, 41), (7, 15, 3)]
)
def test_weighted_products(count, size, sums):
    random = np.random.default_rng(3)
    vectors, weights = random.standard_normal((count, size)), random.random((count, sums))
    wanted = np.einsum("ek,ei,ej->kij", weights, vectors, vectors)[:, np.tri(size, dtype=bool)]
    np.testing.assert_allclose(core.weighted_products(vectors, weights), wanted, atol=1e-3)
