import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.cluster import KMeans
from sklearn.datasets import make_blobs

from hyperssc._kernels.reduce.kmeans import kmeans
from hyperssc._kernels.represent.fit_weight import coherence


def test_weighted_kmeans_is_as_tight_as_scikit_learns():
    points, _ = make_blobs(600, 5, centers=9, cluster_std=2.5, random_state=0)
    weights = np.random.default_rng(0).uniform(0.1, 5, 600)
    labels = kmeans(points, 9, 0, weights=weights)
    centres = np.array([np.average(points[labels == k], 0, weights[labels == k]) for k in range(9)])
    cost = weights @ ((points - centres[labels]) ** 2).sum(axis=1)
    assert cost <= 1.002 * KMeans(9, n_init=10, random_state=0).fit(points, sample_weight=weights).inertia_


def test_kmeans_leaves_no_cluster_empty_among_duplicates():
    points = np.repeat(np.eye(4), [100, 1, 1, 50], axis=0)
    assert len(set(kmeans(points, 4, 0))) == 4


@given(st.integers(0, 1000), st.integers(2, 700), st.sampled_from([0.0, 3.0]))
def test_coherence_equals_its_definition(seed, count, offset):
    points = np.random.default_rng(seed).normal(offset, 1, (count, 6))
    products = np.abs(points @ points.T)
    np.fill_diagonal(products, 0)
    assert coherence(points) == pytest.approx(products.max(axis=1).min())
