"""CMLLR's statistics and update, against the auxiliary function written out frame by frame."""

import numpy as np
import pytest
from scipy.optimize import minimize

from kaldijud.adaptation.statistics import diagonal_statistics, full_statistics, statistics_of
from kaldijud.adaptation.transforms import (
    Basis,
    auxiliary,
    estimate_transform,
    maximise,
    maximise_in_basis,
)
from kaldijud.base.kernel_types import Posteriors
from kaldijud.compensation.interface import Targets

SIZE, BLOCK, GAUSSIANS = 6, 2, 20
IDENTITY = np.eye(SIZE, SIZE + 1)
NO_PRIOR = np.zeros((SIZE, SIZE + 1))
both_kinds = pytest.mark.parametrize("is_full", [False, True])


class Problem:
    """Frames that `truth` takes to the Gaussians. `doubt` is a second Gaussian's posterior."""

    def __init__(self, count, is_full, doubt=0.0, seed=0):
        rng = np.random.default_rng(seed)
        self.is_full, self.count = is_full, count
        self.means = rng.normal(size=(GAUSSIANS, SIZE)) * 2 + [60, 0, 0, 0, 0, 0]
        roots = np.eye(SIZE) * rng.uniform(0.7, 1.5, (GAUSSIANS, SIZE, 1))
        roots += is_full * 0.3 * np.tril(rng.normal(size=roots.shape), -1)
        self.covariances = roots @ roots.swapaxes(1, 2)
        self.truth = IDENTITY + 0.1 * rng.normal(size=IDENTITY.shape)
        own, other = rng.integers(GAUSSIANS, size=(2, count))
        heard = self.means[own] + (roots[own] @ rng.normal(size=(count, SIZE, 1)))[..., 0]
        self.frames = np.linalg.solve(self.truth[:, :-1], (heard - self.truth[:, -1]).T).T
        self.posteriors = Posteriors(
            np.tile(np.arange(count), 2),
            np.append(own, other),
            np.repeat([1 - doubt, doubt], count),
        )

    def statistics(self, gains=1.0):
        frames, means = self.frames * gains, self.means * gains
        covariances = self.covariances * np.outer(gains, gains)
        of_entries = means[self.posteriors.gaussians]
        if self.is_full:
            return full_statistics(frames, self.posteriors, of_entries, covariances)
        variances = covariances.diagonal(axis1=1, axis2=2)
        return diagonal_statistics(frames, self.posteriors, of_entries, variances)

    def auxiliary(self, transform):
        times, gaussians, weights = self.posteriors
        errors = self.frames[times] @ transform[:, :-1].T + transform[:, -1] - self.means[gaussians]
        costs = np.einsum(
            "ni,nij,nj->n", errors, np.linalg.inv(self.covariances)[gaussians], errors
        )
        return weights @ (np.linalg.slogdet(transform[:, :-1])[1] - costs / 2) / self.count

    def gradient(self, transform):
        """By finite differences, with each element of A turning about the frames' mean."""
        steps = 1e-4 * np.eye(IDENTITY.size).reshape(-1, *IDENTITY.shape)
        steps[:, :, -1] -= steps[:, :, :-1] @ self.frames.mean(axis=0)
        changes = [self.auxiliary(transform + s) - self.auxiliary(transform - s) for s in steps]
        return np.reshape(changes, IDENTITY.shape) / 2e-4


@both_kinds
@pytest.mark.parametrize("seed", range(3))
def test_the_free_elements_reach_a_stationary_point(is_full, seed):
    problem = Problem(300, is_full, doubt=0.1, seed=seed)
    is_fixed = np.random.default_rng(seed).random(IDENTITY.shape) < 0.2 * seed
    is_fixed[:, -1] = False
    transform = maximise(problem.statistics(), np.where(is_fixed, np.inf, 0), tolerance=1e-12)
    assert np.abs(problem.gradient(IDENTITY)[~is_fixed]).max() > 0.5
    assert np.abs(problem.gradient(transform.astype(float))[~is_fixed]).max() < 2e-3
    np.testing.assert_array_equal(transform[is_fixed], IDENTITY[is_fixed])


@both_kinds
def test_plenty_of_data_gives_back_the_true_transform(is_full):
    problem = Problem(60_000, is_full)
    transform = estimate_transform(problem.statistics(), SIZE, BLOCK)
    np.testing.assert_allclose(transform[:, :-1], problem.truth[:, :-1], atol=0.02)
    assert problem.auxiliary(transform) > problem.auxiliary(problem.truth) - 0.002


@both_kinds
def test_a_stronger_prior_holds_the_transform_nearer_the_identity(is_full):
    problem = Problem(500, is_full)
    transforms = [maximise(problem.statistics(), NO_PRIOR + frames) for frames in (0, 500, 1e9)]
    values = [problem.auxiliary(transform) for transform in transforms]
    assert values[0] > values[1] > values[2]
    np.testing.assert_allclose(transforms[2], IDENTITY, atol=1e-3)


@both_kinds
@pytest.mark.parametrize(("count", "block"), [(50, 0), (200, 1), (600, BLOCK), (900, SIZE)])
def test_little_data_gives_a_simpler_transform(is_full, count, block):
    transform = estimate_transform(Problem(count, is_full).statistics(), SIZE, BLOCK)
    free = np.kron(np.eye(SIZE // block), np.ones((block, block))) if block else 0
    np.testing.assert_array_equal((transform != IDENTITY)[:, :-1], free)
    np.testing.assert_array_equal(transform[:, -1] != 0, block > 0)


@both_kinds
def test_frames_that_never_change_give_the_identity(is_full):
    problem = Problem(2000, is_full)
    problem.frames[:] = problem.frames[0]
    np.testing.assert_array_equal(estimate_transform(problem.statistics(), SIZE, BLOCK), IDENTITY)


@both_kinds
def test_a_noise_component_with_no_frames_adds_nothing(is_full):
    problem = Problem(20, is_full)
    before = problem.statistics()
    problem.posteriors = problem.posteriors.weighted(np.zeros(20))
    after = before + problem.statistics()
    np.testing.assert_array_equal(after.linear, before.linear)
    np.testing.assert_array_equal(after.quadratic, before.quadratic)


@both_kinds
def test_scaling_the_statistics_is_scaling_the_data(is_full):
    problem, gains = Problem(200, is_full), np.linspace(0.5, 3, SIZE)
    expected = maximise(problem.statistics(gains), NO_PRIOR)
    np.testing.assert_allclose(
        maximise(problem.statistics().scaled(gains), NO_PRIOR), expected, atol=2e-3
    )


@pytest.mark.parametrize("is_coupled", [False, True])
def test_the_fit_in_a_basis_is_the_top_of_the_auxiliary_function_there(is_coupled):
    random, size, count = np.random.default_rng(0), 4, 300
    frames, means = random.normal(1, 1.3, (count, size)), random.normal(0, 0.3, (count, size))
    entries = Posteriors(np.arange(count), np.zeros(count, int), np.ones(count))
    spreads = (np.eye(size) + 0.2)[None] if is_coupled else np.ones((1, size))
    statistics = statistics_of(Targets(frames, entries, means, spreads))
    basis = Basis(random.normal(0, 0.1, (6, size, size + 1)), np.zeros(6))
    changes = basis.changes.copy()
    changes[:, :, -1] -= changes[:, :, :-1] @ frames.mean(axis=0)

    def cost(weights):
        return -auxiliary(statistics, np.eye(size, size + 1) + np.tensordot(weights, changes, 1))

    best = minimize(cost, np.zeros(6))
    assert best.fun < cost(np.zeros(6)) - 10
    assert auxiliary(statistics, maximise_in_basis(statistics, basis)) == pytest.approx(
        -best.fun, abs=0.05
    )
