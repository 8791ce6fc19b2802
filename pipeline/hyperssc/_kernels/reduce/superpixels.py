"""SLIC superpixels, grown from a grid that is fixed to the scene, so that overlapping tiles agree on them.

An object need not be connected. A road one pixel wide can then be an object of its own.
"""

from dataclasses import dataclass

import numpy as np

from ..jit import kernel

# Chosen on the labelled scenes of docs/benchmarks.md. Stored models depend on it.
_COMPACTNESS = 0.4
SWEEPS = 2
# The pixels of the largest cell, which lie side by side so that one vector instruction serves them all.
_LANES = 16
# The kernels index with unsigned numbers: the test for a negative index would keep loops from vectorising.
_index = np.uintp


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
    features, (rows, columns, width) = np.ascontiguousarray(features), features.shape
    down, across = -(-rows // step), -(-columns // step)
    numbers = (np.arange(rows, dtype=np.int32) // step * across)[:, None] + np.arange(
        columns, dtype=np.int32
    ) // step
    numbers[features[..., -1] != 0] = -1
    axes = (0,) * (width - 1)  # A tuple's length is known to the compiler.
    # Buffers are made here, since a kernel that allocates takes three times as long to load.
    means = np.empty((down * across, width + 2), np.float32)
    _average(features, numbers, means, axes)
    if step > 1 and sweeps:
        lanes = np.zeros(len(means) * (width + 1) * _LANES, np.float32)
        buffers = np.zeros(_LANES, np.float32), np.zeros(_LANES, np.int32)
        _gather_cells(features, step, lanes, axes)
        for _ in range(sweeps):
            _assign(lanes, numbers, means.ravel(), step, np.float32(_COMPACTNESS / step**2), axes, *buffers)
            _average(features, numbers, means, axes)
    cells, renumbered = np.flatnonzero(means[:, -1]), np.full(len(means) + 1, -1, np.int32)
    renumbered[cells] = np.arange(len(cells))
    centres, sizes = means[cells, :width], means[cells, -1]
    centres[:, -1] = 0
    return Superpixels(renumbered.take(numbers), centres, sizes, cells)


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
def _average(features: np.ndarray, objects: np.ndarray, means: np.ndarray, axes: tuple[int, ...]) -> None:
    """Fill `means` with each object's mean features, its mean row and column, and its size."""
    count = len(axes)
    for number in range(len(means)):
        for axis in range(count + 3):
            means[number, axis] = 0
    for y in range(objects.shape[0]):
        for x in range(objects.shape[1]):
            number = objects[y, x]
            if number >= 0:
                for axis in range(count):
                    means[number, axis] += features[y, x, axis]
                means[number, count] += np.float32(y)
                means[number, count + 1] += np.float32(x)
                means[number, count + 2] += np.float32(1)
    for number in range(len(means)):
        size = max(means[number, count + 2], np.float32(1))
        for axis in range(count + 2):
            means[number, axis] /= size


@kernel
def _gather_cells(features: np.ndarray, step: int, lanes: np.ndarray, axes: tuple[int, ...]) -> None:
    """Fill `lanes`, which is flat, as (cell, feature, pixel), with row and column as two more features."""
    (rows, columns, _), count = features.shape, len(axes)
    across = -(-columns // step)
    for y in range(rows):
        for cell_x in range(across):
            first = (y // step * across + cell_x) * (count + 2) * _LANES + (y % step - cell_x) * step
            for x in range(cell_x * step, min(cell_x * step + step, columns)):
                for axis in range(count):
                    lanes[_index(first + x + axis * _LANES)] = features[y, _index(x), axis]
                lanes[_index(first + x + count * _LANES)] = y
                lanes[_index(first + x + (count + 1) * _LANES)] = x


@kernel
def _assign(
    lanes: np.ndarray,
    objects: np.ndarray,
    means: np.ndarray,
    step: int,
    compactness: float,
    axes: tuple[int, ...],
    lowest: np.ndarray,
    best: np.ndarray,
) -> None:
    """Each pixel joins the best object of the 3×3 cells around its own. `means` is flat."""
    (rows, columns), count = objects.shape, len(axes)
    down, across = -(-rows // step), -(-columns // step)
    for cell_y in range(down):
        for cell_x in range(across):
            cell = _index((cell_y * across + cell_x) * (count + 2) * _LANES)
            for i in range(_LANES):
                lowest[i] = np.inf
            for near_y in range(max(cell_y - 1, 0), min(cell_y + 2, down)):
                for near_x in range(max(cell_x - 1, 0), min(cell_x + 2, across)):
                    number = near_y * across + near_x
                    mean = _index(number * (count + 3))
                    if means[mean + _index(count + 2)] == 0:
                        continue
                    for i in range(_LANES):
                        dy = lanes[cell + _index(count * _LANES + i)] - means[mean + _index(count)]
                        dx = lanes[cell + _index((count + 1) * _LANES + i)] - means[mean + _index(count + 1)]
                        distance = compactness * (dy**2 + dx**2)
                        for axis in range(count):
                            offset = lanes[cell + _index(axis * _LANES + i)] - means[mean + _index(axis)]
                            distance += offset**2
                        so_far, holder = lowest[i], best[i]
                        best[i] = np.int32(number) if distance < so_far else holder
                        lowest[i] = distance if distance < so_far else so_far
            for y in range(cell_y * step, min(cell_y * step + step, rows)):
                first = (y - cell_y * step - cell_x) * step
                for x in range(cell_x * step, min(cell_x * step + step, columns)):
                    if objects[_index(y), _index(x)] >= 0:
                        objects[_index(y), _index(x)] = best[_index(first + x)]
