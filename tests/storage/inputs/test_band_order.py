"""Bands are told by name or wavelength, in reading options and between rasters."""

import numpy as np
import pytest

from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.read_options import ReadOptions
from hyperssc_storage.inputs.band_order import BandList, UnmatchedBands, matching_bands
from hyperssc_storage.inputs.combining import open_inputs, open_scene
from sample_files import assert_reads, random_cube, read_all, write_raster


def bands(names="", wavelengths=None):
    return BandList(len(wavelengths or names.split(",")), names.split(",") if names else None, wavelengths)


@pytest.mark.parametrize(
    ("ours", "theirs", "places"),
    [
        (bands("B02,B8A,B11"), bands("b11,SR_B2,B8A_20m"), [1, 2, 0]),
        (bands("red,nir"), bands("blue,NIR,Red"), [2, 1]),
        (
            bands("B4,B8,B4,B8"),
            bands("B8_2024-05-01,B4_2024-05-01,B8_2024-08-01,B4_2024-08-01"),
            [1, 0, 3, 2],
        ),
        (bands("ndvi_20230115,ndvi_20230415"), bands("ndvi_20230415,ndvi_20230115"), [1, 0]),
        (bands("ndvi_20230115,ndvi_20230415"), bands("ndvi_20240120,ndvi_20240410"), [0, 1]),
        (bands("may,june"), bands("april,july"), [0, 1]),
        (bands("Band 1,Band 2"), bands("B04,B08"), [0, 1]),
        (bands("", [490, 833, 865, 1614]), bands("", [490, 865, 833, 1614]), [0, 2, 1, 3]),
        (bands("B3,B4,B5", [660, 835, 1650]), bands("B3,B4,B5,B6", [561, 655, 865, 1609]), [1, 2, 3]),
        (bands("B11,B12", [1614, 2202]), bands("B11,B12", [1610, 2186]), [0, 1]),
        (bands("", [900, 910, 920, 902, 912]), bands("", [902, 912, 922, 900, 910]), [0, 1, 2, 3, 4]),
    ],
)
def test_bands_that_match(ours, theirs, places):
    assert list(matching_bands(ours, theirs, range(ours.count)).values()) == places


@pytest.mark.parametrize(
    ("ours", "theirs", "reason"),
    [
        (bands("B02,B03,B8A"), bands("B02,B03,B08"), "lacks B8A"),
        (bands("B02,B03"), bands("VV,VH"), "lacks B02, B03, and has VV, VH"),
        (bands("B4,B8"), bands("B4,B8,B4,B8"), "1 and 2 dates of B4"),
        (bands("B04,B08,B11", [665, 833, 1614]), bands("B04,B8A,B11", [665, 865, 1614]), "833 and 865 nm"),
        (bands("B3,B4", [660, 835]), bands("B3,B4", [561, 655]), "835 and 655 nm"),
        (bands("B1,B2,B3", [900, 910, 920]), bands("B1,B2,B3", [910, 920, 930]), "900 and 910 nm"),
        (bands("", [500, 600]), BandList(3, None, None), "2 and 3 bands"),
    ],
)
def test_bands_that_do_not(ours, theirs, reason):
    with pytest.raises(UnmatchedBands, match=reason):
        matching_bands(ours, theirs, range(ours.count))


@pytest.mark.parametrize(
    ("choice", "used"),
    [
        ("B04, b8a", [1, 3]),
        ("B2-B4,6", [0, 1, 5]),
        ("Red Edge 1", [2]),
        ("1 nir-2", [0, 4]),
        (["B04", 1], [0, 1]),
    ],
)
def test_bands_are_chosen_by_name(tmp_path, choice, used):
    names = ["B02", "B04", "Red Edge 1", "B8A", "nir-2", ""]
    path = write_raster(
        tmp_path / "a.tif", random_cube((7, 5, 6)), edit=lambda f: setattr(f, "descriptions", names)
    )
    assert open_scene([path], ReadOptions(drop_bands=choice)).bad_bands == tuple(used)
    with pytest.raises(InputError, match="names: B02, B04, Red Edge 1"):
        open_scene([path], ReadOptions(bands="B05"))


def test_tiles_and_scenes_take_one_order_whichever_comes_first(real_data):
    first, second, clean = (
        real_data / f"cases/band_order/{name}.tif" for name in ("first", "second", "clean")
    )
    expected = read_all(open_scene([first, clean], ReadOptions()))
    for files in ([first, second], [second, first]):
        assert_reads(open_scene(files, ReadOptions()), expected)
        scene = open_inputs(files, ReadOptions(), apart=True).scenes["second"]
        np.testing.assert_array_equal(read_all(scene.source), expected[:, 60:])
