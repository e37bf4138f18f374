"""The parts of SGMM scoring. tests/compensation/test_sgmm_jud.py puts them together."""

import numpy as np
import pytest
from compensation.kernels import cases

from kaldijud.base import core
from kaldijud.base.kernel_types import SgmmComponents

pytestmark = pytest.mark.usefixtures("instruction_set")


def normal(seed, *shapes):
    random = np.random.default_rng(seed)
    return [cases.floats(random.standard_normal(shape)) for shape in shapes]


@pytest.mark.parametrize(("width", "count"), [(1, 1), (15, 15), (48, 15), (131, 50), (400, 1)])
def test_select_best(width, count):
    (scores,) = normal(0, (23, width))
    wanted = np.sort(np.argsort(-scores, axis=1)[:, :count])
    np.testing.assert_array_equal(np.sort(core.select_best(scores, count)), wanted)


@pytest.mark.parametrize("value", [0, -np.inf, np.nan])
def test_select_best_gives_distinct_columns_whatever_the_scores(value):
    (scores,) = normal(1, (4, 37))
    scores[1], scores[2, 3:] = value, value
    for row in core.select_best(scores, 15):
        assert len(set(row) & set(range(37))) == 15


@cases.each_front_end
def test_whitening(front_end):
    covariances = cases.full(np.random.default_rng(2), front_end, 19).covariances
    whitenings, log_determinants = core.whiten_covariances(covariances)
    exact = covariances.astype(np.float64)
    cases.assert_close(whitenings, np.linalg.inv(np.linalg.cholesky(exact)), 1e-5)
    np.testing.assert_allclose(log_determinants, np.linalg.slogdet(exact)[1], atol=1e-4)


def test_whitening_a_singular_covariance_stays_finite():
    (root,) = normal(3, (5, 4))
    assert all(np.isfinite(part).all() for part in core.whiten_covariances([root @ root.T]))


@pytest.mark.parametrize(
    ("components", "subspace", "substates"), [(1, 1, 1), (7, 13, 65), (19, 40, 130), (6, 3, 700)]
)
def test_substate_normalisers(components, subspace, substates):
    projections, vectors = normal(4, (components, 9, subspace), (substates, subspace))
    found = core.substate_normalisers(projections.swapaxes(1, 2) @ projections, vectors)
    cases.assert_close(found, -0.5 * ((projections @ vectors.T) ** 2).sum(axis=1), 1e-5)


@pytest.mark.parametrize(("count", "features", "subspace"), [(1, 1, 1), (9, 39, 40), (150, 17, 5)])
def test_projected_frames_give_the_log_density_at_any_vector(count, features, subspace):
    shapes = [(features, features), (features,), (features, subspace), (subspace,), ()]
    model = SgmmComponents(*normal(5, *((4, *shape) for shape in shapes)))
    frames, vector = normal(6, (count, features), subspace)
    selection = np.argsort(normal(7, (count, 4))[0], axis=1)[:, :3]
    projected = core.project_frames(frames, selection, model)

    whitenings, offsets, projections, weights, constants = (part[selection] for part in model)
    whitened = np.einsum("tnfg,tng->tnf", whitenings, frames[:, None] - offsets)
    means = projections @ vector
    wanted = constants + weights @ vector - 0.5 * ((whitened - means) ** 2).sum(axis=2)
    cases.assert_close(projected @ np.r_[vector, 1] - 0.5 * (means**2).sum(axis=2), wanted, 1e-5)


@pytest.mark.parametrize("pairs", [1, 120])
def test_surface_means(pairs):
    projections, offsets, vectors = normal(8, (5, 19, 7), (5, 19), (11, 7))
    components, substates = np.random.default_rng(9).integers([5, 11], size=(pairs, 2)).T
    found = core.surface_means(projections, offsets, vectors, components, substates)
    linear = np.einsum("nfs,ns->nf", projections[components], vectors[substates])
    cases.assert_close(found, offsets[components] + linear, 1e-5)
