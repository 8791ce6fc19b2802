"""Pixels that lack some bands: what they cost, and how they are filled."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

import hyperssc
from hyperssc._scene.gaps import GapFiller
from hyperssc._scene.notes import dominant_band_notes
from hyperssc._scene.survey import conform, survey_source
from hyperssc_storage.core.windows import Window
from hyperssc_storage.inputs.opening import open_array
from sample_files import stripes

WHOLE = Window.whole((48, 60))


def clouded(cube, share=0.2):
    haze = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=cube.shape), (3, 3, 0))
    return np.where(haze > np.quantile(haze, 1 - share, axis=(0, 1)), np.nan, cube)


def surveyed(cube, **fields):
    return survey_source(replace(open_array(cube), **fields))


def test_gaps_get_their_conditional_mean_in_any_units():
    rng = np.random.default_rng(0)
    mix, gaps = rng.normal(size=(6, 6)) + 1, rng.random((6000, 6)) < 0.3
    spectra, covariance = rng.normal(size=gaps.shape) @ mix, mix.T @ mix + np.eye(6)
    spectra += rng.normal(size=gaps.shape)
    units = np.array([1, 1e3, 1, 1e-3, 1, 1])
    filled = np.where(gaps, np.nan, spectra * units)
    GapFiller.fit(filled, gaps).fill(filled, gaps)

    expected = spectra.copy()
    for pixel, lacks in zip(expected, gaps, strict=True):
        weights = np.linalg.solve(covariance[~lacks][:, ~lacks], covariance[~lacks][:, lacks])
        pixel[lacks] = pixel[~lacks] @ weights
    assert np.abs(filled / units - expected)[gaps].mean() < 0.04 * spectra.std()
    np.testing.assert_array_equal(filled[~gaps], (spectra * units)[~gaps])


@pytest.mark.parametrize("share", [0.2, 0.6])
def test_filled_pixels_are_near_the_truth_and_depend_on_no_window(share):
    cube = stripes(12)
    seen = clouded(cube, share)
    seen[0, 0], seen[0, 1] = np.nan, np.r_[0, 0, np.full(10, np.nan)]
    scene = surveyed(seen, fill_gaps=True).scene
    spectra, valid = scene.read(WHOLE)

    assert len(scene.bands) == 12
    np.testing.assert_array_equal(valid, np.nan_to_num(seen).any(axis=2))
    assert np.median(np.abs(spectra * scene.unit - cube)[np.isnan(seen)]) < 0.1 * cube.std()
    np.testing.assert_allclose(scene.completeness(WHOLE), np.isfinite(seen).mean(axis=2), atol=1e-6)
    part = Window(7, 20, 11, 50)
    np.testing.assert_array_equal(scene.read(part)[0], spectra[part.slices])


def test_without_the_flag_a_note_gives_the_cost():
    seen = clouded(stripes(12))
    survey = surveyed(seen)
    (note,) = survey.notes
    assert len(survey.scene.bands) == 12 and "--gaps fill" in note
    assert abs(int(note.split("about ")[1].split("%")[0]) - 100 * np.isnan(seen).any(axis=2).mean()) < 3


@pytest.mark.parametrize(("rows", "dropped"), [(1, []), (12, [4, 9])])
def test_bands_or_pixels_go_whichever_hold_less(rows, dropped):
    cube = stripes(40)
    cube[:rows, :, [4, 9]] = np.nan
    survey = surveyed(cube)
    assert sorted(set(range(40)) - set(survey.scene.bands)) == dropped
    assert survey.scene.read(WHOLE)[1].all() == bool(dropped)
    assert len(surveyed(cube, fill_gaps=True).scene.bands) == 40
    (for_a_model,) = conform(survey, tuple(range(40)), 1.0).notes
    assert f"about {'25' if dropped else '2.1'}% of the scene" in for_a_model


def test_a_real_scene_loses_one_band_and_not_its_pixels(real_data):
    cube = np.load(real_data / "more-scenes/neon-mlbs/cube.npy")
    scene = surveyed(cube).scene
    assert scene.bands == tuple(range(1, 369))
    np.testing.assert_array_equal(scene.read(Window.whole(scene.shape))[1], cube[..., 100] != -9999)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_the_lowest_float_is_fill_without_an_overflow(dtype):
    cube = stripes(6).astype(dtype)
    cube[:12] = np.finfo(dtype).min
    (note,) = surveyed(cube).notes
    assert "about 25% of the scene" in note


def test_a_band_in_other_units_is_named():
    cube = stripes(6)
    for factor, count in ((1, 0), (1000, 1)):
        survey = surveyed(cube * np.r_[1, 1, factor, 1, 1, 1])
        notes = dominant_band_notes(survey.scene, survey.sample)
        assert len(notes) == count and all("--drop-bands 3" in note for note in notes)


def test_gaps_are_mapped_with_less_confidence_by_cluster_apply_and_a_campaign(client, tmp_path):
    cube, truth = stripes(12), np.indices((48, 60))[1] // 20 + 1
    seen = clouded(cube)
    for name, values in (("clear", cube), ("clouded", seen)):
        np.save(tmp_path / f"{name}.npy", values)
    fill = {"gaps": "fill", "client": client}
    clear = hyperssc.cluster(cube, 3, store=tmp_path / "clear.zarr", client=client)
    campaign = hyperssc.cluster(
        [tmp_path / "clear.npy", tmp_path / "clouded.npy"], 3, store=f"{tmp_path}/all/", **fill
    )
    for result in (
        hyperssc.cluster(seen, 3, **fill),
        hyperssc.apply(clear, seen, **fill),
        campaign["clouded"],
    ):
        assert hyperssc.score(result, truth)["oa"] > 0.98
        share = result.confidence.values / np.isfinite(seen).mean(axis=2)
        assert share.max() < 1.001 and np.median(share) > 0.8
    assert hyperssc.score(hyperssc.cluster(seen, 3, method="kmeans", **fill), truth)["oa"] > 0.98

    seen[..., 3:6] = np.nan  # A date that is all cloud is filled from the model's own scene.
    assert hyperssc.score(hyperssc.apply(clear, seen, **fill), truth)["oa"] > 0.98
    with pytest.raises(ValueError, match="gaps="):
        hyperssc.apply(clear, seen, client=client)
