"""A result's rasters at a bounded size, read window by window."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hyperssc_storage.core.windows import TILE_SIZE, Window
from hyperssc_storage.stores.result_store import Result, StoredArray

from .._driver.atom_maps import NEAREST

CONFIDENCE_LEVELS = 100

# Browsers refuse to decode pictures with a longer side.
_LONGEST_SIDE = 16384
_BLOCK = 4 * TILE_SIZE


@dataclass(frozen=True)
class Overview:
    values: np.ndarray
    """(row, column), or (row, column, colour). They are uint8, except atoms."""
    step: int
    """Distance between its pixels, in pixels of the scene."""

    def halved(self) -> "Overview":
        return Overview(self.values[::2, ::2], 2 * self.step)


def scene_overview(result: Result, most_pixels: int, channels: Sequence[int] = (0, 1, 2)) -> Overview:
    """In false colour, or from other `channels` of the preview."""
    preview = result.array("preview/rgb")
    stored = preview.open()
    sampled = _sample(
        preview, (*stored.shape[:2], 3), most_pixels, lambda levels: levels[..., list(channels)]
    )
    return Overview(sampled.values, sampled.step * stored.attrs["step"])


def map_overview(result: Result, most_pixels: int) -> Overview:
    """1 for the legend's first cluster, 2 for the next and so on, since numbers may not fit a byte."""
    numbers = result.values("cluster")
    places = np.zeros(1 << 16, np.uint8)
    places[numbers] = np.arange(1, len(numbers) + 1)
    return _sample(result.array("labels"), result.shape, most_pixels, places.take)


def confidence_overview(result: Result, most_pixels: int) -> Overview | None:
    """0 for no data, else 1 + confidence × `CONFIDENCE_LEVELS`."""

    def levels(confidence: np.ndarray) -> np.ndarray:
        return np.nan_to_num(1 + np.rint(confidence.clip(0, 1) * CONFIDENCE_LEVELS))

    if "confidence" not in result:
        return None
    return _sample(result.array("confidence"), result.shape, most_pixels, levels)


def atom_overview(result: Result, most_pixels: int) -> Overview:
    """Each pixel's atom, from 1."""
    return _sample(result.array(NEAREST), result.shape, most_pixels, np.asarray, np.uint16)


def values_at(
    read: Callable[[Window], np.ndarray], shape: tuple[int, int], rows: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    values = np.zeros(len(rows), np.int64)
    tiles = np.c_[rows, columns] // TILE_SIZE * TILE_SIZE
    for top, left in np.unique(tiles, axis=0).tolist():
        here = (tiles == (top, left)).all(axis=1)
        window = Window(top, top + TILE_SIZE, left, left + TILE_SIZE).intersect(Window.whole(shape))
        values[here] = read(window)[rows[here] - top, columns[here] - left]
    return values


def _sample(
    array: StoredArray,
    shape: tuple[int, ...],
    most_pixels: int,
    convert: Callable[[np.ndarray], np.ndarray],
    dtype: type = np.uint8,
) -> Overview:
    rows, columns = shape[:2]
    step = math.ceil(max(math.sqrt(rows * columns / most_pixels), max(rows, columns) / _LONGEST_SIDE))
    values: np.ndarray = np.zeros((-(-rows // step), -(-columns // step), *shape[2:]), dtype)
    for window in Window.whole(shape).split(_BLOCK, _BLOCK):
        part = convert(array.read(window)[-window.top % step :: step, -window.left % step :: step])
        top, left = -(-window.top // step), -(-window.left // step)
        values[top : top + part.shape[0], left : left + part.shape[1]] = part
    return Overview(values, step)
