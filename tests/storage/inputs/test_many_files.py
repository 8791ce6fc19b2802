"""Several files as a stack or a mosaic read as the one file would; others are a campaign, or refused."""

import os
import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hyperssc_storage.core.errors import InputError, ReadError
from hyperssc_storage.core.windows import Window
from hyperssc_storage.inputs.combining import Campaign, open_inputs, open_scene
from hyperssc_storage.inputs.opening import ReadOptions
from sample_files import (
    NORTH_UP,
    ROTATED,
    UTM,
    assert_reads,
    random_cube,
    read_all,
    write_envi,
    write_npy,
    write_raster,
)

PLAIN = ReadOptions()


def moved(top, left, transform=NORTH_UP):
    a, b, c, d, e, f = transform
    return a, b, c + a * left + b * top, d, e, f + d * left + e * top


def tile(path, cube, top, left, transform=NORTH_UP, **profile):
    return write_raster(path, cube, transform=moved(top, left, transform), **profile)


def scaled(gain, offset=0.0):
    def edit(dataset):
        dataset.scales, dataset.offsets = [gain] * dataset.count, [offset] * dataset.count

    return edit


def test_band_files_stack_in_the_order_given_with_their_own_types_gains_and_nodata(tmp_path):
    cube = random_cube((7, 5, 4))
    files = [
        write_raster(tmp_path / "z.tif", cube[..., :2].astype("u2"), nodata=65535, edit=scaled(0.5, -1)),
        write_raster(tmp_path / "a.tif", cube[..., 2].astype("f4"), nodata=-9999),
        write_raster(tmp_path / "m.tif", cube[..., 3].astype("u1")),
    ]
    source = open_scene(files, PLAIN)
    assert_reads(source, cube.astype("f4"))
    assert (source.gains, source.offsets) == ((0.5, 0.5, 1, 1), (-1, -1, 0, 0))
    assert source.band_nodata == (65535, 65535, -9999, None)
    assert (source.georeference.crs, source.georeference.transform) == (UTM, NORTH_UP)
    assert source.fingerprint != open_scene(files[::-1], PLAIN).fingerprint
    cut = open_scene(files, ReadOptions(window="2:6,1:4", drop_bands="3", nodata=7))
    assert_reads(cut, cube[2:6, 1:4].astype("f4"))
    assert (cut.bad_bands, cut.nodata, cut.band_nodata) == ((2,), 7, None)


@pytest.mark.parametrize("given_as", ["folder", "pattern", "every file"])
def test_a_landsat_folder_gives_its_bands_in_order_without_the_quality_band(tmp_path, given_as):
    folder = tmp_path / "scene [2024]"
    folder.mkdir()
    cube, names = random_cube((7, 5, 4), "u2"), ["QA_PIXEL", "SR_B1", "SR_B2", "SR_B10"]
    for band, name in enumerate(names):
        write_raster(folder / f"LC08_L2SP_{name}.TIF", cube[..., band], nodata=int(band == 0))
    (folder / "LC08_L2SP_MTL.txt").write_text("GROUP = LANDSAT_METADATA_FILE")
    everything = [folder / f"LC08_L2SP_{name}" for name in ["MTL.txt", *(f"{name}.TIF" for name in names)]]
    inputs = {"folder": [folder], "pattern": [folder / "LC08*"], "every file": everything}[given_as]
    source = open_scene(inputs, PLAIN)
    assert_reads(source, cube)
    assert source.bad_bands == (0,)
    assert open_scene(inputs, ReadOptions(bands="1-3")).bad_bands == (3,)


def test_quick_looks_are_passed_over_and_a_file_without_wavelengths_is_pointed_out(tmp_path):
    header = write_envi(tmp_path, random_cube(), wavelength="{500, 600, 700, 800}")
    write_raster(tmp_path / "ENMAP01-QL_VNIR.TIF", random_cube((7, 5, 3), "u1"))
    source = open_scene([tmp_path], PLAIN)
    assert source.shape == (7, 5, 4)
    assert "ENMAP01-QL_VNIR.TIF" in source.notes[0]
    height = write_raster(tmp_path / "height.tif", random_cube((7, 5, 1)))
    assert "height.tif states no wavelengths" in " ".join(open_scene([header, height], PLAIN).notes)


def test_a_header_and_its_binary_are_one_file(tmp_path):
    cube = random_cube((7, 5, 4))
    write_envi(tmp_path, cube[..., :3], header="vnir.hdr", binary="vnir.img", wavelength="{500, 600, 700}")
    write_envi(tmp_path, cube[..., 3:], header="wide.hdr", binary="wide.dat", wavelength="{1600}")
    for inputs in ([tmp_path], sorted(tmp_path.iterdir())):
        source = open_scene(inputs, PLAIN)
        assert_reads(source, cube)
        assert source.wavelengths_nm == (500, 600, 700, 1600)


@settings(max_examples=8)
@given(st.data(), st.sampled_from([NORTH_UP, ROTATED]))
def test_tiles_in_any_order_read_as_the_whole_scene(tmp_path_factory, data, transform):
    folder, cube = tmp_path_factory.mktemp("tiles"), random_cube((11, 9, 3))
    pieces = Window.whole(cube.shape).split(data.draw(st.integers(5, 10)), data.draw(st.integers(4, 9)))
    files = [
        tile(folder / f"{n}.tif", cube[at.slices], at.top, at.left, transform) for n, at in enumerate(pieces)
    ]
    source = open_scene(data.draw(st.permutations(files)), PLAIN)
    assert_reads(source, cube)
    assert source.georeference.transform == transform
    assert source.fingerprint == open_scene(files, PLAIN).fingerprint


@pytest.mark.parametrize(("dtype", "nodata"), [("i2", -9999), ("u2", 0), ("u2", None), ("f4", None)])
def test_the_first_valid_pixel_wins_an_overlap_and_holes_are_no_data(tmp_path, dtype, nodata):
    blank = nodata or (np.nan if dtype == "f4" else 0)
    first, second = random_cube((6, 6, 5), dtype, 1), random_cube((6, 6, 5), dtype, 2)
    first[4:, 4:] = blank
    first[..., 1] = second[..., 1] = blank  # A band that is empty throughout makes no pixel invalid.
    files = [
        tile(tmp_path / "a.tif", first, 0, 0, nodata=nodata),
        tile(tmp_path / "b.tif", second, 2, 3, nodata=nodata),
    ]
    expected = np.full((8, 9, 5), blank, dtype)
    expected[:6, :6], expected[2:, 3:] = first, second
    assert_reads(open_scene(files[::-1], PLAIN), expected)
    expected[2:4, 3:6], expected[4:6, 3] = first[2:4, 3:], first[4:, 3]
    assert_reads(open_scene(files, PLAIN), expected)
    assert open_scene(files, PLAIN).fingerprint != open_scene(files[::-1], PLAIN).fingerprint


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_a_mosaic_equals_that_of_gdal(tmp_path):
    from rasterio.merge import merge

    rng, files = np.random.default_rng(0), []
    for number in range(6):
        cube = random_cube((9, 8, 3), seed=number)
        cube[rng.random((9, 8)) < 0.3] = -1
        files.append(tile(tmp_path / f"{number}.tif", cube, *rng.integers(-6, 6, 2), nodata=-1))
    expected, transform = merge(files)
    source = open_scene(files, PLAIN)
    assert_reads(source, expected.transpose(1, 2, 0))
    assert source.georeference.transform == transform[:6]


def test_tiles_with_their_own_gains_nodata_and_masks_meet_as_physical_values(tmp_path):
    left, right = random_cube((4, 3, 5), "u2", 1), random_cube((4, 3, 5), "i2", 2)
    left[0, 0], right[1, 1], right[3, 0] = 65535, -9999, 0
    allowed = np.arange(12).reshape(4, 3) != 8

    def masked(dataset):
        scaled(2, 10)(dataset)
        dataset.write_mask(allowed)

    files = [
        tile(tmp_path / "a.tif", left, 0, 0, nodata=65535, edit=scaled(0.5)),
        tile(tmp_path / "b.tif", right, 0, 3, nodata=-9999, edit=masked),
    ]
    expected = np.hstack([left * 0.5, right * 2.0 + 10]).astype("f4")
    expected[0, 0] = expected[1, 4] = expected[3, 3] = expected[2, 5] = np.nan
    source = open_scene(files, PLAIN)
    assert_reads(source, expected)
    assert (source.gains, source.offsets, source.nodata) == (None, None, None)


@pytest.mark.skipif(not os.path.isdir("/proc/self/fd"), reason="needs /proc to count open files")
def test_many_tiles_stay_closed_and_a_read_touches_only_its_own(tmp_path):
    cube = random_cube((20, 30, 2))
    for at in Window.whole(cube.shape).split(2, 2):
        place = f"{{UTM, 1, 1, {500000 + 30 * at.left}, {4100000 - 30 * at.top}, 30, 30, 11, North, WGS-84}}"
        name = f"{at.top}_{at.left}"
        write_envi(tmp_path, cube[at.slices], header=f"{name}.hdr", binary=f"{name}.img", map_info=place)
    before = len(os.listdir("/proc/self/fd"))
    source = open_scene([tmp_path], PLAIN)
    np.testing.assert_array_equal(read_all(source), cube)
    assert len(os.listdir("/proc/self/fd")) < before + 10
    (tmp_path / "18_28.img").unlink()
    np.testing.assert_array_equal(source.read(Window(0, 18, 0, 30)), cube[:18])
    with pytest.raises(ReadError, match="18_28"):
        read_all(source)


@pytest.mark.parametrize(
    ("second", "reason"),
    [
        ({"transform": moved(0.5, 7)}, "shifted by 0.50 of a pixel"),
        ({"transform": (20.0, 0, 366015, 0, -20.0, 5809965)}, "30 × 30 and 20 × 20"),
        ({"transform": ROTATED}, "turned or flipped"),
        ({"crs": "EPSG:32634"}, "EPSG:32633 and EPSG:32634"),
    ],
)
def test_files_on_other_grids_are_a_campaign_if_their_bands_agree_and_refused_if_not(
    tmp_path, second, reason
):
    files = [
        write_raster(tmp_path / "a.tif", random_cube()),
        write_raster(tmp_path / "b.tif", random_cube(), **second),
    ]
    campaign = open_inputs(files, PLAIN)
    assert list(campaign.scenes) == ["a", "b"]
    assert reason in campaign.why_apart
    write_raster(tmp_path / "b.tif", random_cube((7, 5, 3)), **second)
    with pytest.raises(InputError, match=rf"a\.tif and .*b\.tif .*{reason}.*4 and 3 bands"):
        open_inputs(files, PLAIN)


def test_files_of_other_wavelengths_are_refused_but_drift_is_not(tmp_path):
    for name, rows, wavelengths in (("a", 7, "{500, 600}"), ("b", 6, "{502, 597}"), ("c", 5, "{500, 700}")):
        write_envi(
            tmp_path,
            random_cube((rows, 5, 2)),
            header=f"{name}.hdr",
            binary=f"{name}.img",
            wavelength=wavelengths,
        )
    assert isinstance(open_inputs([tmp_path / "[ab].hdr"], PLAIN), Campaign)
    with pytest.raises(InputError, match=r"a\.\w+ and \S+c\.\w+ .*band 2 is at 600 and 700 nm"):
        open_inputs([tmp_path], PLAIN)


@pytest.mark.parametrize("third", [moved(0, 5), (15.0, 0, 366015, 0, -15.0, 5809965)])
def test_band_files_of_two_scenes_or_resolutions_are_not_taken_for_tiles(tmp_path, third):
    for name, transform in (("B1", NORTH_UP), ("B2", NORTH_UP), ("B8", third)):
        write_raster(tmp_path / f"{name}.tif", random_cube((7, 5, 1)), transform=transform)
    for apart in (False, True):
        with pytest.raises(InputError, match=r"B1\.tif and \S+B8\.tif cannot be stacked"):
            open_inputs([tmp_path], PLAIN, apart=apart)


def test_tiles_that_lie_far_apart_are_a_campaign(tmp_path):
    files = [tile(tmp_path / f"{name}.tif", random_cube(), at, at) for name, at in (("a", 0), ("b", 40_000))]
    assert "too far apart" in open_inputs(files, PLAIN).why_apart


def test_files_on_no_grid_stack_if_of_one_size_unless_they_are_wanted_apart_or_share_wavelengths(tmp_path):
    files = [write_npy(tmp_path / f"{name}.npy", random_cube((12, 11, 4))) for name in "ab"]
    source = open_scene(files, PLAIN)
    assert source.shape == (12, 11, 8)
    assert "separate scenes" in " ".join(source.notes)
    assert isinstance(open_inputs(files, PLAIN, apart_if_unplaced=True), Campaign)
    swaths = [
        write_envi(
            tmp_path,
            random_cube((7, 5, 2)),
            header=f"{name}.hdr",
            binary=f"{name}.img",
            wavelength="{500, 600}",
        )
        for name in "cd"
    ]
    assert isinstance(open_inputs(swaths, PLAIN), Campaign)


def test_equal_stems_are_told_apart(tmp_path):
    names = ["may/line.npy", "june/LINE.npy", "june/other.npy", "june/other.tif", "june/last.npy"]
    for rows, name in enumerate(names, 12):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (write_npy if name.endswith("npy") else write_raster)(tmp_path / name, random_cube((rows, 11, 4)))
    campaign = open_inputs([tmp_path / name for name in names], PLAIN)
    assert list(campaign.scenes) == ["may_line", "june_LINE", "other_npy", "other_tif", "last"]
    shutil.copy(tmp_path / names[0], tmp_path / "may_line.npy")
    with pytest.raises(InputError, match="would have one name"):
        open_inputs([tmp_path / name for name in [*names, "may_line.npy"]], PLAIN)


def test_a_pattern_that_matches_nothing_says_so_and_a_name_like_a_pattern_is_a_name(tmp_path):
    with pytest.raises(InputError, match="No file matches"):
        open_inputs([tmp_path / "*.tif"], PLAIN)
    write_raster(tmp_path / "a1.tif", random_cube(seed=1))
    assert_reads(open_scene([write_raster(tmp_path / "a[1].tif", random_cube())], PLAIN), random_cube())


def test_the_record_of_an_input_opens_it_again(tmp_path):
    import json

    for name in "ab":
        write_raster(tmp_path / f"{name}.tif", random_cube())
    mask = write_npy(tmp_path / "mask.npy", np.eye(7, 5))
    options = ReadOptions(bands=np.arange(1, 7), window=(1, 5, 0, 4), mask=mask, nodata=np.float32(3))
    opened = open_inputs([tmp_path / "*.tif"], options)
    record = json.loads(json.dumps(opened.record(), allow_nan=False))
    again = open_scene(record["locations"], ReadOptions(**record["options"]))
    assert again.fingerprint == opened.source.fingerprint


def test_dates_of_unequal_extent_are_a_stack_with_gaps(real_data):
    files = sorted((real_data / "cases/dates_of_unequal_extent/dates").iterdir())
    expected = np.full((48, 60, 4), -9999, "i2")
    for date, file in enumerate(files):
        expected[date:, : 60 - date, date] = read_all(open_scene([file], PLAIN))[..., 0]
    assert_reads(source := open_scene(files, PLAIN), expected)
    assert "10.9% of the scene" in " ".join(source.notes)
    assert isinstance(open_inputs(files, PLAIN, apart=True), Campaign)


def test_files_of_one_place_stack_across_pixel_sizes_with_nan_where_they_declare_no_gap(tmp_path):
    fine, coarse = random_cube((20, 20, 2), "u2"), random_cube((9, 10, 1), "u1")
    tile(tmp_path / "a.tif", fine, 0, 0)
    tile(tmp_path / "b.tif", coarse, 0, 0, (60.0, 0, 366015, 0, -60.0, 5809965))
    expected = np.dstack([fine, np.full((20, 20), np.nan)]).astype("f4")
    expected[:18, :, 2:] = coarse.repeat(2, 0).repeat(2, 1)
    assert_reads(open_scene([tmp_path], PLAIN), expected)
