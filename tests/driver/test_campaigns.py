"""Scenes on grids of their own, fitted together into results with one legend."""

import json
import shutil

import numpy as np
import pytest
import rasterio

import hyperssc
from harness import field_scene, snapshot
from hyperssc._driver import campaigns
from hyperssc._driver.campaigns.joint_scene import CampaignLayout
from sample_files import write_npy, write_raster

GRIDS = {
    "east": ("EPSG:32633", (30.0, 0.0, 366015.0, 0.0, -30.0, 5809965.0)),
    "north": ("EPSG:32633", (24.0, 18.0, 380000.0, 18.0, -24.0, 5820000.0)),
    "west": ("EPSG:32632", (20.0, 0.0, 700000.0, 0.0, -20.0, 5809965.0)),
}


@pytest.fixture(scope="module")
def flight(tmp_path_factory):
    """Three lines and their truths. Only the last and smallest holds the fourth material."""
    folder = tmp_path_factory.mktemp("flight")
    cube, truth = field_scene(60, 420, 12, classes=4)
    spectra = {number: cube[truth == number] for number in (1, 2, 3, 4)}
    rng, truths = np.random.default_rng(0), {}
    for stem, shape, stripes in (
        ("east", (30, 270), [1, 2, 3]),
        ("north", (40, 36), [3, 1]),
        ("west", (16, 24), [2, 4]),
    ):
        truths[stem] = np.broadcast_to(np.repeat(stripes, shape[1] // len(stripes)), shape).copy()
        line = np.zeros((*shape, 12), np.float32)
        for number in stripes:
            line[truths[stem] == number] = rng.choice(spectra[number], (truths[stem] == number).sum())
        profile = dict(zip(("crs", "transform"), GRIDS[stem], strict=True))
        if stem == "north":  # Stored in another way than the others.
            line = np.rint(line * 10_000).astype(np.int16)
            line[:5, :5], truths[stem][:5, :5] = -9999, 0
            profile |= {"nodata": -9999, "edit": lambda file: setattr(file, "scales", [1e-4] * 12)}
        write_raster(folder / f"{stem}.tif", line, **profile)
    return [folder / f"{stem}.tif" for stem in truths], truths


@pytest.fixture(scope="module")
def maps(flight, client, tmp_path_factory):
    folder = tmp_path_factory.mktemp("campaign") / "maps"
    return folder, hyperssc.cluster(flight[0], 4, client=client, store=folder)


def assert_one_legend(results, truths):
    """One matching of clusters to materials is right in all scenes at once."""
    found = np.concatenate([results[stem].labels.values.ravel() for stem in truths])
    truth = np.concatenate([truths[stem].ravel() for stem in truths])
    np.testing.assert_array_equal(found == 0, truth == 0)
    assert min(hyperssc.score(found[None], truth[None])["producers"]) > 0.95


def test_a_material_has_one_number_even_if_only_a_small_last_scene_holds_it(flight, maps):
    folder, results = maps
    assert sorted(path.name for path in folder.iterdir()) == ["east.zarr", "north.zarr", "west.zarr"]
    assert_one_legend(results, flight[1])
    totals = sum(result.pixels.values for result in results.values())
    assert totals.tolist() == sorted(totals, reverse=True)


def test_each_result_is_a_full_one_on_its_own_grid(flight, maps, client, tmp_path):
    folder, results = maps
    alone = hyperssc.cluster(flight[0][1], 2, client=client, store=tmp_path / "alone.zarr")

    def members(store):
        return set(json.loads((store / "zarr.json").read_text())["consolidated_metadata"]["metadata"])

    assert members(folder / "north.zarr") == members(tmp_path / "alone.zarr")
    north = results["north"]
    assert north.attrs.keys() - alone.attrs.keys() == {"campaign"}
    assert north.spatial_ref.attrs == alone.spatial_ref.attrs
    assert north.attrs["reading"]["locations"] == [str(flight[0][1])]
    with rasterio.open(flight[0][1]) as file:
        cube, labels = file.read().transpose(1, 2, 0) * 1e-4, north.labels.values
    assert north.pixels.values.tolist() == np.bincount(labels.ravel(), minlength=5)[1:].tolist()
    for number in np.unique(labels[labels > 0]):
        np.testing.assert_allclose(
            north.spectra.sel(cluster=number), cube[labels == number].mean(0), rtol=1e-4
        )


def test_any_result_applies_to_the_scenes_with_the_same_numbers(flight, maps, client):
    applied = hyperssc.apply(maps[1]["north"], flight[0], client=client)
    for stem, result in maps[1].items():
        assert (applied[stem].labels.values == result.labels.values).mean() > 0.99


def test_a_finished_campaign_is_recognised_in_any_order_and_a_changed_one_is_refused(flight, maps, client):
    files, before = flight[0], snapshot(maps[0])
    assert list(hyperssc.cluster(files[::-1], 4, client=client, store=maps[0])) == ["west", "north", "east"]
    with pytest.raises(ValueError, match="differs in: campaign"):
        hyperssc.cluster(files[:2], 4, client=client, store=maps[0])
    with pytest.raises(ValueError, match="differs in: campaign"):
        hyperssc.cluster(files[0], 4, client=client, store=maps[0] / "east.zarr")
    assert snapshot(maps[0]) == before


def test_an_interrupted_overwrite_resumes_without_fitting_again(
    flight, maps, client, tmp_path, monkeypatch, caplog
):
    folder, files = shutil.copytree(maps[0], tmp_path / "maps"), flight[0][1:]
    options = {"method": "kmeans", "client": client, "store": folder, "overwrite": True}
    cut, old = campaigns.cut_scene_result, snapshot(folder / "west.zarr")

    def fail_on_west(joint, place, request, *others):
        if "west" in request.source.name:
            raise OSError("the disk went away")
        cut(joint, place, request, *others)

    with monkeypatch.context() as patch, pytest.raises(RuntimeError, match="went away"):
        patch.setattr(campaigns, "cut_scene_result", fail_on_west)
        hyperssc.cluster(files, 4, **options)
    assert old.items() <= snapshot(folder / "west.zarr").items()
    monkeypatch.setattr("hyperssc._driver.drive._make_draft", None)
    assert_one_legend(
        hyperssc.cluster(files, 4, **options), {stem: flight[1][stem] for stem in ("north", "west")}
    )
    assert not list(folder.glob("**/.hyperssc*"))
    assert "another campaign" in caplog.text and "east.zarr" in caplog.text


def test_labels_on_one_scene_or_in_a_folder_name_the_classes_of_all(flight, client, tmp_path):
    files, truths = flight[0][1:], flight[1]
    crs, transform = GRIDS["west"]
    some = write_raster(tmp_path / "some.tif", truths["west"].astype("u1") * 10, crs=crs, transform=transform)
    results = hyperssc.cluster(files, 4, labels=some, client=client)
    np.testing.assert_array_equal(results["west"].labels, truths["west"] * 10)
    assert_one_legend(results, {stem: truths[stem] for stem in results})

    (tmp_path / "labels").mkdir()
    (tmp_path / "masks").mkdir()
    (tmp_path / "labels" / "north.csv").write_text(
        "row,column,class\n20,5,soil\n30,9,soil\n20,30,water\n9,25,water\n"
    )
    (tmp_path / "labels" / "west.csv").write_text(
        "row,column,class\n8,4,grass\n3,7,grass\n8,20,roof\n12,16,roof\n"
    )
    write_npy(tmp_path / "masks" / "west.npy", np.indices((16, 24))[0] > 1)
    results = hyperssc.cluster(files, labels=tmp_path / "labels", mask=tmp_path / "masks", client=client)
    names = results["north"].attrs["class_names"]
    assert names == results["west"].attrs["class_names"]
    for stem, stripes in (("north", ["soil", "water"]), ("west", ["grass", "roof"])):
        assert [names[str(number)] for number in results[stem].labels.values[10, [2, -2]]] == stripes
    assert (results["west"].labels.values == 0).sum() == 2 * 24


def test_a_pixel_model_takes_a_campaign_and_a_window_cuts_each_scene(flight, client):
    results = hyperssc.cluster(flight[0][1:], 4, method="ssc", window="6:14,6:24", client=client)
    assert_one_legend(results, {stem: flight[1][stem][6:14, 6:24] for stem in results})


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"store": "map.zarr"}, r"east.tif and \S+north.tif are not one scene: .*store='FOLDER/'"),
        ({"method": "ssc", "keep_coefficients": True}, "belong to no one result"),
        ({"window": "0:20,0:20"}, r"west.tif: window \(rows 0:20"),
        ({"labels": np.ones((30, 270))}, "fits one scene"),
        ({"labels": "known.npy", "window": "0:16,0:24"}, "would fit both east and north"),
        ({"mask": "empty"}, "no file that is named after a scene"),
    ],
)
def test_a_mistake_is_refused_and_leaves_nothing(flight, client, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    write_npy(tmp_path / "known.npy", flight[1]["west"])
    (tmp_path / "empty").mkdir()
    with pytest.raises(ValueError, match=cause):
        hyperssc.cluster(flight[0], 4, client=client, **{"store": "maps/", **arguments})
    assert sorted(path.name for path in tmp_path.iterdir()) == ["empty", "known.npy"]


def test_a_band_that_one_scene_lacks_goes_from_all_and_other_units_are_pointed_out(client, tmp_path):
    first, second = field_scene(20, 20, 8)[0], field_scene(20, 30, 8)[0] * 10_000
    second[..., 2] = np.nan
    files = [write_npy(tmp_path / "a.npy", first), write_npy(tmp_path / "b.npy", second)]
    result = hyperssc.cluster(files, 2, method="kmeans", client=client)["a"]
    assert np.isnan(result.spectra.values).all(axis=0).nonzero()[0].tolist() == [2]
    assert "same units" in " ".join(result.attrs["notes"])


def test_scenes_are_laid_out_on_tile_corners_and_never_touch():
    shapes = np.random.default_rng(0).choice([1, 30, 250, 256, 512, 3000], (60, 2)).tolist()
    places = list(
        CampaignLayout.of({str(number): tuple(shape) for number, shape in enumerate(shapes)}).places.values()
    )
    assert sorted(list(place.shape) for place in places) == sorted(shapes)
    for index, place in enumerate(places):
        assert place.top % 256 == place.left % 256 == 0
        assert not any(place.pad(32, (10**6, 10**6)).intersect(other).size for other in places[:index])
