"""What NetCDF and Zarr files declare by CF and by the habits of xarray's tools, opened either way."""

import numpy as np
import pytest
import rasterio
import xarray
from scipy.io import netcdf_file

from hyperssc._scene.scene import is_missing
from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.georeference import Georeference, reproject_points
from hyperssc_storage.core.windows import Window
from hyperssc_storage.formats.lazy_arrays import lazy_values
from hyperssc_storage.inputs.opening import ReadOptions, open_array, open_source
from sample_files import assert_reads, random_cube

pytestmark = pytest.mark.usefixtures("in_this_thread")
WAYS = ["NETCDF4", "NETCDF3_CLASSIC", "zarr", "numpy", "dask"]
NAMES = ["blue", "green", "red", "SCL"]
CORNERS = {"y": 5800020.0 - 10 * np.arange(6), "x": 400020.0 + 10 * np.arange(8)}
TRANSFORM = (10, 0, 400020, 0, -10, 5800020)


@pytest.fixture
def in_this_thread():
    import dask

    with dask.config.set(scheduler="synchronous"):
        yield


def opened(dataset, way, folder, **options):
    if way in ("numpy", "dask"):
        return open_array(dataset.chunk(3) if way == "dask" else dataset, ReadOptions(**options))
    if way == "zarr":
        dataset.to_zarr(folder / "scene", zarr_format=2)
    else:
        dataset.to_netcdf(folder / "scene", engine="h5netcdf" if way == "NETCDF4" else "scipy", format=way)
    return open_source(folder / "scene", ReadOptions(**options))


def whole(source):
    values = source.read(Window.whole(source.shape))
    np.testing.assert_array_equal(lazy_values(source), values)
    return values


def missing(source):
    return is_missing(whole(source).reshape(-1, source.shape[2]), source).reshape(source.shape)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("order", [("time", "band", "y", "x"), ("y", "band", "x", "time")])
def test_dates_and_bands_are_one_cube_with_their_names(tmp_path, way, order):
    cube = random_cube((6, 8, 12), "i2")
    array = xarray.DataArray(cube.reshape(6, 8, 3, 4), {"band": NAMES}, ("y", "x", "time", "band"))
    dataset = array.assign_coords(wavelength=("band", [450, 550, 650, 900])).transpose(*order)
    source = opened(dataset.to_dataset(name="stack"), way, tmp_path)
    np.testing.assert_array_equal(whole(source), cube)
    assert (source.band_names, source.bad_bands) == (tuple(NAMES * 3), (3, 7, 11))
    assert source.wavelengths_nm == (450, 550, 650, 900) * 3


def test_unnamed_dates_need_their_axis_named_and_every_date_is_in_the_fingerprint():
    dates = random_cube((6, 8, 6), "i2").transpose(2, 0, 1).reshape(2, 3, 6, 8).copy()
    with pytest.raises(InputError, match="time,band,y,x"):
        open_array(dates)
    source = open_array(dates, ReadOptions(axes="time,band,y,x"))
    assert_reads(source, dates.reshape(6, 6, 8).transpose(1, 2, 0))
    dates[1, 2, 5, 7] += 1
    assert open_array(dates, ReadOptions(axes="time,band,y,x")).fingerprint != source.fingerprint


@pytest.mark.parametrize("way", WAYS)
def test_a_variable_for_each_band_keeps_its_own_sign_fill_and_range(tmp_path, way):
    red, nir = np.full((2, 2, 6, 8), 200, np.uint8)
    red[0, 0, 0], red[1, 1, 1], nir[1, 2, 2], nir[0, 3, 3] = 255, 251, 251, 3
    signs = {"_Unsigned": "true"}
    attributes = {"red": {"nodata": 255, "valid_max": np.int8(-6)}, "nir": {"valid_min": np.int8(5)}}
    planes = {
        name: (("time", "y", "x"), values.view(np.int8), attributes[name] | signs)
        for name, values in (("nir", nir), ("red", red))
    }
    source = opened(xarray.Dataset(planes), way, tmp_path)
    assert (source.band_names, whole(source)[2, 2].tolist()) == (("red", "nir") * 2, [200, 200, 200, 251])
    assert np.argwhere(missing(source)).tolist() == [[0, 0, 0], [1, 1, 2], [3, 3, 1]]
    assert any("4.17% of the pixels" in note for note in source.notes)


@pytest.mark.parametrize("stated", [np.int16([0, 1000]), np.float32([0, 0.1])], ids=["packed", "physical"])
def test_a_valid_range_holds_once_xarray_has_unpacked_the_values_but_not_after_arithmetic(tmp_path, stated):
    cube = np.full((6, 8, 3), 1000, np.int16)
    cube[0, 0], cube[1, 2, 1], cube[3, 4, 0] = 0, 1001, -1
    attributes = {"valid_range": stated, "scale_factor": 1e-4}
    source = opened(xarray.Dataset({"r": (("y", "x", "band"), cube, attributes)}), "NETCDF4", tmp_path)
    with (
        xarray.open_dataset(tmp_path / "scene", engine="h5netcdf") as dataset,
        xarray.set_options(keep_attrs=True),
    ):
        for each in (source, open_array(dataset)):
            assert np.argwhere(missing(each)).tolist() == [[1, 2, 1], [3, 4, 0]]
        assert not missing(open_array(dataset.r * 1e6)).any()


@pytest.mark.parametrize("way", ["NETCDF4", "dask"])
def test_a_given_nodata_value_stands_for_invalid_values_too(tmp_path, way):
    cube = np.full((6, 8, 3), 500, np.int16)
    cube[0, 1, 2], cube[4, 5, 0] = -9999, 20_000
    dataset = xarray.Dataset({"r": (("y", "x", "band"), cube, {"valid_range": np.int16([0, 1000])})})
    assert np.argwhere(missing(opened(dataset, way, tmp_path, nodata=-9999))).tolist() == [
        [0, 1, 2],
        [4, 5, 0],
    ]


@pytest.mark.parametrize("crs", ["EPSG:32733", "EPSG:3035", "EPSG:3413", "EPSG:4326"])
def test_a_grid_mapping_of_parameters_alone_places_points_as_its_code_does(crs):
    import pyproj

    mapping = {key: value for key, value in pyproj.CRS(crs).to_cf().items() if key != "crs_wkt"}
    coordinates = {"y": [21.0, 19.0], "x": [31.0, 33.0], "grid": ((), 0, mapping)}
    array = xarray.DataArray(
        np.ones((2, 2, 3)), coordinates, ("y", "x", "band"), attrs={"grid_mapping": "grid"}
    )
    found, point = open_array(array).georeference.crs, np.array([[31.0, 21.0]])
    np.testing.assert_allclose(reproject_points(point, found, crs), point, atol=1e-3)


def test_corners_are_told_from_centres_in_slices_of_a_stack():
    attributes = {"transform": TRANSFORM, "crs": "epsg:32633"}
    array = xarray.DataArray(
        np.ones((3, 6, 8)), CORNERS | {"epsg": 32633}, ("band", "y", "x"), attrs=attributes
    )
    centred = array.assign_coords(y=array.y - 5, x=array.x + 5)
    for part in (np.s_[:, 2:, 3:], np.s_[:, ::-1, :], np.s_[:, 1::2, ::2]):
        assert open_array(array[part]).georeference == open_array(centred[part]).georeference
    coarse = centred.drop_vars("epsg").coarsen(y=2, x=2).mean(keep_attrs=True)
    assert open_array(coarse).georeference.transform == (20, 0, 400020, 0, -20, 5800020)


def test_a_bands_native_system_counts_only_on_its_native_grid():
    native = {"crs": "EPSG:32633", "crs_transform": TRANSFORM}
    grid = {"Y": CORNERS["y"] - 5, "X": CORNERS["x"] + 5}
    array = xarray.DataArray(np.ones((3, 8, 6)), grid, ("time", "X", "Y"), attrs=native)
    assert open_array(array).georeference == Georeference("EPSG:32633", TRANSFORM)
    assert open_array(array.assign_coords(X=array.X + 301_234)).georeference.crs is None


@pytest.mark.parametrize("from_xarray", [False, True])
def test_the_real_cases(real_data, from_xarray):
    def case(name):
        if not from_xarray:
            return open_source(real_data / "cases" / name)
        engine = "zarr" if name.endswith(".zarr") else "h5netcdf"
        with xarray.open_dataset(real_data / "cases" / name, engine=engine, decode_coords="all") as dataset:
            return open_array(dataset.load())

    unsigned, tiff = (
        case("netcdf4_unsigned/byte.nc"),
        open_source(real_data / "cases/netcdf4_unsigned/byte.tif"),
    )
    assert_reads(unsigned, whole(tiff)[::-1])
    assert 1 - missing(case("cf_attributes/cf_valid.nc")).any(axis=2).mean() == pytest.approx(0.9775)
    crs, point = case("cf_attributes/cf_params.nc").georeference.crs, np.array([[400_000.0, 5_800_000.0]])
    np.testing.assert_allclose(reproject_points(point, crs, "EPSG:32633"), point, atol=1e-3)
    assert case("xee_band_crs/degrees.nc").georeference.crs == "EPSG:4326"
    assert case("xee_band_crs/utm.nc").georeference.crs == "EPSG:32633"
    for name in ("median_with_attributes.nc", "dates.nc"):
        assert case(f"stackstac_array/{name}").georeference == Georeference("EPSG:32633", TRANSFORM)
    median = case("stackstac_array/median.nc")
    assert median.georeference.crs == "EPSG:32633" and "half a pixel" in median.notes[0]
    for name in ("stackstac_array/dates.nc", "xarray_objects/odc.zarr"):
        assert case(name).band_names == ("blue", "green", "red", "nir") * 2


def test_pace_has_its_exact_wavelengths(real_data):
    (file,) = (real_data / "cases" / "pace_wavelengths").glob("*.nc")
    assert open_source(file).wavelengths_nm[:3] == (346.0, 348.5, 350.9)


def test_classic_netcdf_needs_a_parser_of_its_own(tmp_path):
    """If GDAL comes to notice truncation, or SciPy to read CDF-5, it may take the parser's place."""
    import netCDF4

    cube = random_cube((60, 70, 3), "i2") + 1
    for kind in ("NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA"):
        with netCDF4.Dataset(tmp_path / f"{kind}.nc", "w", format=kind) as file:
            for name, size in zip(("y", "x", "band"), cube.shape, strict=True):
                file.createDimension(name, size)
            file.createVariable("cube", "i2", ("band", "y", "x"))[:] = cube.transpose(2, 0, 1)
    assert_reads(open_source(tmp_path / "NETCDF3_64BIT_DATA.nc"), cube)
    with pytest.raises((IndexError, TypeError, ValueError)):
        netcdf_file(tmp_path / "NETCDF3_64BIT_DATA.nc", mmap=False)

    cut = tmp_path / "cut.nc"
    cut.write_bytes((tmp_path / "NETCDF3_CLASSIC.nc").read_bytes()[: cube.nbytes // 2])
    with pytest.warns(rasterio.errors.NotGeoreferencedWarning), rasterio.open(cut) as dataset:
        assert not dataset.read(3).any()
    with pytest.raises(InputError, match="bytes"):
        open_source(cut)
