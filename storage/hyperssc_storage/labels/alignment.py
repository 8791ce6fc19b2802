"""One-band rasters laid over a scene."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..access.cropping import cut_source
from ..access.files import base_name, digest
from ..core.errors import InputError
from ..core.georeference import Georeference, axis_coordinates, grid_distance, same_system
from ..core.source import Reader, Source
from ..core.windows import Window
from .grid import SceneGrid

# Tools disagree by half a pixel on whether a tie point is a corner or a centre.
_GRID_TOLERANCE_PIXELS = 0.75
# With another extent, half a pixel would leave open which cell is meant.
_LATTICE_TOLERANCE_PIXELS = 0.25


class Misplaced(InputError):
    """A sound file that does not lie on this scene, though it may on another."""


@dataclass(frozen=True, eq=False)
class Relaid:
    """A raster with the scene's cells in another order or extent. Zero where it does not reach."""

    reader: Reader | None
    """None is true throughout."""
    rows: np.ndarray
    """Its own row for each of the scene's, or -1."""
    columns: np.ndarray

    def read(self, window: Window) -> np.ndarray:
        rows, columns = self.rows[window.slices[0]], self.columns[window.slices[1]]
        reached = np.outer(rows >= 0, columns >= 0)
        if self.reader is None:
            return reached
        rows, columns = (np.where(own < 0, max(own.max(), 0), own) for own in (rows, columns))
        part = Window(int(rows.min()), int(rows.max()) + 1, int(columns.min()), int(columns.max()) + 1)
        values = self.reader.read(part)[np.ix_(rows - part.top, columns - part.left)]
        values[~reached] = 0
        return values


def require_one_band(layer: Source, role: str) -> None:
    if layer.shape[2] != 1:
        raise InputError(
            f"{layer.name} has {layer.shape[2]} bands, but the {role} must have one. Give a one-band raster."
        )


def align_layer(layer: Source, role: str, grid: SceneGrid) -> tuple[Source, bool]:
    """A one-band raster on `grid`, or else on a swath's ortho grid; and whether it is the latter."""
    require_one_band(layer, role)
    layer = replace(layer, notes=())
    if grid.is_swath and (ortho := grid.map_grid):
        fits_swath = layer.shape[:2] in (grid.shape, grid.full_shape)
        if layer.georeference.transform is not None or not fits_swath:
            with suppress(Misplaced):
                return _aligned(layer, role, ortho), True
    return _aligned(layer, role, grid), False


def _aligned(layer: Source, role: str, grid: SceneGrid) -> Source:
    if layer.coordinates and None in (layer.georeference.transform, grid.georeference.transform):
        layer = _by_coordinates(layer, role, grid)
    try:
        return _of_equal_size(layer, role, grid)
    except Misplaced:
        if (relaid := _on_same_cells(layer, grid)) is not None:
            return relaid
        # Some cubes have the corners of pixels as coordinates, which an array built on them does not say.
        if layer.coordinates and grid.coordinates and _same_pixel_size(layer.georeference, grid.georeference):
            return _of_equal_size(_by_coordinates(layer, role, grid), role, grid)
        raise


def _same_pixel_size(first: Georeference, second: Georeference) -> bool:
    sizes = [np.abs(each.transform)[[0, 4]] for each in (first, second) if each.transform is not None]
    is_equal = len(sizes) == 2 and np.allclose(sizes[0], sizes[1], rtol=1e-3, atol=0)
    return is_equal and same_system(first.crs, second.crs)


def _of_equal_size(layer: Source, role: str, grid: SceneGrid) -> Source:
    """A raster of the size of the scene, or of the file that the scene was cut from."""
    (rows, columns), window, full_shape = layer.shape[:2], grid.window, grid.full_shape
    if (rows, columns) != grid.shape:
        holds_window = window is not None and window.bottom <= rows and window.right <= columns
        if window is None or not holds_window or (full_shape and full_shape != (rows, columns)):
            whole = f" (cut from {full_shape[0]} × {full_shape[1]})" if full_shape else ""
            raise Misplaced(
                f"The {role} {layer.name} has {rows} × {columns} pixels, but the scene has "
                f"{grid.shape[0]} × {grid.shape[1]}{whole}. Give a raster on the scene's grid."
            )
        layer = replace(cut_source(layer, window), fingerprint=digest(layer.fingerprint, window))
    distance = grid_distance(layer.georeference, grid.georeference, layer.shape)
    if not distance <= _GRID_TOLERANCE_PIXELS:
        apart = f"up to {distance:,.1f} pixels" if math.isfinite(distance) else "far"
        raise Misplaced(
            f"The {role} {layer.name} is on another grid: its corners lie {apart} from the scene's. "
            "Resample it onto the scene's grid, or correct its georeferencing."
        )
    return layer


def _on_same_cells(layer: Source, grid: SceneGrid) -> Source | None:
    """A raster that is flipped, or that holds the scene or lies within it, on the scene's lattice."""
    if (found := _lattice_position(layer, grid)) is None:
        return None
    steps, covers = found
    scene = Window.whole(grid.shape)
    shared = covers.intersect(scene)
    # One that sticks out on one side and falls short on another is more likely placed wrongly.
    if not shared.size or (shared != scene and covers.intersect(grid.uncut) != covers):
        return None
    rows = _places(np.arange(grid.shape[0]), np.arange(covers.top, covers.bottom)[:: steps[0]])
    columns = _places(np.arange(grid.shape[1]), np.arange(covers.left, covers.right)[:: steps[1]])
    return _relaid(layer, grid, rows, columns, (steps, covers))


def _by_coordinates(layer: Source, role: str, grid: SceneGrid) -> Source:
    """An xarray array, matched with the scene as xarray would: by the values of their coordinates."""
    uncut, held = grid.uncut, list(layer.coordinates.values())
    if tuple(map(len, grid.coordinates.values())) == grid.shape:  # A result has those of its window alone.
        uncut = Window.whole(grid.shape)
    of_scene = grid.coordinates or axis_coordinates(grid.georeference.cut_to(uncut), uncut.shape)
    wanted = list(of_scene.values())
    if any(axis.dtype.kind not in "iuf" for axis in (*held, *wanted)):
        return layer
    if wanted:
        places = list(map(_places, wanted, held))
        if all(np.array_equal(found, np.arange(len(own))) for found, own in zip(places, held, strict=True)):
            return layer
        rows, columns = (
            found[part] for found, part in zip(places, Window.whole(grid.shape).within(uncut), strict=True)
        )
        lies_within = all((found >= 0).sum() == len(own) for found, own in zip(places, held, strict=True))
        if min(rows.min(), columns.min()) >= 0 or (lies_within and min(rows.max(), columns.max()) >= 0):
            return _relaid(layer, grid, rows, columns, (rows.tolist(), columns.tolist()))
        if _count_pixels(held) == _count_pixels(wanted):
            raise Misplaced(
                f"The {role} {layer.name} is on another grid: its coordinates are not the scene's. Give it "
                "the scene's, or pass its bare values."
            )
    is_north_up = layer.georeference.transform is not None and not _count_pixels(held)
    if (np.diff(held[1]) > 0).all() and (np.diff(held[0][:: -1 if is_north_up else 1]) > 0).all():
        return layer
    note = f"The coordinates of the {role} {layer.name} cannot be matched with the scene's"
    return replace(layer, notes=(f"{note}, so its first row and column are taken to be the scene's first.",))


def _count_pixels(axes: list[np.ndarray]) -> bool:
    return all((np.diff(np.sort(axis)) == 1).all() for axis in axes)


def _places(wanted: np.ndarray, held: np.ndarray) -> np.ndarray:
    """The index in `held` of each coordinate in `wanted`, or -1."""
    wanted, order = wanted.astype(float), np.argsort(held, kind="stable")
    ascending = held[order].astype(float)
    step = np.diff(np.sort(wanted)).min() if len(wanted) > 1 else 0
    if (
        len(wanted) == len(held)
        and np.abs(np.sort(wanted) - ascending).max() <= _GRID_TOLERANCE_PIXELS * step
    ):
        return order[np.argsort(np.argsort(wanted, kind="stable"))]
    nearest = np.searchsorted((ascending[1:] + ascending[:-1]) / 2, wanted)
    return np.where(
        np.abs(ascending[nearest] - wanted) <= _LATTICE_TOLERANCE_PIXELS * step, order[nearest], -1
    )


def _relaid(
    layer: Source, grid: SceneGrid, rows: np.ndarray, columns: np.ndarray, how: tuple[object, ...]
) -> Source:
    share, notes = (rows >= 0).mean() * (columns >= 0).mean(), layer.notes
    if share < 1:
        y, x = np.flatnonzero(rows >= 0), np.flatnonzero(columns >= 0)
        part = f"{Window(y[0], y[-1] + 1, x[0], x[-1] + 1)} of the scene ({share:.1%})"
        notes = (f"{base_name(layer.name)} covers only {part}; the rest counts as empty.",)
    return replace(
        layer,
        reader=Relaid(layer.reader, rows, columns),
        mask=Relaid(layer.mask, rows, columns) if layer.mask or share < 1 else None,
        shape=(*grid.shape, 1),
        georeference=grid.georeference,
        fingerprint=digest(layer.fingerprint, *how),
        notes=notes,
    )


def _lattice_position(layer: Source, grid: SceneGrid) -> tuple[tuple[int, int], Window] | None:
    """The directions of the raster's axes and its place in the scene, if their cells coincide."""
    if layer.georeference.transform is None or grid.georeference.transform is None:
        return None
    from rasterio import Affine

    rows, columns = layer.shape[:2]
    to_scene = ~Affine(*grid.georeference.transform)
    relative = np.reshape(to_scene, (3, 3)) @ np.reshape(Affine(*layer.georeference.transform), (3, 3))
    row_step, column_step = (1 if relative[axis, axis] > 0 else -1 for axis in (1, 0))
    top, left = relative[1, 2] - rows * (row_step < 0), relative[0, 2] - columns * (column_step < 0)
    places = [(Window.whole(layer.shape).shift(round(top), round(left)), _LATTICE_TOLERANCE_PIXELS)]
    if (rows, columns) == grid.shape:
        places.append((Window.whole(grid.shape), _GRID_TOLERANCE_PIXELS))
    elif (rows, columns) == grid.full_shape:
        places.append((grid.uncut, _GRID_TOLERANCE_PIXELS))
    for covers, tolerance in places:
        corner = (
            covers.top if row_step > 0 else covers.bottom,
            covers.left if column_step > 0 else covers.right,
        )
        expected: Georeference = grid.georeference.resampled(*corner, row_step, column_step)
        if grid_distance(layer.georeference, expected, layer.shape) <= tolerance:
            return (row_step, column_step), covers
    return None
