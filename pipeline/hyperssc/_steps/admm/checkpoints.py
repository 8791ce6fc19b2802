"""The state of the iteration as chunked Zarr in the run's scratch folder: the last one, and the next."""

from dataclasses import dataclass

import numpy as np

from hyperssc_storage.stores.result_store import Draft, StoredArray
from hyperssc_storage.work.scratch import Folder

from .layout import BlockLayout

_SEAL = "seal.arrays"
_CORRECTION = "correction.arrays"


@dataclass(frozen=True)
class Checkpoint:
    """The workers write and read it. The client adds only the seal, which holds the residuals so far."""

    folder: Folder
    iteration: int
    state: StoredArray

    def write_correction(self, correction: np.ndarray) -> None:
        self.folder.save(_CORRECTION, {"correction": correction})

    def read_correction(self) -> np.ndarray:
        return self.folder.load(_CORRECTION)["correction"]

    def read_residuals(self) -> np.ndarray:
        return self.folder.load(_SEAL)["residuals"]


class Checkpoints:
    """One folder each, named by iteration. It counts once its seal is there, which is written last."""

    def __init__(self, folder: Folder, layout: BlockLayout) -> None:
        self._folder, self._layout = folder, layout

    def latest(self) -> Checkpoint | None:
        if (name := self._latest_name()) is None:
            return None
        return Checkpoint(self._folder / name, int(name), StoredArray(self._folder / name, "state"))

    def begin(self, iteration: int) -> Checkpoint:
        self.prune()
        folder, shape = self._folder / str(iteration), (self._layout.atoms, self._layout.columns)
        chunks = self._layout.chunk_shape(self._layout.columns)
        state = Draft(folder).declare("state", shape, chunks, "float32", ("atom", "column"))
        return Checkpoint(folder, iteration, state)

    def seal(self, checkpoint: Checkpoint, residuals: np.ndarray) -> None:
        checkpoint.folder.save(_SEAL, {"residuals": residuals})
        self.prune()

    def prune(self) -> None:
        """Delete all but the latest, unfinished ones included."""
        latest = self._latest_name()
        for name in self._folder.children(folders_only=True):
            if name != latest:
                (self._folder / name / _SEAL).remove()
                (self._folder / name).remove()

    def remove(self) -> None:
        self._folder.remove()

    def _latest_name(self) -> str | None:
        names = self._folder.children(folders_only=True)
        return max((name for name in names if self._folder.exists(f"{name}/{_SEAL}")), key=int, default=None)
