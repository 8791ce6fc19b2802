"""Project `auto` on a 1 TB mosaic and `l2-ssc` on the whole of Pavia University to larger clusters.

python benchmarks/sizing.py
"""

import json
import logging
import tempfile
import time
from pathlib import Path

import distributed

from common import HYPERSSC, print_table, scene_folder, timed
from hyperssc._run.tasks import Tasks, batch_bounds
from mosaic import write_mosaic

WORKERS = 16, 64, 256
TILE_STAGES = "features", "objects", "graph", "paint", "write"
TILE_PIXELS = 256 * 256
MOSAIC_TILES = round(1e12 / (400 * TILE_PIXELS))
PAVIA_PIXELS, PAVIA_BANDS, ITERATIONS = 610 * 340, 103, 30


def cluster(*arguments: object) -> tuple[float, dict[str, float]]:
    """Wall time, and time by stage, on two workers."""
    with tempfile.TemporaryDirectory() as scratch:
        seconds, output = timed(
            [*HYPERSSC, "cluster", *arguments, "-o", f"{scratch}/map.zarr", "--workers", 2, "--json"]
        )
    return seconds, json.loads(output)["seconds"]


def client_costs() -> tuple[float, float]:
    """Seconds that the client and scheduler spend on an empty task, and bytes a second that they relay."""
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with distributed.Client(
        n_workers=2, threads_per_worker=1, silence_logs=logging.ERROR, **options
    ) as client:
        tasks = Tasks(client, 60)
        tasks.gather("warm", int, range(20))
        start = time.perf_counter()
        for _ in range(50):
            tasks.gather("empty", int, range(20), near=[None] * 20)  # One item a task.
        middle = time.perf_counter()
        tasks.gather("large", bytes, [100_000_000] * 8)
        return (middle - start) / 1000, 8e8 / (time.perf_counter() - middle)


def project_auto(task_seconds: float) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        seconds, stages = cluster(write_mosaic(Path(scratch), 2560, 2560)[0], "-k", 16)
    in_tiles = sum(stages[stage] for stage in TILE_STAGES)
    tile_seconds, serial = 2 * in_tiles / 100, seconds - in_tiles
    print(f"\n`auto`: {tile_seconds:.3f} core-seconds a tile, {serial:.1f} s serial; {MOSAIC_TILES:,} tiles")

    def row(workers: int) -> list[object]:
        # Five stages over the tiles, and five sums of their outputs, 32 to an item.
        tasks = sum(
            len(batch_bounds(items, workers)) - 1 for items in 5 * [MOSAIC_TILES] + 5 * [MOSAIC_TILES // 32]
        )
        work = MOSAIC_TILES * tile_seconds / workers
        total = work + serial + tasks * task_seconds  # As if scheduling never overlapped with the work.
        return [
            workers,
            f"{tasks:,}",
            f"{work:.0f}",
            f"{total - work:.0f}",
            f"{total:.0f}",
            f"{work / total:.0%}",
        ]

    print_table(["Workers", "Tasks", "Work, s", "Serial, s", "Total, s", "Efficiency"], map(row, WORKERS))


def project_l2_ssc(bandwidth: float) -> None:
    arguments = scene_folder("pavia-140x80") / "cube.npy", "-k", 8, "--method", "l2-ssc", "--set"
    short, long = (cluster(*arguments, f"max_iter={count}")[1]["code"] for count in (4, 14))
    core_seconds = 2 * (long - short) / 10 * (PAVIA_PIXELS / (140 * 80)) ** 2
    moved, state = 8 * PAVIA_PIXELS * (PAVIA_BANDS + 1), 4 * PAVIA_PIXELS**2
    print(f"\n`l2-ssc`: {core_seconds:.0f} core-seconds an iteration; {moved / 1e6:.0f} MB for each worker")

    def row(workers: int) -> list[object]:
        work, relay = core_seconds / workers, workers * moved / bandwidth
        return [
            workers,
            state / workers / 1e9,
            work,
            relay,
            ITERATIONS * (work + relay) / 60,
            f"{work / (work + relay):.0%}",
        ]

    header = [
        "Workers",
        "GB of state each",
        "Work, s",
        "Relay, s",
        f"{ITERATIONS} iterations, min",
        "Efficiency",
    ]
    print_table(header, map(row, WORKERS))


if __name__ == "__main__":
    task_seconds, bandwidth = client_costs()
    print(f"Client and scheduler: {1e3 * task_seconds:.1f} ms a task, {bandwidth / 1e6:.0f} MB/s")
    project_auto(task_seconds)
    project_l2_ssc(bandwidth)
