"""Time, accuracy and memory as scenes grow, with `--workers 2 --memory-limit 1GB`.

python benchmarks/scale.py           # 1× and 10× an EMIT scene; needs 15 GB in TMPDIR
python benchmarks/scale.py layouts   # `cluster` and `ingest` on BSQ, BIL and BIP, 8192 columns wide; 8 GB
python benchmarks/scale.py huge      # 8192×8192×200, a file of 27 GB; 35 GB
python benchmarks/scale.py sizes FLAG...   # 1× and 10×, with more flags for `cluster`
"""

import contextlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import xarray

import hyperssc
from common import HYPERSSC, print_table
from mosaic import write_mosaic

CLUSTER = ["--workers", 2, "--memory-limit", "1GB"]
TILE = 256


def measured(*arguments: object) -> tuple[float, float]:
    """Seconds, and the peak in GB of all processes' resident memory added up (shared pages count twice)."""
    start, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile() as log:
        process = psutil.Popen([*HYPERSSC, *map(str, arguments)], stdout=log, stderr=log)
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            with contextlib.suppress(subprocess.TimeoutExpired, psutil.TimeoutExpired):
                process.wait(0.1)
        if process.returncode:
            log.seek(0)
            sys.exit(log.read().decode())
    return time.perf_counter() - start, peak / 1e9


def seam_ratio(store: Path) -> float:
    """How much more often labels change across a tile edge than between other neighbours."""
    labels = xarray.open_zarr(store).labels.values
    changes = [(lines[1:] != lines[:-1]).mean(axis=1) for lines in (labels, labels.T)]
    on_edge = np.concatenate([np.arange(1, len(rates) + 1) % TILE == 0 for rates in changes])
    return np.concatenate(changes)[on_edge].mean() / np.concatenate(changes)[~on_edge].mean()


def size_row(rows: int, columns: int, *flags: object) -> list[object]:
    with tempfile.TemporaryDirectory() as scratch:
        cube, truth = write_mosaic(Path(scratch), rows, columns)
        store = Path(scratch) / "map.zarr"
        seconds, peak = measured("cluster", cube, "-k", 16, "-o", store, *CLUSTER, *flags)
        after = [
            measured("score", store, truth),
            measured("export", store, "-o", store.with_suffix(".tif")),
            measured("report", store, "-o", store.with_suffix(".html")),
        ]
        return [
            f"{rows}×{columns}",
            rows * columns * 400 / 1e9,
            seconds,
            f"{1e6 * seconds / (rows * columns):.2f}",
            100 * hyperssc.score(store, truth)["oa"],
            f"{seam_ratio(store):.2f}",
            f"{peak:.2f}",
            f"{max(memory for _, memory in after):.2f}",
        ]


def layout_row(interleave: str) -> list[object]:
    with tempfile.TemporaryDirectory() as scratch:
        cube, _ = write_mosaic(Path(scratch), 1024, 8192, interleave)
        runs = [
            measured("cluster", cube, "-k", 16, "-o", Path(scratch) / "map.zarr", *CLUSTER),
            measured("ingest", cube, "-o", Path(scratch) / "cube.zarr", *CLUSTER),
        ]
    return [interleave.upper(), *(cell for seconds, peak in runs for cell in (seconds, f"{peak:.2f}"))]


if __name__ == "__main__":
    if sys.argv[1:] == ["layouts"]:
        header = ["1024×8192×200", "`cluster` s", "Peak GB", "`ingest` s", "Peak GB"]
        print_table(header, map(layout_row, ("bip", "bil", "bsq")))
    else:
        sizes = [(8192, 8192)] if sys.argv[1:2] == ["huge"] else [(1280, 1242), (4048, 3928)]
        header = ["Scene", "File GB", "Seconds", "µs a pixel", "OA", "Seam ratio", "Peak GB", "Then, GB"]
        print_table(header, (size_row(*size, *sys.argv[2:]) for size in sizes))
