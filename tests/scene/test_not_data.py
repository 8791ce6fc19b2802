"""Fill and noise stay out of the map, and what only resembles them stays in."""

from dataclasses import replace

import numpy as np
import pytest

from hyperssc._scene.survey import conform, noisy_bands_kept, survey_source
from hyperssc_storage.core.source import with_nodata
from hyperssc_storage.core.windows import Window
from hyperssc_storage.inputs.opening import ReadOptions, open_array
from sample_files import stripes

Y, X = np.indices((48, 60))
AREAS = {"top": Y < 6, "right": X > 50, "corner": X + Y < 20, "one row": Y == 47}


def surveyed(cube, **options):
    return survey_source(open_array(cube, ReadOptions(axes="bip", **options)))


def masked(survey):
    return ~survey.scene.read(Window.whole(survey.scene.shape))[1]


def assert_masks_until_undone(cube, area, **options):
    survey = surveyed(cube, **options)
    np.testing.assert_array_equal(masked(survey), area)
    assert len(survey.scene.bands) == cube.shape[2]
    assert any("undeclared fill" in note and "--keep-fill" in note for note in survey.notes)
    kept = surveyed(cube, keep_fill=True, **options)
    assert not masked(kept).any() and not kept.notes


@pytest.mark.parametrize("area", AREAS)
@pytest.mark.parametrize("value", [0, -9999, -28672])
@pytest.mark.parametrize("bands", [3, 9])
def test_fill_in_some_bands_is_masked(area, value, bands):
    cube = stripes(bands)
    cube[AREAS[area], -2:] = value
    assert_masks_until_undone(cube, AREAS[area])


@pytest.mark.parametrize("nodata", [None, 0])
def test_bands_that_end_at_different_edges_leave_a_dark_patch_its_zeros(nodata):
    cube = stripes(9).astype("u2") + 5000
    cube[:8, :, 6:], cube[:14, :, 8], cube[:, -3:, :2] = 0, 0, 0
    cube[30:36, 5:11] = np.arange(6 * 6 * 9).reshape(6, 6, 9) % 7
    assert_masks_until_undone(cube, (Y < 14) | (X > 56), nodata=nodata)


def test_a_narrow_strip_inside_the_border_of_a_large_scene_is_found():
    cube = stripes(4, 1500, 1500).astype("u2")
    y, x = np.indices(cube.shape[:2])
    inland = np.minimum(x - y // 5, 1499 - y) - 20
    cube[inland < 0], cube[x - y // 5 < 26, 3] = 0, 0
    np.testing.assert_array_equal(masked(surveyed(cube)), cube[..., 3] == 0)


@pytest.mark.parametrize(
    ("bands", "area", "fill"),
    [
        (3, Y < 10, -9999),
        (1, Y < 10, -9999),
        (3, Y < 10, 65535),
        (20, X - Y > 38, np.linspace(-1.02, -0.97, 20)),
        (20, X - Y > 52, np.linspace(900, 1100, 20)),
        (20, (abs(Y - 20) < 5) & (abs(X - 30) < 6), -9999),
    ],
    ids=["three bands", "one band", "white", "one corner", "in range", "hole"],
)
def test_fill_in_every_band_is_masked(bands, area, fill):
    cube = stripes(bands)
    cube[area] = fill
    assert_masks_until_undone(cube, area)


def clipped_water(cube):
    cube[:] = np.maximum(cube - 200, 0)


def black_water(cube):
    cube[:, :20, -2:] = 0


def shadow(cube):
    cube[20:30, 25:35] = np.arange(100 * cube.shape[2]).reshape(10, 10, -1) % 7


def roof_on_the_edge(cube):
    cube[20:28, 52:] = 65535


def roof_saturated_in_some_bands(cube):
    cube[:8, 52:] *= 9
    cube[:8, 52:, :2] = 65535


def negative_noise(cube):
    cube -= 200


@pytest.mark.parametrize("bands", [4, 20])
@pytest.mark.parametrize(
    "ground",
    [clipped_water, black_water, shadow, roof_on_the_edge, roof_saturated_in_some_bands, negative_noise],
)
def test_dark_and_saturated_ground_is_data(ground, bands):
    cube = stripes(bands)
    ground(cube)
    survey = surveyed(cube)
    assert not masked(survey).any() and not survey.notes


def test_a_band_that_is_mostly_fill_goes_and_masks_only_for_a_model_that_uses_it():
    cube = stripes(6)
    cube[:36, :, 5] = 0
    survey = surveyed(cube)
    assert survey.scene.bands == (0, 1, 2, 3, 4) and not masked(survey).any()
    np.testing.assert_array_equal(masked(conform(survey, tuple(range(6)), 1.0)), Y < 36)


def test_zeros_that_are_declared_are_no_guess():
    cube = stripes(6)
    cube[:12, :, 3:] = 0
    survey = survey_source(replace(open_array(cube), band_nodata=(0.0,) * 6))
    assert masked(survey).sum() == 12 * 60 and not any("undeclared" in note for note in survey.notes)


def test_each_band_has_its_own_nodata():
    cube = stripes(4)
    cube[0, 0, 0], cube[1, 1, 1], cube[2, 2, 1], cube[3, 3, 3] = 0, 7, 0, 7
    survey = survey_source(with_nodata(open_array(cube), [0, 7, 7, None]))
    assert np.argwhere(masked(survey)).tolist() == [[0, 0], [1, 1]]
    assert "0 in bands 1; 7 in bands 2-3" in survey.notes[0]


@pytest.mark.parametrize("noisy", [[1], [8, 9, 10], list(range(12))])
@pytest.mark.parametrize("size", [3e3, 1e6])
def test_wild_noise_is_dropped_unless_it_is_named(noisy, size):
    cube = stripes(20)
    cube[..., noisy] = size * np.random.default_rng(1).standard_t(3, (48, 60, len(noisy)))
    survey, named = surveyed(cube), surveyed(cube, bands="1-20")
    assert sorted(set(range(20)) - set(survey.scene.bands)) == noisy and not masked(survey).any()
    assert "(noise)" in survey.notes[0] and "--bands" in survey.notes[0]
    assert len(named.scene.bands) == 20 and "look like noise" in named.notes[0]
    assert (noisy_bands_kept(survey.scene.source), noisy_bands_kept(named.scene.source)) == (None, noisy)


def test_weak_noise_hot_pixels_other_units_and_shuffled_pixels_keep_their_bands():
    cube, random = stripes(8), np.random.default_rng(1)
    cube[..., 1] = random.normal(500, 200, (48, 60))
    cube[::17, ::19, 2] = 1e7
    cube[..., 3] *= 1000
    assert len(surveyed(cube).scene.bands) == 8
    assert len(surveyed(random.permutation(cube.reshape(-1, 8)).reshape(cube.shape)).scene.bands) == 8


def test_rough_ground_is_no_noise():
    random = np.random.default_rng(1)
    relief = np.sin(Y / 9 + X / 7)[..., None] * 1.6
    cube = (
        6 + relief + random.normal(size=(48, 60, 8)) * np.r_[np.ones(7), 1.8]
    )  # The last correlates by 0.18.
    assert len(surveyed(cube).scene.bands) == 8


def test_noise_is_judged_in_physical_units():
    cube = stripes(8)
    cube[..., 1] = np.random.default_rng(1).normal(5e4, 1e4, (48, 60))
    source = open_array(cube)
    assert 1 not in survey_source(source).scene.bands
    assert 1 in survey_source(replace(source, gains=(1, 0.01, 1, 1, 1, 1, 1, 1))).scene.bands
