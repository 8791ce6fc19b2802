import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.windows import Window
from hyperssc_storage.labels.grid import SceneGrid
from hyperssc_storage.labels.label_files import open_labels
from hyperssc_storage.labels.tables import escape_formula, read_table
from sample_files import read_all
from shape_files import GRID, SCENE, point

# The centres of the pixels at row 1, column 2 and at row 3, column 0.
PLAIN = "x,y,class\n366090.5,5809920,forêt\n366030,5809860.5,eau\n"
PIXELS = "row,column,class\n1,2,forêt\n3,0,eau\n"
DEGREES = "{}\n{},{},forêt\n{},{},eau\n".format(
    "{}", *point(2, 1)["coordinates"], *point(0, 3)["coordinates"]
)
GERMAN = PLAIN.replace(",", ";").replace(".", ",")


def opened(folder, text, grid=SCENE, encoding="utf-8", name="a.csv", **options):
    (folder / name).write_bytes(text.encode(encoding))
    return open_labels(folder / name, grid, **options)


def named_pixels(labels):
    values = read_all(labels)
    return {
        (y, x): labels.class_names.get(values[y, x], values[y, x]) for y, x in np.argwhere(values).tolist()
    }


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PLAIN, "utf-8-sig"),
        (GERMAN.replace("\n", "\r\n"), "cp1252"),
        ("sep=;\n" + GERMAN, "utf-8"),
        (PLAIN.replace(",", "\t"), "utf-16"),
        (PLAIN.replace(",", " | ").replace("\n", "\r"), "utf-16-le"),
        ("# " + PLAIN.replace(",", "  "), "utf-8"),
        ("Plots by x and y, 2024;;\n;;\n" + GERMAN.replace("t\n", "t\n;;\n") + "\n\nChecked;;\n", "utf-8"),
        (',Class,Y (m),X (m),\n,,m,m\n0,forêt,"5,809,920","366,090"\n1,eau,"5,809,860","366,030"', "utf-8"),
        ("x;y;class\n366.090;5.809.920;forêt\n366 030,5;5'809'860;eau", "utf-8"),
        (PLAIN + "x,y,class\n366030,5809920,\n366030,5809890,NA\n", "utf-8"),
        (PIXELS, "utf-8"),
        (DEGREES.format("Longitude,Latitude,class"), "utf-8"),
        (DEGREES.format("X,Y,class"), "utf-8"),
    ],
)
def test_points_as_spreadsheets_save_them(tmp_path, text, encoding):
    labels = opened(tmp_path, text, encoding=encoding, name="a.txt")
    assert named_pixels(labels) == {(1, 2): "forêt", (3, 0): "eau"}
    assert any("not UTF-8" in note for note in labels.notes) == (encoding == "cp1252")


def test_one_stray_byte_does_not_garble_a_utf8_file(tmp_path):
    (tmp_path / "a.csv").write_bytes("row,column,class,note\n0,0,вода,".encode() + b"\xe9")
    labels = open_labels(tmp_path / "a.csv", SCENE)
    assert labels.class_names == {1: "вода"} and "1 byte read as Windows-1252" in labels.notes[1]


def test_class_numbers_with_decimal_marks_and_gaps_stay_numbers(tmp_path):
    labels = opened(tmp_path, "row;column;class\n0;0;7,0\n0;1;#N/A\n0;2;0\n0;3;3.00\n")
    assert read_all(labels)[0, :4].tolist() == [7, 0, 8, 3]


def test_rows_count_in_the_file_unless_they_were_suggested_on_a_window(tmp_path):
    window = Window(1, 9, 2, 8)
    grid = SceneGrid(window.shape, window=window, full_shape=(9, 8))
    own = opened(tmp_path, PIXELS, grid)
    assert named_pixels(own) == {(0, 0): "forêt"} and "1 of 2 points outside" in own.notes[-1]
    suggested = opened(tmp_path, "row,column,cluster,class\n1,2,4,a\n0,0,5,\n", grid)
    assert named_pixels(suggested) == {(1, 2): "a"} and "corner of the --window" in suggested.notes[1]


def test_coordinates_go_before_rows_where_the_scene_has_them(tmp_path):
    text = "row,column,x,y,cluster,class\n5,5,366090,5809920,1,a\n7,7,,,1,b\n"
    labels = opened(tmp_path, text)
    assert named_pixels(labels) == {(1, 2): "a", (7, 7): "b"} and labels.georeference == GRID
    assert "name another pixel for 1 point" in labels.notes[1]
    assert named_pixels(opened(tmp_path, text, SceneGrid((9, 8)))) == {(5, 5): "a", (7, 7): "b"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("366090,5809920,a\n", "no row of headings with the columns row and column, x and y"),
        ("title\n\nx,y,class\n366090,5,5809920,5,a\n", "Line 4 .* 5 cells under 3 headings"),
        ('x,y,class\n366090,5809920,"a\nb"\n\nabout 3,5809920,a\n', "Line 5 .* 'about 3' as its x"),
        ('x,y,class\n366090,5809920,"a\n366030,5809920,b\n', "Line 2 .* quote that is never closed"),
        ("row,column,class\n1.5,2,a\n", "Line 2 .* whole number"),
        ("row,column,class\n1,2,1\n1,3,-1\n", "Line 3 .* whole numbers"),
        ("row,column,class,Class\n1,2,a,b\n", "2 columns named 'class'"),
        ("row,column,cluster\n1,2,3\n", "no field for the class"),
        ("row,column,class,date\n1,2,,Monday\n", "'class' is empty throughout"),
        ("x,y,class\n5809920,366090,a\n", "None of the points"),
        ("x,y,class\n", "no points"),
    ],
)
def test_mistakes_are_refused_with_their_line(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        opened(tmp_path, text)


@pytest.mark.parametrize(
    ("cells", "whole", "expected"),
    [
        (["1,234", "12"], True, [1234, 12]),
        (["1.000", "12.000"], True, [1, 12]),
        (["1,234", "2,5"], False, [1.234, 2.5]),
        (["1.234", "2.000,5"], False, [1234, 2000.5]),
        (["13.535", "−4e+2", ""], False, [13.535, -400, None]),
    ],
)
def test_other_cells_tell_a_decimal_mark_from_a_grouping_one(tmp_path, cells, whole, expected):
    (tmp_path / "a.csv").write_text("n;m\n" + "".join(f"{cell};x\n" for cell in cells), encoding="utf-8")
    assert read_table(str(tmp_path / "a.csv"), [("n",)], "n").numbers("n", whole=whole) == [expected]


@given(st.text("a'=+-@;,\" \t", min_size=1).map(str.strip).filter(bool))
def test_names_that_look_like_formulas_come_back_as_typed(tmp_path_factory, name):
    path, text = tmp_path_factory.mktemp("table") / "a.csv", io.StringIO()
    csv.writer(text).writerows([("cluster", "class_name"), (1, escape_formula(name))])
    path.write_text(text.getvalue())
    assert not escape_formula(name).startswith(tuple("=+-@"))
    assert read_table(str(path), [("cluster", "class_name")], "").texts("class_name") == [name]


def test_classes_as_numpy_saves_them_are_numbers(tmp_path):
    np.savetxt(tmp_path / "a.csv", [[0, 1, 12], [0, 2, 3]], delimiter=",", header="row,column,class")
    assert read_all(open_labels(tmp_path / "a.csv", SceneGrid((1, 3)))).tolist() == [[0, 12, 3]]
