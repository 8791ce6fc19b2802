"""xarray in, xarray out: results line up with their cube, and slices and edits are never ignored."""

import csv
import pickle
import shutil

import dask
import numpy as np
import pytest
import rasterio
import rioxarray  # noqa: F401
import xarray

import hyperssc
from harness import field_scene
from sample_files import ROTATED, write_raster

CUBE, TRUTH = field_scene(20, 30, 6)
BANDS = ["B02", "B03", "B04", "B08", "B11", "B12"]
LATITUDES, LONGITUDES = 52.3 - 1e-4 * np.arange(20), 13.5 + 1e-4 * np.arange(30)
CORNERS = {"y": 5800020.0 - 10 * np.arange(20), "x": 400020.0 + 10 * np.arange(30), "epsg": 32633}


@pytest.fixture(autouse=True)
def in_this_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def in_degrees(rows="y", columns="x", dtype=float):
    coordinates = {rows: LATITUDES.astype(dtype), columns: LONGITUDES.astype(dtype), "band": BANDS}
    return xarray.DataArray(CUBE, coordinates, (rows, columns, "band"))


def quickly(cube, client, **options):
    return hyperssc.cluster(cube, 3, method="kmeans", client=client, **options)


@pytest.fixture(scope="module")
def result(client):
    """Made by the default method, with names, from a cube on `lat` and `lon`."""
    cube = in_degrees("lat", "lon", np.float32).transpose("lon", "band", "lat")
    found = hyperssc.cluster(
        cube.assign_coords(wavelength=("band", 400.0 + 100 * np.arange(6))), 3, client=client
    )
    return hyperssc.relabel(found, table={1: "water", 2: "old forest", 3: "tōwn"}, client=client)


@pytest.fixture(scope="module", params=["unplaced", "rotated", "corners"])
def awkward(request, client, tmp_path_factory):
    """A result whose coordinates do not tell where its pixels lie, and its true transform."""
    if request.param == "rotated":
        file = write_raster(tmp_path_factory.mktemp("rotated") / "a.tif", CUBE, transform=ROTATED)
        return quickly(file, client), rasterio.Affine(*ROTATED)
    if request.param == "unplaced":
        return quickly(CUBE, client), None
    transform = rasterio.Affine(10, 0, 400020, 0, -10, 5800020)
    cube = xarray.DataArray(CUBE, CORNERS, ("y", "x", "band"), attrs={"transform": transform})
    return quickly(cube, client), transform


@pytest.mark.parametrize(
    "cube",
    [
        in_degrees().rio.write_crs(4326),
        in_degrees(dtype=np.float32).chunk(7),
        in_degrees("latitude", "longitude").to_dataset("band").expand_dims(time=2),
        xarray.DataArray(CUBE, {"lat": np.arange(20) ** 1.5}, ("lat", "col", "band")),
    ],
    ids=["degrees", "float32", "dataset", "irregular"],
)
def test_a_result_lines_up_with_its_cube(cube, client):
    labels = quickly(cube, client, window="2:,:25").labels
    rows, columns = labels.dims
    part = cube.isel({rows: slice(2, None), columns: slice(25)})
    kept = part.where(labels == 1)
    assert dict(kept.sizes) == dict(part.sizes) and set(kept.coords) >= set(part.coords)
    assert labels[rows].variable.equals(part[rows].variable) and labels[rows].dtype == part[rows].dtype
    assert hyperssc.score(labels.values, TRUTH[2:, :25])["oa"] == 1
    assert labels.isel(y=0).shape == (25,)


def test_y_and_x_still_work_where_the_dimensions_have_other_names(result):
    labels = result.labels.values
    assert result.labels.dims == ("lat", "lon")
    assert (result.sizes["y"], result.labels.sizes["x"]) == labels.shape
    np.testing.assert_array_equal(result.y, LATITUDES.astype(np.float32))
    np.testing.assert_array_equal(result.isel(y=slice(3, 9)).labels[{"x": 4}], labels[3:9, 4])
    assert result.labels.sel(y=LATITUDES[12], x=LONGITUDES[25], method="nearest") == labels[12, 25]
    np.testing.assert_array_equal(result.labels.transpose("x", "y"), labels.T)
    np.testing.assert_array_equal((result.labels == 1).sum("y"), (labels == 1).sum(axis=0))
    assert result.labels.where(result.labels > 1).chunk({"y": 5}).coarsen(x=2).max().shape == (20, 15)
    assert result.rename(y="lat", x="lon").labels.dims == ("lat", "lon")
    assert result.labels.rename(lat="y", lon="x").dims == ("y", "x")
    assert pickle.loads(pickle.dumps(result.labels.compute())).isel(x=0).shape == (20,)


def test_rioxarray_writes_the_map(result, tmp_path):
    assert result.labels.rio.nodata == 0
    result.labels.rio.to_raster(tmp_path / "map.tif")
    with rasterio.open(tmp_path / "map.tif") as file:
        np.testing.assert_array_equal(file.read(1), result.labels)
        assert (file.nodata, file.crs.to_epsg()) == (0, 4326)
        assert file.xy(5, 7) == pytest.approx((LONGITUDES[7], LATITUDES[5]), abs=1e-5)


def exported(result, path):
    hyperssc.export(result, path, overwrite=True)
    with rasterio.open(path) as file:
        return file.read(1), file.transform, file.tags(1)


def test_export_honours_slices_and_edits(result, tmp_path):
    labels, path = result.labels.values, tmp_path / "map.tif"
    whole = exported(result, path)[1]
    values, transform, tags = exported(result.isel(y=slice(4, None, 2), x=slice(None, 2, -1)), path)
    np.testing.assert_array_equal(values, labels[4::2, :2:-1])
    assert transform @ (0.5, 1.5) == pytest.approx(whole @ (29.5, 6.5), abs=1e-5)
    assert tags["CLASS_2"] == "old forest"
    merged = result.assign(labels=result.labels.where(result.labels != 2, 7)).assign_attrs(
        class_names={7: "new"}
    )
    values, _, tags = exported(merged, path)
    assert (values == np.where(labels == 2, 7, labels)).all() and tags["CLASS_7"] == "new"
    loaded = result.compute()
    loaded.labels[3, 3] = 0
    assert exported(loaded, path)[0][3, 3] == 0
    for masked in (result.where(result.labels == 1), result.labels.where(result.labels == 1).T):
        values, transform, tags = exported(masked, path)
        assert (values == (labels == 1)).all() and transform == whole and tags["CLASS_1"] == "water"
    with pytest.raises(ValueError, match=r"hold 0\.5"):
        hyperssc.export(result.labels * 0 + 0.5, path)


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_a_slice_is_found_where_coordinates_do_not_tell(awkward, tmp_path):
    result, whole = awkward
    part = result.isel(y=slice(5, 15), x=slice(8, None))
    values, transform, _ = exported(part, tmp_path / "map.tif")
    np.testing.assert_array_equal(values, result.labels[5:15, 8:])
    assert whole is None or transform @ (0, 0) == pytest.approx(whole @ (8, 5), abs=1e-6)
    scene, part_of_scene = (hyperssc.plot(each).axes[0].images[0].get_array() for each in (result, part))
    np.testing.assert_array_equal(part_of_scene, scene[5:15, 8:])


def test_a_prediction_is_exported_with_its_names(result, tmp_path):
    cube = in_degrees("lat", "lon").to_dataset("band").chunk(8)
    values, _, tags = exported(hyperssc.predict(result, cube), tmp_path / "map.tif")
    assert (values == result.labels.values).all() and tags["CLASS_3"] == "tōwn"


def test_only_a_results_labels_take_its_names(result, tmp_path):
    names = ["water", "old forest", "tōwn"]
    assert hyperssc.areas(result.labels.where(result.confidence >= 0))["names"] == names
    predicted = hyperssc.predict(result, in_degrees("lat", "lon"))
    hyperssc.export(result, tmp_path / "map.nc")
    for named in (result, predicted, predicted.labels, tmp_path / "map.nc"):
        assert hyperssc.areas(named)["names"] == hyperssc.score(result, named)["names"] == names
    assert hyperssc.areas(result.labels == 3)["names"] == ["Class 1"]
    other = xarray.DataArray(TRUTH, result.labels.coords, result.labels.dims)
    assert hyperssc.areas(other)["names"] == ["Class 1", "Class 2", "Class 3"]


def test_a_loaded_result_outlives_its_store(client, tmp_path):
    store = tmp_path / "map.zarr"
    loaded = quickly(in_degrees(), client, store=store).load()
    hyperssc.cluster(in_degrees(), 2, method="kmeans", store=store, overwrite=True, client=client)
    with pytest.raises(ValueError, match="deleted or replaced"):
        hyperssc.export(loaded, tmp_path / "spectra.csv")
    shutil.rmtree(store)
    assert hyperssc.score(loaded, TRUTH)["oa"] == hyperssc.score(loaded.labels, TRUTH)["oa"] == 1


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_a_saved_edit_is_counted_anew_and_a_saved_slice_is_not_misplaced(awkward, tmp_path):
    result = awkward[0].compute().drop_encoding()
    result.labels[:] = 2
    result.to_zarr(tmp_path / "edit.zarr")
    assert hyperssc.areas(tmp_path / "edit.zarr")["pixels"] == [0, TRUTH.size, 0]
    result.isel(x=slice(1, None)).to_zarr(tmp_path / "slice.zarr")
    with pytest.raises(ValueError, match="copy of a sliced"):
        hyperssc.export(tmp_path / "slice.zarr", tmp_path / "map.tif")


def test_the_spectra_of_chosen_clusters_and_bands_are_exported(result, tmp_path):
    hyperssc.export(result.sel(cluster=[3, 1]).isel(band=[4, 2]), tmp_path / "spectra.csv")
    with open(tmp_path / "spectra.csv", encoding="utf-8-sig") as file:
        _, water, town = csv.reader(file)
    assert (water[1], town[1], [bool(cell) for cell in town[2:]]) == ("water", "tōwn", [0, 0, 1, 0, 1, 0])
    assert float(town[6]) == result.spectra.sel(cluster=3)[4]


def test_plot_counts_what_it_shows(result):
    figure = hyperssc.plot(result.assign(labels=result.labels.where(result.labels == 2, 0)))
    shares = [text.get_text().split("(")[1].split("%")[0] for text in figure.legends[0].get_texts()]
    assert list(map(float, shares)) == [0, 100, 0]


def test_other_functions_refuse_a_changed_result_and_take_a_loaded_one(result, tmp_path, client, caplog):
    edited = result.assign(labels=result.labels.where(result.labels != 1, 2))
    calls = (
        lambda given: hyperssc.suggest(given, 3),
        lambda given: hyperssc.relabel(given, min_pixels=4, client=client),
        lambda given: hyperssc.report(given, tmp_path / "report.html"),
    )
    for call in calls:
        for changed in (result.isel(x=slice(5)), edited, result.sortby("lat")):
            with pytest.raises(ValueError, match="sliced or edited"):
                call(changed)
    assert len(hyperssc.suggest(result.compute(), 3)) == 3
    applied = hyperssc.apply(edited, in_degrees("lat", "lon"), client=client)
    assert "its model is used as it is stored" in caplog.text and applied.labels.dims == ("lat", "lon")


def test_a_rewritten_zarr_store_is_another_input(client, tmp_path):
    def cluster_it():
        return quickly(xarray.open_zarr(tmp_path / "cube.zarr").c, client, store=tmp_path / "map.zarr")

    in_degrees().to_dataset(name="c").to_zarr(tmp_path / "cube.zarr", zarr_format=2)
    assert cluster_it().attrs == cluster_it().attrs
    in_degrees().copy(data=CUBE[::-1]).to_dataset(name="c").to_zarr(tmp_path / "cube.zarr", mode="r+")
    with pytest.raises(ValueError, match="overwrite=True"):
        cluster_it()


def test_a_cube_whose_file_was_replaced_is_refused(client, tmp_path):
    cube = hyperssc.open_cube(write_raster(tmp_path / "a.tif", CUBE))
    write_raster(tmp_path / "a.tif", CUBE[::-1])
    with pytest.raises(ValueError, match="Open it again"):
        quickly(cube, client)


def test_each_scene_of_a_campaign_is_exported_as_it_is_shown(client, tmp_path):
    files = [write_raster(tmp_path / f"{stem}.tif", CUBE) for stem in "ab"]
    results = quickly(files, client, store=f"{tmp_path}/maps/")
    results["b"]["labels"] = results["a"].labels.where(results["a"].labels != 1, 2)
    hyperssc.export(results, f"{tmp_path}/out/")
    for stem, result in results.items():
        with rasterio.open(tmp_path / "out" / f"{stem}.tif") as file:
            np.testing.assert_array_equal(file.read(1), result.labels)


def test_chunks_that_only_the_given_client_holds_are_read(client):
    cube = in_degrees().chunk(11)
    assert (
        hyperssc.score(quickly(cube.copy(data=client.persist(cube.data)), client).labels.values, TRUTH)["oa"]
        == 1
    )


def test_labels_are_aligned_by_their_coordinates_and_suggestions_come_back_as_labels(result, client):
    cube = in_degrees("lat", "lon", np.float32)
    known = xarray.DataArray(TRUTH * (np.arange(30) % 5 == 2), {"lat": cube.lat, "lon": cube.lon})
    np.testing.assert_array_equal(
        hyperssc.cluster(cube, labels=known.sortby("lat"), client=client).labels, TRUTH
    )
    points = hyperssc.suggest(result, 9)
    points["class"] = TRUTH[points["row"], points["column"]]
    np.testing.assert_array_equal(hyperssc.cluster(cube, labels=points, client=client).labels, TRUTH)


def test_band_names_survive(result, tmp_path):
    assert result.band_name.values.tolist() == BANDS
    file = write_raster(
        tmp_path / "a.tif", CUBE, edit=lambda dataset: setattr(dataset, "descriptions", BANDS)
    )
    assert hyperssc.open_cube(file).band_name.values.tolist() == BANDS


@pytest.mark.parametrize("engine", ["h5netcdf", "netcdf4"])
def test_xarray_opens_a_netcdf_export(result, tmp_path, engine):
    hyperssc.export(result, tmp_path / "map.nc")
    hyperssc.export(result, tmp_path / "map.nc")
    with xarray.open_dataset(tmp_path / "map.nc", engine=engine) as opened:
        for name in ("labels", "confidence", "spectra", "spread", "pixels", "wavelength", "cluster"):
            np.testing.assert_array_equal(opened[name], result[name])
        assert opened.class_name.values.tolist() == ["water", "old forest", "tōwn"]
        assert (opened.labels.dtype, opened.labels.flag_meanings) == (np.uint16, "water old_forest tōwn")
        assert (opened.labels.rio.nodata, opened.labels.rio.crs.to_epsg()) == (0, 4326)
        assert opened.spatial_ref.grid_mapping_name == "latitude_longitude"


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_gdal_puts_a_netcdf_export_in_its_place(awkward, tmp_path):
    result, transform = awkward
    hyperssc.export(result, tmp_path / "map.nc")
    with rasterio.open(f"netcdf:{tmp_path / 'map.nc'}:labels") as file:
        np.testing.assert_array_equal(file.read(1), result.labels)
        assert file.nodata == 0
        assert transform is None or (file.transform.almost_equals(transform) and file.crs.to_epsg() == 32633)
    assert hyperssc.score(result, tmp_path / "map.nc")["oa"] == 1
