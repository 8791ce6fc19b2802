"""With labels: one regression on the atoms' graph, one on pixels' features, and a blend of the two."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from ..._kernels.cut import regression
from ..._kernels.cut.diffusion import Embedding, cut_atoms
from ..._kernels.cut.new_clusters import new_clusters
from ..._kernels.expand.pixel_decision import RADIUS, blend_pixels, share_with_like_neighbours
from ..._steps.job import KnownLabels
from .atom_graph import AtomGraph
from .examples import Examples, patches_of
from .objects import TileObjects

# A patch's pixels are alike, so together they count as one label. A patch larger than this counts as more.
_LARGEST_PATCH = 25
_BLOCK_PIXELS = 256


@dataclass(frozen=True)
class Classification:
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


def fit_classification(graph: AtomGraph, known: KnownLabels, examples: Examples) -> Classification:
    targets, patches = np.eye(len(known.classes))[examples.classes], patches_of(known, examples)
    repeats = np.minimum(np.bincount(patches), _LARGEST_PATCH)[patches]

    reach = regression.graph_kernel(graph.graph)[:, examples.atoms]
    on_graph, by_graph = regression.regress(
        reach[examples.atoms], regression.NOISE * repeats, targets, patches
    )

    scale = graph.feature_scale
    points = examples.features * scale
    # The same for all, so that a class with more labels is likelier. The power is from the patch trial.
    noise = np.full(len(points), regression.NOISE * repeats.mean() ** (4 / 3))
    kernel = regression.feature_kernel(points.astype(np.float64), points.astype(np.float64))
    weights, by_features = regression.regress(kernel, noise, targets, patches)

    by_features, by_graph = regression.class_shares(by_features), regression.class_shares(by_graph)
    blend = 1.0 if graph.has_trend else regression.best_blend(by_features, by_graph, targets, 1 / repeats)
    scores = regression.class_shares(reach @ on_graph).astype(np.float32)
    return Classification(scores, blend, scale, points, weights.astype(np.float32))


def add_clusters(
    known: Classification, examples: Examples, embedding: Embedding, count: int
) -> Classification:
    """With the atoms that are unlike every labelled one in clusters of their own, up to `count` in all."""
    votes: np.ndarray = np.zeros(known.scores.shape)
    np.add.at(votes, (examples.atoms, examples.classes), 1)
    new = new_clusters(embedding.points(count), votes, cut_atoms(embedding, count), count)
    scores = np.c_[known.scores * (new < 0)[:, None], new[:, None] == np.arange(count - votes.shape[1])]
    return replace(known, scores=scores.astype(np.float32))
