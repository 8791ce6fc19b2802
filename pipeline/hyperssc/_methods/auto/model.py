"""A fitted model of `auto`: it paints tiles, splits clusters and suggests what to label."""

from dataclasses import dataclass, replace
from typing import Annotated, Protocol

import numpy as np

from hyperssc_storage.core.source import Source
from hyperssc_storage.core.windows import Window

from ..._scene.scene import Scene
from . import format1
from .atom_graph import AtomGraph
from .features import FeatureReader, Projects, feature_type, stored_type
from .objects import Atoms, TileObjects, frame_of

VERSION = 3


class Rule(Protocol):
    """Decides each pixel's cluster, from its features and the atoms around it."""

    def paint(self, tile: TileObjects) -> tuple[np.ndarray, np.ndarray]:
        """For the tile's core: clusters from 1, with 0 for no data, and their confidence."""
        ...

    def doubt(self, atoms: np.ndarray) -> np.ndarray:
        """For each of `atoms` (atom, feature), from 0 to 1, how much a label could still tell about it."""
        ...


@dataclass(frozen=True)
class Model:
    projection: Projects
    atoms: Atoms
    rule: Rule
    graph: AtomGraph | None
    """Only `split` and `most_informative` need it. The first version has none."""
    bands: Annotated[np.ndarray, "band"]
    """The source's bands that it reads."""
    unit: float
    numbers: Annotated[np.ndarray, "number"]
    """What each cluster that it paints is called in a map."""
    regrouping: Annotated[np.ndarray | None, "cluster atom"] = None
    """What `relabel` merged and split: a place in `numbers`, by the rule's cluster and the pixel's atom."""
    version: int = VERSION

    @property
    def masks_band_fills(self) -> bool:
        """The first version took undeclared fill in only some bands for data."""
        return self.version > 1

    @property
    def n_atoms(self) -> int:
        return len(self.atoms.atoms)

    def feature_type(self, source: Source) -> str:
        """What the features of `source` are rounded to. Earlier versions stored those of every scene."""
        if self.version > 2:
            return feature_type(source)
        return (format1.feature_type if self.version == 1 else stored_type)(source.shape[0] * source.shape[1])

    def objects_in(self, features: FeatureReader, window: Window) -> TileObjects:
        """Of one tile of the scene. `cluster`, `apply` and `predict` all paint through this and `paint`."""
        frame = frame_of(window, self.atoms.step, features.shape)
        return self.atoms.assign(features.read(frame, window), window.within(frame))

    def paint(self, tile: TileObjects) -> tuple[np.ndarray, np.ndarray]:
        """For the tile's core: places in `numbers` from 1, with 0 for no data, and their confidence."""
        painted, confidence = self.rule.paint(tile)
        if self.regrouping is not None:
            painted = np.pad(self.regrouping + 1, ((1, 0), (0, 0)))[painted, tile.atoms[tile.core]]
        return painted, confidence

    def split(self, pixels: np.ndarray, parts: int) -> np.ndarray:
        """A part, from 0, for each atom, given the `pixels` that each has in the cluster to be split."""
        assert self.graph is not None
        return self.graph.split(pixels, parts)

    def most_informative(self, askable: np.ndarray, count: int) -> np.ndarray:
        """The atoms whose labels would tell most about the `askable` pixels of all atoms, best first."""
        assert self.graph is not None
        return self.graph.most_informative(askable, self.rule.doubt(self.atoms.atoms), count)

    def of_map(self, scene: Scene, numbers: np.ndarray) -> "Model":
        """As it is stored with a map of `scene`, whose clusters got `numbers`."""
        return replace(self, bands=np.array(scene.bands), unit=scene.unit, numbers=numbers)

    def regrouped(self, table: np.ndarray, numbers: np.ndarray) -> "Model":
        """With other `numbers`. `table` gives a place among them, by present place and atom."""
        atoms = np.arange(self.n_atoms)
        earlier = np.arange(len(self.numbers))[:, None] if self.regrouping is None else self.regrouping
        by_atom = np.broadcast_to(table, (len(self.numbers), self.n_atoms))
        return replace(self, regrouping=by_atom[earlier, atoms].astype(np.int32), numbers=numbers)
