"""A result's metadata has no checksums, so each array's is held to the copy in the root."""

import shutil
from pathlib import Path

import pytest

import hyperssc

RESULT = Path(__file__).parents[2] / "fixtures" / "format-2" / "result.zarr"


@pytest.mark.parametrize(
    ("file", "before", "after", "named"),
    [
        ("labels/zarr.json", '"fill_value": 0', '"fill_value": 1', "labels/zarr.json"),
        ("zarr.json", '"GeoTransform": "5', '"GeoTransform": "4', "spatial_ref/zarr.json"),
        ("zarr.json", '"class_names"', '"class_oames"', "map.zarr/zarr.json"),
        ("zarr.json", "{", "z", "its zarr.json"),
    ],
)
def test_a_flipped_bit_is_an_error_that_names_the_file(tmp_path, file, before, after, named):
    path = shutil.copytree(RESULT, tmp_path / "map.zarr") / file
    path.write_text(path.read_text().replace(before, after, 1))
    with pytest.raises((RuntimeError, ValueError), match=named):
        hyperssc.export(tmp_path / "map.zarr", tmp_path / "map.tif")
