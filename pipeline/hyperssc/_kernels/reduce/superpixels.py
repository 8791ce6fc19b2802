"""SLIC superpixels, grown from a grid that is fixed to the scene, so that overlapping tiles agree on them.

An object need not be connected. A road one pixel wide can then be an object of its own.
"""

from dataclasses import dataclass

import numpy as np

from ..jit import kernel

# Chosen on the labelled scenes of docs/benchmarks.md. Stored models depend on it.
_COMPACTNESS = 0.4
SWEEPS = 2


@dataclass(frozen=True)
class Superpixels:
    numbers: np.ndarray
    """(y, x): each pixel's object, or −1 for no data."""
    centres: np.ndarray
    """(object, feature): mean features."""
    sizes: np.ndarray
    cells: np.ndarray
    """The cell that each object grew from, in row-major order."""


def grow_objects(features: np.ndarray, step: int, sweeps: int = SWEEPS) -> Superpixels:
    """From cells of `step`² pixels. `features` (y, x, feature) ends in one that is 0 where there is data."""
    rows, columns, width = features.shape
    across = -(-columns // step)
    numbers = (np.arange(rows, dtype=np.int32) // step * across)[:, None] + np.arange(
        columns, dtype=np.int32
    ) // step
    numbers[features[..., -1] != 0] = -1
    count, axes = -(-rows // step) * across, (0,) * width  # A tuple's length is known to the compiler.
    compactness = np.float32(_COMPACTNESS / step**2)
    # Made here, since a kernel that allocates takes three times as long to load.
    buffers = np.zeros((width + 2, 16), np.float32), *np.zeros((2, 16), np.float32), np.zeros(16, np.int32)
    for left in range(sweeps if step > 1 else 0, -1, -1):
        centres, places = np.zeros((count, width), np.float32), np.zeros((count, 2), np.float32)
        sizes = np.zeros(count, np.float32)
        _average(features, numbers, centres, places, sizes)
        if left:
            _assign(features, numbers, centres, places, sizes, step, compactness, axes, buffers)
    renumbered = np.r_[np.cumsum(sizes > 0) - 1, -1].astype(np.int32)
    return Superpixels(renumbered.take(numbers), centres[sizes > 0], sizes[sizes > 0], np.flatnonzero(sizes))


def shared_borders(
    objects: np.ndarray, values: np.ndarray, core: tuple[slice, slice]
) -> tuple[np.ndarray, np.ndarray]:
    """`values` on both sides of each edge between two objects that is below or right of a `core` pixel."""
    (rows, columns), sides = core, []
    for down, right in ((1, 0), (0, 1)):
        bottom, end = min(rows.stop, len(objects) - down), min(columns.stop, objects.shape[1] - right)
        here = np.s_[rows.start : bottom, columns.start : end]
        there = np.s_[rows.start + down : bottom + down, columns.start + right : end + right]
        edges = np.flatnonzero((objects[here] != objects[there]) & ((objects[here] | objects[there]) >= 0))
        sides.append([values[here].take(edges), values[there].take(edges)])
    first, second = np.hstack(sides)
    return first, second


@kernel
def _average(
    features: np.ndarray, objects: np.ndarray, centres: np.ndarray, places: np.ndarray, sizes: np.ndarray
) -> None:
    for y in range(objects.shape[0]):
        for x in range(objects.shape[1]):
            number = objects[y, x]
            if number >= 0:
                centre, pixel = centres[number], features[y, x]
                for axis in range(len(pixel)):
                    centre[axis] += pixel[axis]
                places[number, 0] += y
                places[number, 1] += x
                sizes[number] += 1
    for number in range(len(sizes)):
        size = max(sizes[number], np.float32(1))
        for axis in range(centres.shape[1]):
            centres[number, axis] /= size
        places[number, 0] /= size
        places[number, 1] /= size


@kernel
def _assign(
    features: np.ndarray,
    objects: np.ndarray,
    centres: np.ndarray,
    places: np.ndarray,
    sizes: np.ndarray,
    step: int,
    compactness: float,
    axes: tuple[int, ...],
    buffers: tuple[np.ndarray, ...],
) -> None:
    """Each pixel joins the best object of the 3×3 cells around its own."""
    rows, columns = objects.shape
    cell_rows, cell_columns = -(-rows // step), -(-columns // step)
    # A cell's pixels lie side by side here, so that one vector instruction serves many of them.
    block, lowest, distances, best = buffers
    for cell_y in range(cell_rows):
        for cell_x in range(cell_columns):
            count = 0
            for y in range(cell_y * step, min(cell_y * step + step, rows)):
                for x in range(cell_x * step, min(cell_x * step + step, columns)):
                    for axis in range(len(axes)):
                        block[axis, count] = features[y, x, axis]
                    block[len(axes), count], block[len(axes) + 1, count] = y, x
                    count += 1
            for i in range(16):
                lowest[i] = np.inf
            for near_y in range(max(cell_y - 1, 0), min(cell_y + 2, cell_rows)):
                for near_x in range(max(cell_x - 1, 0), min(cell_x + 2, cell_columns)):
                    number = near_y * cell_columns + near_x
                    if sizes[number] == 0:
                        continue
                    for i in range(16):
                        distance = compactness * (
                            (block[len(axes), i] - places[number, 0]) ** 2
                            + (block[len(axes) + 1, i] - places[number, 1]) ** 2
                        )
                        for axis in range(len(axes)):
                            distance += (block[axis, i] - centres[number, axis]) ** 2
                        distances[i] = distance
                    for i in range(16):
                        best[i] = number if distances[i] < lowest[i] else best[i]
                        lowest[i] = min(lowest[i], distances[i])
            count = 0
            for y in range(cell_y * step, min(cell_y * step + step, rows)):
                for x in range(cell_x * step, min(cell_x * step + step, columns)):
                    if objects[y, x] >= 0:
                        objects[y, x] = best[count]
                    count += 1
