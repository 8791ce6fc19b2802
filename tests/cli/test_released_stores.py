"""Stores of every format version, which every later release must open. The files are never regenerated."""

from pathlib import Path

import numpy as np
import pyogrio
import pytest
import rasterio

import hyperssc
from harness import command_json, stored
from hyperssc_storage.inputs.opening import open_source

FIXTURES = Path(__file__).parents[1] / "fixtures" / "format-1"
TRANSFORM = [30, 0, 500_000, 0, -30, 4_100_000]


@pytest.fixture(scope="module")
def expected():
    return dict(np.load(FIXTURES / "expected.npz"))


def test_the_cube_store_opens_whole(expected):
    cube = hyperssc.open_cube(FIXTURES / "cube.zarr")
    np.testing.assert_array_equal(cube.values, expected["cube"])
    assert cube.gain.values.tolist() == [1e-4] * 8
    facts = command_json("info", FIXTURES / "cube.zarr")
    assert (facts["nodata"], facts["bad_bands"], facts["crs"]) == (-9999, [5], "EPSG:32611")
    assert (facts["transform"], facts["wavelengths_nm"]) == (TRANSFORM, list(range(450, 1200, 100)))


def test_a_cube_store_of_version_3_keeps_its_band_names_and_fills_gaps(expected):
    store = FIXTURES.with_name("format-3") / "cube.zarr"
    cube = hyperssc.open_cube(store)
    np.testing.assert_array_equal(cube.values, expected["cube"])
    assert cube.band_name.values.tolist() == [f"B{number}" for number in range(1, 9)]
    assert open_source(store).fill_gaps


@pytest.mark.parametrize("version", ["format-1", "format-2", "format-3"])
@pytest.mark.parametrize(("name", "heading"), [("result.zarr", "Cluster 1"), ("labelled.zarr", "forêt")])
def test_a_result_store_scores_exports_reports_and_applies(
    expected, client, tmp_path, version, name, heading
):
    result = FIXTURES.with_name(version) / name
    labels = stored(result)
    assert hyperssc.score(result, expected["truth"], match="best")["oa"] == 1
    means = [expected["cube"][labels == number, 0].mean() / 1e4 for number in stored(result, "cluster")]
    np.testing.assert_allclose(stored(result, "spectra")[:, 0], means, rtol=1e-5)

    hyperssc.export(result, tmp_path / "map.tif")
    with rasterio.open(tmp_path / "map.tif") as file:
        assert (file.crs.to_epsg(), list(file.transform)[:6]) == (32611, TRANSFORM)
        np.testing.assert_array_equal(file.read(1), labels)
    hyperssc.export(result, tmp_path / "map.gpkg")
    assert pyogrio.raw.read(tmp_path / "map.gpkg", columns=["pixels"])[3][0].sum() == (labels > 0).sum()
    hyperssc.report(result, tmp_path / "report.html")
    assert heading in (tmp_path / "report.html").read_text(encoding="utf-8")

    hyperssc.apply(result, FIXTURES / "cube.zarr", store=tmp_path / "applied.zarr", client=client)
    np.testing.assert_array_equal(stored(tmp_path / "applied.zarr"), labels)
    first, again = stored(result, "confidence"), stored(tmp_path / "applied.zarr", "confidence")
    given = (first == 1) & (version != "format-1")  # Labelled pixels, which `apply` does not know of.
    np.testing.assert_allclose(again[~given], first[~given], atol=0.05)
