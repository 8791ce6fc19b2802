"""Arrays and data frames as labels and masks."""

from dataclasses import replace

import geopandas
import numpy as np
import pandas
import pytest
import xarray

from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.windows import Window
from hyperssc_storage.inputs.opening import ReadOptions, open_array
from hyperssc_storage.labels.alignment import Misplaced
from hyperssc_storage.labels.grid import SceneGrid
from hyperssc_storage.labels.label_files import open_labels, open_points
from hyperssc_storage.labels.mask_files import open_mask
from sample_files import UTM, random_cube, read_all
from shape_files import DEGREES, SCENE, point, polygon, ring, write_geojson

CLASSES = random_cube((9, 8), "u1") % 4
WHOLE = Window(0, 9, 0, 8)
AXES = {
    "map": {"y": 5_810_000 - 30.0 * np.arange(9), "x": 366_000 + 30.0 * np.arange(8)},
    "plain": {"y": np.arange(9), "x": np.arange(8)},
    "plain upwards": {"y": np.arange(9)[::-1], "x": np.arange(8) + 100},
    "uneven": {"along": np.arange(9) ** 2, "across": np.arange(8) ** 1.5},
}
REORDERINGS = {
    "rows flipped": lambda array: array[::-1],
    "transposed": lambda array: array[:, ::-1].T,
    "shuffled": lambda array: array[[3, 0, 8, 1, 7, 2, 6, 5, 4]].chunk(4),
}


def scene_and_labels(axes, window=None):
    known = xarray.DataArray(CLASSES, AXES[axes])
    cube = xarray.DataArray(random_cube((9, 8, 3)), AXES[axes], (*AXES[axes], "band"))
    return SceneGrid.of(open_array(cube, ReadOptions(window=window))), known


@pytest.mark.parametrize("window", [WHOLE, Window(1, 6, 3, 8)])
@pytest.mark.parametrize("reordering", REORDERINGS)
@pytest.mark.parametrize("axes", AXES)
def test_an_array_is_aligned_by_its_coordinates(axes, reordering, window):
    grid, known = scene_and_labels(axes, window)
    given, expected = REORDERINGS[reordering](known), CLASSES[window.slices]
    np.testing.assert_array_equal(read_all(open_labels(given, grid)), expected)
    np.testing.assert_array_equal(
        open_mask(given > 1, grid, "mask").read(Window.whole(grid.shape)), expected > 1
    )


@pytest.mark.parametrize("axes", AXES)
def test_a_part_of_an_array_lies_in_its_place_and_another_grid_is_refused(axes):
    grid, known = scene_and_labels(axes)
    labels = open_labels(known[2:7, 3:], grid)
    np.testing.assert_array_equal(read_all(labels), np.pad(CLASSES[2:7, 3:], ((2, 2), (3, 0))))
    assert "covers only rows 2:7, columns 3:8 of the scene (34.7%)" in labels.notes[0]
    with pytest.raises(Misplaced, match="another grid"):
        open_labels(known.assign_coords({dim: known[dim] + 3000 for dim in known.dims}), grid)


def test_coordinates_that_cannot_be_matched_go_by_position_with_a_note_if_their_order_is_unusual():
    known = xarray.DataArray(CLASSES, AXES["plain"])
    for grid in (SCENE, SceneGrid((9, 8))):
        assert not open_labels(known, grid).notes
        labels = open_labels(known[::-1], grid)
        np.testing.assert_array_equal(read_all(labels), CLASSES[::-1])
        assert "cannot be matched" in labels.notes[0]


@pytest.mark.parametrize("crs", [DEGREES, UTM, "ESRI:102013"])
def test_a_geodataframe_reads_as_its_file_does(tmp_path, crs):
    features = [
        ({"class": "field", "colour": "#00FF00"}, polygon(ring(1, 1, 7, 6))),
        ({"class": "pond", "colour": None}, point(2, 2)),
        ({"class": None, "colour": "#123456"}, point(0, 0)),
    ]
    path = write_geojson(tmp_path / "a.geojson", features)
    frame = geopandas.read_file(path).to_crs(crs).rename_geometry("outline")
    labels, from_file = open_labels(frame, SCENE), open_labels(path, SCENE)
    np.testing.assert_array_equal(read_all(labels), read_all(from_file))
    assert (labels.class_names, labels.class_colours) == ({1: "field", 2: "pond"}, {1: "#00ff00"})
    assert open_mask(frame.geometry, SCENE, "mask").read(WHOLE).sum() == 30
    assert open_labels(frame[:1], SCENE).fingerprint != labels.fingerprint


@pytest.mark.parametrize("grid", [SCENE, SceneGrid((9, 8))])
@pytest.mark.parametrize("answers", [["b", "", "a"], [2, np.nan, 1], pandas.array([2, None, 1], "Int64")])
def test_a_filled_in_frame_of_suggestions(grid, answers):
    frame = pandas.DataFrame({"row": [1, 3, 8], "column": [2, 0, 7], "cluster": 5, "class": ""})
    if grid is SCENE:
        frame[["longitude", "latitude"]] = [point(c, r)["coordinates"] for r, c in frame.values[:, :2]]
    with pytest.raises(InputError, match="no class yet"):
        open_labels(frame, grid)
    assert np.argwhere(open_mask(frame, grid, "mask").read(WHOLE)).tolist() == [[1, 2], [3, 0], [8, 7]]
    values = read_all(open_labels(frame.assign(**{"class": answers}), grid))
    assert (values[1, 2], values[8, 7], values.sum()) == (2, 1, 3)


def test_single_points_keep_their_doubles_and_gaps_and_go_to_their_own_scene():
    rows = [("007", 1, 2, "b"), ("007", 1, 2, "c"), ("007", 4, 4, ""), ("007", 99, 0, "b"), ("x", 0, 0, "a")]
    frame = pandas.DataFrame(rows, columns=["scene", "row", "column", "class"]).assign(cluster=range(5))
    points = open_points(frame, SceneGrid((9, 8), stem="007"))
    assert np.c_[points.rows, points.columns, points.classes].tolist() == [[1, 2, 2], [1, 2, 3], [4, 4, 0]]
    assert points.fields["cluster"] == ["0", "1", "2"] and not points.has_numbers
    assert "1 of 4 points outside" in points.notes[-1]
    assert np.argwhere(read_all(open_labels(frame, SceneGrid((9, 8), stem="x")))).tolist() == [[0, 0]]


def test_a_frame_without_headings_is_a_grid_and_one_without_places_is_refused():
    np.testing.assert_array_equal(read_all(open_labels(pandas.DataFrame(CLASSES), SCENE)), CLASSES)
    with pytest.raises(InputError, match="Give it the columns row and column"):
        open_labels(pandas.DataFrame({"class": [1]}), SCENE)


def test_a_cube_whose_coordinates_are_corners_and_a_coarser_mask():
    corners = {"transform": (30, 0, 366_000, 0, -30, 5_810_000)}
    cube = xarray.DataArray(random_cube((9, 8, 3)), AXES["map"], ("y", "x", "band"), attrs=corners)
    grid, known = SceneGrid.of(open_array(cube)), xarray.DataArray(CLASSES, AXES["map"])
    np.testing.assert_array_equal(read_all(open_labels(known[:1:-1], grid))[2:], CLASSES[2:])
    coarse = xarray.ones_like(known)[1::3, 1::3]
    assert open_mask(coarse, scene_and_labels("map")[0], "mask").read(WHOLE).all()


def test_the_points_of_other_scenes_bring_no_note():
    x, y = point(2, 1, UTM)["coordinates"]
    rows = [("a", 1, 2, x, y, 1, "sea"), ("b", 1, 2, x + 9000, y, 1, "ice")]
    frame = pandas.DataFrame(rows, columns=["scene", "row", "column", "x", "y", "cluster", "class"])
    labels = open_labels(frame, replace(SCENE, stem="a"))
    assert read_all(labels).sum() == 2 and labels.notes[1:] == ("DataFrame: placed by 'x' and 'y'.",)
    with pytest.raises(Misplaced):
        open_labels(frame, replace(SCENE, stem="c"))
