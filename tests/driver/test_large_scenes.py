"""Scenes that are sampled, compressed in blocks, or mostly empty."""

from collections import Counter
from itertools import product

import numpy as np
import pytest
import rasterio
import xarray

import hyperssc
from harness import field_scene
from hyperssc._methods.auto import features, patches
from hyperssc_storage.formats.gdal import GdalArray

BLOCK = 512


def write_tiff(path, values, corner=0, **options):
    rows, columns, bands = values.shape
    place = rasterio.Affine(10, 0, 10 * corner, 0, -10, -10 * corner)
    with rasterio.open(
        path, "w", None, columns, rows, bands, "EPSG:32635", place, values.dtype, **options
    ) as file:
        file.write(values.transpose(2, 0, 1))
    return path


@pytest.fixture
def decoded(monkeypatch):
    """How often each block of a TIFF was read."""
    counts, read = Counter(), GdalArray.read

    def counted(self, index):
        counts.update(product(*(range(part.start // BLOCK, -(-part.stop // BLOCK)) for part in index[1:])))
        return read(self, index)

    monkeypatch.setattr(GdalArray, "read", counted)
    return counts


@pytest.mark.parametrize(("bands", "passes"), [(6, 3), (21, 4)])
def test_a_sampled_scene_has_one_map_in_any_layout_and_its_blocks_are_decoded_once_a_pass(
    client, tmp_path, monkeypatch, decoded, bands, passes
):
    """The survey, the first pass, a small scene's exact spectra and, with many bands, the fit."""
    monkeypatch.setattr(features, "_FULL_PRECISION_PIXELS", 1000)
    monkeypatch.setattr(patches, "_MOST_PIXELS_TAKEN_WHOLE", 1000)
    monkeypatch.setattr(patches, "_WINDOWS", 96)
    cube, truth = field_scene(300, 770, bands, 4, field=37, noise=0.1)
    cube = (cube * 3000).astype(np.int16)
    cube[:270, :270] = truth[:270, :270] = 0
    np.save(tmp_path / "cube.npy", cube)
    blocks = {"tiled": True, "blockxsize": BLOCK, "blockysize": BLOCK, "compress": "zstd", "zstd_level": 1}
    plain, compressed = (
        hyperssc.cluster(path, 4, client=client)
        for path in (tmp_path / "cube.npy", write_tiff(tmp_path / "cube.tif", cube, **blocks))
    )
    assert hyperssc.score(plain, truth)["oa"] > 0.98
    np.testing.assert_array_equal(plain.labels.values == 0, truth == 0)
    for name in ("labels", "confidence"):
        np.testing.assert_array_equal(plain[name].values, compressed[name].values)
    probes = len(client.nthreads())  # Each worker shows that it can read the file.
    assert decoded == {(0, 0): passes + probes, (0, 1): passes}


def test_the_box_between_a_mosaics_files_is_left_out(client, tmp_path):
    (cube, truth), far = field_scene(80, 40, 8, noise=0.05), 4090
    files = [write_tiff(tmp_path / "a.tif", cube[:40]), write_tiff(tmp_path / "b.tif", cube[40:], far)]
    result = hyperssc.cluster(files, 3, client=client, store=tmp_path / "map.zarr")
    labels = np.r_[result.labels[:40, :40].values, result.labels[far:, far:].values]
    assert hyperssc.score(labels, truth)["oa"] == 1
    assert result.pixels.sum() == truth.size
    assert len([path for path in (tmp_path / "map.zarr/labels/c").rglob("*") if path.is_file()]) == 5
    assert np.isnan(result.confidence[2000, 2000])
    assert xarray.open_zarr(tmp_path / "map.zarr", group="preview").rgb[:5, :5].values.any()
