"""From map coordinates, or rows and columns, to positions on a scene's grid."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..access.files import base_name
from ..access.gdal_access import gdal_settings
from ..core.errors import InputError
from ..core.georeference import is_geographic, pixel_positions, rasterio_crs, reproject_points
from ..core.messages import option
from .alignment import Misplaced
from .grid import SceneGrid
from .layers import LONGITUDE_LATITUDE, VectorLayer
from .text import folded


@dataclass(frozen=True, eq=False)
class Placed:
    geometries: np.ndarray
    """In (column, row) from the outer corner of the first pixel. None where there is no position."""
    by_coordinates: bool
    """If so, they are on the scene's `map_grid`."""
    notes: tuple[str, ...] = ()


def in_scene(geometries: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """A pixel holds its top and left edges. A shape that only touches the scene is outside."""
    import shapely

    left, top, right, bottom = shapely.bounds(geometries).T
    near = (right >= 0) & (left < shape[1]) & (bottom >= 0) & (top < shape[0])
    polygons = near & (shapely.get_dimensions(geometries) == 2)
    near[polygons] = (right[polygons] > 0) & (bottom[polygons] > 0)
    near[near] = shapely.intersects(geometries[near], shapely.box(0, 0, shape[1], shape[0]))
    return near


def place_layers(layers: list[VectorLayer], grid: SceneGrid, file: str, remedy: str) -> Placed:
    """`remedy` is for map coordinates on a scene that has none."""
    if grid.map_grid is None:
        if (on_image := _place_on_image(layers, grid, file)) is None:
            raise Misplaced(
                f"{file} is in map coordinates, but the scene is not on a map grid. " + remedy + " Shapes "
                "that name no coordinate system are read as x = column, y = −row."
            )
        return on_image
    placed = [place_layer(layer, grid.map_grid, file) for layer in layers]
    notes = tuple(dict.fromkeys(note for part in placed for note in part.notes))
    return Placed(np.concatenate([part.geometries for part in placed]), True, notes)


def place_layer(layer: VectorLayer, grid: SceneGrid, file: str) -> Placed:
    """A layer that names no system is tried in the scene's own and, if it can be, in degrees."""
    import shapely

    own, systems = grid.georeference.crs, [layer.crs]
    if layer.crs is None:
        can_be_degrees = (np.abs(shapely.get_coordinates(layer.geometries)) <= (360, 90)).all()
        systems = [own, LONGITUDE_LATITUDE] if can_be_degrees and own is not None else [own]
        if layer.degrees_by_default:
            systems.reverse()
    for crs in systems:
        geometries = _on_grid(layer.geometries, crs, grid, file)
        if in_scene(geometries, grid.shape).any():
            break
    else:
        return Placed(geometries, True)
    if own is None and layer.crs is not None:
        note = "the scene names no coordinate system, so it was taken to be in this file's."
    elif layer.crs is not None or own is None or (layer.degrees_by_default and crs == LONGITUDE_LATITUDE):
        return Placed(geometries, True)
    else:
        system = "the scene's" if crs == own else "longitude and latitude"
        note = f"no coordinate system is named, so it was read in {system}."
    return Placed(geometries, True, (f"{base_name(file)}: {note}",))


def place_pixels(rows: np.ndarray, columns: np.ndarray, grid: SceneGrid, file: str, of_map: bool) -> Placed:
    return _from_corner(points_at(columns + 0.5, rows + 0.5), grid, file, of_map, "row and column")


def _place_on_image(layers: list[VectorLayer], grid: SceneGrid, file: str) -> Placed | None:
    """As a GIS shows an image without georeferencing. None for shapes that were drawn on a map."""
    import shapely

    geometries = np.concatenate([layer.geometries for layer in layers])
    points = shapely.get_coordinates(geometries)
    # Degrees from the south-east of the globe would all fall on a pixel or two.
    if any(layer.crs for layer in layers) or (len(points) > 1 and 0 < np.ptp(points, axis=0).max() < 1):
        return None
    fields = {folded(field) for layer in layers for field in layer.fields}
    is_ours = "cluster" in fields or fields >= {"class", "colour", "pixels"}
    # Our exports once had y = +row.
    sign, way = (1, "y = row") if is_ours and (points[:, 1] >= 0).all() else (-1, "y = −row")
    geometries = shapely.transform(geometries, lambda vertices: vertices * (1, sign))
    placed = _from_corner(geometries, grid, file, is_ours, f"x = column and {way}")
    return placed if in_scene(placed.geometries, grid.shape).any() else None


def _from_corner(geometries: np.ndarray, grid: SceneGrid, file: str, of_map: bool, way: str) -> Placed:
    """Rows and columns count from the corner of the cube's file, or with `of_map` from that of the window."""
    import shapely

    note = f"{base_name(file)}: placed by {way}, counted from 0"
    if (window := grid.window) is not None:
        note += " at the corner of the " + (
            option("--window") if of_map else "whole image, not of the " + option("--window")
        )
        if not of_map:
            geometries = shapely.transform(geometries, lambda vertices: vertices - (window.left, window.top))
    return Placed(geometries, False, (note + ".",))


def points_at(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """None where a coordinate is NaN."""
    import shapely

    points, given = np.full(len(x), None, object), np.isfinite(x) & np.isfinite(y)
    points[given] = shapely.points(x[given], y[given])
    return points


def _on_grid(geometries: np.ndarray, crs: str | None, grid: SceneGrid, file: str) -> np.ndarray:
    """Shapes that are too far away to be reprojected become empty."""
    import shapely

    transform, own = grid.georeference.transform, grid.georeference.crs
    assert transform is not None
    points, owners = shapely.get_coordinates(geometries, return_index=True)
    if crs is not None and own is not None and crs != own and len(points):
        projected = _reprojected(points, crs, own)
        if not np.isfinite(projected).all():  # One vertex beyond a projection's reach can fail them all.
            near = _near_scene(geometries, crs, grid)[owners]
            projected[~near], projected[near] = np.nan, _reprojected(points[near], crs, own)
            if not np.isfinite(projected[near]).all():
                raise InputError(
                    f"The shapes in {file} cannot be brought from {crs[:60]} into the scene's coordinate "
                    "system. Check the layer's system, and clip it to the scene's surroundings."
                )
        points = projected
    lost = ~np.isfinite(points).all(axis=1)
    points = np.where(lost[:, None], 0, points)
    corners = _corners(grid)[0]
    wraps = is_geographic(own) and max(np.abs(corners).max(), np.abs(points[:, 0]).max(initial=0)) > 180
    if wraps:
        # An edge that leaps nearly round the globe crosses the antimeridian. One of 360° spans the globe.
        leaps = np.diff(points[:, 0], prepend=0)
        turns = np.cumsum(np.sign(leaps) * ((np.abs(leaps) > 300) & (np.abs(leaps) < 360)))
        points[:, 0] -= 360 * (turns - turns[np.searchsorted(owners, owners)])
    copies = []
    for turn in (0, -360, 360) if wraps else (0,):
        positions = pixel_positions(transform, points + np.array([turn, 0]))
        copies.append(shapely.set_coordinates(geometries.copy(), positions))
        copies[-1][owners[lost]] = shapely.Point()
    placed = copies[0]
    for copy in copies[1:]:
        shown, also = in_scene(placed, grid.shape), in_scene(copy, grid.shape)
        placed[also & ~shown] = copy[also & ~shown]
        for index in np.flatnonzero(also & shown):
            placed[index] = shapely.GeometryCollection([placed[index], copy[index]])
    return placed


def _corners(grid: SceneGrid) -> np.ndarray:
    """(2, 4): the x and the y of each."""
    rows, columns = grid.shape
    corners = [(0, columns, 0, columns), (0, 0, rows, rows), (1, 1, 1, 1)]
    return np.reshape(np.array(grid.georeference.transform), (2, 3)) @ corners


def _reprojected(points: np.ndarray, from_crs: str, to_crs: str) -> np.ndarray:
    with suppress(Exception), gdal_settings():  # GDAL's errors have no public base class.
        return reproject_points(points, from_crs, to_crs)
    return np.full_like(points, np.nan)


def _near_scene(geometries: np.ndarray, crs: str, grid: SceneGrid) -> np.ndarray:
    import shapely
    from rasterio.warp import transform_bounds

    x, y = _corners(grid)
    with suppress(Exception), gdal_settings():  # GDAL's errors have no public base class.
        systems = rasterio_crs(grid.georeference.crs), rasterio_crs(crs)
        west, south, east, north = transform_bounds(*systems, x.min(), y.min(), x.max(), y.max())
        left, bottom, right, top = shapely.bounds(geometries).T
        crosses_antimeridian = west > east
        across = (
            (right >= west) | (left <= east) if crosses_antimeridian else (right >= west) & (left <= east)
        )
        return across & (top >= south) & (bottom <= north)
    return np.ones(len(geometries), bool)
