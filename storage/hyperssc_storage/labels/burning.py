"""Shapes burnt onto a scene's grid, one window at a time."""

from dataclasses import dataclass

import numpy as np

from ..access.gdal_access import gdal_settings
from ..core.source import Reader
from ..core.windows import Window, tiles_of
from .grid import SceneGrid
from .placing import Placed, in_scene
from .swaths import on_swath

_FIRST_COLLECTION_TYPE = 4  # Of `shapely.get_type_id`.


@dataclass(frozen=True, eq=False)
class BurntParts:
    """Reads the number, from 1, of the last part that covers each pixel."""

    parts: np.ndarray
    """Single points, lines and polygons in pixel positions, as WKB."""
    bounds: np.ndarray
    """(part, 4): least column and row, greatest column and row."""

    def read(self, window: Window) -> np.ndarray:
        if not len(touching := boxes_touching(self.bounds, window)):
            return np.zeros(window.shape, np.int32)
        import shapely
        from rasterio import Affine
        from rasterio.features import rasterize

        shapes = zip(shapely.from_wkb(self.parts[touching]), (touching + 1).tolist(), strict=True)
        corner = Affine.translation(window.left, window.top)
        with gdal_settings():
            return rasterize(shapes, window.shape, transform=corner, dtype="int32")


@dataclass(frozen=True, eq=False)
class ShapeClasses:
    """Reads the class of the shape that covers each pixel."""

    parts: Reader
    numbers: np.ndarray
    """By part, after a 0 for none."""
    shapes: np.ndarray
    """By part, the index of its shape, after a -1 for none."""
    count: int
    """Of the shapes that lie in the scene."""
    names_scenes: bool = False
    """Whether the file says which scene of a campaign each shape is in."""

    def read(self, window: Window) -> np.ndarray:
        return self.numbers[self.parts.read(window)]

    def read_shapes(self, window: Window) -> np.ndarray:
        return self.shapes[self.parts.read(window)]


def boxes_touching(bounds: np.ndarray, window: Window) -> np.ndarray:
    left, top, right, bottom = bounds.T
    near = (right >= window.left) & (left < window.right) & (bottom >= window.top) & (top < window.bottom)
    return np.flatnonzero(near)


def burn(
    placed: Placed, numbers: np.ndarray, grid: SceneGrid, *, as_mask: bool = False
) -> tuple[ShapeClasses, np.ndarray]:
    """The reader of shapes with these class `numbers`, and which of them lie in the scene."""
    import shapely

    via_lookup = placed.by_coordinates and grid.is_swath
    target = (via_lookup and grid.map_grid) or grid
    parts, owners = single_parts(placed.geometries)
    areas = np.zeros(len(parts))
    polygons = np.flatnonzero(shapely.get_dimensions(parts) == 2)
    outlines = shapely.get_exterior_ring(parts[polygons])
    areas[polygons] = shapely.area(shapely.polygons(outlines))
    # One smaller than a pixel may cover no centre, but was surely meant to label the pixel that it lies in.
    is_tiny = np.ptp(shapely.bounds(outlines).reshape(-1, 2, 2), axis=1).max(axis=1) < 1
    for index, outline in zip(polygons[is_tiny], outlines[is_tiny], strict=True):
        parts[index], areas[index] = shapely.Point(shapely.get_coordinates(outline).mean(axis=0)), 0
    # Smaller shapes go on top, so that a pond drawn inside a field keeps its class in any order.
    order = np.lexsort((numbers[owners], -areas))
    order = order[in_scene(parts[order], target.shape)]
    parts, owners = parts[order], owners[order]
    burnt = BurntParts(shapely.to_wkb(parts), shapely.bounds(parts))
    inside = np.zeros(len(numbers), bool)
    inside[owners[~_beside_swath(burnt, grid)] if via_lookup else owners] = True
    reader = on_swath(burnt, grid, fill_gaps=as_mask) if via_lookup else burnt
    by_part = np.r_[0, numbers[owners]].astype(np.int32), np.r_[-1, owners].astype(np.int32)
    return ShapeClasses(reader, *by_part, int(inside.sum())), inside


def single_parts(geometries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points, lines and polygons that are not empty, and the index of the geometry that each came from."""
    import shapely

    parts, owners = shapely.get_parts(geometries, return_index=True)
    while (shapely.get_type_id(parts) >= _FIRST_COLLECTION_TYPE).any():
        parts, index = shapely.get_parts(parts, return_index=True)
        owners = owners[index]
    filled = ~shapely.is_empty(parts)
    return parts[filled], owners[filled]


def _beside_swath(burnt: BurntParts, grid: SceneGrid) -> np.ndarray:
    """The parts that show only on empty cells of the ortho grid."""
    assert grid.ortho is not None
    shown, on_pixels = np.zeros((2, len(burnt.parts) + 1), bool)
    for tile in tiles_of(grid.ortho.shape):
        if len(boxes_touching(burnt.bounds, tile)):
            parts = burnt.read(tile)
            shown[parts] = True
            on_pixels[parts[(grid.ortho.lookup.read(tile) > 0).all(axis=2)]] = True
    return (shown & ~on_pixels)[1:]
