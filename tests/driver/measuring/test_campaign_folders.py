"""A campaign's folder is relabelled, exported, reported and scored as one map."""

import numpy as np
import pyogrio
import pytest
import rasterio
import shapely
import spectral

import hyperssc
from harness import field_scene
from sample_files import write_raster

TABLE = {1: "=water()", 2: "; forêt, {old}", 3: "<b>town"}


@pytest.fixture(scope="module")
def named_maps(survey, client, tmp_path_factory):
    folder = tmp_path_factory.mktemp("campaign") / "named"
    hyperssc.relabel(survey[0] / "maps", folder, table=TABLE, client=client)
    return folder


def test_a_split_means_the_same_in_every_scene(client, tmp_path):
    """One cluster holds two similar materials, and the second scene has only one of them."""
    cube, truth = field_scene(20, 40, 8, classes=2)
    cube[:, :10][truth[:, :10] == 1] *= np.linspace(0.9, 1.1, 8, dtype="f4")
    for name, part in (("a", cube[:, :20]), ("b", cube[:, 20:])):
        np.save(tmp_path / f"{name}.npy", part)
    maps = hyperssc.cluster(
        [tmp_path / "a.npy", tmp_path / "b.npy"], 2, store=f"{tmp_path}/m/", client=client
    )
    joined = int(maps["b"].labels.values[truth[:, 20:] == 1][0])
    parts = hyperssc.relabel(maps, split={joined: 2}, client=client)
    labels = np.hstack([parts["a"].labels, parts["b"].labels])
    np.testing.assert_array_equal(labels == 3, (truth == 1) & (np.arange(40) < 10))


def test_spectra_are_pooled_into_a_library_that_spectral_python_opens(survey, named_maps, tmp_path):
    cube = hyperssc.open_cube(survey[0] / "scene.tif").values
    hyperssc.export(named_maps, tmp_path / "map.tif")
    labels = np.hstack([rasterio.open(tmp_path / f"map-{stem}.tif").read(1) for stem in ("west", "east")])
    hyperssc.export(named_maps, tmp_path / "spectra.sli")
    library = spectral.envi.open(tmp_path / "spectra.hdr")
    assert library.names == ["=water()", "forêt; (old)", "<b>town"]
    np.testing.assert_allclose(library.spectra, [cube[labels == n].mean(axis=0) for n in TABLE], rtol=1e-5)


def test_a_library_keeps_a_header_of_its_name_and_a_users_edit(survey, tmp_path):
    (tmp_path / "scene.hdr").write_text("ENVI\nsamples = 3\n")
    for _ in range(2):
        hyperssc.export(survey[0] / "map.zarr", tmp_path / "scene.sli")
    assert (tmp_path / "scene.hdr").read_text() == "ENVI\nsamples = 3\n"
    header = tmp_path / "scene.sli.hdr"
    header.write_text(header.read_text().replace("Cluster 2", "kaolinite"))
    assert spectral.envi.open(header).names[1] == "kaolinite"
    with pytest.raises(ValueError, match="edited"):
        hyperssc.export(survey[0] / "map.zarr", tmp_path / "scene.sli")


def test_a_map_does_not_take_the_header_of_a_library_unasked(survey, tmp_path):
    hyperssc.export(survey[0] / "map.zarr", tmp_path / "map.sli")
    with pytest.raises(ValueError, match="header of a spectral library"):
        hyperssc.export(survey[0] / "map.zarr", tmp_path / "map.hdr")


def test_an_envi_export_has_the_classes_of_its_result(named_maps, tmp_path):
    hyperssc.export(named_maps / "west.zarr", tmp_path / "map.hdr")
    assert hyperssc.score(named_maps / "west.zarr", tmp_path / "map.hdr")["oa"] == 1


def test_polygons_share_a_layer(named_maps, tmp_path):
    hyperssc.export(named_maps, tmp_path / "map.gpkg")
    _, _, outlines, (classes, hectares, scenes) = pyogrio.raw.read(
        tmp_path / "map.gpkg", columns=["class", "hectares", "scene"]
    )
    assert np.bincount(classes, hectares)[1:] == pytest.approx(hyperssc.areas(named_maps)["hectares"])
    assert ((shapely.bounds(shapely.from_wkb(outlines))[:, 0] < 500_900) == (scenes == "west")).all()


def test_the_report_sums_up_and_links_to_each_scene(survey, named_maps, tmp_path, caplog):
    truth = survey[1] * (np.arange(60) < 20).astype("u1")
    path = write_raster(
        tmp_path / "t.tif", truth, crs="EPSG:32611", transform=(30, 0, 500_000, 0, -30, 4_100_000)
    )
    assert hyperssc.score(survey[0] / "maps", path)["pixels"] == 800
    west = write_raster(
        tmp_path / "w.tif", truth[:, :30], crs="EPSG:32611", transform=(30, 0, 500_000, 0, -30, 4_100_000)
    )
    hyperssc.score(survey[0] / "maps", west)
    assert "Only 1 of the 2 scenes are scored" in caplog.text and "'east'" in caplog.text
    points = hyperssc.sample(named_maps, 60)
    points[points.scene == "east"].to_csv(tmp_path / "points.csv", index=False)
    hyperssc.report(named_maps, tmp_path / "report.html", truth=path, points=tmp_path / "points.csv")
    page = (tmp_path / "report.html").read_text()
    assert "&lt;b&gt;town" in page and "<b>" not in page and "of 800 pixels" in page
    for stem in ("west", "east"):
        assert f'href="./report-{stem}.html"' in page and (tmp_path / f"report-{stem}.html").exists()
