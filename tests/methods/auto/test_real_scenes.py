"""`auto` on labelled scenes. docs/benchmarks.md has the full trials."""

import numpy as np
import pytest
from scipy import ndimage
from sklearn.cluster import KMeans
from sklearn.ensemble import RandomForestClassifier
from sklearn.metrics import adjusted_rand_score

import hyperssc
from harness import few_labels

CROPS = "indian-pines", "indian-pines-85x70", "salinas-a", "pavia-140x80", "jasper-ridge", "samson"


@pytest.fixture
def cluster(client):
    return lambda cube, count=None, **options: hyperssc.cluster(cube, count, client=client, **options)


@pytest.fixture
def scene(real_data):
    def load(name):
        folder = real_data / ("scenes" if name in CROPS else "whole-scenes") / name
        return np.load(folder / "cube.npy"), np.load(folder / "truth.npy")

    return load


def classes_of(truth):
    return np.unique(truth[truth > 0])


def test_the_crops_are_mapped_well_and_doubt_marks_the_errors(cluster, scene):
    accuracies = []
    for cube, truth in map(scene, CROPS):
        result = cluster(cube, len(classes_of(truth)))
        scores, confidence = hyperssc.score(result, truth), result.confidence.values[truth > 0]
        matched = [scores["matching"][str(label)] for label in result.labels.values[truth > 0]]
        wrong, doubtful = matched != truth[truth > 0], confidence <= np.quantile(confidence, 0.1)
        assert wrong[doubtful].mean() > wrong[~doubtful].mean() or not wrong.any()
        accuracies.append(scores["oa"])
    assert np.mean(accuracies) >= 0.83


def test_one_hot_value_does_not_wreck_indian_pines(cluster, scene):
    cube, truth = scene("indian-pines")
    cube[121, 37, 21] = 32767
    assert hyperssc.score(cluster(cube, 16), truth)["oa"] >= 0.57


@pytest.mark.parametrize("name", ["potsdam", "hong-kong", "raleigh"])
def test_a_whole_scene_is_mapped_about_as_well_as_by_kmeans_or_better(cluster, scene, name):
    cube, truth = scene(name)
    count, result = len(classes_of(truth)), cluster(cube, len(classes_of(truth)))
    valid, rival = result.labels.values > 0, np.zeros(truth.shape, int)
    spectra = cube[valid].astype(np.float32)
    rival[valid] = (
        KMeans(count, n_init=3, random_state=0).fit(spectra[:: len(spectra) // 5000]).predict(spectra) + 1
    )
    assert hyperssc.score(result, truth)["oa"] > hyperssc.score(rival, truth)["oa"] - 0.02


def test_one_percent_of_labels_maps_the_crops_almost_perfectly(cluster, scene):
    accuracies = []
    for cube, truth in map(scene, CROPS):
        labels = few_labels(truth, 0.01)
        accuracies.append(
            (cluster(cube, labels=labels).labels.values == truth)[(truth > 0) & (labels == 0)].mean()
        )
    assert np.mean(accuracies) >= 0.94


@pytest.mark.parametrize("name", ["hong-kong", "indian-pines"])
def test_two_patches_a_class_do_as_well_as_a_random_forest_or_better(cluster, scene, name):
    (cube, truth), rng = scene(name), np.random.default_rng(0)
    labels = np.zeros_like(truth)
    for number in classes_of(truth):
        centres = np.zeros(truth.shape, bool)
        centres.flat[rng.choice(np.flatnonzero(truth == number), 2)] = True
        labels[ndimage.maximum_filter(centres, 5) & (truth == number)] = number
    scored = (truth > 0) & ~ndimage.maximum_filter(labels > 0, 11)
    forest = RandomForestClassifier(50, random_state=0).fit(cube[labels > 0], labels[labels > 0])
    ours = (cluster(cube, labels=labels).labels.values == truth)[scored].mean()
    assert ours > forest.score(cube[scored], truth[scored]) - 0.03


def test_layout_changes_no_pixel_of_a_real_map_and_units_only_by_rounding(cluster, scene, tmp_path):
    cube, maps = scene("indian-pines")[0], []
    for interleave, axes in (("bip", (0, 1, 2)), ("bil", (0, 2, 1)), ("bsq", (2, 0, 1))):
        cube.transpose(axes).astype(">u2").tofile(tmp_path / interleave)
        header = f"ENVI\nsamples = 145\nlines = 145\nbands = 200\ndata type = 12\ninterleave = {interleave}\n"
        (tmp_path / f"{interleave}.hdr").write_text(header + "byte order = 1\n")
        maps.append(cluster(tmp_path / f"{interleave}.hdr", 16).labels.values)
    for variant in (np.asfortranarray(cube), cube * 2.0**-9, cube * np.float32(2**-13)):
        maps.append(cluster(variant, 16).labels.values)
    assert all(np.array_equal(labels, maps[0]) for labels in maps)
    # Other factors round the values, which can tip an object to another atom, and a vote with it.
    for rescaled in (cube * 0.0037, cube * np.float32(1e-4)):
        assert adjusted_rand_score(cluster(rescaled, 16).labels.values.ravel(), maps[0].ravel()) > 0.9


def test_filled_clouds_do_not_hide_a_trend(cluster, scene):
    cube, truth = scene("hong-kong")
    haze = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(*truth.shape, 4)), (13, 13, 0))
    clouds = (haze > np.quantile(haze, 0.8, axis=(0, 1))).repeat(9, axis=2)
    assert hyperssc.score(cluster(np.where(clouds, np.nan, cube), 13, gaps="fill"), truth)["oa"] > 0.57
