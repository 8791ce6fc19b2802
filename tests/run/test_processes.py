"""Real commands and real worker processes, killed, interrupted and starved."""

import contextlib
import json
import os
import resource
import signal
import subprocess
import time

import numpy as np
import psutil
import pytest
import xarray

from harness import COMMAND, command_json, field_scene, run_command, stored

STAGES = ("fit", "features", "objects", "paint", "write")


@pytest.fixture(scope="module")
def cube(tmp_path_factory):
    path = tmp_path_factory.mktemp("scene") / "cube.npy"
    np.save(path, field_scene(700, 900, 12, 5, field=45, noise=0.1)[0])
    return path


@pytest.fixture(scope="module")
def expected(cube):
    run_command(*arguments(cube, cube.with_name("expected.zarr"), workers=1))
    return stored(cube.with_name("expected.zarr"))


def arguments(cube, store, workers=2):
    return ["cluster", str(cube), "-k", "5", "-o", str(store), "--workers", str(workers)]


@contextlib.contextmanager
def running(*words):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    # A shell starts a background job with Ctrl-C ignored, and the command would inherit that from the tests.
    options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen([*COMMAND, *words], **options) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def reach(process, stage):
    assert any(line.startswith(f"{stage}: ") for line in process.stderr), f"ended before {stage}"


def family(process):
    return psutil.Process(process.pid).children(recursive=True)


def workers_of(process):
    """They are forked from a server process, so they are the command's grandchildren."""
    return [member for member in family(process) if member.ppid() != process.pid]


def is_alive(member):
    with contextlib.suppress(psutil.NoSuchProcess):
        return member.status() != psutil.STATUS_ZOMBIE
    return False


def assert_gone(members):
    deadline = time.monotonic() + 30
    while any(map(is_alive, members)) and time.monotonic() < deadline:
        time.sleep(0.1)
    assert list(filter(is_alive, members)) == []


def finished_tasks(store):
    outputs = store.glob(".hyperssc-work/*/scratch/*/*/*.*")
    return {path: path.stat().st_mtime_ns for path in outputs if path.suffix != ".partial"}


def test_a_worker_killed_in_every_stage_changes_nothing(cube, expected, tmp_path):
    with running(*arguments(cube, tmp_path / "map.zarr")) as process:
        kills = 0
        for stage in STAGES:
            reach(process, stage)
            with contextlib.suppress(psutil.NoSuchProcess, IndexError):
                workers_of(process)[0].kill()
                kills += 1
        assert process.wait(200) == 0, process.stderr.read()
    assert kills >= len(STAGES) - 2
    np.testing.assert_array_equal(stored(tmp_path / "map.zarr"), expected)


def test_a_killed_run_resumes_without_redoing_finished_tiles(cube, expected, tmp_path):
    store, earlier = tmp_path / "map.zarr", {}
    for stage in ("objects", "paint", "write"):
        with running(*arguments(cube, store)) as process:
            reach(process, stage)
            members = family(process)
            process.kill()
            assert_gone(members)
        now = finished_tasks(store)
        assert len(now) > len(earlier)
        assert earlier.items() <= now.items()
        earlier = now

    for words in (["score", store, cube], ["export", store, "-o", tmp_path / "map.png"]):
        assert "unfinished" in run_command(*words, status=2).stderr
    with pytest.raises(FileNotFoundError):
        xarray.open_zarr(store)
    assert "seed" in run_command(*arguments(cube, store), "--seed", 1, status=2).stderr

    assert command_json(*arguments(cube, store))["resumed"]
    np.testing.assert_array_equal(stored(store), expected)
    assert not (store / ".hyperssc-work").exists()


def test_ctrl_c_during_an_overwrite_leaves_the_old_result_and_no_process(cube, expected, tmp_path):
    store = tmp_path / "map.zarr"
    run_command("cluster", cube, "-k", 2, "-o", store, "--window", "0:40,0:60")
    old = stored(store)
    with running(*arguments(cube, store), "--overwrite") as process:
        reach(process, "objects")
        members = family(process)
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait(60) == 130
        assert_gone(members)
        assert "Traceback" not in process.stderr.read()
    np.testing.assert_array_equal(stored(store), old)
    assert command_json(*arguments(cube, store), "--overwrite")["resumed"]
    np.testing.assert_array_equal(stored(store), expected)


def test_a_second_run_is_refused_while_the_first_lives_and_all_listen_on_loopback(cube, expected, tmp_path):
    with running(*arguments(cube, tmp_path / "map.zarr"), "--json") as process:
        reach(process, "features")
        process.send_signal(signal.SIGSTOP)
        sockets = [
            s for member in (psutil.Process(process.pid), *family(process)) for s in member.net_connections()
        ]
        assert {s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
        assert "in use" in run_command(*arguments(cube, tmp_path / "map.zarr"), status=2).stderr
        process.send_signal(signal.SIGCONT)
        assert not json.loads(process.communicate(timeout=200)[0])["resumed"]
    np.testing.assert_array_equal(stored(tmp_path / "map.zarr"), expected)


def test_a_full_disk_is_named_and_the_store_resumes(cube, expected, tmp_path):
    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1_000_000, 1_000_000))

    failed = run_command(*arguments(cube, tmp_path / "map.zarr"), status=1, preexec_fn=limit_file_size)
    assert "disk is full" in failed.stderr
    assert command_json(*arguments(cube, tmp_path / "map.zarr"))["resumed"]
    np.testing.assert_array_equal(stored(tmp_path / "map.zarr"), expected)


def test_a_corrupt_chunk_is_named_and_only_a_faithful_repair_resumes(cube, expected, tmp_path, client):
    import zarr

    import hyperssc

    values, source, store = np.load(cube), tmp_path / "cube.zarr", tmp_path / "map.zarr"
    array = zarr.create_array(source, data=values, chunks=(100, 100, 12), dimension_names=("y", "x", "band"))

    def fails_after_starting(chunk):
        intact = chunk.read_bytes()
        chunk.write_bytes(b"not a chunk")
        with pytest.raises(RuntimeError, match=r"Cannot read rows .* corrupt"):
            hyperssc.cluster(source, 5, store=store, client=client)
        chunk.write_bytes(intact)
        return store.exists()

    assert any(fails_after_starting(chunk) for chunk in sorted(source.glob("c/[1-5]/*/0")))
    changed = np.s_[650, 850, 0]
    array[changed] = 0.123
    with pytest.raises(ValueError, match="differs in: input"):
        hyperssc.cluster(source, 5, store=store, client=client)
    array[changed] = values[changed]
    assert command_json(*arguments(source, store))["resumed"]
    np.testing.assert_array_equal(stored(store), expected)


def test_the_measured_peak_stays_under_the_planned_one(tmp_path):
    cube = tmp_path / "cube.npy"
    np.save(cube, np.tile((field_scene(260, 520, 200, 5)[0] * 5000).astype(np.int16), (2, 1, 1)))
    words = [*arguments(cube, tmp_path / "map.zarr"), "--memory-limit", "1GB"]
    plan = command_json(*words, "--dry-run")
    assert not (tmp_path / "map.zarr").exists()
    assert plan["stages"]["features"] == 9

    memory = disk = 0
    with running(*words) as process:
        while process.poll() is None:
            with contextlib.suppress(psutil.Error, FileNotFoundError):
                memory = max([memory, *(worker.memory_info().rss for worker in workers_of(process))])
                disk = max(disk, sum(path.stat().st_size for path in (tmp_path / "map.zarr").rglob("*")))
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(0.02)
        assert process.returncode == 0
    assert plan["worker_memory_bytes"] / 3 < memory < plan["worker_memory_bytes"]
    assert plan["disk_bytes"] / 5 < disk < plan["disk_bytes"]
