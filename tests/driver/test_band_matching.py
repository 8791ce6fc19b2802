"""`apply` finds the model's bands in another scene, and says when its values cannot be the model's."""

import json

import numpy as np
import pytest

import hyperssc
from harness import stored
from hyperssc._driver.rereading import scene_behind
from hyperssc_storage.stores.result_store import Result
from product_files import LANDSAT_CLEAR, STRIPES, write_landsat
from sample_files import stripes, write_raster


def notes(store):
    return " ".join(json.loads((store / "zarr.json").read_text())["attributes"]["notes"])


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("band_order/first.tif", "band_order/second.tif"),
        ("sentinel2_offset/*2021*.SAFE", "sentinel2_offset/*2022*/*/*/*/R10m"),
    ],
)
def test_another_order_or_offset_gives_the_same_map(real_data, client, tmp_path, first, second):
    a, b = tmp_path / "a.zarr", tmp_path / "b.zarr"
    hyperssc.cluster(real_data / "cases" / first, 3, store=a, client=client)
    hyperssc.apply(a, real_data / "cases" / second, store=b, client=client)
    assert hyperssc.score(a, 1 + STRIPES)["oa"] == 1 and "far from" not in notes(b)
    np.testing.assert_array_equal(stored(b), stored(a))
    assert scene_behind(Result(str(b))).bands == scene_behind(Result(str(a))).bands


def test_values_in_other_units_or_with_an_offset_are_pointed_out(client, tmp_path):
    cube, model = stripes(4), tmp_path / "a.zarr"
    hyperssc.cluster(cube, 3, store=model, client=client)
    scenes = {"dimmer": 0.85 * cube, "water": cube[:, :20], "reflectance": cube / 1e4, "offset": cube + 1000}
    for name, scene in scenes.items():
        hyperssc.apply(model, scene, store=tmp_path / f"{name}.zarr", client=client)
        assert ("far from the model's" in notes(tmp_path / f"{name}.zarr")) == (
            name in ("reflectance", "offset")
        )


def test_a_model_of_a_products_stored_numbers_gives_its_labels_outside_the_clouds(
    client, tmp_path, monkeypatch
):
    clear = np.random.default_rng(0).random((48, 60)) < 0.5
    product = write_landsat(tmp_path, qa=np.where(clear, LANDSAT_CLEAR, 8))
    raw = hyperssc.open_cube(product, keep_clouds=True)
    raw = write_raster(tmp_path / "raw.tif", np.asarray(raw))
    a, b = tmp_path / "a.zarr", tmp_path / "b.zarr"
    hyperssc.cluster(raw, 6, store=a, drop_bands="1", client=client)
    monkeypatch.setattr("hyperssc._driver.band_matching._predates_products", lambda result: True)
    hyperssc.apply(a, product, store=b, client=client)
    np.testing.assert_array_equal(stored(b), stored(a) * clear)
    assert "stored numbers" in notes(b)


def test_exports_in_a_products_own_folder_are_no_part_of_it(client, tmp_path):
    product = write_landsat(tmp_path)
    before = hyperssc.info(product)["shape"]
    hyperssc.cluster(product, 3, store=product / "map.zarr", client=client)
    for name in ("map.nc", "map.tif", "map.hdr", "spectra.sli"):
        hyperssc.export(product / "map.zarr", product / name)
    assert hyperssc.info(product)["shape"] == before
