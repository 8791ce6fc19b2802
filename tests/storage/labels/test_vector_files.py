import csv
import json
import pickle
import sqlite3
import zipfile
from contextlib import closing

import fsspec
import numpy as np
import pytest
import shapely

from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.georeference import Georeference
from hyperssc_storage.core.windows import Window
from hyperssc_storage.labels.alignment import Misplaced
from hyperssc_storage.labels.burning import burn
from hyperssc_storage.labels.grid import SceneGrid
from hyperssc_storage.labels.label_files import open_labels
from hyperssc_storage.labels.layers import read_with_gdal
from hyperssc_storage.labels.mask_files import open_mask
from hyperssc_storage.labels.placing import Placed
from hyperssc_storage.labels.stored_parts import with_stored_parts
from hyperssc_storage.work.scratch import Folder
from sample_files import ROTATED, UTM, read_all
from shape_files import DEGREES, GRID, SCENE, placed, point, polygon, ring, write_geojson, write_with_gdal

FIELDS = np.zeros((9, 8), int)
FIELDS[1:6, 1:7], FIELDS[2, 5], FIELDS[2:4, 2] = 1, 0, 2


def fields(crs=DEGREES, names=("field", "pond"), key="class"):
    return [
        ({key: names[1]}, polygon(ring(2, 2, 3, 4), crs=crs)),
        ({key: names[0]}, polygon(ring(1, 1, 7, 6), ring(5, 2, 6, 3), crs=crs)),
    ]


def zipped(path, files, folder=""):
    with zipfile.ZipFile(path, "w") as archive:
        for file in files:
            archive.write(file, folder + file.name)
            archive.writestr(f"__MACOSX/._{file.name}", "not a part of it")
    return path


@pytest.mark.parametrize("grid", [GRID, Georeference(UTM, ROTATED)])
@pytest.mark.parametrize(
    ("crs", "name"),
    [
        (DEGREES, None),
        (DEGREES, "urn:ogc:def:crs:OGC:1.3:CRS84"),
        ("EPSG:3857", "urn:ogc:def:crs:EPSG::3857"),
        (UTM, None),
    ],
)
def test_geojson_in_any_system_is_burnt_onto_the_grid(tmp_path, grid, crs, name):
    def shape(kind, *pixels):
        return {"type": kind, "coordinates": placed(pixels, crs, grid)}

    features = [
        ({"class": "water"}, polygon(ring(2, 2, 3, 4)[:-1], crs=crs, grid=grid)),
        ({"class": "Field"}, polygon(ring(1, 1, 7, 6), ring(5, 2, 6, 3), crs=crs, grid=grid)),
        ({"class": "road "}, shape("MultiPoint", (0.5, 8.5), (50, 50))),
        (
            {"class": "road"},
            {"type": "GeometryCollection", "geometries": [shape("LineString", (2.5, 7.5), (5.5, 7.5))]},
        ),
        ({"class": "road"}, polygon(ring(7.1, 7.1, 7.3, 7.3), crs=crs, grid=grid)),
        ({"class": "air"}, None),
    ]
    members = {"crs": {"type": "name", "properties": {"name": name}}} if name else {}
    labels = open_labels(write_geojson(tmp_path / "a.json", features, **members), SceneGrid((9, 8), grid))
    labels, expected = pickle.loads(pickle.dumps(labels)), np.where(FIELDS == 2, 3, FIELDS)
    expected[8, 0] = expected[7, 7] = expected[7, 2:6] = 2
    assert labels.class_names == {1: "Field", 2: "road", 3: "water"}
    for window in (Window(0, 9, 0, 8), *Window(0, 9, 0, 8).split(4, 3)):
        np.testing.assert_array_equal(labels.read(window), expected[window.slices])


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize(
    ("name", "crs"),
    [("a.shp", UTM), ("a.shp", "EPSG:3035"), ("a.shp", DEGREES), ("a.gpkg", "EPSG:3857"), ("a.kml", DEGREES)],
)
def test_every_format_gives_the_same_labels_and_mask(tmp_path, name, crs, packed):
    path = write_with_gdal(tmp_path / name, fields(crs, ("champ", "étang")), crs)
    if packed:
        path = zipped(tmp_path / "packed.bin", list(tmp_path.iterdir()), "folder/")
    labels = open_labels(path, SCENE)
    np.testing.assert_array_equal(read_all(labels), FIELDS)
    assert labels.class_names == {1: "champ", 2: "étang"}
    assert labels.notes == (f"{path.name}: 2 classes from the field 'class'.",)
    np.testing.assert_array_equal(open_mask(path, SCENE, "--mask").read(Window(0, 9, 0, 8)), FIELDS > 0)


@pytest.mark.parametrize("name", ["a.shp", "a.gpkg"])
@pytest.mark.parametrize(("crs", "assumed"), [(UTM, "the scene's"), (DEGREES, "longitude and latitude")])
def test_a_layer_without_a_system_is_tried_in_the_scenes_and_in_degrees(tmp_path, name, crs, assumed):
    labels = open_labels(write_with_gdal(tmp_path / name, fields(crs), None), SCENE)
    np.testing.assert_array_equal(read_all(labels), FIELDS)
    assert f"read in {assumed}" in labels.notes[1]


@pytest.mark.parametrize(
    ("names", "encoding", "keeps_cpg", "warns"),
    [
        (("поле", "пруд"), "cp1251", True, False),
        (("à", "хлеб"), "UTF-8", False, False),
        (("champ", "œil"), "cp1252", False, True),
    ],
)
def test_a_shapefile_without_its_index_or_code_page(tmp_path, names, encoding, keeps_cpg, warns):
    path = write_with_gdal(tmp_path / "a.shp", fields(names=names, key="land_cover_type"), encoding=encoding)
    for suffix in (".shx",) if keeps_cpg else (".shx", ".cpg"):
        path.with_suffix(suffix).unlink()
    labels = open_labels(path, SCENE, class_field="land_cover_type")
    assert tuple(labels.class_names.values()) == names
    assert any("not UTF-8" in note for note in labels.notes) == warns
    assert not path.with_suffix(".shx").exists()


def test_a_shapefile_at_a_url_with_its_parts_in_capitals(tmp_path):
    write_with_gdal(tmp_path / "a.shp", fields("EPSG:3035"), "EPSG:3035")
    memory = fsspec.filesystem("memory")
    memory.pipe({f"/{tmp_path.name}/{file.name.upper()}": file.read_bytes() for file in tmp_path.iterdir()})
    np.testing.assert_array_equal(read_all(open_labels(f"memory://{tmp_path.name}/A.SHP", SCENE)), FIELDS)


def test_geojson_in_a_code_page_is_read_with_a_warning(tmp_path):
    path = write_geojson(tmp_path / "a.geojson", fields(names=("поле", "пруд")))
    path.write_bytes(json.dumps(json.loads(path.read_text()), ensure_ascii=False).encode("cp1251"))
    labels = open_labels(path, SCENE)
    assert len(labels.class_names) == 2 and "a.geojson is not UTF-8" in labels.notes[1]


def test_layers_with_the_class_field_are_joined_and_one_can_be_chosen(tmp_path):
    path = write_with_gdal(
        tmp_path / "a.gpkg", [({"name": "area"}, polygon(ring(0, 0, 8, 9)))], layer="outline"
    )
    write_with_gdal(path, fields(UTM), UTM, layer="plots")
    write_with_gdal(path, [({"Class": "Pond"}, point(0, 8))], layer="points")
    labels, expected = open_labels(path, SCENE), FIELDS.copy()
    expected[8, 0] = 2
    np.testing.assert_array_equal(read_all(labels), expected)
    assert any("layers 'plots', 'points', and not 'outline'" in note for note in labels.notes)
    chosen = open_labels(f"{path}|layername=plots", SCENE)
    np.testing.assert_array_equal(read_all(chosen), FIELDS)
    assert chosen.fingerprint != labels.fingerprint
    with pytest.raises(InputError, match="no layer 'x'; it has 'outline', 'plots', 'points'"):
        open_labels(f"{path}|layername=x", SCENE)


def test_a_layer_with_names_alone_takes_its_numbers_from_another(tmp_path):
    path = write_with_gdal(tmp_path / "a.gpkg", [({"class_id": 7, "class_name": "sea"}, point(0, 0))])
    write_with_gdal(path, [({"class_name": "sea"}, point(1, 0))], layer="more")
    assert read_all(open_labels(path, SCENE))[0, :2].tolist() == [7, 7]


def test_edits_that_a_gis_has_not_yet_merged_into_the_geopackage_are_read(tmp_path):
    path = write_with_gdal(tmp_path / "a.gpkg", fields(), layer_options={"SPATIAL_INDEX": "NO"})
    before = open_labels(path, SCENE)
    with closing(sqlite3.connect(path)) as database:
        database.executescript("PRAGMA journal_mode = WAL; UPDATE a SET class = 'lake' WHERE class = 'pond'")
        after = open_labels(path, SCENE)
    assert after.class_names == {1: "field", 2: "lake"} and after.fingerprint != before.fingerprint


def test_kml_as_google_earth_saves_it(tmp_path):
    def folder(name, column):
        x, y = point(column, 0)["coordinates"]
        return (
            f"<Folder><name>{name}</name><Placemark><name>Pin</name><LookAt><range>9</range></LookAt>"
            f"<Point><coordinates>\n{x}, {y},0 </coordinates></Point></Placemark></Folder>"
        )

    path = tmp_path / "a.kml"
    path.write_text(
        '<?xml version="1.0" encoding="windows-1251"?><kml xmlns="http://earth.google.com/kml/2.1">'
        f"<Document>{folder('лес', 0)}{folder('вода', 1)}</Document></kml>",
        encoding="cp1251",
    )
    assert open_labels(path, SCENE).class_names == {1: "Pin"}
    labels = open_labels(path, SCENE, class_field="layer")
    assert (read_all(labels)[0, :2].tolist(), labels.class_names) == ([2, 1], {1: "вода", 2: "лес"})


def test_shapes_outside_the_scene_are_counted_and_keep_their_numbers(tmp_path):
    beyond_projection = {"type": "Point", "coordinates": [105.0, 0.0]}
    features = [
        ({"class": "a"}, point(8, 0)),
        ({"class": "b"}, beyond_projection),
        ({"class": "b"}, point(3, 2)),
    ]
    window = Window(2, 5, 3, 8)
    grid = SceneGrid(window.shape, GRID.cut_to(window), window, (9, 8))
    labels = open_labels(write_geojson(tmp_path / "a.geojson", features), grid)
    assert read_all(labels)[0, 0] == read_all(labels).sum() == 2
    assert labels.notes[1] == "a.geojson: skipped 2 of 3 shapes outside the scene. That leaves none of 'a'."


def test_a_scene_with_longitudes_up_to_360_takes_western_ones(tmp_path):
    path = write_geojson(
        tmp_path / "a.geojson", [({"class": 1}, {"type": "Point", "coordinates": [-158.5, 20.5]})]
    )
    labels = open_labels(path, SceneGrid((2, 2), Georeference(DEGREES, (1.0, 0.0, 200.0, 0.0, -1.0, 21.0))))
    assert read_all(labels).tolist() == [[0, 1], [0, 0]]


@pytest.mark.parametrize("write", [write_geojson, write_with_gdal])
def test_suggested_points_label_a_scene_without_georeferencing(tmp_path, write):
    rows = [
        {"row": 1, "column": 2, "cluster": 5, "class": "a"},
        {"row": 3, "column": 0, "cluster": 6, "class": ""},
    ]
    features = [
        (row, {"type": "Point", "coordinates": [row["column"] + 0.5, row["row"] + 0.5]}) for row in rows
    ]
    labels = open_labels(write(tmp_path / "a.gpkg", features), SceneGrid((9, 8)))
    assert (np.argwhere(read_all(labels)).tolist(), labels.class_names) == ([[1, 2]], {1: "a"})


def test_a_mask_is_a_bare_geometry_or_the_polygons_of_a_file(tmp_path):
    area, whole = polygon(ring(1, 1, 3, 2)), Window(0, 9, 0, 8)
    (tmp_path / "a.json").write_text(json.dumps(area))
    assert np.argwhere(open_mask(tmp_path / "a.json", SCENE, "--mask").read(whole)).tolist() == [
        [1, 1],
        [1, 2],
    ]
    features = [({}, area), ({}, point(5, 5)), ({}, polygon(ring(9, 0, 12, 4)))]
    mask = open_mask(write_geojson(tmp_path / "b.json", features), SCENE, "--mask")
    assert mask.read(whole).sum() == 2
    assert "1 of 2 polygons outside" in mask.notes[0] and "skipped 1 other shape" in mask.notes[1]
    with pytest.raises(InputError, match="holds no polygon"):
        open_mask(write_geojson(tmp_path / "c.json", features[1:2]), SCENE, "--mask")


@pytest.mark.parametrize(
    ("geometry", "grid", "error", "message"),
    [
        (point(0, 0), Georeference(), Misplaced, "not on a map grid"),
        (point(99, 0), GRID, Misplaced, "None of the shapes"),
        ({"type": "Polygon", "coordinates": [[1, 2]]}, GRID, InputError, "not valid GeoJSON.* feature 1"),
        ({"type": "Circle", "coordinates": [1, 2]}, GRID, InputError, "not valid GeoJSON: 'Circle'"),
        (None, GRID, InputError, "no shape"),
    ],
)
def test_shapes_that_cannot_be_used_are_refused(tmp_path, geometry, grid, error, message):
    with pytest.raises(error, match=message):
        open_labels(write_geojson(tmp_path / "a.json", [({"class": "a"}, geometry)]), SceneGrid((9, 8), grid))


@pytest.mark.parametrize("name", ["a.shp", "a.gpkg", "a.kml", "a.geojson"])
def test_a_file_that_was_cut_short_is_refused(tmp_path, name):
    path = write_with_gdal(tmp_path / name, fields())
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    with pytest.raises(InputError, match=name):
        open_labels(path, SCENE)


def test_what_gdal_would_lose_from_kml_is_kept(tmp_path):
    def rings(*boxes):
        texts = (" ".join(f"{x},{y}" for x, y in placed(ring(*box))) for box in boxes)
        return "".join(f"<LinearRing><coordinates>{text}</coordinates></LinearRing>" for text in texts)

    (path := tmp_path / "a.kml").write_text(
        '<kml><Document xsi:schemaLocation="x"><Placemark><ExtendedData><SchemaData>'
        '<SimpleData name="class">field</SimpleData></SchemaData></ExtendedData>'
        f"<Polygon><outerBoundaryIs>{rings((1, 1, 7, 6))}</outerBoundaryIs><innerBoundaryIs>"
        f"{rings((5, 2, 6, 3), (2, 2, 3, 4))}</innerBoundaryIs></Polygon></Placemark></Document></kml>"
    )
    labels = open_labels(path, SCENE)
    np.testing.assert_array_equal(read_all(labels), FIELDS == 1)
    assert labels.class_names == {1: "field"}
    by_gdal = read_with_gdal(str(path), "")
    assert "class" not in by_gdal.fields or len(by_gdal.geometries[0].interiors) < 2


def test_a_faulty_hole_that_gdal_would_drop_from_geojson_is_refused(tmp_path):
    field = polygon(ring(1, 1, 7, 6), ring(5, 2, 6, 3))
    field["coordinates"][1][1][0] = None
    path = write_geojson(tmp_path / "a.geojson", [({"class": "a"}, field)])
    assert not read_with_gdal(str(path), "").geometries[0].interiors
    with pytest.raises(InputError, match="a vertex is not two numbers, in feature 1"):
        open_labels(path, SCENE)


@pytest.mark.parametrize(
    ("heading", "crs", "cell"),
    [
        (".geo", DEGREES, json.dumps),
        ("WKT", UTM, lambda shape: shapely.geometry.shape(shape).segmentize(0.05).wkt),
        ("geom", "EPSG:3857", lambda shape: "SRID=3857;" + shapely.geometry.shape(shape).wkt),
    ],
)
def test_a_table_with_a_column_of_shapes(tmp_path, heading, crs, cell):
    rows = [(cell(shape), row["class"]) for row, shape in fields(crs)]
    with open(path := tmp_path / "a.csv", "w", newline="") as file:
        csv.writer(file).writerows([(heading, "kind"), *rows, ("", "air")])
    np.testing.assert_array_equal(read_all(open_labels(path, SCENE)), FIELDS)
    np.testing.assert_array_equal(open_mask(path, SCENE, "--mask").read(Window(0, 9, 0, 8)), FIELDS > 0)
    path.write_text("WKT,class\nPOINT (1),a")
    with pytest.raises(InputError, match=r"Line 2 .* not WKT"):
        open_labels(path, SCENE)


def test_many_shapes_read_alike_from_working_files_and_are_not_carried_by_tasks(tmp_path):
    corners = np.random.default_rng(0).uniform(0, 600, (2, 3000))
    boxes = shapely.box(*corners, *(corners + np.linspace(2, 30, 3000)))
    grid = SceneGrid((600, 600))
    reader, _ = burn(Placed(boxes, False), np.arange(3000) % 7 + 1, grid)
    (stored,) = with_stored_parts((reader,), Folder(str(tmp_path)))
    assert len(pickle.dumps(stored)) < len(pickle.dumps(reader)) / 10
    for window in (Window(0, 256, 256, 512), Window(500, 600, 0, 90), Window(9, 300, 200, 300)):
        np.testing.assert_array_equal(stored.read_shapes(window), reader.read_shapes(window))


@pytest.mark.parametrize(("code", "crs"), [(32633, UTM), (102013, "ESRI:102013")])
def test_esri_json(tmp_path, code, crs):
    features = [
        {"attributes": row, "geometry": {"rings": shape["coordinates"]}} for row, shape in fields(crs)
    ]
    features.insert(0, {"attributes": {"class": "air"}})
    layer = {"geometryType": "esriGeometryPolygon", "spatialReference": {"wkid": code}, "features": features}
    (tmp_path / "a.json").write_text(json.dumps(layer))
    np.testing.assert_array_equal(read_all(open_labels(tmp_path / "a.json", SCENE)), FIELDS)
