"""The kernels of `auto`, against CVXPY and plain implementations."""

import cvxpy as cp
import numpy as np
import pytest

from hyperssc._kernels.cut.eigenpairs import leading_eigenpairs
from hyperssc._kernels.reduce.features import FEATURES
from hyperssc._kernels.reduce.groups import sum_by_group
from hyperssc._kernels.reduce.landmarks import MOST_ATOMS, choose_atoms
from hyperssc._kernels.reduce.superpixels import grow_objects, shared_borders
from hyperssc._kernels.represent.atom_affinities import local_codes


def test_superpixels_equal_a_plain_implementation():
    rng = np.random.default_rng(0)
    features, valid = rng.normal(size=(14, 19, FEATURES)).astype(np.float32), rng.random((14, 19)) > 0.1
    features[..., -1] = ~valid
    points = np.c_[features[valid], np.argwhere(valid) * (0.4 / 16) ** 0.5]
    cells = np.argwhere(valid) // 4
    owner = cells @ [5, 1]
    for _ in range(4):
        numbers = np.unique(owner)
        centres = np.array([points[owner == number].mean(axis=0) for number in numbers])
        reachable = np.abs(cells[:, None] - np.c_[numbers // 5, numbers % 5]).max(axis=2) <= 1
        owner = numbers[
            np.where(reachable, ((points[:, None] - centres) ** 2).sum(axis=2), np.inf).argmin(axis=1)
        ]
    objects = grow_objects(features, 4, sweeps=4).numbers
    np.testing.assert_array_equal(objects[valid], np.unique(owner, return_inverse=True)[1])
    assert (objects[~valid] == -1).all()


def test_each_edge_between_objects_is_counted_by_one_core():
    objects = np.array([[0, 0, 1], [2, -1, 1], [2, 3, 3]])
    cores = np.s_[0:1, 0:3], np.s_[1:3, 0:3]
    pairs = [
        pair for core in cores for pair in zip(*shared_borders(objects, 10 * objects, core), strict=True)
    ]
    assert sorted(pairs) == [(0, 10), (0, 20), (10, 30), (20, 30)]


def test_local_codes_reach_the_optimum():
    points = np.random.default_rng(0).normal(size=(13, 5))
    neighbours = np.array([np.delete(np.arange(13), own) for own in range(13)])
    codes = local_codes(points, neighbours, np.full(13, 8.0), iterations=3000)
    for own in range(3):
        code = cp.Variable(12)
        objective = cp.norm1(code) + 4 * cp.sum_squares(points[own] - points[neighbours[own]].T @ code)
        optimum = cp.Problem(cp.Minimize(objective), [cp.sum(code) == 1]).solve()
        code.value = codes[own]
        assert (objective.value, codes[own].sum()) == pytest.approx((optimum, 1), rel=1e-4)


def test_a_rare_varied_material_gets_more_atoms_than_a_common_uniform_one():
    rng = np.random.default_rng(0)
    centres = np.r_[rng.normal(0, 0.1, (5000, 6)), rng.normal(20, 3, (1000, 6))].astype(np.float32)
    atoms = choose_atoms(centres, np.ones(6000))
    assert len(atoms) == MOST_ATOMS
    assert (atoms[:, 0] > 5).mean() > 0.8


@pytest.mark.parametrize("rows", [50, 300_000])
def test_group_sums_equal_a_loop(rows):
    rng = np.random.default_rng(0)
    points, groups, weights = rng.random((rows, 4)), rng.integers(3, size=rows), rng.random(rows)
    expected = [weights[groups == group] @ points[groups == group] for group in range(4)]
    np.testing.assert_allclose(sum_by_group(points, groups, 4, weights)[0], expected)


@pytest.mark.parametrize(("size", "count"), [(30, 4), (600, 5), (600, 30)])
def test_leading_eigenpairs_equal_lapacks(size, count):
    points = np.random.default_rng(0).random((size, 2)) * [1, 1.7]
    graph = np.exp(-np.square(points[:, None] - points).sum(axis=2) / 0.01)
    matrix = graph / np.sqrt(np.outer(*[graph.sum(axis=1)] * 2))
    values, vectors = leading_eigenpairs(matrix.astype(np.float32), count)
    np.testing.assert_allclose(values, np.linalg.eigvalsh(matrix)[::-1][:count], atol=1e-5)
    np.testing.assert_allclose(matrix @ vectors, vectors * values, atol=1e-4)
