"""Coordinate systems without a code, the antimeridian, and images that have no place."""

import numpy as np
import pyogrio
import pytest
import rasterio
import shapely
from rasterio.crs import CRS
from rasterio.warp import transform as reproject

from hyperssc_storage.core.georeference import Georeference, cf_attributes, crs_name, from_cf_attributes
from hyperssc_storage.core.source import LabelRaster
from hyperssc_storage.core.windows import Window
from hyperssc_storage.exports import export_labels
from hyperssc_storage.inputs.opening import open_source
from hyperssc_storage.labels.alignment import Misplaced
from hyperssc_storage.labels.grid import SceneGrid
from hyperssc_storage.labels.label_files import labels_from_array, open_labels
from hyperssc_storage.labels.mask_files import open_mask
from sample_files import NORTH_UP, UTM, read_all
from shape_files import DEGREES, ring, write_geojson, write_with_gdal

ED50 = CRS.from_epsg(23033).to_wkt()
WITHOUT_A_CODE = [
    "+proj=utm +zone=33 +ellps=intl +towgs84=-225,-65,9",
    "+proj=utm +zone=33 +ellps=intl",
    ED50.replace('"7022"]],', '"7022"]],TOWGS84[-225,-65,9,0,0,0,0],'),
    CRS.from_epsg(32633).to_wkt().replace("500000", "400000"),
]


@pytest.mark.parametrize("code", [4326, 32633, 3035, 27700, 23033])
def test_a_system_that_equals_a_code_gets_it(code):
    crs = CRS.from_epsg(code)
    spellings = crs.to_wkt(), crs.to_wkt(version="WKT1_ESRI"), f"urn:ogc:def:crs:EPSG::{code}"
    assert {crs_name(text) for text in spellings} == {f"EPSG:{code}"}
    assert crs_name("+proj=utm +zone=33 +datum=WGS84") == UTM


@pytest.mark.parametrize("system", WITHOUT_A_CODE)
def test_a_system_that_only_resembles_a_code_stays_its_own_in_stores_and_exports(tmp_path, system):
    def corner(crs):
        return np.ravel(reproject(CRS.from_user_input(crs), DEGREES, [NORTH_UP[2]], [NORTH_UP[5]]))

    place = from_cf_attributes(cf_attributes(Georeference(crs_name(system), NORTH_UP)))
    labels = LabelRaster(labels_from_array(np.ones((3, 3)), "map").reader, "map", (3, 3), "", place)
    found = {"store": place.crs}
    for name in ("map.tif", "map.hdr", "map.gpkg"):
        export_labels(labels, str(tmp_path / name), classes=[1])
    for name in ("map.tif", "map.img"):
        with rasterio.open(tmp_path / name) as dataset:
            found[name] = dataset.crs
    found["map.hdr"] = open_source(tmp_path / "map.hdr").georeference.crs
    found["map.gpkg"] = pyogrio.read_info(tmp_path / "map.gpkg")["crs"]
    assert [name for name, crs in found.items() if np.abs(corner(crs) - corner(system)).max() > 1e-7] == []


def box(west, east, south=-17, north=-15):
    return {"type": "Polygon", "coordinates": [ring(west, south, east, north)]}


@pytest.mark.parametrize(("crs", "west"), [(DEGREES, 178.0), (DEGREES, -182.0), ("EPSG:4269", 178.0)])
@pytest.mark.parametrize(
    ("geometry", "expected"),
    [
        ({"type": "MultiPoint", "coordinates": [[178.5, -16], [-178.5, -16]]}, [1, 0, 0, 1]),
        (box(179, -179), [0, 1, 1, 0]),
        (box(179, 181), [0, 1, 1, 0]),
        ({"type": "GeometryCollection", "geometries": [box(179, 180), box(-180, -179)]}, [0, 1, 1, 0]),
        (box(-180, 180), [1, 1, 1, 1]),
    ],
)
def test_shapes_reach_both_sides_of_the_antimeridian(tmp_path, crs, west, geometry, expected):
    grid = SceneGrid((1, 4), Georeference(crs, (1.0, 0.0, west, 0.0, -1.0, -15.5)))
    labels = open_labels(write_geojson(tmp_path / "a.geojson", [({"class": 1}, geometry)]), grid)
    assert read_all(labels)[0].tolist() == expected


@pytest.mark.parametrize("name", ["a.shp", "a.geojson"])
def test_shapes_lie_on_an_unplaced_image_as_a_gis_shows_it(tmp_path, name):
    path = write_with_gdal(tmp_path / name, [({"class": "a"}, box(3, 5, -4, -1))], None)
    expected, window = np.pad(np.ones((3, 2)), ((1, 5), (3, 3))), Window(2, 9, 4, 8)
    np.testing.assert_array_equal(read_all(open_labels(path, SceneGrid((9, 8)))), expected)
    cut = SceneGrid(window.shape, window=window, full_shape=(9, 8))
    np.testing.assert_array_equal(open_mask(path, cut, "--mask").read(Window(0, 7, 0, 4)), expected[2:, 4:])


def test_earlier_exports_of_an_unplaced_image_are_read_but_degrees_are_not_taken_for_pixels(tmp_path):
    fields, grid = {"class": 1, "class_name": "a", "colour": "#102030", "pixels": 6}, SceneGrid((9, 8))
    labels = open_labels(write_with_gdal(tmp_path / "old.gpkg", [(fields, box(3, 5, 1, 4))], None), grid)
    assert read_all(labels)[1:4, 3:5].all() and labels.class_colours == {1: "#102030"}
    for path in (
        write_geojson(tmp_path / "north.geojson", [({"class": 1}, box(3, 5, 1, 4))]),
        write_geojson(tmp_path / "south.geojson", [({"class": 1}, box(3.1, 3.2, -1.2, -1.1))]),
        write_with_gdal(tmp_path / "south.shp", [({"class": 1}, box(3, 5, -4, -1))]),
    ):
        with pytest.raises(Misplaced, match="not on a map grid"):
            open_labels(path, grid)


@pytest.mark.parametrize(
    "file",
    [
        "antimeridian_labels/l.geojson",
        "antimeridian_labels/l.csv",
        "csv_with_geometry/earth_engine.csv",
        "csv_with_geometry/wkt.csv",
        "polygons_on_plain_image/l.shp",
    ],
)
def test_sample_files_give_each_stripe_a_class_of_its_own(real_data, file):
    path = real_data / "cases" / file
    labels = open_labels(path, SceneGrid.of(open_source(path.parent / "s.tif")))
    stripes = [set(stripe.ravel()) - {0} for stripe in np.hsplit(read_all(labels), 3)]
    assert stripes == [{3}, {1}, {2}] and "skipped" not in " ".join(labels.notes)


@pytest.mark.parametrize("name", ["arcmap.kml", "esri.geojson"])
def test_sample_files_are_read_as_gdal_reads_them(real_data, name):
    from rasterio.features import rasterize
    from rasterio.warp import transform_geom

    folder = real_data / "cases" / "vectors_that_gdal_reads"
    grid = SceneGrid.of(open_source(folder / "scene.tif"))
    about, _, shapes, _ = pyogrio.raw.read(folder / name)
    shapes = transform_geom(about["crs"], grid.georeference.crs, list(shapely.from_wkb(shapes)))
    transform = rasterio.Affine(*grid.georeference.transform)
    expected = rasterize(zip(shapes, [4, 2, 1, 3], strict=True), grid.shape, transform=transform)
    np.testing.assert_array_equal(read_all(open_labels(folder / name, grid)), expected)


def test_the_sample_point_lies_where_its_file_puts_it(real_data):
    folder = real_data / "cases" / "crs_guessed"
    labels = open_labels(folder / "p.csv", SceneGrid.of(open_source(folder / "intl_towgs.tif")))
    assert np.argwhere(read_all(labels)).tolist() == [[20, 20]]
