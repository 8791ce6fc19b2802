"""The store's life cycle, with a crash injected at every step."""

import itertools
import json
import os
import threading

import pytest

from harness import snapshot
from hyperssc_storage.work import claim
from hyperssc_storage.work.kinds import store_attributes
from hyperssc_storage.work.scratch import Folder
from hyperssc_storage.work.workspace import WORK_FOLDER, Workspace


class Crash(BaseException):
    pass


def in_turn(function, items):
    for item in items:
        function(item)


def make_result(store, seed, overwrite=False):
    """A stand-in for a run, whose every file holds `seed`."""
    workspace = Workspace(str(store), {"seed": seed}, "1", overwrite=overwrite)
    try:
        if not workspace.open(in_turn):
            workspace.scratch.write("stage/0/0.npz", b"scratch")
            for name in ("labels/zarr.json", "labels/c/0/0", f"only{seed}/zarr.json"):
                workspace.draft.write_json(name, seed)
            attributes = {"hyperssc_store": "result", "request": {"seed": seed}}
            attributes["stored_chunks"] = {"labels": "", f"only{seed}": ""}
            workspace.draft.write_json("zarr.json", {"attributes": attributes})
            workspace.publish(in_turn)
    finally:
        workspace.close()


def seed_of_whole_result(store):
    attributes = store_attributes(Folder(str(store)))
    if attributes is not None:
        seed = attributes["request"]["seed"]
        for name in ("labels/c/0/0", f"only{seed}/zarr.json"):
            assert json.loads((store / name).read_text()) == seed
        return seed


def test_a_crash_at_any_step_of_an_overwrite_never_shows_a_mixed_result(tmp_path, monkeypatch):
    monkeypatch.setattr(claim, "_SETTLE_SECONDS", 0)
    seen = []
    for fatal_step in itertools.count():
        store, steps = tmp_path / f"{fatal_step}.zarr", itertools.count()
        make_result(store, 1)
        (store / "notes.txt").write_text("mine")
        (store / "labels/style.qml").write_text("mine")

        def failing(original, steps=steps, fatal_step=fatal_step):
            def step(*arguments):
                if next(steps) == fatal_step and not str(arguments[0]).endswith(claim.CLAIM_FILE):
                    raise Crash
                return original(*arguments)

            return step

        with monkeypatch.context() as patch:
            for owner, name in ((Folder, "write"), (Folder, "remove"), (os, "rename")):
                patch.setattr(owner, name, failing(getattr(owner, name)))
            try:
                make_result(store, 2, overwrite=True)
                break
            except Crash:
                seen.append(seed_of_whole_result(store))
        make_result(store, 2, overwrite=True)
        assert seed_of_whole_result(store) == 2
        assert sorted(os.listdir(store)) == ["labels", "notes.txt", "only2", "zarr.json"]
        assert (store / "labels/style.qml").read_text() == "mine"
    assert [seed for seed, _ in itertools.groupby(seen)] == [1, None, 2]


def test_a_store_in_use_is_refused_and_left_alone(tmp_path):
    first = Workspace(str(tmp_path / "map.zarr"), {"seed": 1}, "1", overwrite=False)
    first.open(in_turn)
    first.scratch.write("work", b"1")
    before = snapshot(first.scratch.location)
    with pytest.raises(ValueError, match="in use"):
        make_result(tmp_path / "map.zarr", 2, overwrite=True)
    assert snapshot(first.scratch.location) == before
    first.close()


def test_work_of_another_version_is_not_reused(tmp_path):
    for version, resumed in (("1", False), ("1", True), ("2", False)):
        workspace = Workspace(str(tmp_path / "map.zarr"), {"seed": 1}, version, overwrite=False)
        workspace.open(in_turn)
        assert workspace.resumed == workspace.scratch.exists("work") == resumed
        workspace.scratch.write("work", b"1")
        workspace.close()


@pytest.mark.parametrize("alive", [True, False])
def test_a_claim_from_another_host_counts_only_while_it_beats(tmp_path, monkeypatch, alive):
    monkeypatch.setattr(claim, "_BEAT_SECONDS", 0.2)
    work, stop = Folder(str(tmp_path / "map.zarr" / WORK_FOLDER)), threading.Event()
    record = {"token": "theirs", "host": "elsewhere", "pid": 1, "started": 0, "beat": 0}
    work.write_json(claim.CLAIM_FILE, record)

    def beat():
        while alive and not stop.wait(0.05):
            record["beat"] += 1
            work.write_json(claim.CLAIM_FILE, record)

    heart = threading.Thread(target=beat)
    heart.start()
    try:
        if alive:
            with pytest.raises(ValueError, match="elsewhere"):
                make_result(tmp_path / "map.zarr", 1)
        else:
            make_result(tmp_path / "map.zarr", 1)
            assert seed_of_whole_result(tmp_path / "map.zarr") == 1
    finally:
        stop.set()
        heart.join()
