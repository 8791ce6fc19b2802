"""Scenes, clusters and commands for the tests."""

import json
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np

COMMAND = [sys.executable, "-m", "hyperssc"]


def field_scene(rows=30, columns=40, bands=24, classes=3, *, field=10, noise=0.005, seed=0):
    """Square fields of a few materials, each varying within a plane of its own. Returns cube and truth."""
    rng = np.random.default_rng(seed)
    y, x = np.indices((rows, columns)) // field
    fields = rng.permutation(np.arange((y.max() + 1) * (x.max() + 1)) % classes)
    truth = fields[y * (x.max() + 1) + x]
    means = rng.uniform(0.3, 1.0, (classes, bands)).astype(np.float32)
    planes = rng.normal(0, 0.02, (classes, 2, bands)).astype(np.float32)
    cube = means[truth] + noise * rng.standard_normal((rows, columns, bands), np.float32)
    for axis in range(2):
        cube += rng.standard_normal((rows, columns, 1), np.float32) * planes[truth, axis]
    return cube, (truth + 1).astype(np.uint8)


@contextmanager
def loopback_cluster(workers, *, processes=True, threads=1, **options):
    import distributed

    with distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=threads,
        processes=processes,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        **options,
    ) as cluster:
        client = distributed.Client(cluster, set_as_default=False)
        try:
            yield client
        finally:
            client.close()


def run_command(*arguments, status=0, **options):
    """Run the command in a process of its own, and require its exit status."""
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=400, **options
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr or "--verbose" in arguments, done.stderr
    return done


def command_json(*arguments, **options):
    return json.loads(run_command(*arguments, "--json", **options).stdout)


def stored(store, name="labels"):
    import xarray

    return xarray.open_zarr(store, mask_and_scale=False)[name].values


def snapshot(folder):
    """Everything under a folder, to show that nothing changed."""
    return {str(path): path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}
