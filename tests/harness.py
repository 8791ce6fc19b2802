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


def stored(store, name="labels", group=None):
    import xarray

    return xarray.open_zarr(store, group, mask_and_scale=False, consolidated=group is None)[name].values


def snapshot(folder):
    """Everything under a folder, to show that nothing changed."""
    return {str(path): path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


def coast_scene(size=192, bands=40, *, gradient=0.3, seed=0):
    """A sea whose colour changes smoothly, a shore, and a town of streets, roofs and small fields.

    Returns cube and truth: 1 water, 2 sand, 3 streets, 4 roofs, 5 and 6 crops.
    """
    rng, (y, x) = np.random.default_rng(seed), np.indices((size, size))
    wavelengths = np.linspace(0, 1, bands)
    red_edge = 1 / (1 + np.exp(-(wavelengths - 0.35) * 40))
    spectra = [
        0.08 * np.exp(-4 * wavelengths) + 0.01,
        0.25 + 0.3 * wavelengths,
        0.11 + 0.02 * wavelengths,
        0.1 + 0.25 * np.sqrt(wavelengths) * (1 - wavelengths) + 0.1 * red_edge,
        0.04 + 0.45 * red_edge * (1 - 0.6 * wavelengths),
        0.09 + 0.25 * red_edge * (1 - 0.2 * wavelengths),
    ]
    truth = rng.integers(4, 7, (size, size))[y // 6, x // 6]
    truth[(y % 6 == 0) | (x % 12 == 0)] = 3
    inland = x - size * (0.5 + 0.1 * np.sin(y / 20))
    truth[inland < 2], truth[inland < 0] = 2, 1
    cube = np.array(spectra)[truth - 1] * (
        1 + 0.06 * rng.standard_normal((size, size, 1)) * (truth > 1)[..., None]
    )
    silt = gradient * 0.08 * np.exp(-np.square(wavelengths - 0.2) / 0.02)
    cube += ((truth == 1) * (x + y) / size)[..., None] * silt
    return (cube + rng.normal(0, 0.003, cube.shape)).astype(np.float32), truth.astype(np.uint8)


def few_labels(truth, share):
    """`share` of each class's pixels, and at least one."""
    rng, labels = np.random.default_rng(0), np.zeros_like(truth)
    for number in np.unique(truth[truth > 0]):
        members = np.flatnonzero(truth == number)
        labels.flat[rng.choice(members, max(1, round(share * len(members))), replace=False)] = number
    return labels
