import numpy as np
import pytest

import hyperssc
from hyperssc._driver.measuring.sampling import allocate


@pytest.mark.parametrize("seed", range(12))
def test_points_follow_area_above_a_floor(seed):
    rng = np.random.default_rng(seed)
    pixels, count = np.exp(rng.uniform(0, 9, rng.integers(1, 9))).astype(int), int(rng.integers(8, 600))
    points = allocate(count, pixels / pixels.sum(), pixels)
    assert points.sum() == min(count, pixels.sum()) and (points <= pixels).all()
    assert (points >= np.minimum(pixels, min(20, count // len(pixels)))).all()
    assert (np.diff(points[np.argsort(pixels)]) >= -1).all()


def test_a_sample_is_seeded_stratified_and_shuffled():
    classes = np.ones((600, 700), "u1")
    classes[:, 500:], classes[590:, :10], classes[0, 0], classes[100:200] = 2, 7, 9, 0
    points = hyperssc.sample(classes, 400, seed=3)
    assert list(points) == ["row", "column", "cluster", "class"]
    assert (classes[points.row, points.column] == points.cluster).all()
    assert points.cluster.value_counts().to_dict() == {1: 249, 2: 100, 7: 50, 9: 1}
    assert not points.duplicated().any() and set(points.cluster[:40]) >= {1, 2, 7}
    assert points.equals(hyperssc.sample(classes, 400, seed=3))
    assert len(points.merge(hyperssc.sample(classes, 400))) < 40


def test_each_hectare_is_as_likely(named):
    """Half of a hemisphere lies beyond 30°, and two thirds of its pixels."""
    hemisphere = named(np.ones((900, 600)), crs="EPSG:4326", transform=(0.1, 0, 0, 0, -0.1, 90))
    points = hyperssc.sample(hemisphere, 3000)
    assert (points.latitude > 30).mean() == pytest.approx(0.5, abs=0.03)
    assert (points.column >= 512).mean() == pytest.approx(88 / 600, abs=0.02)


def test_too_few_points_for_the_classes_are_refused():
    with pytest.raises(ValueError, match="3 classes"):
        hyperssc.sample(np.array([[1, 2, 3]]), 2)
