"""The one pass over the input, which leaves its features or a copy, quick to read in any window."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hyperssc_storage.access.raw_array import RawArray
from hyperssc_storage.access.readers import Cropped, CubeReader
from hyperssc_storage.core.locations import is_url
from hyperssc_storage.core.source import Reader
from hyperssc_storage.core.windows import TILE_SIZE, Window, tiles_touching
from hyperssc_storage.work.scratch import ScratchRaster

from ..._scene.blocks import block_groups
from ..._scene.preview import Preview
from ..._scene.scene import Scene
from ..._steps.job import Job, Problem
from .features import Projects, StoredFeatures, no_features, project_strips, stores_features
from .patches import is_sampled

# Below this, finding the empty tiles once saves more than a copy costs.
_LEAST_SHARE_READ_IN_PLACE = 0.5


@dataclass(frozen=True)
class _Written:
    corners: np.ndarray
    """(tile, 2): the row and column of each tile that has data, counted in tiles."""

    def joined(self, other: "_Written") -> "_Written":
        return _Written(np.concatenate([self.corners, other.corners]))


@dataclass(frozen=True)
class _SparseRaster:
    raster: ScratchRaster
    written: np.ndarray
    """For each row and column of tiles, whether it has a file."""
    blank: np.ndarray
    """A pixel of the other tiles."""

    def has(self, tile: Window) -> bool:
        return self.written[tile.top // TILE_SIZE, tile.left // TILE_SIZE]

    def read(self, window: Window) -> np.ndarray:
        tiles = tiles_touching(window, self.raster.shape)
        if all(map(self.has, tiles)):
            return self.raster.read(window)
        values = np.tile(self.blank, (*window.shape, 1))
        for part in (tile.intersect(window) for tile in filter(self.has, tiles)):
            values[part.within(window)] = self.raster.read(part)
        return values


def reads_in_place(problem: Problem) -> bool:
    """Whether the input needs no first pass."""
    source = problem.scene.source
    is_dense = is_sampled(problem) and problem.survey.valid_share > _LEAST_SHARE_READ_IN_PLACE
    is_raw = source.format == "array" or _is_raw(source.reader)  # An array is copied before any method runs.
    return is_dense and is_raw and source.mask is None and not stores_features(source)


def copy_scene(job: Job) -> tuple[Scene, list[Window]]:
    """A scene of the same spectra in which any window is quick to read, and its tiles that may have data."""
    scene = job.scene
    if reads_in_place(job):
        with job.stages.timed("features"):
            return scene, scene.tiles
    copy, tiles = _write_tiles(job, Scene.read_screened, np.zeros(len(scene.bands), scene.source.dtype))
    return scene.of_screened(copy), tiles


def store_features(job: Job, projection: Projects, dtype: str) -> tuple[StoredFeatures, list[Window]]:
    """Also returns the tiles that have data."""
    work = partial(_project_tile, job.preview, projection, dtype)
    stored, tiles = _write_tiles(job, work, no_features(projection, dtype))
    return StoredFeatures(stored, stored.raster.shape), tiles


def _is_raw(reader: Reader) -> bool:
    if isinstance(reader, Cropped):
        return _is_raw(reader.reader)
    array = reader.array if isinstance(reader, CubeReader) else None
    return isinstance(array, RawArray) and not is_url(array.location)


def _write_tiles(
    job: Job, compute: Callable[[Scene, Window], np.ndarray | None], blank: np.ndarray
) -> tuple[_SparseRaster, list[Window]]:
    scene, stages, tiles = job.scene, job.stages, job.scene.covered_tiles
    raster = stages.layer("features", (*scene.shape, len(blank)), blank.dtype.str)
    work, groups = partial(_write_group, scene, compute, raster), block_groups(scene.source, tiles)
    corners = stages.reduce(
        "features", stages.map("features", work, groups, _Written), _Written.joined
    ).corners
    written = np.zeros([-(-side // TILE_SIZE) for side in scene.shape], bool)
    written[tuple(corners.T)] = True
    sparse = _SparseRaster(raster, written, blank)
    return sparse, list(filter(sparse.has, tiles))


def _write_group(
    scene: Scene,
    compute: Callable[[Scene, Window], np.ndarray | None],
    raster: ScratchRaster,
    group: list[Window],
) -> _Written:
    held, corners = scene.holding(group), []
    for tile in group:
        if (values := compute(held, tile)) is not None:
            raster.write(tile, values)
            corners.append((tile.top // TILE_SIZE, tile.left // TILE_SIZE))
    return _Written(np.array(corners, np.int64).reshape(-1, 2))


def _project_tile(
    preview: Preview, projection: Projects, dtype: str, scene: Scene, tile: Window
) -> np.ndarray | None:
    return project_strips(projection, dtype, replace(preview, scene=scene).strips(tile))
