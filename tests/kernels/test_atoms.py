"""The kernels of `auto`, against CVXPY and plain implementations."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.spatial.distance import cdist, cosine, pdist

from hyperssc._kernels.cut.eigenpairs import leading_eigenpairs
from hyperssc._kernels.cut.smoothness import levelling, smoothness_of, trust_under
from hyperssc._kernels.reduce.features import FEATURES, PRINCIPAL, PixelPairs, _packed, fit_projection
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


@pytest.mark.parametrize(("options", "tolerance"), [({"iterations": 3000}, 1e-4), ({}, 0.02)])
def test_local_codes_reach_the_optimum(options, tolerance):
    """Also in the iterations that ship, with the neighbours and weights that the graph gives them."""
    rng = np.random.default_rng(0)
    points = rng.normal(size=(200, 19)) / np.arange(1, 20)
    distances = cdist(points, points, "sqeuclidean")
    neighbours, weights = np.argsort(distances)[:, 1:21], 8 / np.sort(distances)[:, 7]
    codes = local_codes(points, neighbours, weights, **options)
    for own in range(8):
        code = cp.Variable(20)
        misfit = cp.sum_squares((points[neighbours[own]] - points[own]).T @ code)
        objective = cp.norm1(code) + weights[own] / 2 * misfit
        optimum, best = cp.Problem(cp.Minimize(objective), [cp.sum(code) == 1]).solve(), code.value
        code.value = codes[own]
        assert (objective.value, codes[own].sum()) == pytest.approx((optimum, 1), rel=tolerance)
        assert cosine(codes[own], best) < 2 * tolerance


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


def test_a_ramp_is_levelled_and_the_fields_beside_it_are_not():
    spectra = np.r_[np.linspace(0, 1, 60), 3 + np.arange(20) % 2][:, None]
    borders = np.eye(80, k=1)
    graph = (borders + borders.T) * np.exp(-np.square(20 * (spectra - spectra.T))) + np.eye(80)
    levelled = levelling(graph, smoothness_of(spectra, borders)) @ spectra
    assert np.ptp(levelled[:50]) < 0.05
    np.testing.assert_allclose(levelled[60:], spectra[60:], atol=1e-6)


def test_features_and_trust_follow_a_growing_haze_without_a_jump():
    rng = np.random.default_rng(0)
    fine = rng.uniform(1, 2, (2, 2000, 3))[[0, 0, 1]] @ rng.random((3, 8)) + rng.normal(0, 0.01, (3, 2000, 8))
    patterns = rng.uniform(-1, 1, (2, 8))
    haze, steps = rng.uniform(-1, 1, (2000, 2)) @ patterns, []
    for strength in np.geomspace(0.002, 0.1, 100):
        spectra = (fine + strength * haze).astype(np.float32)
        projection = fit_projection(PixelPairs(*spectra))
        steps.append([trust_under(projection.trend), *pdist(projection(spectra[0, :5]))])
    steps = np.array(steps)
    assert steps[0, 0] == 1
    assert steps[-1, 0] < 0.5
    assert (np.abs(np.diff(steps, axis=0)) < 0.25 * steps.max(axis=0)).all()


@pytest.mark.parametrize("bands", [1, 6, 10, 14, 17])
def test_packing_few_bands_keeps_the_distances_of_both_kinds_of_component(bands):
    rng = np.random.default_rng(0)
    axes, values = rng.normal(size=(bands + 1, PRINCIPAL + min(13, bands + 1))), rng.random((9, bands + 1))
    matrix, shares = _packed(axes)
    assert matrix.shape[1] in (12, 16, 20)
    assert not matrix[:, bands + 1 :].any()
    for weights, kind in ((shares, axes[:, :PRINCIPAL]), (1 - shares, axes[:, PRINCIPAL:])):
        np.testing.assert_allclose(pdist(values @ matrix * np.sqrt(weights)), pdist(values @ kind), rtol=1e-4)
