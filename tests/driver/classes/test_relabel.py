"""`relabel` makes a full result, whose figures are checked against the cube itself."""

import shutil
from pathlib import Path

import fsspec
import numpy as np
import pytest
import rasterio

import hyperssc
from harness import field_scene, snapshot, stored
from hyperssc._cli.results import relabel as relabel_command
from hyperssc._driver.rereading import scene_behind
from hyperssc_storage.stores.result_store import Result

RELEASED = Path(__file__).parents[2] / "fixtures" / "format-1"


def assert_describes(result, cube, tolerance):
    labels = result.labels.values
    assert result.pixels.values.tolist() == [(labels == number).sum() for number in result.cluster.values]
    assert result.pixels.sum() == (labels > 0).sum()
    for number in result.cluster.values[result.pixels.values > 0]:
        pixels, found = cube[labels == number].astype(float), result.sel(cluster=number)
        np.testing.assert_allclose(found.spectra, pixels.mean(axis=0), atol=tolerance)
        np.testing.assert_allclose(found.spread, pixels.std(axis=0), atol=tolerance)


def mixed_cluster(labels, truth):
    return max((1, 2, 3), key=lambda number: np.sort(np.bincount(truth[labels == number], minlength=5))[-2])


def test_a_spreadsheets_table_names_merges_and_colours(fields, client, tmp_path):
    folder, cube, _ = fields
    before, old = snapshot(folder), stored(folder / "map.zarr")
    table = tmp_path / "names.csv"
    table.write_text("Cluster;Class name;Color\r\n3;forêt ;#0a0\r\n2;'=eau;\r\n1;Forêt;\r\n;;\r\n", "utf-16")
    new = hyperssc.relabel(folder / "map.zarr", tmp_path / "new.zarr", table=table, client=client)
    np.testing.assert_array_equal(new.labels, np.where(old == 3, 1, old))
    np.testing.assert_array_equal(new.confidence, stored(folder / "map.zarr", "confidence"))
    assert (new.attrs["class_names"], new.attrs["n_clusters"]) == ({"1": "Forêt", "2": "=eau"}, 2)
    assert_describes(new, cube, 1e-6)
    assert snapshot(folder) == before

    hyperssc.export(new, tmp_path / "map.tif")
    with rasterio.open(tmp_path / "map.tif") as file:
        assert (file.crs.to_epsg(), file.colormap(1)[1], file.tags(1)["CLASS_2"]) == (
            32611,
            (0, 170, 0, 255),
            "=eau",
        )


def test_a_split_parts_two_materials_and_leaves_the_other_clusters(fields, client):
    folder, cube, truth = fields
    old = stored(folder / "map.zarr")
    mixed = mixed_cluster(old, truth)
    new = hyperssc.relabel(folder / "map.zarr", split={mixed: 2}, table={mixed: "crop"}, client=client)
    np.testing.assert_array_equal(np.where(new.labels == 4, mixed, new.labels), old)
    assert hyperssc.score(new, truth, match="best")["oa"] > 0.97 > 0.85 > hyperssc.score(old, truth)["oa"]
    assert new.attrs["class_names"] == {str(mixed): "crop", "4": "crop 2"}
    assert new.pixels.sel(cluster=mixed) >= new.pixels.sel(cluster=4)
    assert_describes(new, cube, 1e-6)


def test_apply_carries_a_split_and_a_later_merge(fields, client, tmp_path):
    folder, _, truth = fields
    mixed = mixed_cluster(stored(folder / "map.zarr"), truth)
    other = mixed % 3 + 1
    parted = hyperssc.relabel(folder / "map.zarr", split={mixed: 2}, client=client)
    merged = hyperssc.relabel(parted, table={4: ("wet", "navy"), other: "wet"}, client=client)
    applied = hyperssc.apply(merged, folder / "scene.hdr", client=client)
    np.testing.assert_array_equal(applied.labels, merged.labels)
    assert applied.attrs["class_names"] == {str(other): "wet"}
    assert applied.attrs["class_colours"] == {str(other): "#000080"}


def test_specks_join_a_neighbour_with_no_confidence(fields, client):
    folder, cube, _ = fields
    old, confidence = stored(folder / "map.zarr"), stored(folder / "map.zarr", "confidence")
    new = hyperssc.relabel(folder / "map.zarr", min_pixels=20, client=client)
    moved = new.labels.values != old
    assert 0 < moved.sum() < 40
    np.testing.assert_array_equal(new.confidence, np.where(moved, 0, confidence))
    assert_describes(new, cube, 1e-6)


@pytest.mark.parametrize(("sample_values", "tolerance"), [(5_000_000, 2e-4), (5_000, 0.02)])
def test_spectra_follow_without_the_input(fields, client, monkeypatch, sample_values, tolerance):
    _, cube, truth = fields
    monkeypatch.setattr("hyperssc._scene.preview.SAMPLE_VALUES", sample_values)
    old = hyperssc.cluster(cube, 3, client=client)
    new = hyperssc.relabel(old, split={mixed_cluster(old.labels.values, truth): 2}, client=client)
    assert_describes(new, cube, tolerance)
    assert any("estimates" in note for note in new.attrs["notes"]) == (sample_values == 5_000)


def test_a_changed_input_is_not_read(client, tmp_path):
    cube, _ = field_scene()
    cube[14:16, 14:16] = cube[0, 0], cube[0, 39]
    np.save(tmp_path / "scene.npy", cube)
    old = hyperssc.cluster(tmp_path / "scene.npy", 3, method="kmeans", client=client)
    np.save(tmp_path / "scene.npy", 2 * cube)
    new = hyperssc.relabel(old, min_pixels=5, client=client)
    assert (new.labels != old.labels).any()
    assert_describes(new, cube, 2e-4)
    with pytest.raises(ValueError, match=r"made by kmeans.*method='auto'"):
        hyperssc.relabel(old, split={1: 2}, client=client)


def test_a_local_store_does_not_lead_to_a_url(client, tmp_path):
    with fsspec.open("memory://inputs/scene.npy", "wb") as file:
        np.save(file, field_scene()[0])
    for store, is_read in ((tmp_path / "map.zarr", False), ("memory://inputs/map.zarr", True)):
        hyperssc.cluster("memory://inputs/scene.npy", 3, method="kmeans", store=store, client=client)
        assert (scene_behind(Result(str(store))) is not None) == is_read


def test_a_released_result_merges_and_applies_but_says_what_a_split_needs(client):
    old = stored(RELEASED / "result.zarr")
    new = hyperssc.relabel(RELEASED / "result.zarr", table={1: "a", 2: "a"}, min_pixels=2, client=client)
    applied = hyperssc.apply(new, RELEASED / "cube.zarr", client=client)
    for result in (new, applied):
        np.testing.assert_array_equal(result.labels, np.where(old == 2, 1, old))
    np.testing.assert_allclose(new.spectra, applied.spectra, rtol=1e-5)
    np.testing.assert_allclose(new.spread, applied.spread, rtol=1e-3)
    with pytest.raises(ValueError, match=r"earlier hyperssc.*Cluster the scene again"):
        hyperssc.relabel(new, split={1: 2}, client=client)


def test_a_store_is_done_only_for_the_same_changes(fields, client, tmp_path):
    old, store = fields[0] / "map.zarr", tmp_path / "new.zarr"
    hyperssc.relabel(old, store, table={1: "a"}, client=client)
    before = snapshot(store)
    hyperssc.relabel(old, store, table={1: "a"}, client=client)
    with pytest.raises(ValueError, match="differs in"):
        hyperssc.relabel(old, store, table={1: "b"}, client=client)
    with pytest.raises(ValueError, match="differs in"):
        hyperssc.cluster(fields[0] / "scene.hdr", 3, store=store, client=client)
    assert snapshot(store) == before


def test_a_full_disk_leaves_no_result_and_the_same_call_resumes(fields, client, tmp_path, monkeypatch):
    def fail(*arguments):
        raise OSError(28, "No space left on device")

    arguments = {"store": tmp_path / "new.zarr", "min_pixels": 20, "client": client}
    with monkeypatch.context() as patch, pytest.raises(RuntimeError, match="disk is full"):
        patch.setattr("hyperssc_storage.stores.result_store.Draft.seal", fail)
        hyperssc.relabel(fields[0] / "map.zarr", **arguments)
    assert not (tmp_path / "new.zarr" / "zarr.json").exists()
    assert_describes(hyperssc.relabel(fields[0] / "map.zarr", **arguments), fields[1], 1e-6)


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ("1,a\n9,b", {}, r"Row 3 of .*names.csv names cluster 9, but the clusters .* are 1-3"),
        ("1,a\n2,b\n1,a", {}, r"Row 4 of .* cluster 1 a second time.*row 2"),
        ("1,a\n,b", {}, "Row 3 .* no cluster number"),
        ("1.5,a", {}, "2 .* whole number"),
        ("1,a,mauvish", {}, "Row 2 .* colour 'mauvish'"),
        ("", {}, "no rows"),
        (None, {}, "nothing to change"),
        (None, {"split": ["7=2"]}, "Cannot split cluster 7"),
        (None, {"split": ["1=1"]}, "2 parts or more"),
        (None, {"split": ["1=2", "1=3"]}, "twice"),
        (None, {"split": ["1:2"]}, "as in --split 3=2"),
        (None, {"split": ["1=300"]}, "limit is 255"),
        (None, {"min_pixels": 0}, "at least 1"),
        (None, {"min_pixels": 5, "output": "map.gpkg"}, "is an input"),
    ],
)
def test_mistakes_are_refused_and_change_nothing(fields, tmp_path, monkeypatch, rows, options, message):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(fields[0] / "map.zarr", "map.zarr")
    Path("names.csv").write_text(f"cluster,class_name,colour\n{rows}\n")
    before = snapshot(tmp_path)
    with pytest.raises(ValueError, match=message):
        relabel_command(
            "map.zarr", **{"output": "new.zarr", "table": None if rows is None else "names.csv", **options}
        )
    assert snapshot(tmp_path) == before
