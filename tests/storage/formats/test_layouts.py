"""Cubes whose bands lie in pages, variables or sidecars, and bands that are no measurement."""

import numpy as np
import pytest
import rasterio
import xarray
from PIL import Image
from rasterio.enums import ColorInterp

from hyperssc_storage.core.ancillary import ancillary_by_name
from hyperssc_storage.core.band_metadata import wavelengths_in_labels
from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.source import nodata_by_band
from hyperssc_storage.core.windows import Window
from hyperssc_storage.formats.lazy_arrays import to_xarray
from hyperssc_storage.inputs.opening import ReadOptions, open_array, open_source
from sample_files import NORTH_UP, assert_reads, random_cube, write_envi, write_raster

CUBE = random_cube((20, 15, 4), "u1")
WHOLE = Window.whole(CUBE.shape)


def named(*names):
    return lambda dataset: setattr(dataset, "descriptions", names)


@pytest.mark.parametrize(("bands", "dtype"), [(2, "u1"), (4, "u1"), (6, "u2"), (6, "f4")])
def test_alpha_masks_and_is_left_out_unless_it_is_named(tmp_path, bands, dtype):
    cube = random_cube((20, 15, bands), dtype)
    cube[..., -1] = np.minimum(np.arange(20)[:, None] // 2 * 100, 255)
    colours = [ColorInterp.undefined] * (bands - 1) + [ColorInterp.alpha]
    path = write_raster(tmp_path / "a.tif", cube)
    with rasterio.open(path, "r+") as dataset:
        dataset.colorinterp = colours
    source, undone = open_source(path), open_source(path, ReadOptions(bands=f"1-{bands}"))
    assert source.bad_bands == (bands - 1,)
    np.testing.assert_array_equal(source.mask.read(WHOLE), cube[..., -1] > 0)
    assert (undone.bad_bands, undone.mask) == ((), None) and undone.fingerprint != source.fingerprint


def test_infrared_that_gdal_tagged_as_alpha_is_data(tmp_path):
    cube = CUBE.copy()
    cube[:, :5, 3], cube[:, -3:, 3] = 0, 255
    source = open_source(write_raster(tmp_path / "a.tif", cube))
    assert (source.bad_bands, source.mask) == ((), None) and "--drop-bands 4" in source.notes[0]


@pytest.mark.parametrize(
    ("names", "found"),
    [
        (["SR_B2", "SR_B3", "QA_PIXEL", "QA_RADSAT"], [2, 3]),
        (["B2", "SCL", "QA60", "MSK_CLDPRB", "B8A"], [1, 2, 3]),
        (["red", "nir", "Fmask", "cloud mask", "l2_flags"], [2, 3, 4]),
        (["cloud_mask_B2", "cloud_mask_B3", "cloud_mask_BQA"], [2]),
        (["Mask (Band 1:a.img)", "Mask (Band 2:a.img)", "Band 3"], []),
        (["aqua", "quartz", None, "aerosol"], []),
        (["QA_PIXEL", "Fmask"], []),
    ],
)
def test_quality_bands_are_told_by_name(names, found):
    assert sorted(ancillary_by_name(names)) == found


@pytest.mark.parametrize("kind", ["GeoTIFF", "ENVI", "xarray"])
def test_a_quality_band_is_left_out_unless_it_is_named(tmp_path, kind):
    names, cube = ["B450", "B550", "QA", "B850"], CUBE.astype("u2")
    opened = {
        "GeoTIFF": lambda options: open_source(tmp_path / "a.tif", options),
        "ENVI": lambda options: open_source(tmp_path / "scene.hdr", options),
        "xarray": lambda options: open_array(
            xarray.DataArray(cube, {"band": names}, ("y", "x", "band")), options
        ),
    }[kind]
    write_raster(tmp_path / "a.tif", cube, edit=named(*names))
    write_envi(tmp_path, cube, band_names="{" + ", ".join(names) + "}")
    source = opened(ReadOptions())
    assert (source.bad_bands, source.wavelengths_nm) == ((2,), (450, 550, 0, 850))
    assert source.fingerprint == opened(ReadOptions(drop_bands="3")).fingerprint
    assert opened(ReadOptions(bands="2-4")).bad_bands == (0,)


@pytest.mark.parametrize(
    ("labels", "wavelengths"),
    [
        (["Band_450", "Band_474"], (450, 474)),
        (["Rrs_442.5", "Rrs_443.5"], (442.5, 443.5)),
        (["wl=0.45", "wl=2.2"], (450, 2200)),
        (["Band_1", "Band_9"], None),
        (["Band 401", "Band 402", "Band 403", "Band 410"], None),
        (["NDVI_2000", "NDVI_2005"], None),
        (["B20200101", "B20200301"], None),
    ],
)
def test_wavelengths_are_told_from_band_numbers_and_dates(labels, wavelengths):
    assert wavelengths_in_labels(labels) == wavelengths


def test_a_vrt_keeps_the_nodata_of_each_band_until_one_is_given(tmp_path):
    write_raster(tmp_path / "a.tif", CUBE.astype("i2"))
    bands = "".join(
        f'<VRTRasterBand dataType="Int16" band="{band}">{nodata}<SimpleSource><SourceBand>{band}</SourceBand>'
        '<SourceFilename relativeToVRT="1">a.tif</SourceFilename></SimpleSource></VRTRasterBand>'
        for band, nodata in enumerate(["", "<NoDataValue>-9999</NoDataValue>"], 1)
    )
    (tmp_path / "a.vrt").write_text(f'<VRTDataset rasterXSize="15" rasterYSize="20">{bands}</VRTDataset>')
    source = open_source(tmp_path / "a.vrt")
    assert nodata_by_band(source) == nodata_by_band(open_array(to_xarray(source)[2:])) == (None, -9999)
    assert nodata_by_band(open_source(tmp_path / "a.vrt", ReadOptions(nodata=5))) == (5, 5)


@pytest.mark.parametrize("compression", [None, "tiff_lzw"])
def test_the_pages_of_a_tiff_are_its_bands_in_order(tmp_path, compression):
    cube = random_cube((20, 15, 12), "u2")
    first, *others = (Image.fromarray(cube[..., band].copy()) for band in range(12))
    thumbnail = Image.fromarray(CUBE[:4, :4, 0].copy())
    first.save(tmp_path / "a.tif", save_all=True, append_images=[*others, thumbnail], compression=compression)
    source = open_source(tmp_path / "a.tif")
    assert_reads(source, cube)
    assert "13 pages" in source.notes[0]
    thumbnail.save(tmp_path / "b.tif", save_all=True, append_images=others)
    with pytest.raises(InputError, match="12 pages"):
        open_source(tmp_path / "b.tif")


def test_an_envi_header_describes_the_tiff_beside_it(tmp_path):
    cube = CUBE.astype("i2")
    facts = {"wavelength": "{.4, .5, .6, .7}", "bbl": "{1, 0, 1, 1}", "reflectance_scale_factor": 100}
    facts |= {"data_ignore_value": -1, "map_info": "{UTM, 1, 1, 366015, 5809965, 30, 30, 33, North, WGS-84}"}
    tiff = write_raster(tmp_path / "scene.tif", cube, crs=None, transform=None)
    header = write_envi(tmp_path, cube, **facts)
    assert open_source(tiff).wavelengths_nm is None  # The header is that of scene.img.
    write_envi(tmp_path, cube, file_type="TIFF", **facts)
    for source in map(open_source, (tiff, header)):
        assert_reads(source, cube)
        assert (source.wavelengths_nm, source.bad_bands) == ((400, 500, 600, 700), (1,))
        assert (source.gains, source.nodata, source.georeference.transform) == ((0.01,) * 4, -1, NORTH_UP)
    write_envi(tmp_path, cube[1:], file_type="TIFF", **facts)
    assert open_source(tiff).wavelengths_nm is None and "is not used" in open_source(tiff).notes[0]
    with pytest.raises(InputError, match="the size is"):
        open_source(header)


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf", "in memory"])
@pytest.mark.parametrize(
    "names",
    [
        ["B02", "B08", "B8A", "B11"],
        ["blue", "red", "nir08", "swir_1"],
        ["Rrs_412", "Rrs_443", "Rrs_865", "Rrs_1240"],
    ],
)
def test_a_variable_for_each_band_is_one_cube_in_the_order_of_the_bands(tmp_path, names, engine):
    cube = CUBE.astype("i2")
    planes = {names[band]: (("t", "y", "x"), cube[None, ..., band]) for band in (2, 0, 3, 1)}
    dataset = xarray.Dataset(planes | {"SCL": (("t", "y", "x"), cube[None, ..., 0])})
    if engine != "in memory":
        dataset.to_netcdf(tmp_path / "a.nc", engine=engine)
    source = open_array(dataset) if engine == "in memory" else open_source(tmp_path / "a.nc")
    assert_reads(source, cube)
    assert source.wavelengths_nm == ((412, 443, 865, 1240) if "Rrs_412" in names else None)


def test_variables_keep_their_own_scale_and_fill_and_dates_follow_each_other(tmp_path):
    cube, dimensions = CUBE.astype("i2").transpose(2, 0, 1), ("time", "y", "x")
    red = xarray.Variable(dimensions, cube[::2], {"_FillValue": np.int16(-1), "scale_factor": 0.5})
    nir = xarray.Variable(dimensions, cube[1::2].astype("f4"), {"_FillValue": np.float32(-9)})
    xarray.Dataset({"nir": nir, "red": red, "height": red}).to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    source = open_source(tmp_path / "a.nc")
    assert_reads(source, CUBE)
    assert (source.gains, source.band_nodata) == ((0.5, 1, 0.5, 1), (-1, -9, -1, -9))
    assert "each of 2 dates" in source.notes[0] and "height" in source.notes[0]
    assert_reads(open_source(tmp_path / "a.nc", ReadOptions(variable="nir,height")), CUBE[..., [1, 0, 3, 2]])
    assert "dates are read as bands" in open_source(tmp_path / "a.nc", ReadOptions(variable="red")).notes[0]
