import os

import numpy as np
import pytest
import rasterio.shutil
from rasterio.control import GroundControlPoint

from hyperssc_storage.core.errors import InputError, RunError
from hyperssc_storage.core.georeference import Georeference
from hyperssc_storage.core.windows import Window
from hyperssc_storage.inputs.opening import open_source
from sample_files import NORTH_UP, ROTATED, UTM, assert_reads, random_cube, read_all, write_envi, write_raster

CUBE = random_cube((40, 35, 3))


@pytest.mark.parametrize(
    "profile",
    [
        {"interleave": "pixel"},
        {"interleave": "band"},
        {"interleave": "pixel", "tiled": True, "blockxsize": 16, "blockysize": 16, "compress": "deflate"},
        {"interleave": "band", "compress": "lzw", "endianness": "big"},
        {"interleave": "pixel", "tiled": True, "blockxsize": 16, "blockysize": 16, "endianness": "big"},
        {"interleave": "pixel", "endianness": "big"},
        {"driver": "COG"},
        {"driver": "HFA"},
    ],
)
def test_layouts_keep_values_and_georeference(tmp_path, profile):
    source = open_source(write_raster(tmp_path / "a.img", CUBE, transform=ROTATED, nodata=-5, **profile))
    assert_reads(source, CUBE)
    assert (source.nodata, source.georeference.crs) == (-5, UTM)
    assert source.georeference.transform == pytest.approx(ROTATED)


@pytest.mark.filterwarnings("error")
def test_a_plain_tiff_has_no_georeference_and_ignores_a_header_beside_it(tmp_path):
    write_envi(tmp_path, random_cube())
    source = open_source(write_raster(tmp_path / "scene.tif", CUBE, crs=None, transform=None))
    assert_reads(source, CUBE)
    assert source.georeference == Georeference()


@pytest.mark.parametrize(
    ("name", "driver", "options"),
    [
        ("a.nc", "netCDF", {}),
        ("a.nc", "netCDF", {"format": "NC4"}),
        ("a.zarr", "Zarr", {}),
        ("a.xml", "PDS4", {}),
    ],
)
def test_cubes_that_gdal_converted(tmp_path, name, driver, options):
    rasterio.shutil.copy(write_raster(tmp_path / "a.tif", CUBE), tmp_path / name, driver=driver, **options)
    source = open_source(tmp_path / name)
    if driver == "netCDF":  # GDAL writes its rows from south to north.
        assert_reads(source, CUBE[::-1])
        assert source.georeference == Georeference(UTM, NORTH_UP).resampled(40, 0, row_step=-1)
    else:
        assert_reads(source, CUBE)


def test_an_esri_ascii_grid_is_not_taken_for_a_header(tmp_path):
    source = open_source(write_raster(tmp_path / "a.asc", CUBE[..., 0], driver="AAIGrid"))
    assert_reads(source, CUBE[..., :1])
    assert source.georeference.transform == NORTH_UP


@pytest.mark.parametrize(
    "edit",
    [
        lambda d: [d.update_tags(band, wavelength=300 + 100 * band) for band in d.indexes],
        lambda d: [
            d.update_tags(band, "IMAGERY", CENTRAL_WAVELENGTH_UM=0.3 + band / 10) for band in d.indexes
        ],
        lambda d: d.update_tags(ns="ENVI", wavelength="{0.4, 0.5, 0.6}", wavelength_units="Micrometers"),
        lambda d: [d.set_band_description(band, f"B{band} ({band + 3}00 nm)") for band in d.indexes],
    ],
)
def test_wavelengths_in_any_tags(tmp_path, edit):
    assert open_source(write_raster(tmp_path / "a.tif", CUBE, edit=edit)).wavelengths_nm == (400, 500, 600)


def test_scales_bad_bands_and_an_internal_mask(tmp_path):
    def edit(dataset):
        dataset.scales, dataset.offsets = (1, 2, 3), (0, 0, 1)
        dataset.update_tags(2, bbl=0)
        dataset.write_mask(CUBE[..., 0] > 50)

    source = open_source(write_raster(tmp_path / "a.tif", CUBE, edit=edit))
    assert (source.gains, source.offsets, source.bad_bands) == ((1, 2, 3), (0, 0, 1), (1,))
    np.testing.assert_array_equal(source.mask.read(Window.whole(CUBE.shape)), CUBE[..., 0] > 50)


def test_a_tiff_cut_short_is_refused(tmp_path):
    path = write_raster(tmp_path / "a.tif", CUBE)
    opened_before = open_source(path)
    os.truncate(path, path.stat().st_size - 500)
    with pytest.raises(RunError, match="Cannot read"):
        read_all(opened_before)
    with pytest.raises(InputError, match="cut short"):
        open_source(path)


def test_a_vrt_of_local_files_is_read_and_notices_their_changes(tmp_path):
    rasterio.shutil.copy(write_raster(tmp_path / "a.tif", CUBE), tmp_path / "a.vrt", driver="VRT")
    source = open_source(tmp_path / "a.vrt")
    np.testing.assert_array_equal(read_all(source), CUBE)
    write_raster(tmp_path / "a.tif", CUBE + 1)
    assert open_source(tmp_path / "a.vrt").fingerprint != source.fingerprint
    (tmp_path / "a.tif").unlink()
    with pytest.raises(InputError, match="not a local file"):
        open_source(tmp_path / "a.vrt")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"<GDAL_WMS></GDAL_WMS>", "not followed"),
        (b'<VRTDataset><VRTRasterBand subClass="VRTRawRasterBand"/></VRTDataset>', "only stacks and mosaics"),
        (b'{"type": "FeatureCollection", "features": []}', "GeoJSON"),
        (b"\x00\x00\x27\x0a" + bytes(96), "shapes and no pixels"),
        (b'<?xml version="1.0"?><kml/>', "shapes and no pixels"),
        (b"some words", "no known format"),
        (b"", "0 bytes"),
    ],
)
def test_files_that_are_no_image(tmp_path, content, message):
    (tmp_path / "a.tif").write_bytes(content)
    with pytest.raises(InputError, match=message):
        open_source(tmp_path / "a.tif")


def test_paths_that_are_no_file(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, message in (("absent", "does not exist"), ("", "is a folder"), ("pipe", "a pipe")):
        with pytest.raises(InputError, match=message):
            open_source(tmp_path / name)


@pytest.mark.parametrize(("transform", "error"), [(NORTH_UP, 0), (ROTATED, 0), (NORTH_UP, 9)])
def test_control_points_place_a_raster_only_if_they_are_affine(tmp_path, transform, error):
    a, b, c, d, e, f = transform
    places = [(0, 0), (0, 5), (7, 0), (7, 5)]
    points = [
        GroundControlPoint(y, x, a * x + b * y + c + error * (x * y > 0), d * x + e * y + f)
        for y, x in places
    ]
    source = open_source(write_raster(tmp_path / "a.tif", CUBE, transform=None, gcps=points))
    assert source.georeference == (Georeference() if error else Georeference(UTM, transform))
    assert bool(source.notes) == bool(error)
