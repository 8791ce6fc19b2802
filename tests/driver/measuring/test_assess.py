"""`assess`, held to the example of Olofsson et al. (2014) and to repeated sampling."""

import csv
import json

import numpy as np
import pandas
import pyogrio
import pytest

import hyperssc
from hyperssc._scoring.estimates import estimate


def test_olofssons_example(named, tmp_path):
    names = {1: "Deforestation", 2: "Forest gain", 3: "Stable forest", 4: "Stable non-forest"}
    counts = [[66, 0, 5, 4], [0, 55, 8, 12], [1, 0, 153, 11], [2, 1, 9, 313]]
    classes = np.repeat(np.arange(1, 5, dtype="u1"), [200_000, 150_000, 3_200_000, 6_450_000]).reshape(
        -1, 2500
    )
    answers = [
        (row, column, names[true])
        for row, stratum in zip((0, 100, 200, 3999), counts, strict=True)
        for column, true in enumerate(np.repeat(list(names), stratum))
    ]
    points = pandas.DataFrame(answers, columns=["row", "column", "class"])
    raster = named(classes, names, crs="EPSG:5070", transform=(30, 0, 0, 0, -30, 2_000_000))
    found = hyperssc.assess(raster, points, tmp_path / "table.csv")

    assert (found["confusion"], found["points"]) == (counts, [75, 75, 165, 325])
    assert np.round(found["hectares"]).tolist() == [21_158, 11_686, 285_770, 581_386]
    assert np.round(found["hectares_ci"]).tolist() == [6_158, 3_756, 15_510, 16_282]
    assert np.round([found["oa"], found["oa_ci"]], 2).tolist() == [0.95, 0.02]
    assert np.round(found["users"], 2).tolist() == [0.88, 0.73, 0.93, 0.96]
    assert np.round(found["users_ci"], 2).tolist() == [0.07, 0.10, 0.04, 0.02]
    assert np.round(found["producers"], 2).tolist() == [0.75, 0.85, 0.93, 0.96]
    table = pandas.read_csv(tmp_path / "table.csv")
    assert table.class_name.tolist() == [*names.values(), "Overall"]
    assert table.mapped_hectares.tolist() == pytest.approx([18_000, 13_500, 288_000, 580_500, 900_000])
    assert table.hectares_ci[:4].tolist() == pytest.approx(found["hectares_ci"])
    assert table.oa[4] == pytest.approx(found["oa"])


def test_each_interval_is_as_wide_as_repeated_samples_scatter():
    rates, sizes = np.array([[0.8, 0.15, 0.05], [0.1, 0.7, 0.2], [0.1, 0.1, 0.8]]), np.array([1, 3, 6])
    rng = np.random.default_rng(0)
    trials = [estimate(rng.multinomial([200, 300, 900], rates), sizes) for _ in range(1500)]
    for key in ("oa", "users", "producers", "share"):
        values, halves = (np.array([getattr(trial, key + end) for trial in trials]) for end in ("", "_ci"))
        assert halves.mean(axis=0) == pytest.approx(1.96 * values.std(axis=0), rel=0.06), key


@pytest.mark.parametrize(
    ("store", "ending"), [("map.zarr", "csv"), ("map.zarr", "geojson"), ("maps", "csv"), ("maps", "gpkg")]
)
def test_a_sample_that_is_filled_in_comes_back(survey, tmp_path, ending, store):
    path = tmp_path / f"points.{ending}"
    for _ in range(2):  # Nothing is answered, so it may be replaced.
        points = hyperssc.sample(survey[0] / store, 90, path)
    answers = np.where(np.arange(90) < 9, points.cluster % 3 + 1, points.cluster).astype(str).astype(object)
    if ending == "csv":
        pandas.read_csv(path).assign(**{"class": answers}).to_csv(path, index=False)
    else:
        facts, _, places, fields = pyogrio.raw.read(path)
        path.unlink()
        pyogrio.raw.write(
            path, places, [*fields[:-1], answers], facts["fields"], geometry_type="Point", crs=facts["crs"]
        )
    found = hyperssc.assess(survey[0] / store, path)
    assert found["points"] == [30, 30, 30] and found["oa"] == pytest.approx(0.9)
    assert not [note for note in found["notes"] if "biased" in note or "too few" in note]
    with pytest.raises(ValueError, match="your answers"):
        hyperssc.sample(survey[0] / store, 90, path)


def test_thin_strata_and_unknown_classes_are_said(named, tmp_path):
    answers = [(0, 0, "Water"), (0, 1, "+sand"), (0, 2, ""), (1, 0, "=forest()"), (3, 0, "water")]
    points = pandas.DataFrame(answers, columns=["row", "column", "class"])
    found = hyperssc.assess(named(np.repeat([[1], [2], [3], [0]], 30, axis=1)), points, tmp_path / "t.csv")
    assert found["names"][3] == "+sand" and found["points"] == [2, 1, 0, 0]
    assert found["users"] == [0.5, 1, None, None] and found["users_ci"][1] == pytest.approx(0.98)
    assert found["share"] == pytest.approx([1 / 6, 1 / 3, None, 1 / 6])
    said = json.dumps(found, allow_nan=False)
    for words in (
        "33.3% of the map",
        "too few answers in 'water' (2)",
        "1 of 5 points lie where",
        "no answer",
    ):
        assert words in said
    assert list(csv.reader((tmp_path / "t.csv").read_text().splitlines()))[4][1] == "'+sand"


def test_named_answers_need_a_named_map(survey):
    points = pandas.DataFrame({"row": [1, 2], "column": [1, 2], "class": ["water", "forest"]})
    with pytest.raises(ValueError, match=r"only numbers.*relabel"):
        hyperssc.assess(survey[0] / "map.zarr", points)


def test_points_that_are_no_probability_sample_are_named(survey, client):
    store = survey[0] / "map.zarr"
    points = hyperssc.suggest(store, 12)
    points["class"] = points.cluster
    assert "came from `hyperssc suggest`" in str(hyperssc.assess(store, points)["notes"])
    labelled = hyperssc.cluster(survey[0] / "scene.tif", labels=points, client=client)
    assert "12 of 12 points trained the map" in str(hyperssc.assess(labelled, points)["notes"])
    points["cluster"] = points.cluster % 3 + 1
    assert "drawn from another map" in str(hyperssc.assess(store, points)["notes"])
