"""A tile's objects and their nearest atoms: all that a rule needs to paint it."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from hyperssc_storage.core.windows import Window

from ..._kernels.reduce.atom_distances import squared_distances_to_atoms
from ..._kernels.reduce.nearest import nearest
from ..._kernels.reduce.superpixels import SWEEPS, Superpixels, grow_objects

LARGEST_STEP = 4
_LEAST_OBJECTS = 600
_OBJECTS_A_CLUSTER = 8
# Objects near a tile's edge are grown with this much of the next tile, so that both see the same ones.
_HALO = 8
WIDEST_HALO = _HALO + LARGEST_STEP


@dataclass(frozen=True)
class TileObjects:
    """A tile, which is the `core` of these arrays, with its halo."""

    features: np.ndarray
    """(y, x, feature). The last is 0 where there is data."""
    atoms: np.ndarray
    """(y, x): the atom of each pixel's object, or −1 for no data."""
    objects: Superpixels
    core: tuple[slice, slice]

    def around(self, margin: int) -> "TileObjects":
        """With a halo of at most `margin` pixels."""
        rows, columns = self.core
        core = Window(rows.start, rows.stop, columns.start, columns.stop)
        kept = core.pad(margin, self.atoms.shape)
        objects = replace(self.objects, numbers=self.objects.numbers[kept.slices])
        return TileObjects(self.features[kept.slices], self.atoms[kept.slices], objects, core.within(kept))


@dataclass(frozen=True)
class Atoms:
    atoms: Annotated[np.ndarray, "atom feature"]
    step: int
    """The side of the cells that objects grow from."""
    sweeps: int = SWEEPS

    def assign(self, features: np.ndarray, core: tuple[slice, slice]) -> TileObjects:
        """Grow objects in the `features` of a frame, and give each to its nearest atom."""
        objects = grow_objects(features, self.step, self.sweeps)
        # No-data pixels have object −1, which picks the entry that is appended here.
        object_atoms = np.r_[nearest(objects.centres, self.atoms), -1].astype(np.int16)
        return TileObjects(features, object_atoms.take(objects.numbers), objects, core)

    def squared_distances(self, tile: TileObjects) -> np.ndarray:
        """From each pixel of the core to its atom; 0 for no data."""
        return squared_distances_to_atoms(tile.features, tile.atoms, self.atoms, tile.core)


def frame_of(tile: Window, step: int, shape: tuple[int, ...]) -> Window:
    """The tile with its halo, in a scene of `shape`. It starts on the grid of cells."""
    padded = tile.pad(_HALO, shape)
    return Window(
        padded.top - padded.top % step, padded.bottom, padded.left - padded.left % step, padded.right
    )


def object_step(valid_pixels: int, n_clusters: int | None) -> int:
    """Smaller on a scene that would have too few objects."""
    wanted = max(_LEAST_OBJECTS, _OBJECTS_A_CLUSTER * (n_clusters or 0))
    return int(np.clip(int(np.sqrt(valid_pixels / wanted)), 1, LARGEST_STEP))
