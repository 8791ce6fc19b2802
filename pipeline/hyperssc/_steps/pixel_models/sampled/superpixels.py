"""Known labels, spread over the superpixels of each tile."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from hyperssc_storage.core.windows import Window
from hyperssc_storage.work.scratch import ScratchRaster

from ...._run.stages import Output
from ...._scene.scene import Scene
from ...job import Job, KnownLabels
from ...point_classes import spread_by_majority, superpixel_size
from .atoms import SampledAtoms
from .windows import HALO, WindowPixels


@dataclass(frozen=True)
class AtomClasses:
    classes: np.ndarray


@dataclass(frozen=True)
class SpreadClasses:
    """As `KnownLabels.read`, after the spreading."""

    of_pixels: ScratchRaster
    of_atoms: Output[AtomClasses]


@dataclass(frozen=True)
class TileSuperpixels:
    """Superpixels are never stored: a task that needs them cuts its own window."""

    size: float
    classes: SpreadClasses | None


def segment_tiles(job: Job, atoms: Output[SampledAtoms]) -> TileSuperpixels:
    size = superpixel_size(job, int(atoms.load().valid_by_row.sum()))
    if job.known is None:
        return TileSuperpixels(size, None)
    stages, layer = job.stages, job.stages.layer("classes", job.scene.shape, "uint8")
    spread = partial(_spread_labels, job.scene, job.known, atoms, size, layer)
    parts = stages.map("superpixels", spread, job.scene.tiles, AtomClasses)
    total = stages.reduce("superpixels", parts)
    return TileSuperpixels(
        size, SpreadClasses(layer, stages.here("superpixels.atoms", lambda: total, AtomClasses))
    )


def _spread_labels(
    scene: Scene,
    labels: KnownLabels,
    stored: Output[SampledAtoms],
    size: float,
    layer: ScratchRaster,
    tile: Window,
) -> AtomClasses:
    """Returns the classes of the tile's atoms, and 0 for the others."""
    atoms, window = stored.load(), tile.pad(HALO, scene.shape)
    classes = labels.read(window)
    if classes.any() and (pixels := WindowPixels.read(scene, atoms.space, window)).valid.any():
        classes[pixels.valid] = spread_by_majority(classes[pixels.valid], pixels.superpixels(size))
    classes = classes[tile.within(window)]
    layer.write(tile, classes)
    inside, places = atoms.inside(tile)
    atom_classes = np.zeros(len(atoms.places), np.int32)
    atom_classes[inside] = classes[places]
    return AtomClasses(atom_classes)
