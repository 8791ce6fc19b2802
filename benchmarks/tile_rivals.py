"""What users run today on a satellite tile, each as a whole command.

python benchmarks/tile_rivals.py minibatch|forest CUBE.npy MAP.npy
python benchmarks/tile_rivals.py read FILE|FOLDER|ZIP    # prints the seconds of one whole read
"""

import sys
import time
import zipfile
from pathlib import Path
from typing import Any

import numpy as np


def minibatch(pixels: np.ndarray, cube: Path) -> tuple[Any, int]:
    """Fitted on 100,000 pixels. Also returns how many pixels to predict at once."""
    from sklearn.cluster import MiniBatchKMeans

    sample = pixels[:: len(pixels) // 100_000].astype(np.float32)
    return MiniBatchKMeans(16, n_init=1, random_state=0).fit(sample), 1 << 16


def forest(pixels: np.ndarray, cube: Path) -> tuple[Any, int]:
    from sklearn.ensemble import RandomForestClassifier

    labels = np.load(cube.with_suffix(".labels.npy")).ravel()
    return RandomForestClassifier(100, n_jobs=-1, random_state=0).fit(
        pixels[labels > 0], labels[labels > 0]
    ), 1 << 18


def read(path: Path) -> float:
    """With rasterio's own settings, under which JPEG 2000 is decoded on every core."""
    import rasterio

    files: list[Any] = sorted(path.glob("*.jp2")) if path.is_dir() else [path]
    if path.suffix == ".zip":
        files = [f"/vsizip/{path}/{name}" for name in zipfile.ZipFile(path).namelist()]
    start = time.perf_counter()
    for file in files:
        with rasterio.open(file) as raster:
            raster.read()
    return time.perf_counter() - start


if __name__ == "__main__":
    name, source = sys.argv[1], Path(sys.argv[2])
    if name == "read":
        print(read(source))
        sys.exit()
    scene = np.asarray(np.load(source, "r"))
    flat = scene.reshape(-1, scene.shape[2])
    model, step = globals()[name](flat, source)
    blocks = (flat[start : start + step].astype(np.float32) for start in range(0, len(flat), step))
    classes = np.concatenate([model.predict(block).astype(np.uint8) for block in blocks])
    np.save(sys.argv[3], classes.reshape(scene.shape[:2]) + (name == "minibatch"))
