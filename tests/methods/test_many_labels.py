"""`auto` with labels: what only a pixel's surroundings tell, and the fewest labels there can be."""

import numpy as np

import hyperssc
from harness import field_scene


def test_many_labels_tell_classes_that_differ_only_in_texture(client):
    rng, (y, x) = np.random.default_rng(0), np.indices((60, 300))
    truth = 1 + (x // 30 + y // 30) % 2
    cube = np.linspace(1, 2, 4) + 0.02 * truth[..., None] * rng.normal(size=(60, 300, 4))
    labels = truth * (x < 270) * (y % 30 < 20)
    mapped = hyperssc.cluster(cube, labels=labels, client=client).labels.values
    # No rule for single pixels can pass 83%.
    assert np.mean((mapped == truth)[labels == 0]) > 0.9


def test_one_pixel_of_a_class_among_thousands_of_another_is_enough(client):
    cube, truth = field_scene(100, 120, 8, 2, field=20)
    labels = np.where(truth == 1, truth, 0)
    labels[tuple(np.argwhere(truth == 2)[250])] = 2
    assert np.mean(hyperssc.cluster(cube, labels=labels, client=client).labels.values == truth) > 0.99
