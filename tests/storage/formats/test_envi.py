import contextlib
import gzip
import math
import subprocess
import sys

import numpy as np
import pytest
import rasterio
from hypothesis import given, settings
from hypothesis import strategies as st

from hyperssc_storage.access import raw_array
from hyperssc_storage.core.errors import InputError, RunError
from hyperssc_storage.inputs.opening import ReadOptions, open_source
from sample_files import (
    ENVI_TYPES,
    INTERLEAVE_ORDERS,
    assert_reads,
    envi_fields,
    random_cube,
    read_all,
    write_envi,
    write_npy,
)

CUBE = random_cube()
MAP_INFO = "{UTM, 1, 1, 500000, 4000000, 30, 30, 33, North, WGS-84, units=Meters}"


@settings(max_examples=150)
@given(
    shape=st.tuples(*[st.integers(1, 9)] * 3),
    kind=st.sampled_from(sorted(ENVI_TYPES)),
    order=st.sampled_from("<>"),
    interleave=st.sampled_from(sorted(INTERLEAVE_ORDERS)),
    offset=st.sampled_from([0, 1, 128, 5001]),
    case=st.sampled_from([str.lower, str.upper, str.title]),
    equals=st.sampled_from(["=", " = ", "   =\t"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r", " \n\n", "\n; lines = 99 {\n"]),
    list_form=st.sampled_from(
        [("{", ",", "}"), ("{\n ", " ,\n", ",\n}"), ("{,", "\n,", "}"), ("\n{", " ", " }")]
    ),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "latin-1", "utf-16"]),
    shuffle=st.randoms(use_true_random=False),
)
def test_any_layout_and_spelling_reads_back(
    tmp_path_factory,
    shape,
    kind,
    order,
    interleave,
    offset,
    case,
    equals,
    line_end,
    list_form,
    encoding,
    shuffle,
):
    folder, cube = tmp_path_factory.mktemp("envi"), random_cube(shape, order + kind)
    wavelengths = tuple(400.5 + 7 * band for band in range(shape[2]))
    opening, separator, closing = list_form
    fields = envi_fields(
        cube,
        case(interleave),
        header_offset=offset or None,
        description="{Région sud,\nroi = {1, 2}\nsamples = 3}",
        sensor_type="",
        wavelength=opening + separator.join(map(str, wavelengths)) + closing,
    )
    lines = [f"{case(key)}{equals}{value}" for key, value in fields.items()]
    shuffle.shuffle(lines)
    (folder / "a b.hdr").write_bytes(line_end.join(["ENVI", *lines]).encode(encoding))
    (folder / "a b").write_bytes(bytes(offset) + cube.transpose(INTERLEAVE_ORDERS[interleave]).tobytes())
    source = open_source(folder / "a b.hdr")
    assert_reads(source, cube)
    assert source.wavelengths_nm == wavelengths


@settings(max_examples=300)
@given(
    st.lists(
        st.tuples(
            st.integers(0, 400),
            st.integers(0, 12),
            st.sampled_from(
                [b"", b"{", b"}", b"=", b"\n", b",", b"-", b"9" * 30, b"nan", b"1e999", b"\0", b"\xff"]
            ),
        ),
        min_size=1,
        max_size=3,
    )
)
def test_damaged_headers_give_only_our_errors(tmp_path_factory, edits):
    extra = {"map_info": MAP_INFO, "bbl": "{1,0,1,1}", "wavelength": "{1,2,3,4.5}", "data_ignore_value": -1}
    header = write_envi(tmp_path_factory.mktemp("envi"), CUBE, reflectance_scale_factor=100, **extra)
    content = header.read_bytes()
    for position, length, inserted in edits:
        position %= len(content)
        content = content[:position] + inserted + content[position + length :]
    header.write_bytes(content)
    with contextlib.suppress(InputError):
        source = open_source(header)
        assert read_all(source).shape == source.shape


@pytest.mark.parametrize("layout", sorted(INTERLEAVE_ORDERS))
@pytest.mark.parametrize(("span", "gap"), [(2, 0), (30, 10**6), (200, 4), (700, 10**6)])
def test_reading_in_many_pieces_gives_the_same_block(tmp_path, monkeypatch, layout, span, gap):
    monkeypatch.setattr(raw_array, "_SPAN_BYTES", span)
    monkeypatch.setattr(raw_array, "_GAP_BYTES", gap)
    cube = random_cube((11, 13, 6), ">i2")
    assert_reads(open_source(write_envi(tmp_path, cube, layout)), cube)


@pytest.mark.parametrize(
    ("header", "binary"),
    [
        *(("x.hdr", "x" + suffix) for suffix in ("", ".img", ".dat", ".raw", ".bil", ".bip", ".bsq")),
        ("x.bip.hdr", "x.bip"),
        ("X 1.2.HDR", "X 1.2.IMG"),
    ],
)
def test_header_and_binary_find_each_other(tmp_path, header, binary):
    write_envi(tmp_path, CUBE, header=header, binary=binary)
    assert_reads(open_source(tmp_path / header), CUBE)
    assert_reads(open_source(tmp_path / binary), CUBE)


def test_a_missing_or_doubtful_partner_is_named(tmp_path):
    header = write_envi(tmp_path, CUBE)
    write_envi(tmp_path, CUBE, binary="scene.dat")
    with pytest.raises(InputError, match=r"scene\.img and scene\.dat"):
        open_source(header)
    (tmp_path / "scene.dat").unlink()
    (tmp_path / "scene.img").rename(tmp_path / "other.img")
    with pytest.raises(InputError, match=r"Tried: scene, scene\.img, scene\.dat"):
        open_source(header)
    with pytest.raises(InputError, match=r"other\.img\.hdr or other\.hdr"):
        open_source(tmp_path / "other.img")


def test_another_file_of_the_same_stem_is_not_taken_for_the_binary(tmp_path):
    write_envi(tmp_path, CUBE)
    (tmp_path / "scene.txt").write_text("field notes " * 100)
    with pytest.raises(InputError, match="own binary"):
        open_source(tmp_path / "scene.txt")


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"interleave": None}, "'interleave' is missing.*--axes"),
        ({"lines": 8}, "has 280 bytes, but its header describes 320"),
        ({"lines": 10**7}, "limits are 1,000,000"),
        ({"bands": 10**5}, "10,000 bands"),
        ({"lines": 0}, "holds no image"),
        ({"samples": "five"}, "not a whole number"),
        ({"data_type": 6}, "complex"),
        ({"byte_order": 2}, "byte order"),
        ({"file_type": "ENVI Spectral Library"}, "a spectral library, not an image"),
        ({"bbl": "{1, 0}"}, "2 values instead of 4"),
        ({"wavelength": "{400, 500"}, "never closed"),
        ({"LINES": 6}, "twice"),
        ({"byte_order": None, "note": "x\nbyte order: 1"}, "'byte order: 1' is not of the form"),
        ({"map_info": "{UTM, 1, 1, 0, 0, 0, 0}"}, "map info"),
        ({"map_info": "{UTM, 1, 1, 5e5, 4e6, 1, 1, 11, S, WGS-84}"}, "North or South"),
        ({"major_frame_offsets": "{4, 0}"}, "frame offsets"),
        ({"description": "x" * (17 << 20)}, "limit .* 16 MiB"),
    ],
)
def test_faulty_headers_are_refused_with_the_cause(tmp_path, fields, message):
    with pytest.raises(InputError, match=message):
        open_source(write_envi(tmp_path, CUBE, **fields))


def test_axes_settle_a_missing_interleave_but_cannot_overrule_one(tmp_path):
    header = write_envi(tmp_path, CUBE, "bil", interleave=None, byte_order=None)
    assert_reads(open_source(header, ReadOptions(axes="bil")), CUBE)
    with pytest.raises(InputError, match="Leave out --axes"):
        open_source(write_envi(tmp_path, CUBE), ReadOptions(axes="bil"))


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"wavelength": "{0.4, 0.5, 0.45, 2.5}"}, (400, 500, 450, 2500)),
        ({"wavelength": "{400, 500, 450, 2500}", "wavelength_units": "Micrometers"}, (400, 500, 450, 2500)),
        ({"wavelength": "{8, 9, 10, 11}", "wavelength_units": "µm"}, (8000, 9000, 10000, 11000)),
        (
            {"wavelength": "{1000, 2000, 2500, 4000}", "wavelength_units": "Wavenumber"},
            (10000, 5000, 4000, 2500),
        ),
        ({"band_names": "{b1 (0.4 um), b2 (0.5 um), b3 (0.6 um), b4 (0.7 um)}"}, (400, 500, 600, 700)),
        ({"band_names": "{1, 2, 3, 4}"}, None),
        ({"wavelength": "{1, 2, 3, 4}", "wavelength_units": "Unknown"}, None),
        ({"wavelength": "{400, 500}"}, None),
    ],
)
def test_wavelengths_are_reported_in_nanometres(tmp_path, fields, expected):
    source = open_source(write_envi(tmp_path, CUBE, **fields))
    assert source.wavelengths_nm == expected
    assert bool(source.notes) == ("wavelength" in fields and expected is None)


def test_scales_bad_bands_and_nodata(tmp_path):
    fields = {"bbl": "{1.0, 0.0, 1, 0}", "reflectance_scale_factor": 10000, "data_ignore_value": -0.005}
    source = open_source(write_envi(tmp_path, CUBE.astype("f4"), **fields))
    assert (source.bad_bands, source.gains) == ((1, 3), (1e-4,) * 4)
    assert source.nodata == float(np.float32(-0.005))
    source = open_source(
        write_envi(tmp_path, CUBE, data_gain_values="{1,2,3,4}", data_offset_values="{0,0,0,5}")
    )
    assert (source.gains, source.offsets) == ((1, 2, 3, 4), (0, 0, 0, 5))


@pytest.mark.parametrize(
    "map_info",
    [
        "{UTM, 1.5, 2.5, 500000, 4000000, 30, 20, 33, South, WGS-84}",
        "{UTM, 1, 1, 500000, 4000000, 3, 3, 12, North, North America 1983, rotation=-66}",
        "{UTM, 1, 1, 500000, 4000000, 3, 3, 12, North, WGS-84, rotation=180}",
        "{UTM, 1, 1, 500000, 4000000, 3, 3, 32, North, European 1950}",
        "{Geographic Lat/Lon, 1, 1, 10, 50, 0.25, 0.25, WGS-84}",
    ],
)
def test_map_info_agrees_with_gdal(tmp_path, map_info):
    georeference = open_source(write_envi(tmp_path, CUBE, map_info=map_info)).georeference
    with rasterio.open(tmp_path / "scene.img") as dataset:
        assert georeference.transform == pytest.approx(dataset.transform[:6])
        assert georeference.crs == f"EPSG:{dataset.crs.to_epsg()}"


def test_a_rotated_tie_point_lands_on_its_coordinates_and_a_latitude_band_gives_the_hemisphere(tmp_path):
    map_info = "{UTM, 3, 2, 500000, 6000000, 10, 10, 55, H, WGS-84, rotation=30}"
    georeference = open_source(write_envi(tmp_path, CUBE, map_info=map_info)).georeference
    a, b, c, d, e, f = georeference.transform
    assert (2 * a + b + c, 2 * d + e + f) == pytest.approx((500000, 6000000), abs=1e-6)
    assert (georeference.crs, math.degrees(math.atan2(d, a))) == ("EPSG:32755", pytest.approx(30))


def test_a_gzipped_binary(tmp_path):
    header = write_envi(tmp_path, CUBE, file_compression=1)
    (tmp_path / "scene.img").write_bytes(gzip.compress((tmp_path / "scene.img").read_bytes()))
    assert_reads(open_source(header), CUBE)


def test_a_binary_cut_short_after_opening_is_an_error_and_not_a_crash(tmp_path):
    source = open_source(write_envi(tmp_path, CUBE))
    (tmp_path / "scene.img").write_bytes(b"short")
    with pytest.raises(RunError, match="ends at byte 5"):
        read_all(source)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("layout", sorted(INTERLEAVE_ORDERS))
def test_a_tile_of_a_wide_file_costs_little_memory_and_no_heavy_import(tmp_path, layout):
    header = write_envi(tmp_path, CUBE, layout, samples=8192, lines=256, bands=40)
    with open(tmp_path / "scene.img", "wb") as binary:
        binary.truncate(8192 * 256 * 40 * 2)
    script = """
import re, sys
from hyperssc_storage.inputs.opening import open_source
from hyperssc_storage.core.windows import Window
peak = lambda: int(re.search(r"VmHWM:\\s+(\\d+)", open("/proc/self/status").read())[1])
open_source(sys.argv[2])
source, before = open_source(sys.argv[1]), peak()
source.read(Window(0, 256, 512, 768))
assert peak() - before < 20_000, peak() - before
assert not {"rasterio", "h5py", "zarr", "xarray", "dask", "scipy", "matplotlib"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script, header, write_npy(tmp_path / "a.npy", CUBE)], check=True)


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_why_gdal_does_not_read_envi_for_us(tmp_path):
    header, binary = write_envi(tmp_path, random_cube()), tmp_path / "scene.img"
    whole = binary.read_bytes()
    binary.write_bytes(whole[:-10])
    with rasterio.open(binary) as dataset:
        assert not dataset.read()[-1, -1].any()
    with pytest.raises(InputError, match="its header describes"):
        open_source(header)
    binary.write_bytes(whole)
    header.write_text(header.read_text(), encoding="utf-16")
    with pytest.raises(rasterio.errors.RasterioIOError):
        rasterio.open(binary)
    assert_reads(open_source(header), random_cube())
