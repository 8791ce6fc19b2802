import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics

import hyperssc


@given(st.integers(0, 1000), st.integers(2, 5), st.integers(2, 5))
def test_scores_equal_scikit_learn_after_the_best_permutation(seed, classes, clusters):
    rng = np.random.default_rng(seed)
    truth = rng.integers(0, classes + 1, (20, 30))
    labels = (
        np.where(rng.random(truth.shape) < 0.6, truth % clusters, rng.integers(0, clusters, truth.shape)) + 1
    )
    scores = hyperssc.score(labels, truth)

    true, found = truth[truth > 0], labels[truth > 0]
    renamings = itertools.permutations(range(1, max(classes, clusters) + 1))
    assert scores["oa"] == pytest.approx(
        max((np.array([0, *names])[found] == true).mean() for names in renamings)
    )
    matched = np.array([scores["matching"].get(str(label), 0) for label in found])
    each = {"labels": scores["classes"], "average": None, "zero_division": 0}
    assert scores["kappa"] == pytest.approx(metrics.cohen_kappa_score(true, matched))
    assert scores["nmi"] == pytest.approx(metrics.normalized_mutual_info_score(true, found))
    assert scores["ari"] == pytest.approx(metrics.adjusted_rand_score(true, found))
    assert scores["producers"] == pytest.approx(metrics.recall_score(true, matched, **each))
    assert scores["users"] == pytest.approx(metrics.precision_score(true, matched, **each))
    assert scores["aa"] == pytest.approx(np.mean(scores["producers"]))
    assert scores["confusion"] == metrics.confusion_matrix(true, matched, labels=scores["classes"]).tolist()


def test_no_data_in_the_map_is_wrong_and_ignored_pixels_are_left_out():
    truth, labels = np.array([[1, 1, 2, 2, 3, 3]]), np.array([[5, 5, 4, 4, 0, 0]])
    assert hyperssc.score(labels, truth)["oa"] == pytest.approx(4 / 6)
    assert hyperssc.score(labels, truth, ignore=np.array([[0, 0, 0, 0, 1, 9]]))["oa"] == 1


def test_mcnemars_z_counts_the_pixels_that_only_one_map_gets_right():
    truth = np.repeat([[1, 2]], 50, axis=0)
    first, second = truth.copy(), 3 - truth
    first[:4, 0], second[10:22, 0] = 2, 1
    assert hyperssc.score(first, truth, against=second)["z"] == pytest.approx((12 - 4) / 16**0.5)
    assert hyperssc.score(second, truth, against=first)["z"] == pytest.approx(-2)
    assert hyperssc.score(first, truth, against=first)["z"] == 0


def test_a_map_of_many_blocks_scores_as_a_whole():
    rng = np.random.default_rng(0)
    truth = rng.integers(1, 4, (1100, 1030), np.uint8)
    labels = np.where(rng.random(truth.shape) < 0.8, truth, 1)
    scores = hyperssc.score(labels, truth)
    assert scores["oa"] == pytest.approx((labels == truth).mean())
    assert scores["ari"] == pytest.approx(metrics.adjusted_rand_score(truth.ravel(), labels.ravel()))


def test_a_truth_of_another_shape_or_without_labels_is_refused():
    with pytest.raises(ValueError, match=r"3 × 4.*4 × 3"):
        hyperssc.score(np.ones((4, 3), int), np.ones((3, 4), int))
    with pytest.raises(ValueError, match="no pixel to score"):
        hyperssc.score(np.ones((4, 3), int), np.zeros((4, 3), int))
