"""A model's verdict on every pixel of a tile: the last step of `auto`, and of `apply`."""

from dataclasses import dataclass, replace

import numpy as np

from hyperssc_storage.core.source import Reader
from hyperssc_storage.core.windows import Window
from hyperssc_storage.stores.result_store import StoredArray
from hyperssc_storage.work.scratch import Arrays

from ..._run.stages import Output
from ..._steps.job import Job, KnownLabels, Painter
from .features import FeatureReader
from .model import Model
from .stored import arrays_of, model_of


def painter(job: Job, features: FeatureReader, model: Model) -> Painter:
    """It also writes the result's maps of atoms, from which `suggest` and `relabel --split` work."""
    with job.stages.timed("objects"):
        nearest = job.draft.declare_map("atoms/nearest", job.scene.shape, "uint16", 0)
        typicality = job.draft.declare_map("atoms/typicality", job.scene.shape, "uint8", 0)
    # Each tile loads the model, so the graph stays behind.
    stored = job.stages.here("paint.model", lambda: arrays_of(replace(model, graph=None)))
    return _TilePainter(features, stored, job.known, job.scene.source.map_mask, nearest, typicality)


@dataclass(frozen=True)
class _TilePainter:
    features: FeatureReader
    model: Output[Arrays]
    known: KnownLabels | None
    map_mask: Reader | None
    nearest: StoredArray
    typicality: StoredArray

    def __call__(self, window: Window) -> tuple[np.ndarray, np.ndarray | None]:
        model = model_of(self.model.load())
        tile = model.objects_in(self.features, window)
        if not (tile.atoms[tile.core] >= 0).any():
            return np.zeros(window.shape, np.uint16), None
        painted, confidence = model.paint(tile)
        if self.map_mask is not None:
            painted = painted * self.map_mask.read(window)
        askable = painted > 0
        if self.known is not None:
            given = self.known.read(window) * askable
            painted, confidence = np.where(given, given, painted), np.where(given, 1, confidence)
            askable &= given == 0
        distances = np.sqrt(model.atoms.squared_distances(tile))
        self.nearest.write(window, (tile.atoms[tile.core] + 1).astype(np.uint16) * (painted > 0))
        self.typicality.write(window, (1 + 254 / (1 + distances)).astype(np.uint8) * askable)
        return painted, confidence
