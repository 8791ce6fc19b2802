from dataclasses import replace

import dask.array
import numpy as np
import pytest
import rioxarray
import xarray

from hyperssc_storage.core.georeference import Georeference
from hyperssc_storage.core.windows import Window
from hyperssc_storage.formats.lazy_arrays import source_of, to_xarray
from hyperssc_storage.inputs.opening import ReadOptions, open_array, open_source
from hyperssc_storage.stores.cube_store import write_cube
from hyperssc_storage.work.scratch import Folder
from sample_files import NORTH_UP, ROTATED, UTM, assert_reads, random_cube, write_raster

CUBE = random_cube((270, 12, 4))
USABLE = CUBE[..., 0] > 50


@pytest.fixture(autouse=True)
def in_this_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.fixture(params=[NORTH_UP, ROTATED], ids=["north up", "rotated"])
def source(tmp_path, request):
    path = write_raster(tmp_path / "a.tif", CUBE, transform=request.param, nodata=-1)
    opened = open_source(path, ReadOptions(drop_bands="2", mask=USABLE))
    return replace(opened, gains=(1.0, 2.0, 3.0, 4.0), wavelengths_nm=(400.0, 500.0, 600.0, 700.0))


def test_the_data_array_is_lazy_and_placed(source):
    array = to_xarray(source)
    assert (array.dims, array.chunks[0], array.attrs) == (("y", "x", "band"), (256, 14), {"nodata": -1})
    assert (array.rio.crs.to_string(), array.rio.transform()[:6]) == (UTM, source.georeference.transform)
    for index in (np.s_[:], np.s_[260:3:-7, 2, 1:3], np.s_[5:5], np.s_[-9:, ::5, [0, 3]]):
        np.testing.assert_array_equal(array[index], CUBE[index])


def test_the_source_is_recovered_only_from_an_untouched_array(source):
    array = to_xarray(source)
    assert source_of(array) is source
    changed = [
        array[1:],
        array + 1,
        array.compute(),
        array.assign_attrs(nodata=5),
        array.drop_vars("bad_band"),
    ]
    assert [source_of(other) for other in (*changed, array.transpose(), CUBE)] == [None] * 7


def test_a_slice_keeps_its_metadata_and_its_place(source):
    sliced = open_array(to_xarray(source)[4:200:2, 3:, 1:].transpose("band", "x", "y"))
    assert_reads(sliced, CUBE[4:200:2, 3:, 1:])
    assert (sliced.gains, sliced.wavelengths_nm) == ((2, 3, 4), (500, 600, 700))
    assert (sliced.bad_bands, sliced.nodata, sliced.georeference.crs) == ((0,), -1, UTM)
    np.testing.assert_array_equal(sliced.mask.read(Window.whole(sliced.shape)), USABLE[4:200:2, 3:])
    a, b, c, d, e, f = sliced.georeference.transform
    centre = np.reshape(source.georeference.transform, (2, 3)) @ (4.5, 6.5, 1)
    assert (1.5 * (a + b) + c, 1.5 * (d + e) + f) == pytest.approx(centre, abs=1e-6)
    assert open_array(to_xarray(source)[[0, 1, 9]]).georeference == Georeference(UTM)


def test_a_sliced_rioxarray_object(source):
    with rioxarray.open_rasterio(source.name) as array:
        sliced = open_array(array[:, 4:, 3:])
        np.testing.assert_array_equal(sliced.read(Window(0, 9, 0, 9)), CUBE[4:13, 3:])
    assert (sliced.nodata, sliced.wavelengths_nm, sliced.georeference.crs) == (-1, None, UTM)
    assert sliced.georeference.transform == pytest.approx(source.georeference.resampled(4, 3).transform)


def test_a_cube_store_opened_with_xarray(source, tmp_path):
    write_cube(source, Folder(str(tmp_path / "cube.zarr")))
    again = open_array(xarray.open_zarr(tmp_path / "cube.zarr", mask_and_scale=False))
    assert (again.gains, again.bad_bands, again.georeference) == (source.gains, (1,), source.georeference)


@pytest.mark.parametrize("wrap", [np.array, dask.array.from_array, xarray.DataArray, np.ndarray.tolist])
def test_plain_arrays_and_their_fingerprints(wrap):
    source = open_array(wrap(CUBE))
    assert_reads(source, CUBE)
    assert open_array(wrap(CUBE.copy())).fingerprint == source.fingerprint
    assert open_array(wrap(CUBE + 1)).fingerprint != source.fingerprint
    assert_reads(open_array(wrap(CUBE.T), ReadOptions(axes="bxy", window="3:9,:")), CUBE[3:9])


def test_masked_values_become_no_data():
    values = open_array(np.ma.masked_less(CUBE, 50)).read(Window.whole(CUBE.shape))
    np.testing.assert_array_equal(np.isnan(values), CUBE < 50)
