"""Copies of a scene with the small changes and faults that a map should withstand."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

Scene = tuple[np.ndarray, np.ndarray]
"""A cube of floats with NaN for no data, and its truth."""


def copies_of(scene: Scene) -> Iterator[Scene]:
    """As it is, upside down, cropped by three pixels, with 1% of noise, with hot values, and with a cloud."""
    (cube, truth), rng = scene, np.random.default_rng(0)
    yield scene
    yield cube[::-1], truth[::-1]
    yield cube[3:, 3:], truth[3:, 3:]
    deviations = np.nanstd(cube, axis=(0, 1), dtype=float).astype(np.float32)
    yield cube + rng.standard_normal(cube.shape, np.float32) * (deviations / 100), truth
    yield _with_hot_values(scene, rng)
    yield _with_cloud(scene, rng)


def spoilt(scene: Scene, seed: int) -> Scene:
    rng = np.random.default_rng(seed)
    return _with_hot_values(_with_cloud(scene, rng), rng)


def with_heights(cube: np.ndarray, units_a_metre: int) -> np.ndarray:
    """Scaled to a largest value of 1, and with one more band: hills of 400 ± 80 m."""
    hills = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=cube.shape[:2]), 12)
    heights = 400 + 80 * (hills - hills.mean()) / hills.std()
    return np.dstack([cube / np.nanmax(cube), (heights * units_a_metre).astype(np.float32)])


def _with_hot_values(scene: Scene, rng: np.random.Generator) -> Scene:
    """Five single values, at four times the largest."""
    cube, truth = scene[0].copy(), scene[1]
    rows, columns = rng.choice(np.argwhere(np.isfinite(cube[..., 0])), 5).T
    cube[rows, columns, rng.integers(cube.shape[2], size=5)] = 4 * np.nanmax(cube)
    return cube, truth


def _with_cloud(scene: Scene, rng: np.random.Generator) -> Scene:
    """A disc over 0.5% of the pixels, at 1.5 times each band's largest value, ±10%. It is not scored."""
    cube, truth = scene[0].copy(), scene[1]
    row, column = rng.choice(np.argwhere(np.isfinite(cube[..., 0])))
    y, x = np.ogrid[: truth.shape[0], : truth.shape[1]]
    disc = (y - row) ** 2 + (x - column) ** 2 <= 0.005 * truth.size / np.pi
    cube[disc] = 1.5 * np.nanmax(cube, axis=(0, 1)) * rng.uniform(0.9, 1.1, (disc.sum(), 1))
    return cube, truth * ~disc
