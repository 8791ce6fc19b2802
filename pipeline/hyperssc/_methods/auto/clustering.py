"""Without labels: the cut of the atoms' graph, and the rule that carries it to pixels."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from ..._kernels.cut.diffusion import Embedding, cut_atoms, margins, score_counts
from ..._kernels.expand.pixel_decision import RADIUS, decide_pixels, gaussian_logits
from ..._kernels.reduce.features import FEATURES
from ..._kernels.reduce.groups import sum_by_group
from .atom_graph import AtomGraph
from .objects import TileObjects
from .totals import AtomTotals

MOST_CHOSEN = 24
_LEAST_VARIANCE = 1e-3
# Of a pixel's confidence, this much is its neighbours' agreement. The rest is its atom's margin.
_NEIGHBOURS_SHARE = 0.2


@dataclass(frozen=True)
class Clustering:
    clusters: Annotated[np.ndarray, "atom"]
    """Each atom's cluster, from 0."""
    margins: Annotated[np.ndarray, "atom"]
    logits: Annotated[np.ndarray, "feature+1 cluster"]
    """A pixel's log-likelihood in each cluster, as an affine map."""

    def paint(self, tile: TileObjects) -> tuple[np.ndarray, np.ndarray]:
        tile = tile.around(RADIUS)
        atoms, core, features = tile.atoms, tile.core, tile.features[tile.core]
        clusters = np.r_[self.clusters, -1].astype(np.int16).take(atoms)
        painted, agreement = decide_pixels(features, self.logits, clusters, core)
        margin = np.append(self.margins, np.float32(0)).take(atoms[core]) * (painted == clusters[core] + 1)
        return painted, _NEIGHBOURS_SHARE * agreement + (1 - _NEIGHBOURS_SHARE) * margin

    def doubt(self, atoms: np.ndarray) -> np.ndarray:
        return np.ones(len(atoms))


def rank_counts(graph: AtomGraph, embedding: Embedding, least: int) -> np.ndarray:
    """Rows of a number of clusters and its score, best first."""
    counts = range(least, max(least, min(MOST_CHOSEN, len(graph.atoms))) + 1)
    scores = score_counts(graph.graph, embedding, counts)
    return np.c_[counts, scores][np.argsort(-scores, kind="stable")]


def fit_clustering(graph: AtomGraph, embedding: Embedding, totals: AtomTotals, count: int) -> Clustering:
    atoms, clusters = graph.atoms, cut_atoms(embedding, count)
    sums, mass = sum_by_group(atoms, clusters, count, graph.mass)
    centres = sums / np.maximum(mass, 1)[:, None]
    scatter = totals.scatter + graph.mass @ np.square(atoms - centres[clusters]).sum(axis=1)
    variance = max(scatter / mass.sum() / FEATURES, _LEAST_VARIANCE)
    return Clustering(
        clusters,
        margins(embedding.points(count), clusters).astype(np.float32),
        gaussian_logits(centres, variance).astype(np.float32),
    )
