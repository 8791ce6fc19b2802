"""`auto` beside k-means, as whole commands on the same cores and a warm file cache.

python benchmarks/speed.py [FOLDER]    # needs 9 GB in FOLDER, where the mosaics stay, or in TMPDIR
"""

import json
import shutil
import statistics
import sys
import tempfile
from pathlib import Path

import hyperssc
from common import HYPERSSC, print_table, scene_folder, timed
from mosaic import square_mosaic

RIVALS = {
    "floor": "One bare pass: read and project",
    "minibatch": "Streaming `MiniBatchKMeans`",
    "kmeans": "`KMeans(16, n_init=1)`",
}


def auto_command(cube: Path, store: Path, *flags: object) -> list[object]:
    return [*HYPERSSC, "cluster", cube, "-k", 16, "-o", store, "--overwrite", "--json", *flags]


def compare(folder: Path, copies: int, rounds: int, repeated: list[str], once: list[str]) -> None:
    """The commands take turns, so that a slow minute of the machine falls on all alike."""
    (cube, truth), script = square_mosaic(folder, copies), Path(__file__).with_name("rivals.py")
    maps = {"auto": cube.with_name("map.zarr"), "one": cube.with_name("one.zarr")}
    maps |= {name: cube.with_name(f"{name}.npy") for name in RIVALS}
    commands = {name: [sys.executable, script, name, cube, maps[name]] for name in RIVALS}
    commands |= {
        "auto": auto_command(cube, maps["auto"]),
        "one": auto_command(cube, maps["one"], "--workers", 1),
    }
    runs: dict[str, list[tuple[float, str]]] = {name: [] for name in ["auto", *repeated, *once]}
    for name in ["auto", *repeated] * rounds + once:
        shutil.rmtree(maps[name], ignore_errors=True)
        runs[name].append(timed(commands[name]))
    seconds = {name: statistics.median(taken for taken, _ in results) for name, results in runs.items()}
    names = {"auto": "`auto`", "one": "`auto --workers 1`", **RIVALS}
    rows = (
        [
            names[name],
            taken,
            f"{taken / seconds['auto']:.2f}",
            "" if name == "floor" else 100 * hyperssc.score(maps[name], truth)["oa"],
        ]
        for name, taken in seconds.items()
    )
    print_table([f"{copies}×{copies} copies", "Seconds", "Ratio", "OA"], rows)
    stages = json.loads(sorted(runs["auto"])[rounds // 2][1])["seconds"]
    print("\nStages:", ", ".join(f"{stage} {taken:.2f}" for stage, taken in stages.items()))


def first_run(folder: Path) -> None:
    command = auto_command(scene_folder("indian-pines") / "cube.npy", folder / "pines.zarr")
    timed(command)
    with tempfile.TemporaryDirectory() as cache:
        first, later = (timed(command, NUMBA_CACHE_DIR=cache)[0] for _ in range(2))
    print_table(["Indian Pines", "Seconds"], [["With no kernel cache", first], ["Later", later]])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        mosaics = Path(sys.argv[1] if sys.argv[1:] else scratch)
        first_run(Path(scratch))
        compare(mosaics, 9, 5, ["floor", "minibatch"], ["one", "kmeans"])
        compare(mosaics, 28, 3, ["floor"], ["minibatch"])
