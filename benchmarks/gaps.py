"""Stacks of dates with a fifth of each date under cloud, mapped with and without `--gaps fill`.

python benchmarks/gaps.py
"""

import numpy as np
from scipy import ndimage

import hyperssc
from common import class_count, load_scene, own_threads, print_table

DATES = {"hong-kong": 4, "slovenia": 5}
DRAWS = range(5)


def clouded(cube: np.ndarray, dates: int, seed: int) -> np.ndarray:
    """Clouds about a tenth of the scene across, in other places on each date."""
    size = min(cube.shape[:2]) / 30
    noise = np.random.default_rng(seed).normal(size=(*cube.shape[:2], dates))
    haze = ndimage.gaussian_filter(noise, (size, size, 0))
    clouds = (haze > np.quantile(haze, 0.8, axis=(0, 1))).repeat(cube.shape[2] // dates, axis=2)
    return np.where(clouds, np.nan, cube.astype(np.float32))


def row(name: str) -> list[object]:
    cube, truth = load_scene(name)

    def accuracy(values: np.ndarray, **options: str) -> float:
        return 100 * hyperssc.score(hyperssc.cluster(values, class_count(truth), **options), truth)["oa"]

    copies = [clouded(cube, DATES[name], seed) for seed in DRAWS]
    whole = 100 * np.mean([np.isfinite(copy).all(axis=2).mean() for copy in copies])
    filled = [accuracy(copy, gaps="fill") for copy in copies]
    return [name, whole, accuracy(cube), np.mean(filled), min(filled)]


if __name__ == "__main__":
    with own_threads():
        print_table(["Scene", "Whole pixels, %", "Clear", "Filled, mean", "Filled, worst"], map(row, DATES))
