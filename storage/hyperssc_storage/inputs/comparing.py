"""Whether two rasters have the same cells, one pixel lattice or one place; and if not, why not."""

import math
from collections.abc import Sequence

import numpy as np

from ..core.georeference import Georeference, pixel_positions, same_system
from ..core.source import QualityLayer, Source

# Above what rounded header figures add up to across a mosaic, and below any shift that would show in a map.
_LATTICE_TOLERANCE_PIXELS = 0.05


def axis_difference(first: Source, second: Source | QualityLayer) -> str | None:
    """None if the rows and columns of both run the same ways, whatever the size of their pixels."""
    ours, theirs = first.georeference, second.georeference
    if ours.transform is None or theirs.transform is None:
        if ours.transform == theirs.transform:
            return "neither lies on a map grid"
        return f"the {'first' if ours.transform is None else 'second'} lies on no map grid"
    if not same_system(ours.crs, theirs.crs):
        return f"their coordinate systems are {_short(ours.crs)} and {_short(theirs.crs)}"
    corners = _corners_in(ours, second)
    (width, rise), (lean, height) = corners[1:] - corners[0]
    if min(width, height) <= 0 or max(abs(rise), abs(lean)) > _LATTICE_TOLERANCE_PIXELS:
        return "their grids are turned or flipped against each other"
    return None


def size_difference(first: Source, second: Source) -> str | None:
    top, bottom, left, right = extent_in(first.georeference, second)
    if np.allclose((bottom - top, right - left), second.shape[:2], 0, _LATTICE_TOLERANCE_PIXELS):
        return None
    sizes = *pixel_size(first.georeference), *pixel_size(second.georeference)
    return "their pixels measure {:.9g} × {:.9g} and {:.9g} × {:.9g}".format(*sizes)


def lattice_difference(first: Source, second: Source) -> str | None:
    if difference := axis_difference(first, second) or size_difference(first, second):
        return difference
    corner = _corners_in(first.georeference, second)[0]
    if (shift := np.abs(corner - np.rint(corner)).max()) > _LATTICE_TOLERANCE_PIXELS:
        return f"their grids are shifted by {shift:.2f} of a pixel"
    return None


def cell_difference(first: Source, second: Source) -> str | None:
    """A raster that lies on no map grid can differ only in size."""
    if first.georeference.transform is not None and second.georeference.transform is not None:
        if difference := lattice_difference(first, second):
            return difference
        if (offset := lattice_offset(first, second)) != (0, 0):
            return f"their corners lie {abs(offset[0])} rows and {abs(offset[1])} columns apart"
    if first.shape[:2] != second.shape[:2]:
        return "they have {} × {} and {} × {} pixels".format(*first.shape[:2], *second.shape[:2])
    return None


def lattice_offset(first: Source, second: Source) -> tuple[int, int]:
    """Row and column in `first` of the corner of `second`, which lies on its lattice."""
    column, row = np.rint(_corners_in(first.georeference, second)[0])
    return int(row), int(column)


def extent_in(grid: Georeference, raster: Source | QualityLayer) -> tuple[float, float, float, float]:
    """Top, bottom, left and right of a raster whose axes are those of `grid`, in its pixels."""
    (left, top), (right, _), (_, bottom) = _corners_in(grid, raster).tolist()
    return top, bottom, left, right


def common_share(files: Sequence[Source]) -> float:
    """How much of the box round `files` lies in all of them."""
    extents = np.array([extent_in(files[0].georeference, file) for file in files])
    starts, ends = extents[:, ::2], extents[:, 1::2]
    common, whole = ends.min(axis=0) - starts.max(axis=0), ends.max(axis=0) - starts.min(axis=0)
    return float(common.clip(0).prod() / whole.prod())


def pixel_size(grid: Georeference) -> tuple[float, float]:
    """Width and height."""
    assert grid.transform is not None
    a, b, _, d, e, _ = grid.transform
    return math.hypot(a, d), math.hypot(b, e)


def _corners_in(grid: Georeference, raster: Source | QualityLayer) -> np.ndarray:
    """(column, row) in `grid` of the origin of `raster`, and of the ends of its two axes."""
    assert grid.transform is not None and raster.georeference.transform is not None
    corners = np.array([(0, 0, 1), (raster.shape[1], 0, 1), (0, raster.shape[0], 1)])
    return pixel_positions(grid.transform, corners @ np.reshape(raster.georeference.transform, (2, 3)).T)


def _short(crs: str | None) -> str:
    """A code, or the name that opens a WKT."""
    return repr(crs.split('"')[1]) if crs and '"' in crs else str(crs)
