"""Damaged results, inputs that change under a run, and disks that take nothing."""

import errno
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray
import zarr

import hyperssc
from harness import few_labels, field_scene, stored
from hyperssc._driver import drive
from hyperssc_storage.work.workspace import WORK_FOLDER

FIXTURES = Path(__file__).parents[1] / "fixtures"
CUBE, TRUTH = field_scene(40, 600, 8)


@pytest.fixture(scope="module")
def original(tmp_path_factory, client):
    """A result of three tiles, the last of which is masked."""
    folder = tmp_path_factory.mktemp("safety")
    np.save(folder / "scene.npy", CUBE)
    np.save(folder / "mask.npy", np.indices(TRUTH.shape)[1] < 500)
    hyperssc.cluster(
        folder / "scene.npy", 3, mask=folder / "mask.npy", store=folder / "map.zarr", client=client
    )
    return folder / "map.zarr"


def lose(path):
    path.unlink()


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 4
    path.write_bytes(content)


def readers_of(store, client):
    return (
        lambda: hyperssc.export(store, store.with_name("map.tif")),
        lambda: hyperssc.relabel(store, table={1: "water"}, client=client),
        lambda: hyperssc.report(store, store.with_name("report.html")),
    )


@pytest.mark.parametrize("damage", [lose, flip_a_bit])
def test_a_damaged_map_is_an_error_that_names_it(original, tmp_path, client, damage):
    store = shutil.copytree(original, tmp_path / "map.zarr")
    damage(store / "labels/c/0/1")
    for read in readers_of(store, client):
        with pytest.raises(RuntimeError, match=r"map\.zarr/labels: .*damaged"):
            read()
    assert os.listdir(tmp_path) == ["map.zarr"]


@pytest.mark.parametrize("damage", [lose, flip_a_bit])
def test_no_part_of_a_model_is_damaged_unseen(original, tmp_path, client, damage):
    store = shutil.copytree(original, tmp_path / "map.zarr")
    chunks = [path for path in (store / "model").rglob("*") if path.is_file() and path.name != "zarr.json"]
    assert len(chunks) > 5
    for chunk in chunks:
        content, name = chunk.read_bytes(), chunk.relative_to(store).parts[1]
        damage(chunk)
        with pytest.raises(RuntimeError, match=f"model/{name}: "):
            hyperssc.apply(store, original.with_name("scene.npy"), client=client)
        chunk.write_bytes(content)


def test_an_empty_tile_is_no_damage_but_a_lost_one_is_no_finished_run(original, tmp_path, client):
    store = shutil.copytree(original, tmp_path / "map.zarr")
    assert not (store / "labels/c/0/2").exists()
    arguments = {"mask": original.with_name("mask.npy"), "store": store, "client": client}
    result = hyperssc.cluster(original.with_name("scene.npy"), 3, **arguments)
    np.testing.assert_array_equal(result.labels.values > 0, stored(store, group="given", name="mask"))
    lose(store / "labels/c/0/0")
    with pytest.raises(OSError, match="labels/c/0/0 is missing"):
        result.labels.compute(scheduler="synchronous")
    with pytest.raises(RuntimeError, match="labels/c/0/0 is missing"):
        hyperssc.cluster(original.with_name("scene.npy"), 3, **arguments)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_a_copy_that_xarray_wrote_opens(original, tmp_path):
    xarray.open_zarr(original, mask_and_scale=False).load().drop_encoding().to_zarr(tmp_path / "copy.zarr")
    hyperssc.export(tmp_path / "copy.zarr", tmp_path / "map.npy")
    np.testing.assert_array_equal(np.load(tmp_path / "map.npy"), stored(original))


@pytest.mark.parametrize("version", ["format-1", "format-2"])
@pytest.mark.parametrize("fault", ["labels/c/0/0", "confidence/c/0/0", "a changed label"])
def test_a_released_result_is_held_to_its_pixel_counts(tmp_path, client, version, fault):
    store = shutil.copytree(FIXTURES / version / "result.zarr", tmp_path / "map.zarr")
    if fault == "a changed label":
        labels = zarr.open_array(store / "labels", mode="r+")
        labels[5, 5] = 1 + (labels[5, 5] == 1)
    else:
        lose(store / fault)
    for read in readers_of(store, client):
        with pytest.raises(
            RuntimeError, match="confidence: " if "confidence" in fault else "labels: cluster"
        ):
            read()


def test_given_labels_follow_merges_and_not_the_sieve(client):
    labels = few_labels(TRUTH[:, :60], 0.02)
    labels[4, 4] = TRUTH[4, 4] % 3 + 1
    result = hyperssc.cluster(CUBE[:, :60], labels=labels, client=client)
    merged = hyperssc.relabel(result, table={2: "crop", 3: "crop"}, min_pixels=5, client=client)
    np.testing.assert_array_equal(stored(result.encoding["source"], "labels", "given"), labels)
    np.testing.assert_array_equal(stored(merged.encoding["source"], "labels", "given"), labels.clip(max=2))


@pytest.mark.parametrize("replaced", ["scene.npy", "labels.npy"])
def test_an_input_that_is_replaced_during_a_run_gives_no_map(tmp_path, client, monkeypatch, replaced):
    np.save(tmp_path / "scene.npy", CUBE[:, :60])
    np.save(tmp_path / "labels.npy", few_labels(TRUTH[:, :60], 0.02))
    write_result = drive.write_result

    def replace_and_write(*arguments, **options):
        np.save(tmp_path / replaced, np.load(tmp_path / replaced)[::-1])
        return write_result(*arguments, **options)

    monkeypatch.setattr(drive, "write_result", replace_and_write)
    with pytest.raises(RuntimeError, match=f"{replaced} changed while it was being read"):
        hyperssc.cluster(
            tmp_path / "scene.npy", labels=tmp_path / "labels.npy", store=tmp_path / "map.zarr", client=client
        )
    assert not (tmp_path / "map.zarr").exists()


def test_a_read_only_disk_is_named_as_the_cause(original, tmp_path, client, monkeypatch):
    store, makedirs = shutil.copytree(original, tmp_path / "map.zarr"), os.makedirs

    def read_only(path, *arguments, **options):
        if WORK_FOLDER in str(path):
            raise OSError(errno.EROFS, "Read-only file system", path)
        makedirs(path, *arguments, **options)

    monkeypatch.setattr(os, "makedirs", read_only)
    with pytest.raises(ValueError, match=r"Cannot write to .*map\.zarr: .*Read-only.*Choose another output"):
        hyperssc.cluster(original.with_name("scene.npy"), 2, store=store, client=client, overwrite=True)


def test_an_empty_scene_holds_up_no_other_of_a_campaign(original, tmp_path, client, caplog):
    for stem, cube in (("a", CUBE[:, :60]), ("b", 0 * CUBE[:, :50]), ("c", CUBE[:, 60:100])):
        np.save(tmp_path / f"{stem}.npy", cube)
    made = hyperssc.apply(original, sorted(tmp_path.glob("*.npy")), store=f"{tmp_path}/maps/", client=client)
    assert sorted(made) == ["a", "c"]
    assert sorted(os.listdir(tmp_path / "maps")) == ["a.zarr", "c.zarr"]
    assert "b gets no map" in caplog.text


@pytest.mark.parametrize("alike", [True, False])
def test_a_campaign_warns_if_its_clusters_tell_the_scenes_apart(tmp_path, client, caplog, alike):
    np.save(tmp_path / "a.npy", CUBE[:, :60])
    np.save(tmp_path / "b.npy", CUBE[:, 60:110] if alike else CUBE[:, 60:110, ::-1] ** 3)
    hyperssc.cluster(
        sorted(tmp_path.glob("*.npy")),
        3 if alike else 6,
        method="kmeans",
        store=f"{tmp_path}/maps/",
        client=client,
    )
    assert ("tell the scenes apart" in caplog.text) != alike
