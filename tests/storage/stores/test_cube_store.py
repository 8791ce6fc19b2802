import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import rioxarray  # noqa: F401
import xarray
import zarr

from hyperssc_storage.core.errors import InputError, RunError
from hyperssc_storage.core.windows import Window
from hyperssc_storage.inputs.opening import ReadOptions, open_source
from hyperssc_storage.stores.cube_store import write_cube
from hyperssc_storage.work.scratch import Folder
from hyperssc_storage.work.workspace import WORK_FOLDER
from sample_files import (
    NORTH_UP,
    ROTATED,
    UTM,
    assert_reads,
    random_cube,
    read_all,
    write_emit,
    write_npy,
    write_raster,
)

CUBE = random_cube((300, 270, 3))
CUBE[256:, 256:] = 0


@pytest.fixture
def source(tmp_path):
    return open_source(write_npy(tmp_path / "scene.npy", CUBE))


def ingest(source, path, **options):
    write_cube(source, Folder(str(path)), **options)


@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("transform", [NORTH_UP, ROTATED])
def test_everything_is_kept_and_xarray_opens_it(tmp_path, transform):
    path, usable = write_raster(tmp_path / "a.tif", CUBE, transform=transform, nodata=-1), CUBE[..., 0] > 50
    source = open_source(path, ReadOptions(drop_bands="2", mask=usable))
    source = replace(
        source, gains=(1, 2, 3), offsets=(0, 0, 0.5), wavelengths_nm=(4e2, 6e2, 5e2), class_names={2: "é"}
    )

    def on_a_worker(function, windows):
        return list(map(pickle.loads(pickle.dumps(function)), windows))

    ingest(source, tmp_path / "cube.zarr", map_tiles=on_a_worker)
    stored = open_source(tmp_path / "cube.zarr")
    assert_reads(stored, CUBE)
    for name in (
        "dtype",
        "nodata",
        "gains",
        "offsets",
        "wavelengths_nm",
        "bad_bands",
        "georeference",
        "class_names",
    ):
        assert getattr(stored, name) == getattr(source, name)
    np.testing.assert_array_equal(stored.mask.read(Window.whole(usable.shape)), usable)

    dataset = xarray.open_zarr(tmp_path / "cube.zarr", mask_and_scale=False)
    assert (dataset.cube.dims, dataset.cube.dtype, dataset.attrs["format_version"]) == (
        ("y", "x", "band"),
        "i2",
        1,
    )
    np.testing.assert_array_equal(dataset.cube, CUBE)
    assert (dataset.cube.rio.crs.to_string(), dataset.cube.rio.transform()[:6]) == (UTM, transform)
    assert dataset.cube.wavelength.values.tolist() == [400, 600, 500]


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_a_copy_cut_with_xarray_is_read_for_what_it_now_is(tmp_path):
    source = open_source(write_raster(tmp_path / "a.tif", CUBE), ReadOptions(drop_bands="3"))
    ingest(replace(source, gains=(1, 2, 3)), tmp_path / "cube.zarr")
    dataset = xarray.open_zarr(tmp_path / "cube.zarr").isel(y=slice(4, 20), band=slice(1, None))
    dataset.load().drop_encoding().to_zarr(tmp_path / "part.zarr")
    part = open_source(tmp_path / "part.zarr")
    assert_reads(part, CUBE[4:20, :, 1:])
    assert (part.gains, part.bad_bands) == ((2, 3), (1,))
    assert part.georeference == source.georeference.resampled(4, 0)


def test_an_unfinished_result_is_no_cube(tmp_path):
    (tmp_path / WORK_FOLDER).mkdir()
    with pytest.raises(InputError, match="is a result store"):
        open_source(tmp_path)


def test_the_ortho_grid_is_kept(tmp_path):
    table = random_cube((9, 11)) % 6
    source = open_source(write_emit(tmp_path / "a.nc", random_cube(dtype="f4"), table, table))
    ingest(source, tmp_path / "cube.zarr")
    ortho = open_source(tmp_path / "cube.zarr").ortho
    assert (ortho.shape, ortho.georeference) == ((9, 11), source.ortho.georeference)
    np.testing.assert_array_equal(ortho.lookup.read(Window(0, 9, 0, 11)), np.dstack([table, table]))


def test_tiles_that_went_elsewhere_leave_it_unfinished(source, tmp_path):
    with pytest.raises(RunError, match="tiles did not reach"):
        ingest(source, tmp_path / "cube.zarr", map_tiles=lambda function, windows: None)


def test_a_corrupt_or_lost_tile_is_an_error(source, tmp_path):
    ingest(source, tmp_path / "cube.zarr")
    stored, tile = open_source(tmp_path / "cube.zarr"), tmp_path / "cube.zarr/cube/c/0/0/0"
    content = tile.read_bytes()
    tile.write_bytes(content[:500] + bytes([content[500] ^ 1]) + content[501:])
    with pytest.raises(RunError, match="checksum"):
        read_all(stored)
    tile.unlink()
    with pytest.raises(RunError, match="is missing"):
        read_all(stored)


@pytest.mark.parametrize(
    ("attributes", "message"),
    [({"format_version": 4}, "version 4.*Upgrade"), ({"hyperssc_store": "result"}, "is a result store")],
)
def test_newer_stores_and_results_are_refused(source, tmp_path, attributes, message):
    ingest(source, tmp_path / "cube.zarr")
    root = tmp_path / "cube.zarr/zarr.json"
    document = json.loads(root.read_text())
    document["attributes"].update(attributes)
    root.write_text(json.dumps(document))
    with pytest.raises(InputError, match=message):
        open_source(tmp_path / "cube.zarr")


@pytest.mark.parametrize(
    ("facts", "version"),
    [
        ({"band_nodata": (0, None, -9999)}, 2),
        ({"band_nodata": (0, 0, 0), "nodata": 0}, 2),
        ({"keep_fill": True}, 2),
        ({"fill_gaps": True}, 3),
        ({"band_names": ("B04", "", "forêt")}, 1),
        ({"ancillary_bands": {2: "QA"}, "bad_bands": (2,), "named_bands": (0, 1)}, 1),
    ],
)
def test_band_facts_are_kept_in_the_oldest_version_that_holds_them(tmp_path, facts, version):
    source = replace(open_source(write_npy(tmp_path / "a.npy", CUBE[:5, :5])), notes=("A swath.",), **facts)
    ingest(source, tmp_path / "cube.zarr")
    stored = open_source(tmp_path / "cube.zarr")
    assert {name: getattr(stored, name) for name in facts} == facts
    assert stored.notes == ("From its source: A swath.",)
    assert zarr.open_group(tmp_path / "cube.zarr").attrs["format_version"] == version


def test_a_stored_cube_of_version_2_opens_whole():
    """The fixture is never regenerated."""
    stored = open_source(Path(__file__).parents[2] / "fixtures/format-2/cube.zarr")
    cube = np.arange(1, 121).reshape(6, 5, 4)
    cube[0, 0, 0], cube[1, 1, 1], cube[2, 2, 2] = 0, -9999, -9999
    assert_reads(stored, cube)
    assert (stored.nodata, stored.band_nodata, stored.keep_fill) == (None, (0, -9999, None, None), True)
    assert (stored.ancillary_bands, stored.bad_bands, stored.named_bands) == (
        {3: "QA_PIXEL"},
        (3,),
        (0, 1, 2),
    )
