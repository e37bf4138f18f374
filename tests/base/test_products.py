"""The kernels for small matrices against NumPy, at sizes on each side of a vector's width."""

import numpy as np
import pytest

from kaldijud.base import core
from kaldijud.base.products import each_times, gram, group_sums, times, transposed

pytestmark = pytest.mark.usefixtures("instruction_set")

SIZES = [1, 3, 4, 7, 8, 9, 15, 16, 17, 33, 39, 49, 64, 117]


def cases():
    random = np.random.default_rng(0)
    for size in SIZES * 3:
        yield random, *random.choice(SIZES, 2), size


def normal(random, *shape):
    """It is stored either way round."""
    values = random.standard_normal(shape, np.float32)
    return transposed(transposed(values).copy()) if random.random() < 0.5 else values


def assert_close(found, wanted):
    assert found.shape == wanted.shape
    np.testing.assert_allclose(found, wanted, rtol=1e-4, atol=2e-4)


@pytest.mark.parametrize("stacks", [((), ()), ((3,), ()), ((), (3,)), ((3,), (3,))], ids=str)
def test_times(stacks):
    for random, rows, depth, columns in cases():
        left = normal(random, *stacks[0], rows, depth)
        right = normal(random, *stacks[1], depth, columns)
        assert_close(times(left, right), left.astype(float) @ right)


def test_each_times():
    for random, count, depth, rows in cases():
        matrices, vectors = normal(random, 4, rows, depth), normal(random, count, depth)
        which = random.integers(4, size=count)
        wanted = np.einsum("eij,ej->ei", matrices[which], vectors.astype(float))
        assert_close(each_times(matrices, which, vectors), wanted)


def test_gram():
    for random, count, _, size in cases():
        rows = normal(random, 2, count, size)
        assert_close(gram(rows), np.einsum("gei,gej->ij", rows, rows.astype(float)))


def test_sums_by_group():
    for random, count, _, size in cases():
        values, weights = normal(random, 2 * count, size), random.random(2 * count)
        groups = random.choice([0, 2, 3], 2 * count)
        members = (groups == np.arange(5)[:, None]) * weights
        assert_close(group_sums(groups, weights, values, 5), members @ values)
        scatters = (members[:, None] * values.T) @ values
        assert_close(core.group_scatters(groups, weights, values, 5), scatters)


def test_sums_of_nothing_are_zero():
    rows, none = np.zeros((0, 5), np.float32), np.zeros(0, np.int32)
    assert_close(times(rows.T, rows), np.zeros((5, 5)))
    assert_close(gram(rows), np.zeros((5, 5)))
    assert_close(group_sums(none, none, rows, 2), np.zeros((2, 5)))
    assert_close(each_times(np.ones((2, 3, 5)), none, rows), np.zeros((0, 3)))
