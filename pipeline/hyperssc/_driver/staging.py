"""Arrays that exist only in the caller's process or graph, copied to scratch where workers can read them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hyperssc_storage.access.readers import CubeReader
from hyperssc_storage.core.source import LabelRaster, Reader
from hyperssc_storage.core.windows import TILE_SIZE, Window, tiles_of
from hyperssc_storage.formats.arrays import HeldArray
from hyperssc_storage.work.scratch import ScratchRaster

from .._run.stages import Stages
from .._scene.scene import Scene


def stage_scene(scene: Scene, stages: Stages) -> Scene:
    source = scene.source
    values = _dask_array_behind(source.reader)
    cube = stages.layer("cube", source.shape, source.dtype.str)
    if values is None:
        _copy(source.reader, cube, "copy", stages)
    else:
        stages.here("copy", lambda: _store(values, cube, stages))
    mask = source.mask and _copy(source.mask, stages.layer("mask", scene.shape, "bool"), "copy.mask", stages)
    return replace(scene, source=replace(source, reader=cube, mask=mask))


def stage_labels(labels: LabelRaster, stages: Stages) -> LabelRaster:
    layer = stages.layer("known", labels.shape, "int32")
    return replace(labels, reader=_copy(labels.reader, layer, "copy.labels", stages))


def _dask_array_behind(reader: Reader) -> Any:
    """The (y, x, band) Dask array that `reader` slices, if it slices one."""
    if not (isinstance(reader, CubeReader) and isinstance(reader.array, HeldArray) and len(reader.axes) == 3):
        return None
    held = reader.array.values
    values = held.data if hasattr(held, "dims") and held.chunks else held
    if not hasattr(values, "rechunk") or None in reader.axes:
        return None
    return values.transpose([reader.axes.index(axis) for axis in ("y", "x", "band")])


def _copy(reader: Reader, layer: ScratchRaster, stage: str, stages: Stages) -> ScratchRaster:
    def copy_tiles() -> dict[str, np.ndarray]:
        for tile in tiles_of(layer.shape):
            layer.write(tile, reader.read(tile))
        return {}

    stages.here(stage, copy_tiles)
    return layer


def _store(values: Any, layer: ScratchRaster, stages: Stages) -> dict[str, np.ndarray]:
    """One graph for all tiles, so that the cluster computes each chunk once."""
    tiles = values.rechunk((TILE_SIZE, TILE_SIZE, -1))
    stages.tasks.client.compute(tiles.store(_TileSink(layer), lock=False, compute=False), sync=True)
    return {}


@dataclass(frozen=True)
class _TileSink:
    layer: ScratchRaster

    def __setitem__(self, index: tuple[slice, ...], values: np.ndarray) -> None:
        values = np.ma.filled(values, np.nan if values.dtype.kind == "f" else 0)
        self.layer.write(Window(index[0].start, index[0].stop, index[1].start, index[1].stop), values)
