"""Polygons, held to GEOS's validity, GDAL's rasteriser and SciPy's patches of the whole map."""

from dataclasses import replace

import numpy as np
import pyogrio
import pytest
import shapely
from rasterio import Affine
from rasterio.features import rasterize
from scipy import ndimage

from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.georeference import Georeference
from hyperssc_storage.exports import check_export_path, export_labels
from hyperssc_storage.labels.label_files import labels_from_array

ROTATED = Georeference("EPSG:32633", (28.1, 7.3, 500_000.1, 7.3, -28.1, 4_100_000.7))


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr("hyperssc_storage.core.patches.BLOCK_SIZE", 16)


def exported(labels, path, georeference=ROTATED, names=None, **options):
    raster = replace(labels_from_array(labels, "map"), georeference=georeference, class_names=names or {})
    export_labels(raster, path, classes=np.unique(labels), **options)
    facts, _, outlines, values = pyogrio.raw.read(path)
    return shapely.from_wkb(outlines), dict(zip(facts["fields"], values, strict=True)), facts["crs"]


@pytest.mark.parametrize("shares", [(0.1, 0.3, 0.3, 0.3), (0.0, 0.7, 0.3, 0.0), (0.55, 0.45, 0.0, 0.0)])
@pytest.mark.parametrize("georeference", [ROTATED, Georeference()])
def test_each_patch_is_one_valid_feature_that_covers_its_pixels(tmp_path, shares, georeference):
    labels = np.random.default_rng(0).choice([0, 1, 2, 300], (49, 37), p=shares)
    outlines, fields, crs = exported(labels, tmp_path / "map.gpkg", georeference)
    transform = Affine(*georeference.transform) if georeference.transform else Affine.scale(1, -1)
    assert crs == georeference.crs
    assert shapely.is_valid(outlines).all()
    burnt = rasterize(zip(outlines, fields["class"], strict=True), labels.shape, transform=transform)
    np.testing.assert_array_equal(burnt, labels)
    np.testing.assert_allclose(shapely.area(outlines) / abs(transform.determinant), fields["pixels"])
    np.testing.assert_allclose(fields["hectares"], shapely.area(outlines) / 1e4 if crs else np.nan)
    for number in (1, 2, 300):
        sizes = np.bincount(ndimage.label(labels == number, np.ones((3, 3)))[0].ravel())[1:]
        assert sorted(fields["pixels"][fields["class"] == number]) == sorted(sizes)


def test_features_carry_names_and_colours(tmp_path):
    names = {2: "forêt'); DROP TABLE land_cover; --"}
    _, fields, _ = exported(np.array([[2, 5]]), tmp_path / "map.gpkg", names=names, colours={5: "#010203"})
    assert fields["class_name"].tolist() == [names[2], "Cluster 5"]
    assert fields["colour"].tolist() == ["#f2c12e", "#010203"]


def test_blocks_without_data_give_no_features(tmp_path):
    labels = np.zeros((40, 40), int)
    labels[20, 20] = 1
    assert exported(labels, tmp_path / "map.gpkg")[1]["pixels"].tolist() == [1]


def test_very_many_polygons_are_announced_before_any_is_written(tmp_path, monkeypatch):
    warnings = []
    monkeypatch.setattr("hyperssc_storage.exports.polygons.MANY_POLYGONS", 400)
    monkeypatch.setattr(
        "logging.Logger.warning",
        lambda _, text, *values: warnings.append((text % values, list(tmp_path.rglob("*.gpkg")))),
    )
    exported(np.tile([[1, 2], [3, 4]], (10, 10)), tmp_path / "map.gpkg")
    [(text, files)] = warnings
    assert "400 patches" in text and "--min-pixels" in text and not files


def test_a_geopackage_with_a_layer_of_the_users_is_not_replaced(tmp_path):
    path = tmp_path / "map.gpkg"
    exported(np.array([[1, 2]]), path)
    check_export_path(path, overwrite=False)
    point = shapely.to_wkb(shapely.points([(0, 0)]))
    pyogrio.raw.write(path, point, [], [], layer="wells", geometry_type="Point", crs="EPSG:4326")
    with pytest.raises(InputError, match="--overwrite"):
        check_export_path(path, overwrite=False)
