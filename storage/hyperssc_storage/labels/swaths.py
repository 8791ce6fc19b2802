"""Values on a swath's ortho grid, carried back to the swath through its lookup table."""

from dataclasses import dataclass

import numpy as np

from ..core.source import Reader
from ..core.windows import Window, tiles_of
from .grid import SceneGrid


@dataclass(frozen=True)
class OnSwath:
    """A pixel takes the greatest value of the cells that name it, and 0 if none does."""

    on_ortho: Reader
    lookup: Reader
    shape: tuple[int, int]
    extents: tuple[tuple[Window, Window], ...]
    """Each ortho tile, and the part of the swath that its cells name."""
    fill_gaps: bool
    """Give a pixel that no cell names the value of a neighbour, so that a mask has no pinholes."""

    def read(self, window: Window) -> np.ndarray:
        outer = window.pad(1, self.shape)
        values = np.full(outer.shape, -1, np.int32)
        for tile, extent in self.extents:
            if extent.intersect(outer).size:
                pixels = self.lookup.read(tile) - 1 - (outer.top, outer.left)
                inside = ((pixels >= 0) & (pixels < outer.shape)).all(axis=2)
                np.maximum.at(values, tuple(pixels[inside].T), self.on_ortho.read(tile)[inside])
        if self.fill_gaps:
            around = np.lib.stride_tricks.sliding_window_view(np.pad(values, 1), (3, 3))
            values[values < 0] = around[values < 0].max(axis=(1, 2))
        return np.maximum(values[window.within(outer)], 0)


def on_swath(on_ortho: Reader, grid: SceneGrid, *, fill_gaps: bool = False) -> OnSwath:
    assert grid.ortho is not None
    extents = []
    for tile in tiles_of(grid.ortho.shape):
        cells = grid.ortho.lookup.read(tile)
        if len(pixels := cells[(cells > 0).all(axis=2)]):
            (top, left), (bottom, right) = (pixels.min(axis=0) - 1).tolist(), pixels.max(axis=0).tolist()
            extents.append((tile, Window(top, bottom, left, right)))
    return OnSwath(on_ortho, grid.ortho.lookup, grid.shape, tuple(extents), fill_gaps)


def swath_pixels(cells: np.ndarray, grid: SceneGrid) -> np.ndarray:
    """The (row, column) that each of these cells of the ortho grid names, or -1."""
    assert grid.ortho is not None
    pixels = np.full_like(cells, -1)
    for tile in tiles_of(grid.ortho.shape):
        own = cells - (tile.top, tile.left)
        if (inside := ((own >= 0) & (own < tile.shape)).all(axis=1)).any():
            pixels[inside] = grid.ortho.lookup.read(tile)[tuple(own[inside].T)] - 1
    return pixels
