"""`info`, `ingest`, `apply` and `cluster` on one file and on several."""

import inspect
import json

import numpy as np
import pytest
import typer

import hyperssc
from harness import field_scene
from hyperssc._cli import _app
from hyperssc_storage.core.windows import Window
from sample_files import NORTH_UP, write_npy, write_raster


@pytest.fixture(scope="module")
def scene(tmp_path_factory, client):
    """A scene wider than one tile of work, with a corner missing; its tiles; its bands; and its map."""
    folder = tmp_path_factory.mktemp("inputs")
    cube = np.rint(field_scene(40, 300, 6, noise=0.1)[0] * 1000).astype(np.int16)
    cube[:25, :110] = -9999
    for name in ("tiles", "bands"):
        (folder / name).mkdir()
    for at in list(Window.whole(cube.shape).split(25, 110))[1:]:
        transform = 30, 0, NORTH_UP[2] + 30 * at.left, 0, -30, NORTH_UP[5] - 30 * at.top
        write_raster(
            folder / "tiles" / f"{at.left}_{at.top}.tif", cube[at.slices], transform=transform, nodata=-9999
        )
    for band in range(6):
        write_raster(folder / "bands" / f"B{band + 7}.tif", cube[..., band], nodata=-9999)
    whole = write_raster(folder / "whole.tif", cube, nodata=-9999)
    return folder, cube, hyperssc.cluster(whole, 5, client=client, store=folder / "whole.zarr")


@pytest.mark.parametrize("form", ["tiles", "bands"])
def test_tiles_and_band_files_give_exactly_the_map_of_the_whole_scene(scene, client, form):
    folder, _, whole = scene
    result = hyperssc.cluster(folder / form, 5, client=client)
    np.testing.assert_array_equal(result.labels, whole.labels)
    np.testing.assert_array_equal(result.confidence, whole.confidence)
    assert result.spatial_ref.attrs == whole.spatial_ref.attrs


def test_ingest_joins_tiles_and_apply_takes_the_cube_that_it_returns(scene, client, tmp_path):
    folder, cube, whole = scene
    copy = hyperssc.ingest(sorted((folder / "tiles").iterdir()), tmp_path / "cube.zarr", client=client)
    np.testing.assert_array_equal(copy.compute(scheduler="synchronous"), cube)
    facts, original = hyperssc.info(tmp_path / "cube.zarr"), hyperssc.info(folder / "whole.tif")
    assert all(facts[key] == original[key] for key in ("shape", "dtype", "nodata", "crs", "transform"))
    np.testing.assert_array_equal(hyperssc.apply(whole, copy, client=client).labels, whole.labels)


def test_a_campaign_is_described_and_ingested_scene_by_scene(client, tmp_path):
    cubes = {stem: field_scene(rows, 14, 5)[0] for stem, rows in (("a", 12), ("b", 13))}
    files = [write_npy(tmp_path / f"{stem}.npy", cube) for stem, cube in cubes.items()]
    assert {stem: facts["shape"][0] for stem, facts in hyperssc.info(files)["scenes"].items()} == {
        "a": 12,
        "b": 13,
    }
    copies = hyperssc.ingest(files, tmp_path / "cubes", client=client)
    for stem, cube in cubes.items():
        np.testing.assert_array_equal(copies[stem].compute(scheduler="synchronous"), cube)
    with pytest.raises(ValueError, match=r"a\.zarr is an input"):
        hyperssc.ingest(tmp_path / "cubes", tmp_path / "cubes", client=client, overwrite=True)
    with pytest.raises(ValueError, match="not one scene"):
        hyperssc.open_cube(files)
    with pytest.raises(ValueError, match="no fixed order"):
        hyperssc.info(tmp_path.glob("*.npy"))


def test_labels_masks_and_earlier_maps_in_a_folder_are_not_stacked_as_bands(client, tmp_path):
    from hyperssc._driver.exporting import export_result
    from hyperssc_storage.stores.result_store import Result

    cube, truth = field_scene(20, 30, 4)
    for band in range(4):
        write_raster(tmp_path / f"B{band}.tif", cube[..., band])
    options = {"labels": write_raster(tmp_path / "known.tif", truth), "store": tmp_path / "map.zarr"}
    options |= {"mask": write_raster(tmp_path / "area.tif", np.ones_like(truth)), "client": client}
    assert hyperssc.cluster(tmp_path, **options).sizes["band"] == 4
    export_result(Result(str(tmp_path / "map.zarr")), str(tmp_path / "map.tif"))
    assert hyperssc.cluster(tmp_path, **options).sizes["band"] == 4


def test_only_an_output_that_ends_in_a_slash_keeps_tiles_apart(scene, client, tmp_path):
    tiles = sorted((scene[0] / "tiles").iterdir())[:2]
    assert hyperssc.ingest(tiles, tmp_path / "joined", client=client).shape == (40, 220, 6)
    assert list(hyperssc.ingest(tiles, f"{tmp_path}/apart/", client=client)) == [tile.stem for tile in tiles]


def test_keep_fill_takes_undeclared_fill_for_data(client, tmp_path):
    cube = field_scene(20, 30, 6)[0]
    cube[:5] = -9999
    file = write_npy(tmp_path / "cube.npy", cube)
    for keep_fill, unmapped in ((False, 150), (True, 0)):
        result = hyperssc.cluster(file, 3, method="kmeans", keep_fill=keep_fill, client=client)
        assert (result.labels.values == 0).sum() == unmapped


def test_the_class_field_is_used_and_noted_and_needs_labels(scene, client, tmp_path, caplog):
    cube, truth = field_scene(20, 30, 6)
    rows = (f"{y},{x},plot{x},{'abc'[truth[y, x] - 1]}\n" for y in (5, 15) for x in (5, 15, 25))
    (tmp_path / "points.csv").write_text("row,column,class,cover\n" + "".join(rows))
    result = hyperssc.cluster(cube, labels=tmp_path / "points.csv", class_field="cover", client=client)
    assert sorted(result.attrs["class_names"].values()) == ["a", "b", "c"]
    assert any("cover" in note and note in caplog.text for note in result.attrs["notes"])
    with pytest.raises(ValueError, match="class_field names an attribute of a labels file"):
        hyperssc.cluster(scene[0] / "whole.tif", 3, class_field="cover")


def test_band_files_of_a_real_kind_are_one_cube(real_data):
    files = [real_data / "cases" / "file_for_each_band" / f"B{band}.tif" for band in (1, 2, 3, 4)]
    assert hyperssc.info(files)["shape"] == [48, 60, 4]


def test_every_command_that_works_on_files_has_a_function():
    assert set(typer.main.get_command(_app).commands) - set(hyperssc.__all__) == {"demo", "methods"}


@pytest.mark.parametrize("name", ["info", "ingest", "cluster", "apply"])
def test_a_function_takes_the_flags_of_its_command_and_documents_them(name):
    function, command = getattr(hyperssc, name), typer.main.get_command(_app).commands[name]
    arguments = set(inspect.signature(function).parameters)
    of_a_shell = {"workers", "memory_limit", "scheduler", "wait", "as_json", "verbose", "dry_run"}
    renamed = {"inputs", "output", "k", "assignments"}
    assert {option.name for option in command.params} - of_a_shell - renamed <= arguments
    entries = [line.partition(" : ")[0] for line in inspect.getdoc(function).splitlines() if " : " in line]
    assert set(", ".join(entries).split(", ")) == arguments


def test_a_zero_that_a_band_file_declares_as_no_data_leaves_the_pixel_out(client, tmp_path):
    cube = np.rint(field_scene(20, 30, 4)[0] * 1000).astype(np.uint16)
    cube[7, 9, 2] = 0
    files = [write_raster(tmp_path / f"B{band}.tif", cube[..., band], nodata=0) for band in range(4)]
    copy = hyperssc.ingest(files, tmp_path / "cube.zarr", client=client)
    for given in (files, tmp_path / "cube.zarr", copy[:, :20]):
        labels = hyperssc.cluster(given, 3, method="kmeans", client=client).labels.values
        assert np.argwhere(labels == 0).tolist() == [[7, 9]]


def test_naming_noisy_bands_is_another_request_but_not_for_a_store_that_predates_them(client, tmp_path):
    cube = field_scene(48, 60, 24)[0]
    cube[..., 10:12] = np.random.default_rng(0).normal(0, 50, (48, 60, 2))
    file, store = write_npy(tmp_path / "cube.npy", cube), tmp_path / "map.zarr"
    options = {"method": "kmeans", "client": client, "store": store}
    assert np.isnan(hyperssc.cluster(file, 3, **options).spectra[:, 10]).all()
    with pytest.raises(ValueError, match="noisy_bands"):
        hyperssc.cluster(file, 3, bands="1-24", **options)
    assert np.isfinite(hyperssc.cluster(file, 3, bands="1-24", overwrite=True, **options).spectra).all()
    root = json.loads((store / "zarr.json").read_text())
    del root["attributes"]["request"]["noisy_bands"]
    (store / "zarr.json").write_text(json.dumps(root))
    assert "noisy_bands" not in hyperssc.cluster(file, 3, bands="1-24", **options).attrs["request"]
