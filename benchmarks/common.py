"""What the benchmarks share: the real scenes, timed commands and tables."""

import logging
import os
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

SCENES = ("indian-pines", "indian-pines-85x70", "salinas-a", "pavia-140x80", "jasper-ridge", "samson")
WHOLE_SCENES = ("potsdam", "hong-kong", "raleigh", "gewata", "pavia-3pc", "salinas-3pc")
MORE_SCENES = ("urban", "neon-mlbs", "slovenia", "matogrosso", "zion", "beaufort", "romania")
SCENE_HEADER = (
    "Pines",
    "85×70",
    "Salinas-A",
    "Pavia",
    "Jasper",
    "Samson",
    "Crops",
    "Potsdam",
    "Hong Kong",
    "Raleigh",
    "Gewata",
    "Pavia 3",
    "Salinas 3",
    "Whole",
)
HYPERSSC = [sys.executable, "-m", "hyperssc"]


def scene_folder(name: str) -> Path:
    group = "whole-scenes" if name in WHOLE_SCENES else "more-scenes" if name in MORE_SCENES else "scenes"
    place = Path(group, name)
    folder = os.environ.get("HYPERSSC_DATA", "") / place
    if not folder.is_dir():
        sys.exit(f"{folder} is missing. Set HYPERSSC_DATA to a folder with {place}/cube.npy and truth.npy.")
    return folder


def load_scene(name: str) -> tuple[np.ndarray, np.ndarray]:
    return np.load(scene_folder(name) / "cube.npy"), np.load(scene_folder(name) / "truth.npy")


def draw_labels(truth: np.ndarray, share: float, seed: int) -> np.ndarray:
    """`share` of each class's pixels, and at least one; 0 elsewhere."""
    rng, labels = np.random.default_rng(seed), np.zeros_like(truth)
    for number in np.unique(truth[truth > 0]):
        members = np.flatnonzero(truth == number)
        labels.flat[rng.choice(members, max(1, round(share * len(members))), replace=False)] = number
    return labels


def draw_patches(truth: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Each class's pixels in two random 5×5 windows, and the labelled pixels over five away from them."""
    from scipy import ndimage

    rng, labels = np.random.default_rng(seed), np.zeros_like(truth)
    for number in np.unique(truth[truth > 0]):
        for row, column in rng.choice(np.argwhere(truth == number), 2, replace=False):
            window = np.s_[max(row - 2, 0) : row + 3, max(column - 2, 0) : column + 3]
            labels[window][truth[window] == number] = number
    return labels, (truth > 0) & ~ndimage.maximum_filter(labels > 0, 11)


def class_count(truth: np.ndarray) -> int:
    return len(np.unique(truth[truth > 0]))


@contextmanager
def own_threads() -> Iterator[None]:
    """A current Dask client in this process: it starts once, and a patched constant reaches its tasks."""
    import distributed

    addresses = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    logging.getLogger("hyperssc").setLevel(logging.ERROR)
    with distributed.Client(processes=False, n_workers=1, protocol="tcp://", host="127.0.0.1", **addresses):
        yield


def with_means(name: str, values: Sequence[float]) -> list[object]:
    """A row under `SCENE_HEADER`, from a figure for each crop and then for each whole scene."""
    crops, whole = values[: len(SCENES)], values[len(SCENES) :]
    return [
        name,
        *map(float, crops),
        f"**{np.mean(crops):.1f}**",
        *map(float, whole),
        f"**{np.mean(whole):.1f}**",
    ]


def timed(command: Sequence[object], **variables: str) -> tuple[float, str]:
    """Wall time and output of a whole command. Python keeps its bytecode, as it does in an installation."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    start = time.perf_counter()
    done = subprocess.run(
        [str(part) for part in command], capture_output=True, text=True, env=environment | variables
    )
    if done.returncode:
        sys.exit(done.stderr)
    return time.perf_counter() - start, done.stdout


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """As Markdown, a row at a time; floats get one decimal."""
    print("", "| " + " | ".join(header) + " |", "|---" * len(header) + "|", sep="\n")
    for row in rows:
        cells = (f"{cell:.1f}" if isinstance(cell, float) else str(cell) for cell in row)
        print("| " + " | ".join(cells) + " |", flush=True)
