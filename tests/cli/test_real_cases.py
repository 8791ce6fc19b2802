"""Named inputs in the forms that users' tools write, and real scenes that must lose nothing."""

from dataclasses import replace

import numpy as np
import pytest

import hyperssc
from harness import stored
from hyperssc._scene.survey import survey_source
from hyperssc_storage.core.windows import Window
from hyperssc_storage.inputs.opening import open_source

Y, X = np.indices((48, 60))
NONE = Y < 0


def screened(path):
    survey = survey_source(open_source(path))
    dropped = sorted(set(range(survey.scene.source.shape[2])) - set(survey.scene.bands))
    return survey, dropped, ~survey.scene.read(Window.whole(survey.scene.shape))[1]


@pytest.mark.parametrize(
    ("name", "bands", "pixels", "flag"),
    [
        ("alpha_after_five_bands/s.tif", [5], Y < 12, "--bands"),
        ("infrared_tagged_alpha/s.tif", [], NONE, "--drop-bands"),
        ("quality_band_in_stack/s.tif", [6], NONE, "--bands"),
        ("noise_bands_without_list/s.hdr", [20, 21, 22, 23], NONE, "--bands"),
        ("nodata_differs_by_band/s.vrt", [], (Y >= 10) & (Y < 30) & (X >= 10) & (X < 50), "--nodata"),
        ("fill_in_three_bands/s.tif", [], Y < 10, "--keep-fill"),
        ("fill_in_one_corner/s.hdr", [], X + Y < 25, "--keep-fill"),
        ("fill_in_some_bands/s.tif", [], Y < 14, "--keep-fill"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_data_is_left_out_with_a_note(real_data, name, bands, pixels, flag):
    survey, dropped, masked = screened(real_data / "cases" / name)
    assert dropped == bands and any(flag in note for note in survey.notes)
    np.testing.assert_array_equal(masked, pixels)


@pytest.mark.parametrize(
    ("name", "shape", "ends_nm", "gain", "is_placed"),
    [
        ("variable_for_each_band/s.nc", (48, 60, 4), None, None, True),
        ("tiff_of_pages/s.tif", (48, 60, 20), None, None, False),
        ("tiff_with_envi_header/s.tif", (48, 60, 20), (450, 900), None, True),
        ("wavelengths_in_band_names/s.tif", (48, 60, 20), (450, 900), None, True),
        ("emit_swath_resaved/s.nc", (48, 60, 20), None, None, False),
        ("aviris3_swath/AV3_RDN.nc", (24, 20, 10), (400, 2400), None, False),
        ("prisma_level_1/L1.he5", (1000, 1000, 239), (1000, 920), 1, False),
        (
            "enmap_level_1b/ENMAP01-____L1B-DT0004-SPECTRAL_IMAGE_VNIR.TIF",
            (8, 8, 91),
            (420, 1230),
            2e-6,
            True,
        ),
        (
            "enmap_level_1b/ENMAP01-____L1B-DT0004-SPECTRAL_IMAGE_SWIR.TIF",
            (8, 8, 133),
            (1239, 2427),
            2e-6,
            True,
        ),
        ("desis_product/DESIS-HSI-L2A-X-SPECTRAL_IMAGE.tif", (48, 60, 20), (450, 900), 1e-4, True),
        ("pace_swath/s.nc", (48, 60, 20), (450, 900), None, False),
    ],
)
def test_layouts_and_products_are_understood(real_data, name, shape, ends_nm, gain, is_placed):
    source = open_source(real_data / "cases" / name)
    wavelengths = source.wavelengths_nm
    assert (source.shape, wavelengths and (wavelengths[0], wavelengths[-1])) == (shape, ends_nm)
    assert (source.gains and source.gains[0], source.georeference.transform is not None) == (gain, is_placed)
    assert source.bad_bands == ((7,) if "envi_header" in name else ())
    assert any("swath" in note for note in source.notes) == ("swath" in name or "level_1" in name)


@pytest.mark.parametrize(
    ("name", "masked_pixels"),
    [
        ("scenes/indian-pines", 0),
        ("scenes/indian-pines-85x70", 0),
        ("scenes/salinas-a", 0),
        ("scenes/pavia-140x80", 0),
        ("scenes/jasper-ridge", 0),
        ("scenes/samson", 0),
        ("whole-scenes/potsdam", 12_291),
        ("whole-scenes/hong-kong", 676),
        ("whole-scenes/raleigh", 81_535),
        ("whole-scenes/gewata", 0),
        ("whole-scenes/pavia-3pc", 0),
        ("whole-scenes/salinas-3pc", 0),
    ],
)
def test_real_scenes_lose_nothing_but_their_fill(real_data, name, masked_pixels):
    _, dropped, masked = screened(real_data / name / "cube.npy")
    assert (dropped, masked.sum()) == ([], masked_pixels)


def test_noise_is_found_only_among_the_bands_that_neon_lists_as_bad(real_data):
    source = open_source(real_data / "files/neon_h5/ex.h5")
    noisy = survey_source(replace(source, bad_bands=())).suspect_bands["noise"]
    assert len(noisy) > 10 and set(noisy) <= set(source.bad_bands)


def test_a_noisy_scene_gives_its_stripes_and_a_model_keeps_its_own_bands(real_data, client, tmp_path):
    path, options = real_data / "cases/noise_bands_without_list/s.hdr", {"client": client}
    hyperssc.cluster(path, 3, store=tmp_path / "a.zarr", **options)
    assert hyperssc.score(tmp_path / "a.zarr", 1 + X // 20)["oa"] == 1
    with pytest.raises(ValueError, match="overwrite"):
        hyperssc.cluster(path, 3, store=tmp_path / "a.zarr", bands="1-40", **options)
    hyperssc.cluster(path, 3, store=tmp_path / "all.zarr", bands="1-40", **options)
    hyperssc.apply(tmp_path / "all.zarr", path, store=tmp_path / "again.zarr", **options)
    np.testing.assert_array_equal(stored(tmp_path / "again.zarr"), stored(tmp_path / "all.zarr"))
