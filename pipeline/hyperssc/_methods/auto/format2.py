"""The models in results of format 2, which must paint, split and suggest as their release did."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from hyperssc_storage.work.scratch import Arrays

from ..._kernels.cut import regression
from ..._kernels.expand.pixel_decision import RADIUS, blend_pixels, share_with_like_neighbours
from .atom_graph import AtomGraph
from .objects import TileObjects

_BLOCK_PIXELS = 256
_PRINCIPAL = 6


def implied(arrays: Arrays) -> Arrays:
    """What later versions store besides. The `arrays` may be damaged, which is checked afterwards."""
    atoms = np.atleast_2d(arrays.get("atoms", ()))
    return {
        "version": np.array(2),
        "principal": (np.arange(atoms.shape[1]) < _PRINCIPAL).astype(float),
        "components": atoms[:, :_PRINCIPAL],
        "smoothness": np.zeros(len(atoms)),
        "trust": np.array(float(not np.any(arrays.get("has_trend", False)))),
    }


@dataclass(frozen=True)
class SwitchedGraph(AtomGraph):
    has_trend: bool
    """If so, the graph has no trust at all."""


@dataclass(frozen=True)
class ExampleClassification:
    """The graph's shares for each atom, blended with a regression of pixels on every example."""

    scores: Annotated[np.ndarray, "atom cluster"]
    """The graph's shares. The labelled classes come first."""
    blend: float
    """The weight of the pixel's features, against the graph's."""
    feature_scale: Annotated[np.ndarray, "feature"]
    examples: Annotated[np.ndarray, "example feature"]
    """Scaled."""
    weights: Annotated[np.ndarray, "example class"]

    def paint(self, tile: TileObjects) -> tuple[np.ndarray, np.ndarray]:
        tile = tile.around(RADIUS)
        scaled, atoms, core = tile.features * self.feature_scale, tile.atoms, tile.core
        points = scaled[atoms >= 0]
        scores = np.empty((len(points), self.weights.shape[1]), np.float32)
        for start in range(0, len(points), _BLOCK_PIXELS):
            rows = slice(start, start + _BLOCK_PIXELS)
            scores[rows] = regression.feature_kernel(points[rows], self.examples) @ self.weights
        shares = np.zeros((*atoms.shape, scores.shape[1]), np.float32)
        shares[atoms >= 0] = regression.class_shares(scores)
        shares = share_with_like_neighbours(shares, scaled, core)
        return blend_pixels(np.pad(self.scores, ((0, 1), (0, 0)))[atoms], shares, self.blend, core)

    def doubt(self, atoms: np.ndarray) -> np.ndarray:
        """The share of the vote that each atom's best class lacks."""
        kernel = regression.feature_kernel(atoms * self.feature_scale, self.examples)
        by_graph = self.scores[:, : self.weights.shape[1]]
        by_features = regression.class_shares(kernel @ self.weights)
        return 1 - (by_graph + self.blend * (by_features - by_graph)).max(axis=1)
