"""What `score` makes of names, and which pixels it leaves out."""

import numpy as np
import pytest

import hyperssc

TRUTH = np.array([[1, 1, 1, 2, 2, 3]])


def test_swapped_names_are_wrong(named):
    truth = named(TRUTH, {1: "water", 2: "forest", 3: "town"})
    swapped = named(TRUTH, {1: "Forest", 2: "water ", 3: "town"})
    scores = hyperssc.score(swapped, truth)
    assert (scores["match"], scores["names"]) == ("names", ["water", "forest", "town"])
    assert scores["confusion"] == [[0, 3, 0], [2, 0, 0], [0, 0, 1]]
    assert hyperssc.score(swapped, truth, match="best")["oa"] == 1
    assert hyperssc.score(truth, truth, against=swapped)["z"] == pytest.approx(5**0.5)


def test_names_of_one_side_are_listed_and_one_name_is_one_class(named):
    truth = named([[1, 1, 4, 2, 2, 3]], {1: "water", 2: "forest", 3: "urban", 4: "Water"})
    scores = hyperssc.score(
        named([[5, 6, 6, 2, 2, 3]], {5: "water", 6: "water", 2: "forest", 3: "sand"}), truth
    )
    assert (scores["only_in_map"], scores["only_in_truth"]) == (["sand"], ["urban"])
    assert scores["producers"] == [1, 1, 0] and scores["matching"] == {"2": 2, "5": 1, "6": 1}


def test_without_names_numbers_are_compared(named):
    scores = hyperssc.score(named([[2, 2, 2, 1, 1, 3]]), TRUTH, match="names")
    assert scores["oa"] == pytest.approx(1 / 6) and "by number" in scores["notes"][0]
    assert "--match best" in hyperssc.score(4 - TRUTH, TRUTH, match="names")["notes"][0]
    assert not hyperssc.score(TRUTH, TRUTH, match="names")["notes"]
    with pytest.raises(ValueError, match="names or best"):
        hyperssc.score(TRUTH, TRUTH, match="name")


def test_pixels_that_trained_the_map_or_are_masked_are_left_out(survey, client, tmp_path):
    folder, truth = survey
    labels = np.zeros_like(truth)
    labels[5::10, 5:50:10] = truth[5::10, 5:50:10] % 3 + 1
    np.save(tmp_path / "mask.npy", np.broadcast_to(np.arange(60) < 50, truth.shape))
    result = hyperssc.cluster(folder / "scene.tif", labels=labels, mask=tmp_path / "mask.npy", client=client)
    scores = hyperssc.score(result, truth % 3 + 1)
    assert scores["left_out"] == {"trained": 20, "masked": 400} and scores["pixels"] == 1980
    assert scores["oa"] > 0.99 > 0.01 > hyperssc.score(result, truth)["oa"]
    assert hyperssc.score(result.isel(x=slice(40, 60)), truth[:, 40:])["left_out"] == {
        "trained": 4,
        "masked": 400,
    }
    with pytest.raises(ValueError, match="20 of its pixels trained the map"):
        hyperssc.score(result, labels)


def test_a_result_of_another_place_is_no_rival(survey):
    maps, truth = survey[0] / "maps", survey[1][:, :30]
    with pytest.raises(ValueError, match="does not lie on the grid"):
        hyperssc.score(maps / "west.zarr", truth, against=maps / "east.zarr")
