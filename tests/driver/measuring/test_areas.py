"""Areas, held to PROJ's geodesic polygons."""

import csv

import numpy as np
import pyogrio
import pyproj
import pytest
import shapely

import hyperssc
from sample_files import write_emit


def geodesic_hectares(crs, transform, top, bottom, columns):
    outline = shapely.segmentize(shapely.box(0, top, columns, bottom), 0.05)
    x, y = (
        np.reshape(transform, (2, 3))
        @ np.c_[shapely.get_coordinates(outline), [1] * len(outline.exterior.coords)].T
    )
    degrees = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform(x, y)
    return abs(pyproj.Geod(ellps="WGS84").polygon_area_perimeter(*degrees)[0]) / 1e4


@pytest.mark.parametrize(
    ("crs", "transform", "tolerance"),
    [
        ("EPSG:3857", (20, 0, 1_191_118, 0, -20, 8_399_737), 1e-6),
        ("EPSG:4326", (0.25, 0, 170, 0, -0.25, 90), 2e-4),
        ("EPSG:3413", (9000, 3000, -500_000, 3000, -9000, 900_000), 1e-5),
        ("EPSG:32633", (30, 0, 950_000, 0, -30, 10_000), 1e-6),
        ("EPSG:2263", (32.8, 0, 980_000, 0, -32.8, 200_000), 1e-3),
    ],
)
def test_hectares_are_those_on_the_ground(named, crs, transform, tolerance):
    classes = np.repeat([1, 0, 3], [100, 20, 480])[:, None] * np.ones(140)
    found = hyperssc.areas(named(classes, crs=crs, transform=transform))
    expected = [geodesic_hectares(crs, transform, *rows, 140) for rows in ((0, 100), (120, 600))]
    assert (found["classes"], found["pixels"]) == ([1, 3], [14_000, 67_200])
    assert found["hectares"] == pytest.approx(expected, rel=tolerance)
    assert found["share"] == pytest.approx(np.divide(expected, sum(expected)), rel=tolerance)


def test_a_map_that_is_not_placed_has_shares_and_no_hectares(named, tmp_path):
    found = hyperssc.areas(named([[1, 2, 2, 3]], crs=None, transform=None), tmp_path / "areas.csv")
    assert (found["hectares"], found["share"]) == (None, [0.25, 0.5, 0.25])
    rows = list(csv.reader((tmp_path / "areas.csv").read_text().splitlines()))
    assert rows[2:] == [["2", "'=forest()", "2", "", "0.5"], ["3", "town, {old}", "1", "", "0.25"]]


def test_only_an_earlier_table_is_replaced(named, tmp_path):
    for _ in range(2):
        hyperssc.areas(named([[1]]), tmp_path / "areas.csv")
    (tmp_path / "areas.csv").write_text("row,column,class\n")
    with pytest.raises(ValueError, match="overwrite=True"):
        hyperssc.areas(named([[1]]), tmp_path / "areas.csv")


def test_a_campaign_adds_up(survey, caplog):
    folder, truth = survey
    found = hyperssc.areas(folder / "maps")
    assert sorted(found["pixels"]) == sorted(np.bincount(truth.ravel())[1:])
    assert found["hectares"] == pytest.approx(np.multiply(found["pixels"], 0.09))
    assert not caplog.text


def test_a_folder_of_unrelated_results_is_refused(survey, tmp_path):
    (tmp_path / "a.zarr").symlink_to(survey[0] / "map.zarr")
    (tmp_path / "b.zarr").symlink_to(survey[0] / "maps" / "east.zarr")
    with pytest.raises(ValueError, match="different legends"):
        hyperssc.areas(tmp_path)


def test_a_swath_is_measured_and_sampled_where_it_is_exported(tmp_path, client):
    cube = np.random.default_rng(0).normal(1, 0.01, (12, 10, 4)).astype("f4")
    cube[:4] *= (1, 2, 3, 4)
    # Each pixel of the first four rows fills three cells.
    rows, columns = np.meshgrid(np.r_[np.repeat(range(1, 5), 3), 5:13], range(1, 11))
    swath = write_emit(tmp_path / "swath.nc", cube, rows, columns)
    result = hyperssc.cluster(swath, 2, method="kmeans", client=client)
    found = hyperssc.areas(result)
    assert found["pixels"] == [80, 40] and found["share"] == pytest.approx([0.4, 0.6])

    hyperssc.export(result, tmp_path / "map.gpkg")
    classes, hectares = pyogrio.raw.read(tmp_path / "map.gpkg", columns=["class", "hectares"])[3]
    assert np.bincount(classes, hectares)[1:] == pytest.approx(found["hectares"])
    points = hyperssc.sample(result, 80)
    assert len(set(zip(points.row, points.column, strict=True))) == 80
    assert (points.cluster == np.where(points.row < 4, 2, 1)).all()
    assert ((points.longitude < 10 + 12 * 0.0005) == (points.row < 4)).all()


def test_the_stripes_in_web_mercator(real_data, client):
    result = hyperssc.cluster(real_data / "cases/area_web_mercator/s.tif", 3, method="kmeans", client=client)
    assert hyperssc.areas(result)["hectares"] == pytest.approx([9.63] * 3, abs=0.005)
