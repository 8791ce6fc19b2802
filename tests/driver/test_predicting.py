from pathlib import Path

import dask
import dask.array
import numpy as np
import pytest
import xarray

import hyperssc
from harness import few_labels, field_scene, stored
from hyperssc._api.predicting import predict
from hyperssc._methods.auto import features, lazy_map

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture(scope="module")
def cube():
    """Two rows and three columns of tiles, the last narrower than a halo, with undeclared fill."""
    values = (field_scene(300, 519, 8, 4, field=23, noise=0.2)[0] * 3000).astype(np.int16)
    values[np.add.outer(np.arange(300), np.arange(519)) < 150] = 32767
    return values


@pytest.fixture(scope="module")
def result(cube, client):
    """Too many clusters, so that many pixels are near a tie, and cells of 3, which no tile is aligned to."""
    return hyperssc.cluster(cube[200:280, 300:380], 9, client=client)


@pytest.fixture(scope="module")
def applied(result, cube, client):
    return hyperssc.apply(result, cube, client=client).compute()


def refuse(*arguments, **keywords):
    raise AssertionError("computed")


def assert_same(predicted, applied):
    predicted = predicted.compute(scheduler="threads")
    for name in ("labels", "confidence"):
        np.testing.assert_array_equal(predicted[name].values, applied[name].values, strict=True)


@pytest.mark.parametrize("chunks", [(100, 77, 3), (-1, -1, -1), None])
def test_it_equals_apply_in_any_chunks_and_computes_nothing_until_asked(result, cube, applied, chunks):
    assert (applied.labels.values[0, 0], len(np.unique(applied.labels))) == (0, 10)
    with dask.config.set(scheduler=refuse):
        predicted = predict(result, cube if chunks is None else dask.array.from_array(cube, chunks))
    assert dask.is_dask_collection(predicted) == (chunks is not None)
    assert_same(predicted, applied)


def test_squares_and_a_large_scene_of_few_bands_leave_no_trace(result, cube, client, monkeypatch):
    monkeypatch.setattr(lazy_map, "_SQUARE_CHUNKS", 1)
    monkeypatch.setattr(lazy_map, "_SQUARE_SIDE", 1)
    monkeypatch.setattr(features, "_FULL_PRECISION_PIXELS", 1000)
    wide = np.concatenate([cube, cube[:, 200:]], axis=1)
    predicted = predict(result, dask.array.from_array(wide, (128, 128, -1)))
    assert_same(predicted, hyperssc.apply(result, wide, client=client))


def test_a_cube_that_is_persisted_on_a_cluster(result, cube, applied, client):
    persisted = client.persist(dask.array.from_array(cube, (256, 256, -1)) + 0)
    labels = client.compute(predict(result, persisted).labels.data, sync=True)
    np.testing.assert_array_equal(labels, applied.labels.values)


def test_a_model_from_labels_with_a_mask_and_filled_gaps_on_the_cubes_own_coordinates(client, tmp_path):
    values, truth = field_scene(60, 70, 12, noise=0.1)
    first = hyperssc.cluster(values, labels=few_labels(truth, 0.02) * 10, client=client)
    values[10:30, 5:50, :4] = np.nan
    np.save(tmp_path / "cube.npy", values)
    np.save(tmp_path / "mask.npy", truth != 2)
    options = {"gaps": "fill", "mask": tmp_path / "mask.npy"}
    opened = hyperssc.open_cube(tmp_path / "cube.npy", **options)
    assert_same(
        predict(first, opened), hyperssc.apply(first, tmp_path / "cube.npy", client=client, **options)
    )

    places = {"lat": np.linspace(50, 49, 60), "lon": np.linspace(3, 4, 70)}
    placed = xarray.DataArray(values.transpose(2, 0, 1), places, ("band", "lat", "lon")).chunk(25)
    assert placed.where(predict(first, placed).labels == 10).shape == placed.shape


@pytest.mark.parametrize("store", ["format-1/labelled.zarr", "format-2/result.zarr"])
def test_released_models(store):
    predicted = predict(FIXTURES / store, FIXTURES / "format-1/cube.zarr").compute(scheduler="threads")
    np.testing.assert_array_equal(predicted.labels.values, stored(FIXTURES / store))


def test_a_part_of_a_vast_cube_takes_only_its_own_chunks_and_the_surveys(result, cube):
    made = []

    def make(block_id=None):
        made.append(block_id)
        return cube[40:296, 200:456].copy()

    vast = dask.array.map_blocks(make, chunks=((256,) * 24, (256,) * 24, (8,)), meta=cube[:0])
    assert predict(result, vast).labels[5000:5010, 3000:3010].compute(scheduler="threads").all()
    assert 9 < len(made) < 50


def test_other_bands_are_refused_at_once(result, cube):
    with dask.config.set(scheduler=refuse), pytest.raises(ValueError, match="bands do not match"):
        predict(result, dask.array.from_array(cube[..., :5]))
