"""`ingest` goes the way of every other output: claimed, resumed, and replaced only by a whole cube."""

import json
import threading

import numpy as np
import pytest
import zarr

import hyperssc
from harness import snapshot
from hyperssc_storage.stores import cube_store
from hyperssc_storage.work.scratch import Folder
from hyperssc_storage.work.workspace import WORK_FOLDER
from sample_files import random_cube, write_npy

CUBE = random_cube((300, 270, 3))
_copy_tile = cube_store._copy_tile
_before_each_tile = []


def _watched_copy(source, cube, mask, tile):
    for step in _before_each_tile:
        step(tile)
    return _copy_tile(source, cube, mask, tile)


@pytest.fixture
def before_each_tile(monkeypatch):
    monkeypatch.setattr(cube_store, "_copy_tile", _watched_copy)
    yield _before_each_tile
    _before_each_tile.clear()


@pytest.fixture
def scene(tmp_path):
    return write_npy(tmp_path / "scene.npy", CUBE)


def fail_at_the_last(tile):
    if tile.top and tile.left:
        raise OSError("the disk is gone")


@pytest.mark.parametrize("at_url", [False, True])
def test_a_failed_overwrite_keeps_the_old_cube_and_resumes(scene, tmp_path, client, before_each_tile, at_url):
    store = f"{'memory://' * at_url}{tmp_path}/cube.zarr"
    hyperssc.ingest(scene, store, window="3:9,:9", client=client)
    with pytest.raises(ValueError, match="overwrite=True"):
        hyperssc.ingest(scene, store, client=client)
    before_each_tile.append(fail_at_the_last)
    with pytest.raises(RuntimeError, match="the disk is gone"):
        hyperssc.ingest(scene, store, client=client, overwrite=True)
    np.testing.assert_array_equal(hyperssc.open_cube(store), CUBE[3:9, :9])

    done = []
    before_each_tile[:] = [done.append]
    np.testing.assert_array_equal(hyperssc.ingest(scene, store, client=client, overwrite=True), CUBE)
    assert 1 <= len(done) < 4
    assert not Folder(store).exists(WORK_FOLDER)


def test_an_unfinished_cube_never_opens(scene, tmp_path, client, before_each_tile):
    before_each_tile.append(fail_at_the_last)
    with pytest.raises(RuntimeError):
        hyperssc.ingest(scene, tmp_path / "cube.zarr", client=client)
    with pytest.raises(ValueError, match="unfinished cube store"):
        hyperssc.open_cube(tmp_path / "cube.zarr")


def test_a_second_run_on_one_output_is_refused(scene, tmp_path, client, before_each_tile):
    store, other = tmp_path / "cube.zarr", write_npy(tmp_path / "other.npy", CUBE + 1)
    begun, may_go_on = threading.Event(), threading.Event()
    before_each_tile.append(lambda tile: begun.set() or may_go_on.wait(60))
    first = threading.Thread(target=hyperssc.ingest, args=(scene, store), kwargs={"client": client})
    first.start()
    try:
        assert begun.wait(60)
        with pytest.raises(ValueError, match="in use by another run"):
            hyperssc.ingest(other, store, client=client, overwrite=True)
    finally:
        may_go_on.set()
        first.join()
    np.testing.assert_array_equal(hyperssc.open_cube(store), CUBE)


@pytest.mark.parametrize("released", [False, True])
def test_overwriting_keeps_the_users_files(scene, tmp_path, client, released):
    store = tmp_path / "cube.zarr"
    hyperssc.ingest(scene, store, window=":9,:9", mask=np.eye(9), client=client)
    if released:
        root = json.loads((store / "zarr.json").read_text())
        del root["attributes"]["stored_chunks"]
        (store / "zarr.json").write_text(json.dumps(root))
    theirs = [store / name for name in ("README.txt", "notes/field.txt", "cube/how.txt")]
    for path in theirs:
        path.parent.mkdir(exist_ok=True)
        path.write_text("mine")
    zarr.create_array(store / "ndvi", data=np.ones(3))
    np.testing.assert_array_equal(hyperssc.ingest(scene, store, client=client, overwrite=True), CUBE)
    assert [path.read_text() for path in theirs] == ["mine"] * 3
    assert zarr.open_array(store / "ndvi")[:].sum() == 3
    assert not (store / "mask").exists()


def test_only_a_cube_store_is_replaced_and_never_its_own_input(scene, tmp_path, client):
    store = tmp_path / "cube.zarr"
    hyperssc.ingest(scene, store, client=client)
    zarr.create_array(tmp_path / "theirs.zarr", data=CUBE)
    (tmp_path / "link.zarr").symlink_to(store)
    before = snapshot(tmp_path)
    for source, output, cause in (
        (scene, tmp_path / "theirs.zarr", "not a hyperssc cube store"),
        (store, tmp_path / "link.zarr", "is an input"),
        (store, store / "inner.zarr", "lies inside"),
        (store, tmp_path / "link.zarr/cube/inner.zarr", "lies inside"),
    ):
        with pytest.raises(ValueError, match=cause):
            hyperssc.ingest(source, output, client=client, overwrite=True)
    with pytest.raises(ValueError, match="lies inside"):
        hyperssc.cluster(store, 2, store=store / "map.zarr", client=client)
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("fault", ["a lost tile", "left unfinished by a released version"])
def test_a_store_that_is_not_whole_is_made_again(scene, tmp_path, client, fault):
    store = tmp_path / "cube.zarr"
    hyperssc.ingest(scene, store, client=client)
    if fault == "a lost tile":
        (store / "cube/c/1/0/0").unlink()
    else:
        zarr.open_group(store, mode="r+").attrs["complete"] = False
    np.testing.assert_array_equal(hyperssc.ingest(scene, store, client=client), CUBE)
