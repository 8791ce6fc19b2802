"""`auto` on a quarter of a Sentinel-2 tile, beside what users run today, as whole commands on the same cores.

    python benchmarks/satellite_tile.py [FOLDER [PART...]]    # needs 7 GB in FOLDER, or in TMPDIR

The parts are kmeans, formats, labels, disk, empty and whole. The scenes stay in FOLDER. They are mirrored
copies of Romania with fresh noise.
"""

import json
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import rasterio
import xarray

import hyperssc
from common import HYPERSSC, draw_labels, load_scene, print_table, timed
from mosaic import mirrored

SIDE, BLOCK, CLUSTERS, ROUNDS = 5490, 1024, 16, 3
PEERS = [sys.executable, Path(__file__).with_name("tile_rivals.py")]


def write_scene(folder: Path, side: int) -> Path:
    """Also its truth, and a hundredth of the first copy's truth as labels."""
    path = folder / f"tile{side}.npy"
    if not path.with_suffix(".truth.npy").exists():
        (cube, truth), rng = load_scene("romania"), np.random.default_rng(0)
        y, x = (mirrored(side, size)[1] for size in truth.shape)
        scene = np.lib.format.open_memmap(path, "w+", np.uint16, (side, side, cube.shape[2]))
        for top in range(0, side, 256):
            strip = cube[y[top : top + 256]][:, x]
            scene[top : top + 256] = (strip + rng.integers(-8, 9, strip.shape, np.int16)).clip(1)
        scene.flush()
        few = np.pad(draw_labels(truth, 0.01, 0), [(0, side - size) for size in truth.shape])
        np.save(path.with_suffix(".labels.npy"), few)
        np.save(path.with_suffix(".truth.npy"), truth[y][:, x])
    return path


def write_raster(path: Path, values: np.ndarray, corner: int = 0, **options: object) -> None:
    rows, columns, bands = values.shape
    place = rasterio.Affine(10, 0, 500_000 + 10 * corner, 0, -10, 5_000_000 - 10 * corner)
    with rasterio.open(
        path, "w", None, columns, rows, bands, "EPSG:32635", place, values.dtype, **options
    ) as file:
        file.write(values.transpose(2, 0, 1))


def write_formats(scene: Path) -> dict[str, Path]:
    tiff, bands, archive = scene.with_suffix(".tif"), scene.with_suffix(""), scene.with_suffix(".zip")
    if not archive.exists():
        cube, blocks = np.load(scene, "r"), {"blockxsize": BLOCK, "blockysize": BLOCK}
        write_raster(tiff, cube, tiled=True, compress="deflate", predictor=2, **blocks)
        bands.mkdir(exist_ok=True)
        for band in range(cube.shape[2]):
            write_raster(
                bands / f"B{band + 1:02}.jp2", cube[..., [band]], reversible=True, quality=100, **blocks
            )
        with zipfile.ZipFile(archive, "w") as members:
            for file in sorted(bands.glob("*.jp2")):
                members.write(file, file.name)
    return {"Deflated GeoTIFF": tiff, "JPEG 2000, a file a band": bands, "Those files in a zip": archive}


def auto(scene: Path, *flags: object) -> list[object]:
    store = scene.with_name("map.zarr")
    shutil.rmtree(store, ignore_errors=True)
    return [*HYPERSSC, "cluster", scene, *(flags or ("-k", CLUSTERS)), "-o", store, "--json"]


def stored_labels(scene: Path) -> np.ndarray:
    return xarray.open_zarr(scene.with_name("map.zarr"), mask_and_scale=False)["labels"].values


def accuracy(scene: Path, name: str) -> float:
    return 100 * hyperssc.score(scene.with_name(name), scene.with_suffix(".truth.npy"), match="best")["oa"]


def against_peer(scene: Path, peer: str, rounds: int, *flags: object) -> None:
    """The two take turns, so that a slow minute of the machine falls on both alike."""
    rival = [*PEERS, peer, scene, scene.with_name("peer.npy")]
    runs = [(timed(auto(scene, *flags)), timed(rival)[0]) for _ in range(rounds)]
    (ours, output), theirs = (
        sorted(run for run, _ in runs)[rounds // 2],
        statistics.median(t for _, t in runs),
    )
    rows = [
        ["`auto`", ours, f"{ours / theirs:.2f}", accuracy(scene, "map.zarr")],
        [peer, theirs, "1", accuracy(scene, "peer.npy")],
    ]
    print_table(["With labels" if flags else f"K = {CLUSTERS}", "Seconds", "Ratio", "OA"], rows)
    print("\nStages:", json.loads(output)["seconds"])


def kmeans(scene: Path) -> None:
    against_peer(scene, "minibatch", 5)


def labels(scene: Path) -> None:
    against_peer(scene, "forest", 1, "--labels", scene.with_suffix(".labels.npy"))


def formats(scene: Path) -> None:
    plain, rows = statistics.median(timed(auto(scene))[0] for _ in range(ROUNDS)), []
    expected = stored_labels(scene)
    for name, path in write_formats(scene).items():
        taken, reading = timed(auto(path))[0], float(timed([*PEERS, "read", path])[1])
        same = (stored_labels(scene) == expected).all()
        rows.append([name, taken, reading, f"{(taken - plain) / reading:.2f}", same])
    print_table([f"Beside {plain:.1f} s for .npy", "Seconds", "One read", "Reads added", "Same map"], rows)


def watched(command: list[object], store: Path) -> tuple[float, int, int]:
    """Seconds, the most bytes of working files beside the draft, and the most memory of a process."""
    start, disk, memory = time.perf_counter(), 0, 0
    with subprocess.Popen(
        list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as run:
        while run.poll() is None:
            with suppress(OSError, psutil.Error):
                family = [main := psutil.Process(run.pid), *main.children(recursive=True)]
                memory = max(memory, *(member.memory_info().rss for member in family))
                files = store.glob(".hyperssc-work/*/scratch/**/*")
                disk = max(disk, sum(file.stat().st_size for file in files))
            time.sleep(0.5)
    if run.returncode:
        sys.exit(f"{command} failed.")
    return time.perf_counter() - start, disk, memory


def disk(scene: Path) -> None:
    inputs, store = {".npy": scene, "Deflated GeoTIFF": write_formats(scene)["Deflated GeoTIFF"]}, "map.zarr"
    sizes = {name: watched(auto(path), scene.with_name(store))[1] for name, path in inputs.items()}
    rows = [[name, size / 1e6, f"{size / scene.stat().st_size:.2f}"] for name, size in sizes.items()]
    print_table(["Working files", "MB", "Cubes"], rows)


def empty(scene: Path) -> None:
    cube, rows = np.load(scene, "r"), []
    for corner in (200, 16_000):
        folder = scene.with_name(f"pair{corner}")
        folder.mkdir(exist_ok=True)
        write_raster(folder / "a.tif", cube[:200, :200])
        write_raster(folder / "b.tif", cube[200:400, 200:400], corner)
        plan = json.loads(timed(auto(folder, "-k", 6, "--dry-run"))[1])
        rows.append([f"{corner + 200:,}²", timed(auto(folder, "-k", 6))[0], plan["disk_bytes"] / 1e6])
    print_table(["Two tiles of 200×200 in a box of", "Seconds", "Planned MB"], rows)


def whole(scene: Path) -> None:
    large = write_scene(scene.parent, 2 * SIDE)
    command = auto(large, "-k", CLUSTERS, "--workers", 2, "--memory-limit", "1GB")
    seconds, working, memory = watched(command, scene.with_name("map.zarr"))
    row = ["Two workers of 1 GB", seconds, memory / 1e6, working / 1e6]
    print_table([f"{2 * SIDE}×{2 * SIDE}×10", "Seconds", "Largest process, MB", "Working files, MB"], [row])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (kmeans, formats, labels, disk, empty, whole)}
    with tempfile.TemporaryDirectory() as scratch:
        quarter = write_scene(Path(sys.argv[1] if sys.argv[1:] else scratch), SIDE)
        timed(auto(quarter))  # Compiles the kernels, and brings the file into the cache.
        for name in sys.argv[2:] or parts:
            parts[name](quarter)
