"""Label files and masks from a GIS, through `cluster` and `score`."""

import json

import numpy as np
import pytest

import hyperssc
from hyperssc._cli.scoring import score as score_command
from hyperssc._driver.label_inputs import open_known_labels
from hyperssc_storage.core.windows import Window
from hyperssc_storage.inputs.opening import ReadOptions, open_source
from hyperssc_storage.labels.label_files import open_labels
from sample_files import read_all, write_raster
from shape_files import SCENE, polygon, ring, write_geojson, write_with_gdal

STRIPES = np.repeat([[0, 1, 2]], 20, axis=1).repeat(48, axis=0)


def test_cluster_learns_the_chosen_field_and_counts_shapes_on_no_data(tmp_path, client, caplog):
    rng = np.random.default_rng(0)
    cube = rng.uniform(0.2, 1, (3, 8))[STRIPES] + rng.normal(0, 0.01, (48, 60, 8))
    scene = write_raster(tmp_path / "scene.tif", cube.astype("f4"))
    area = write_with_gdal(tmp_path / "area.gpkg", [({"id": 1}, polygon(ring(0, 10, 60, 48)))])
    places = [(0, 5, 20), (1, 25, 20), (2, 45, 20), (1, 25, 2), (1, 25, 99)]
    plots = [({"plot": f"p{y}", "kind": kind}, polygon(ring(x, y, x + 5, y + 5))) for kind, x, y in places]
    labels = write_with_gdal(tmp_path / "plots.shp", plots)

    result = hyperssc.cluster(
        scene, labels=labels, class_field="kind", mask=area, store=tmp_path / "map.zarr", client=client
    )
    np.testing.assert_array_equal(result["labels"][10:], np.array([3, 1, 2])[STRIPES[10:]])
    assert not result["labels"][:10].any()
    hyperssc.export(result, tmp_path / "map.tif")  # The result itself leaves out the pixels that trained it.
    scores = hyperssc.score(tmp_path / "map.tif", labels, class_field="kind")
    assert (scores["oa"], scores["pixels"]) == (0.75, 100)
    for note in (
        "field 'kind'",
        "class 0 has the number 3",
        "1 of 5 shapes outside",
        "1 of 4 shapes in the scene lies on no-data",
    ):
        for notes in (result.attrs["notes"], scores["notes"]):
            assert sum(note in text for text in notes) == 1
        assert caplog.text.count(note) == 2


def test_score_leaves_out_the_answered_points_of_an_ignore_file(tmp_path, capsys):
    truth = [
        ({"kind": "a", "x": 1}, polygon(ring(0, 0, 4, 9))),
        ({"kind": "b", "x": 2}, polygon(ring(4, 0, 8, 9))),
    ]
    (tmp_path / "used.csv").write_text("row,column,cluster,class\n0,0,1,a\n0,1,1,\n")
    classes = np.repeat([[2, 1]], 4, axis=1).repeat(9, axis=0).astype("u1")
    classes[0, :2] = 1
    files = write_raster(tmp_path / "map.tif", classes), write_with_gdal(tmp_path / "truth.gpkg", truth)
    score_command(*map(str, files), ignore=str(tmp_path / "used.csv"), class_field="kind", as_json=True)
    scores = json.loads(capsys.readouterr().out)
    assert (scores["pixels"], scores["oa"]) == (71, 70 / 71)
    with pytest.raises(ValueError, match=r"Choose one with class_field\."):
        hyperssc.score(*files)


def test_a_geojson_keeps_the_fingerprint_that_stores_know_it_by(tmp_path):
    features = [({"class": "a"}, {"type": "Point", "coordinates": [366030, 5809950]})]
    assert (
        open_labels(write_geojson(tmp_path / "a.geojson", features), SCENE).fingerprint
        == "c311704f969b467fbd1a53377b66430b"
    )


@pytest.mark.parametrize(
    ("file", "class_field", "numbers", "note"),
    [
        ("class_zero/l.geojson", None, [3, 1, 2], "class 0 has the number 3"),
        ("class_zero/named.geojson", None, [3, 1, 2], "class 0 has the number 3"),
        ("class_zero/l.tif", None, [3, 1, 2], "class 0 has the number 3"),
        ("name_beats_landcover/l.geojson", None, [1, 2, 3], "field 'landcover'"),
        ("class_name_case/l.geojson", None, [3, 1, 2], "are one class"),
        ("class_name_code_page/l.geojson", None, [1, 2, 3], "not UTF-8"),
        ("class_field/l.geojson", "MC_name", [3, 1, 2], "field 'MC_name'"),
        ("shapefile_labels/l.shp", None, [3, 1, 2], "field 'class'"),
        ("shapefile_labels/l.gpkg", None, [3, 1, 2], "field 'class'"),
        ("shapefile_labels/l.kml", None, [3, 1, 2], "field 'class'"),
        ("csv_points/named.csv", None, [3, 1, 2], "field 'class'"),
        ("csv_points/numbered.csv", None, [1, 2, 3], "field 'class'"),
        ("truth_the_other_way_up/l.tif", None, [1, 2, 3], ""),
    ],
)
def test_sample_files_give_each_stripe_its_class(real_data, file, class_field, numbers, note):
    path = real_data / "cases" / file
    scene = {"class_name_code_page": "t.tif", "truth_the_other_way_up": "s.nc"}.get(path.parent.name, "s.tif")
    labels = open_known_labels(str(path), open_source(path.parent / scene), class_field=class_field)
    values = read_all(labels)
    assert [np.unique(values[(stripe == STRIPES) & (values > 0)]).tolist() for stripe in range(3)] == [
        [number] for number in numbers
    ]
    assert note in " ".join(labels.notes)


def test_the_sample_polygon_masks_its_rows_and_columns(real_data):
    folder, expected = real_data / "cases" / "polygon_mask", np.zeros((48, 60), bool)
    expected[5:40, 5:55] = True
    source = open_source(folder / "s.tif", ReadOptions(mask=folder / "area.geojson"))
    np.testing.assert_array_equal(source.mask.read(Window(0, 48, 0, 60)), expected)
