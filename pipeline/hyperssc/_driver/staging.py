"""Arrays that exist only in the caller's process or graph, copied to scratch where workers can read them."""

from dataclasses import dataclass, replace

import numpy as np

from hyperssc_storage.core.source import LabelRaster, Reader
from hyperssc_storage.core.windows import TILE_SIZE, Window, tiles_of
from hyperssc_storage.work.scratch import ScratchRaster

from .._run.stages import Stages
from .._scene.scene import Scene


def stage_scene(scene: Scene, stages: Stages) -> Scene:
    source = scene.source
    cube = _copy(source.reader, stages.layer("cube", source.shape, source.dtype.str), "copy", stages)
    mask, user_mask = (
        reader and _copy(reader, stages.layer(name, scene.shape, "bool"), f"copy.{name}", stages)
        for name, reader in (("mask", source.mask), ("user_mask", source.user_mask))
    )
    return replace(scene, source=replace(source, reader=cube, mask=mask, user_mask=user_mask))


def stage_labels(labels: LabelRaster, stages: Stages) -> LabelRaster:
    layer = stages.layer("known", labels.shape, "int32")
    return replace(labels, reader=_copy(labels.reader, layer, "copy.labels", stages))


def _copy(reader: Reader, layer: ScratchRaster, stage: str, stages: Stages) -> ScratchRaster:
    from hyperssc_storage.formats.lazy_arrays import graph_behind

    def copy_tiles() -> dict[str, np.ndarray]:
        if (values := graph_behind(reader)) is None:
            for tile in tiles_of(layer.shape):
                layer.write(tile, reader.read(tile))
        else:  # One graph for all tiles, so that the cluster computes each chunk once.
            tiles = values.rechunk((TILE_SIZE, TILE_SIZE, -1)[: values.ndim])
            stages.tasks.client.compute(tiles.store(_TileSink(layer), lock=False, compute=False), sync=True)
        return {}

    stages.here(stage, copy_tiles)
    return layer


@dataclass(frozen=True)
class _TileSink:
    layer: ScratchRaster

    def __setitem__(self, index: tuple[slice, ...], values: np.ndarray) -> None:
        self.layer.write(Window(index[0].start, index[0].stop, index[1].start, index[1].stop), values)
