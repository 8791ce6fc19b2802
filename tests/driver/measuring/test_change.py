import numpy as np
import pandas
import pytest
import rasterio.warp

import hyperssc
from harness import stored

BEFORE = {1: "forest", 2: "water", 3: "=town"}
AFTER = {1: "Water", 2: "sand", 7: "Forest"}


def test_classes_go_by_name_on_the_cells_that_both_have(named, client, tmp_path):
    rng = np.random.default_rng(0)
    before, after = rng.integers(0, 4, (40, 530)), rng.choice([0, 1, 2, 7], (40, 530))
    after[:-4, :-9][before[4:, 9:] == 3] = 2
    maps = (
        named(before, BEFORE, crs="EPSG:32611", transform=(10, 0, 500_000, 0, -10, 4_000_000)),
        named(after, AFTER, crs="EPSG:32611", transform=(10, 0, 500_090, 0, -10, 3_999_960)),
    )
    result = hyperssc.change(*maps, tmp_path / "change.tif", client=client)
    table, laid = result.attrs["change"], np.pad(after, ((4, 0), (9, 0)))[:40, :530]
    assert table["names_before"] == ["forest", "water", "=town"]
    assert table["names_after"] == ["forest", "water", "sand"]
    assert table["pixels"] == [[((before == b) & (laid == a)).sum() for a in (7, 1, 2)] for b in (1, 2, 3)]
    np.testing.assert_allclose(table["hectares"], np.array(table["pixels"]) / 100)

    names = np.array(["", *result.attrs["class_names"].values()])[result.labels.values]
    assert len(result.cluster) == 7 and ((names == "") == (before * laid == 0)).all()
    assert ((names == "water → forest") == ((before == 2) & (laid == 7))).all()
    assert "Only the later map has 'sand'" in str(result.attrs["notes"]) and "left out" in str(
        result.attrs["notes"]
    )
    assert hyperssc.areas(tmp_path / "change.tif") == hyperssc.areas(tmp_path / "change.zarr")


def test_a_map_in_another_system_is_laid_over_as_gdal_does(named, client):
    after, laid = (
        np.kron(np.random.default_rng(0).integers(1, 4, (8, 8)), np.ones((9, 9))),
        np.zeros((30, 30)),
    )
    degrees, metres = (0.0002, 0, -117.001, 0, -0.0002, 36.146), (30, 0, 500_000, 0, -30, 4_000_000)
    affines = {"src_transform": rasterio.Affine(*degrees), "dst_transform": rasterio.Affine(*metres)}
    rasterio.warp.reproject(after, laid, src_crs="EPSG:4326", dst_crs="EPSG:32611", **affines)
    before = named(np.ones((30, 30)), {}, crs="EPSG:32611", transform=metres)
    result = hyperssc.change(before, named(after, {}, crs="EPSG:4326", transform=degrees), client=client)
    np.testing.assert_array_equal(result.labels, laid)


def test_unnamed_maps_need_one_model(survey, client, tmp_path):
    folder, truth = survey
    with pytest.raises(ValueError, match=r"no legend in common.*relabel.*apply"):
        hyperssc.change(folder / "map.zarr", folder / "maps", client=client)
    applied = hyperssc.apply(folder / "maps/east.zarr", folder / "scene.tif", client=client)
    table = hyperssc.change(applied, folder / "maps", client=client).attrs["change"]
    assert np.trace(table["pixels"]) == truth.size
    by_scene = hyperssc.change(folder / "maps", applied, tmp_path / "changes", client=client)
    assert [int(result.pixels.sum()) for result in by_scene.values()] == [1200, 1200]
    assert hyperssc.areas(by_scene)["pixels"] == np.diag(table["pixels"]).tolist()


def test_windows_of_a_scene_that_is_not_placed_meet_where_they_overlap(survey, client, tmp_path):
    np.save(tmp_path / "cube.npy", hyperssc.open_cube(survey[0] / "scene.tif").values)
    first, second = (
        hyperssc.apply(survey[0] / "map.zarr", tmp_path / "cube.npy", window=window, client=client)
        for window in ("0:30,0:40", "10:40,20:60")
    )
    pixels = hyperssc.change(first, second, client=client).attrs["change"]["pixels"]
    assert np.trace(pixels) == np.sum(pixels) == 20 * 20


def test_every_other_command_takes_the_result(client, tmp_path):
    before = np.kron([[1, 2], [2, 2]], np.ones((12, 12), int))
    after = np.fliplr(before).copy()
    after[20, 20] = 1
    store = tmp_path / "change.zarr"
    hyperssc.change(before, after, store, client=client)
    for ending in ("hdr", "gpkg", "csv"):
        hyperssc.export(store, tmp_path / f"change.{ending}")
    hyperssc.report(store, tmp_path / "change.html")
    hyperssc.relabel(store, tmp_path / "clean.zarr", min_pixels=4, client=client)
    assert np.bincount(stored(tmp_path / "clean.zarr").ravel()).tolist() == [0, 144, 144, 288]

    points = hyperssc.sample(store, 60)
    pairs = pandas.DataFrame(
        {"from": before[points.row, points.column], "to": after[points.row, points.column]}
    )
    points["class"] = [f"class {first}->class {second}" for first, second in pairs.values]
    assert hyperssc.assess(store, points)["oa"] == pytest.approx(1)
