"""`auto` beside k-means and dask-ml, as whole commands on the same cores and a warm file cache.

python benchmarks/speed.py
"""

import json
import statistics
import sys
import tempfile
from pathlib import Path

import hyperssc
from common import HYPERSSC, print_table, timed
from mosaic import write_mosaic

RIVALS = {
    "kmeans": "scikit-learn `KMeans(16, n_init=1)`",
    "minibatch": "scikit-learn `MiniBatchKMeans`",
    "floor": "One bare pass: read and project",
    "dask_kmeans": "dask-ml `KMeans`",
    "dask_spectral": "dask-ml `SpectralClustering`",
}


def run_auto(cube: Path, workers: int) -> tuple[float, Path, dict]:
    """The median of five runs."""
    store = cube.with_name("map.zarr")
    command = [
        *HYPERSSC,
        "cluster",
        cube,
        "-k",
        16,
        "-o",
        store,
        "--workers",
        workers,
        "--overwrite",
        "--json",
    ]
    seconds, output = sorted(timed(command) for _ in range(5))[2]
    return seconds, store, json.loads(output)["seconds"]


def run_rival(name: str, cube: Path) -> tuple[float, Path]:
    output = cube.with_name(f"{name}.npy")
    command = [sys.executable, Path(__file__).with_name("rivals.py"), name, cube, output]
    return statistics.median(
        timed(command)[0] for _ in range(3 if name in ("floor", "minibatch") else 1)
    ), output


def compare(folder: Path, rows: int, columns: int, workers: list[int], rivals: list[str]) -> None:
    cube, truth = write_mosaic(folder, rows, columns)
    runs = {count: run_auto(cube, count) for count in workers}
    ours = runs[workers[0]][0]

    def row(name: str, seconds: float, labels: Path | None) -> list[object]:
        accuracy = "" if labels is None else 100 * hyperssc.score(labels, truth)["oa"]
        return [name, seconds, f"{seconds / ours:.2f}", accuracy]

    def table():
        for count, (seconds, store, _) in runs.items():
            yield row(f"`auto`, `--workers {count}`", seconds, store)
        for name in rivals:
            seconds, labels = run_rival(name, cube)
            yield row(RIVALS[name], seconds, None if name == "floor" else labels)

    print_table([f"{rows}×{columns}×200", "Seconds", "Ratio", "OA"], table())
    for count, (_, _, stages) in runs.items():
        print(
            f"\nStages with {count}:",
            ", ".join(f"{stage} {seconds:.2f}" for stage, seconds in stages.items()),
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        compare(Path(scratch), 1280, 1242, [2, 1], ["floor", "minibatch", "kmeans"])
    with tempfile.TemporaryDirectory() as scratch:
        compare(Path(scratch), 435, 435, [2], ["dask_kmeans", "dask_spectral"])
