"""The kernels of the classifier, against plain versions."""

import numpy as np
from scipy.spatial.distance import cdist

from hyperssc._kernels.cut import regression
from hyperssc._kernels.expand import pixel_classes
from hyperssc._kernels.expand.pixel_decision import blend_pixels

CORE = np.s_[1:9, 3:12]


def tile():
    rng = np.random.default_rng(0)
    atoms = np.where(rng.random((10, 12)) < 0.2, -1, rng.integers(6, size=(10, 12))).astype(np.int16)
    return rng, 2 * rng.normal(size=(10, 12, 3)).astype(np.float32), atoms


def test_a_window_is_weighed_by_likeness_and_without_its_no_data():
    _, features, atoms = tile()
    described, _ = pixel_classes.describe_pixels(features, atoms, CORE)
    for y, x in np.argwhere(atoms[CORE] >= 0):
        own, window = features[y + 1, x + 3], np.s_[max(y - 1, 0) : y + 4, x + 1 : x + 6]
        others = features[window][atoms[window] >= 0]
        squares = np.square(others - own).sum(axis=1)
        weights = (1 + squares / 9) ** -2
        expected = np.r_[own, np.average(others, 0, weights), np.sqrt(np.average(squares, 0, weights))]
        np.testing.assert_allclose(described[:, y, x], expected, atol=1e-5)


def test_painting_uses_the_similarity_that_was_fitted():
    rng = np.random.default_rng(0)
    points, centres, weights = (rng.normal(size=s).astype(np.float32) for s in ((300, 5), (20, 5), (20, 3)))
    expected = pixel_classes.similarity(cdist(points, centres)) @ weights
    np.testing.assert_allclose(pixel_classes.class_scores(points.T, centres, weights).T, expected, atol=1e-4)


def test_the_vote_equals_that_of_the_earlier_models():
    rng, _, atoms = tile()
    atoms = np.pad(atoms, 2, constant_values=-1)
    core, by_atom = np.s_[2:12, 2:14], rng.dirichlet(np.ones(4), 6).astype(np.float32)
    by_pixel = rng.dirichlet(np.ones(3), (10, 12)).astype(np.float32)
    painted, share = pixel_classes.vote(atoms, core, by_atom, np.moveaxis(by_pixel, 2, 0), 0.4)
    expected = blend_pixels(np.pad(by_atom, ((0, 1), (0, 0)))[atoms], by_pixel, 0.4, core)
    np.testing.assert_array_equal(painted, expected[0])
    np.testing.assert_allclose(share, expected[1], atol=1e-5)


def test_leaving_a_patch_out_equals_an_exact_fit_without_it():
    rng = np.random.default_rng(0)
    places, on = rng.normal(size=(20, 3)), rng.integers(20, size=30)
    targets, patches, noise = np.eye(3)[rng.integers(3, size=30)], np.arange(30) // 4, rng.uniform(0.1, 1, 30)
    kernel = regression.feature_kernel(places, places)
    _, left_out = regression.regress(kernel, kernel, on, noise, targets, patches)
    held, rest = patches == 2, patches != 2
    weights = np.linalg.solve(kernel[np.ix_(on[rest], on[rest])] + np.diag(noise[rest]), targets[rest])
    np.testing.assert_allclose(left_out[held], kernel[np.ix_(on[held], on[rest])] @ weights, atol=1e-4)
