import dask.array
import numpy as np
import pytest
import xarray

import hyperssc
from harness import coast_scene, command_json, few_labels, field_scene, run_command, stored
from hyperssc_storage.core.windows import TILE_SIZE


@pytest.fixture
def cluster(client):
    return lambda cube, count=None, **options: hyperssc.cluster(cube, count, client=client, **options)


def accuracy(result, truth, **options):
    return hyperssc.score(result, truth, **options)["oa"]


def test_units_and_the_kind_of_array_do_not_change_the_map(cluster):
    cube = (field_scene(60, 70, classes=5, noise=0.25)[0] * 3000).astype(np.int16)
    expected = cluster(cube, 5).labels.values
    band_first = xarray.DataArray(cube.transpose(2, 0, 1).copy(), dims=("band", "y", "x"))
    for variant in (cube * 1e-4, cube * 37.0, dask.array.from_array(cube, chunks=25), band_first):
        np.testing.assert_array_equal(cluster(variant, 5).labels.values, expected)


def test_a_band_in_another_unit_does_not_take_over(cluster):
    cube, truth = field_scene(60, 60, 6, noise=0.03)
    y, x = np.indices(truth.shape)
    heights = 400 + 80 * np.sin(y / 15) * np.cos(x / 20)
    metres, millimetres = (cluster(np.dstack([cube, heights * unit]), 3) for unit in (1, 1000))
    assert accuracy(metres, truth) > 0.99
    np.testing.assert_array_equal(metres.labels.values, millimetres.labels.values)


@pytest.mark.parametrize("centred", [False, True])
def test_hot_values_take_no_cluster(cluster, centred):
    cube, truth = field_scene(60, 60, 6, 4, noise=0.08)
    cube -= centred * cube.mean(axis=(0, 1))
    cube[[7, 31, 50], [12, 44, 3], [0, 2, 5]] = 50, 32767, 1e12
    assert accuracy(cluster(cube, 4), truth) > 0.99


def test_tiles_leave_no_trace_and_a_rare_material_gets_its_cluster(cluster):
    cube, truth = field_scene(540, 560, 10, 4, field=37, noise=0.25)
    rare = np.s_[236:275, 240:279]  # 0.5% of the scene, on the corner of four tiles.
    cube[rare] += np.linspace(-0.9, 0.9, 10, dtype=np.float32)[::-1] + 0.6 - cube[rare].mean(axis=(0, 1))
    cube[rare] -= (cube[rare] - cube[rare].mean(axis=(0, 1))) / 2
    truth[rare] = 5
    result = cluster(cube, 5)
    assert min(hyperssc.score(result, truth)["producers"]) > 0.85

    labels = cluster(cube, 12).labels.values  # Too many clusters, so that labels change inside fields.
    for lines in (labels, labels.T):
        changes = (lines[1:] != lines[:-1]).mean(axis=1)
        assert changes[TILE_SIZE - 1 :: TILE_SIZE].mean() < 1.3 * changes.mean()


def test_spectra_of_a_scene_too_large_to_read_twice_are_close_to_the_means(cluster):
    cube, _ = field_scene(1030, 1030, 5, 2, field=103, noise=0.01)
    cube[500:506, 500:506] = [3, 0.1, 3, 0.1, 3]
    labels = np.zeros(cube.shape[:2], int)
    labels[501:505, 501:505], labels[5, 5], labels[5, 108:1000:103] = 3, 1, 0
    result = cluster(cube, 3, labels=labels)
    for number in result.cluster.values:
        np.testing.assert_allclose(
            result.spectra.sel(cluster=number),
            cube[result.labels.values == number].mean(0, float),
            rtol=0.005,
        )


def test_a_faint_trend_does_not_cut_a_fine_grained_scene_by_geography(cluster):
    cube, truth = field_scene(130, 130, 60, 4, field=5, noise=0.003)
    haze = np.random.default_rng(1).normal(0, 0.01, 60) * np.linspace(-1, 1, 130)[:, None]
    assert accuracy(cluster(cube + haze, 4), truth) > 0.97


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"gradient": 1.0},
        {"gradient": 2.0},
        {"bands": 6},
        {"bands": 6, "gradient": 0.1},
        {"size": 300, "seed": 1},
    ],
    ids=str,
)
def test_a_sea_with_a_gradient_is_one_cluster_and_the_town_keeps_its_streets(cluster, options):
    cube, truth = coast_scene(**options)
    assert min(hyperssc.score(cluster(cube, 6), truth)["producers"]) > 0.95


def test_a_material_keeps_its_cluster_under_strong_haze(cluster):
    cube, truth = field_scene(130, 130, 60, 4, field=5, noise=0.003)
    haze = np.random.default_rng(1).normal(0, 0.05, 60) * np.linspace(-1, 1, 130)[:, None]
    result = cluster(cube + haze, 4)
    assert result.attrs["diagnostics"]["trend"] > 5
    assert accuracy(result, truth) > 0.97


def test_patches_on_one_side_of_a_coast_label_the_other(cluster):
    cube, truth = coast_scene(gradient=1.0)
    labels = truth * (np.indices(truth.shape)[0] < 6)
    assert (cluster(cube, labels=labels).labels.values == truth).mean() > 0.98


def test_a_road_one_pixel_wide_survives(cluster):
    cube, truth = field_scene(64, 64, classes=3, field=16, noise=0.03)
    y, x = np.indices(truth.shape)
    road = (y == x) | (x == 41)
    cube[road], truth[road] = (
        np.linspace(0.9, 0.2, 24) + np.random.default_rng(0).normal(0, 0.03, (road.sum(), 24)),
        4,
    )
    assert min(hyperssc.score(cluster(cube, 4), truth)["producers"]) > 0.95


@pytest.mark.parametrize("case", ["noise-free", "one band", "negative", "one row", "sparse", "six pixels"])
def test_odd_scenes(cluster, case):
    cube, truth = field_scene()
    if case == "noise-free":
        cube = np.random.default_rng(0).random((4, 8))[truth]
    elif case == "one band":
        cube = truth[..., None] + cube[..., :1] / 10
    elif case == "negative":
        cube = cube - cube.mean(axis=(0, 1))
    elif case == "one row":
        cube, truth = cube.reshape(1, -1, 24), truth.reshape(1, -1)
    elif case == "sparse":
        truth[np.indices(truth.shape).sum(axis=0) % 2 == 0] = 0
        cube[truth == 0] = np.nan
    else:
        chosen = np.concatenate([np.flatnonzero(truth == number)[:2] for number in (1, 2, 3)])
        cube, truth = cube.reshape(-1, 24)[chosen].reshape(2, 3, 24), truth.flat[chosen].reshape(2, 3)
    result = cluster(cube, 3)
    assert accuracy(result, truth) > 0.99
    np.testing.assert_array_equal(result.labels.values == 0, truth == 0)
    np.testing.assert_array_equal(np.isnan(result.confidence.values), truth == 0)


def test_labelled_classes_keep_their_numbers_and_the_rest_are_found(cluster):
    cube, truth = field_scene(60, 60, classes=5)
    labels = np.array([0, 300, 7, 0, 0, 0])[few_labels(truth, 0.01)]
    found = cluster(cube, 5, labels=labels)
    assert found.cluster.values.tolist() == [7, 300, 301, 302, 303]
    assert accuracy(found, truth, match="best") > 0.99
    assert (found.labels.values[truth == 1] == 300).mean() > 0.99


@pytest.mark.parametrize("classes", [3, 6])
def test_the_number_of_clusters_can_be_chosen(cluster, classes):
    cube, truth = field_scene(60, 60, classes=classes, noise=0.05)
    result = cluster(cube, "auto")
    assert [result.attrs["n_clusters"], result.attrs["diagnostics"]["k_candidates"][0]["k"]] == [classes] * 2
    assert accuracy(result, truth) > 0.99


@pytest.mark.parametrize("with_labels", [False, True])
def test_apply_keeps_the_cluster_numbers_on_another_scene(cluster, tmp_path, with_labels):
    cube, truth = field_scene(60, 120, classes=4, noise=0.1)
    labels = few_labels(truth[:, :60], 0.02) * 10 if with_labels else None
    first = cluster(cube[:, :60], 4, labels=labels, store=tmp_path / "first.zarr").labels.values
    np.save(tmp_path / "whole.npy", cube)
    assert (
        command_json("apply", "first.zarr", "whole.npy", "-o", "second.zarr", cwd=tmp_path)["n_clusters"] == 4
    )
    second = stored(tmp_path / "second.zarr")
    assert (second[:, :60] == first).mean() > 0.98
    assert accuracy(second, truth) > 0.97


def test_apply_refuses_other_bands(cluster, tmp_path):
    cube = xarray.DataArray(
        field_scene()[0], {"wavelength": ("band", 400.0 + 10 * np.arange(24))}, ("y", "x", "band")
    )
    cluster(cube, 3, store=tmp_path / "first.zarr")
    cube.assign_coords(wavelength=cube.wavelength + 9).to_dataset(name="cube").to_netcdf(
        tmp_path / "shifted.nc"
    )
    np.save(tmp_path / "holed.npy", cube.where(np.arange(24) != 4 + 0 * cube).values)
    for name, cause in (("shifted.nc", "409 nm"), ("holed.npy", "bands 5,")):
        assert (
            cause in run_command("apply", "first.zarr", name, "-o", "new.zarr", status=2, cwd=tmp_path).stderr
        )
    assert not (tmp_path / "new.zarr").exists()
