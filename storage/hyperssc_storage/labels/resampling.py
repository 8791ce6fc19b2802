"""A mask or a map on another grid, brought onto a scene's by GDAL: each pixel takes the nearest cell."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..access.gdal_access import gdal_settings
from ..core.georeference import Georeference, is_geographic, pixel_positions, rasterio_crs, reachable_points
from ..core.source import Reader
from ..core.windows import Window, tiles_of, tiles_touching

# A much finer raster has millions of cells under one tile.
_BLOCK = 2048
_SAMPLES_A_SIDE = 9
# GDAL wants a system even where there is nothing to reproject.
_ANY_SYSTEM = "EPSG:3857"
# Of a cell: more than rasterio's tolerance for "equal".
_NUDGE = 1e-4


@dataclass(frozen=True)
class Resampled:
    """Reads int32 (y, x), with 0 where the raster does not reach. Both grids have a transform."""

    reader: Reader
    """Reads (y, x): booleans, or whole numbers from 0."""
    shape: tuple[int, int]
    georeference: Georeference
    scene_shape: tuple[int, int]
    scene: Georeference

    def read(self, window: Window) -> np.ndarray:
        values = np.zeros(window.shape, np.int32)
        # GDAL interpolates positions, so only whole tiles give a pixel the same cell in every window.
        for tile in tiles_touching(window, self.scene_shape):
            part = tile.intersect(window)
            values[part.within(window)] = self._warped(tile)[part.within(tile)]
        return values

    def reaches_scene(self) -> bool:
        return any(any(self._blocks_under(tile)) for tile in tiles_of(self.scene_shape))

    def _warped(self, tile: Window) -> np.ndarray:
        from rasterio.warp import reproject

        values, warped = np.zeros((2, *tile.shape), np.int32)
        for block, turn in self._blocks_under(tile):
            a, b, west, d, e, north = _terms(self.georeference, block)
            with gdal_settings():
                reproject(
                    np.ascontiguousarray(self.reader.read(block), np.int32),
                    warped,
                    src_transform=_affine(a, b, west - turn, d, e, north),
                    src_crs=rasterio_crs(self._systems[0]),
                    dst_transform=_affine(*_terms(self.scene, tile)),
                    dst_crs=rasterio_crs(self._systems[1]),
                )
            np.maximum(values, warped, out=values)
        return values

    def _blocks_under(self, tile: Window) -> Iterator[tuple[Window, int]]:
        """Each with the degrees by which its longitudes exceed the scene's for the same place."""
        steps = np.linspace(0, 1, _SAMPLES_A_SIDE)
        samples = [(x * tile.shape[1], y * tile.shape[0], 1) for x in steps for y in steps]
        points = samples @ np.reshape(_terms(self.scene, tile), (2, 3)).T
        points = reachable_points(points, self._systems[1], self._systems[0])
        if not len(points := points[np.isfinite(points).all(axis=1)]):
            return
        whole = Window.whole(self.shape)
        for turn in (0, -360, 360) if is_geographic(self._systems[0]) else (0,):
            cells = pixel_positions(_terms(self.georeference, whole), points + np.array([turn, 0]))
            margin = 1 + np.ptp(cells, axis=0) / _SAMPLES_A_SIDE  # An edge may bulge between two samples.
            left, top, right, bottom = map(int, (*cells.min(axis=0) - margin, *cells.max(axis=0) + margin))
            for block in Window(top, bottom + 1, left, right + 1).intersect(whole).split(_BLOCK, _BLOCK):
                yield block, turn

    @property
    def _systems(self) -> tuple[str, str]:
        """The raster's and the scene's. One that names none is taken to be in the other's."""
        own, scene = self.georeference.crs, self.scene.crs
        return own or scene or _ANY_SYSTEM, scene or own or _ANY_SYSTEM


def _affine(a: float, b: float, west: float, d: float, e: float, north: float) -> Any:
    """rasterio takes cells of size 1 from the origin for no georeferencing, and then warps nothing."""
    from rasterio import Affine

    return Affine(a, b, west + a * _NUDGE * (abs(west) < abs(a) * _NUDGE / 2), d, e, north)


def _terms(georeference: Georeference, window: Window) -> tuple[float, ...]:
    transform = georeference.cut_to(window).transform
    assert transform is not None
    return transform
