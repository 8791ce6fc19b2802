"""The cut of `auto`: embed the atoms by the graph's slow modes, cut too finely, merge, settle, and vote.

The constants were chosen on the labelled scenes of docs/benchmarks.md.
"""

from dataclasses import dataclass

import numpy as np

from ..reduce.groups import group_means, sum_by_group
from ..reduce.kmeans import lloyd, spread_centres
from ..reduce.nearest import nearest, squared_distances
from .eigenpairs import leading_eigenpairs
from .smoothness import levelling

# Share of the mean degree that is spread evenly, so that stray atoms do not each claim a cluster.
_UNIFORM_SHARE = 0.005
# Modes for each cluster. No one number suits every scene, so each of these gets `_STARTS` votes.
_BREADTHS = 1.2, 1.0, 1.4
_STARTS = 6
# The atoms of a smooth sea count little each, but together still enough for a cluster.
_LEAST_WEIGHT = 0.02
_SPECTRA_WEIGHT = 0.3
_OVERCUT = 1.5
_KMEANS_STEPS = 4
# With fewer, atoms must be represented by other clusters' atoms, and the graph misleads.
_LEAST_ATOMS_A_CLUSTER = 3
# Below 1, modularity prefers fewer and larger clusters.
_RESOLUTION = 0.8


@dataclass(frozen=True)
class Embedding:
    """Where the atoms lie: by their spectra, and by the graph as far as it is trusted."""

    spectra: np.ndarray
    """(atom, component), centred and of unit spread."""
    mass: np.ndarray
    modes: np.ndarray
    """Eigenvectors of the normalised Laplacian, each over its eigenvalue, slowest first."""
    trust: float
    smoothness: np.ndarray
    levelling: np.ndarray

    @classmethod
    def of(
        cls,
        spectra: np.ndarray,
        mass: np.ndarray,
        graph: np.ndarray,
        trust: float,
        smoothness: np.ndarray,
        n_clusters: int,
    ) -> "Embedding":
        """For cuts into `n_clusters` or fewer."""
        spectra, modes = _unit_spread(spectra.astype(np.float64), mass), _slow_modes(graph, n_clusters)
        return cls(spectra, mass, modes, trust, smoothness, levelling(graph, smoothness))

    def follows_graph(self, n_clusters: int) -> bool:
        return self.trust > 0 and len(self.spectra) >= _LEAST_ATOMS_A_CLUSTER * n_clusters

    def points(self, n_clusters: int, breadth: float = _BREADTHS[0]) -> np.ndarray:
        if not self.follows_graph(n_clusters):
            return self.spectra
        modes = self.modes[:, : int(np.ceil(breadth * n_clusters)) - 1]
        directions = modes / np.maximum(np.linalg.norm(modes, axis=1, keepdims=True), 1e-30)
        directions = _unit_spread(self.levelling @ directions)
        return np.hstack([self.trust * directions, _SPECTRA_WEIGHT * self.spectra])


def cut_atoms(embedding: Embedding, n_clusters: int, starts: int | None = None) -> np.ndarray:
    """Each atom's cluster, from 0. Fewer `starts` give a rougher cut sooner."""
    runs = enumerate([embedding.points(n_clusters, breadth) for breadth in _BREADTHS] * (starts or _STARTS))
    return _consensus(np.array([_cut_once(embedding, points, n_clusters, seed) for seed, points in runs]))


def margins(points: np.ndarray, clusters: np.ndarray) -> np.ndarray:
    """How much nearer each atom is to its own cluster's centre than to the next: 0 to 1."""
    distances = np.sqrt(squared_distances(points, group_means(points, clusters)))
    own = distances[np.arange(len(clusters)), clusters]
    distances[np.arange(len(clusters)), clusters] = np.inf
    return np.clip(1 - own / np.maximum(distances.min(axis=1), 1e-12), 0, 1)


def score_counts(graph: np.ndarray, embedding: Embedding, counts: range) -> np.ndarray:
    """For each number of clusters, the modularity of a quick cut into so many."""

    def modularity(clusters: np.ndarray) -> float:
        members = np.eye(clusters.max() + 1, dtype=np.float32)[clusters]
        links = members.T @ (graph @ members)
        links /= links.sum()
        return np.trace(links) - _RESOLUTION * np.square(links.sum(axis=1)).sum()

    return np.array([modularity(cut_atoms(embedding, count, starts=1)) for count in counts])


def _slow_modes(graph: np.ndarray, n_clusters: int) -> np.ndarray:
    normalised = graph + np.float32(_UNIFORM_SHARE * (graph.mean() or 1.0))
    scale = normalised.sum(axis=1) ** -0.5
    normalised *= scale
    normalised *= scale[:, None]
    values, vectors = leading_eigenpairs(normalised, int(np.ceil(max(_BREADTHS) * n_clusters)))
    return vectors[:, 1:] / np.maximum(1 - values[1:], 1e-6)


def _unit_spread(points: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    centred = points - np.average(points, axis=0, weights=weights)
    return centred / (np.sqrt(np.average(np.square(centred).sum(axis=1), weights=weights)) or 1.0)


def _cut_once(embedding: Embedding, points: np.ndarray, count: int, seed: int) -> np.ndarray:
    if not embedding.follows_graph(count):
        # Halfway between counting pixels, which cuts up a sea, and counting atoms, which cuts up a cloud.
        return _cut_and_merge(points, count, seed, np.sqrt(embedding.mass + 1))
    weights = np.maximum(1 / (1 + embedding.smoothness), _LEAST_WEIGHT)
    merged = _cut_and_merge(points, count, seed, weights)
    # Where the merged borders fall hangs on the seed, and k-means steps bring the runs together.
    settled = nearest(points, lloyd(points, group_means(points, merged, weights), _KMEANS_STEPS, weights))
    return settled if np.array_equal(np.unique(settled), np.unique(merged)) else merged


def _cut_and_merge(points: np.ndarray, count: int, seed: int, weights: np.ndarray) -> np.ndarray:
    """k-means into too many clusters, then Ward's merging down to `count`."""
    seeds = spread_centres(points, int(np.ceil(_OVERCUT * count)), seed)
    labels = np.unique(nearest(points, lloyd(points, seeds, _KMEANS_STEPS, weights)), return_inverse=True)[1]
    sums, sizes = sum_by_group(points, labels, labels.max() + 1, weights)
    merged, ruled_out = np.arange(len(sizes)), np.eye(len(sizes), dtype=bool)
    for _ in range(len(sizes) - count):
        centres = sums / sizes[:, None]
        costs = squared_distances(centres, centres) / (1 / sizes[:, None] + 1 / sizes)
        kept, lost = sorted(divmod(int(np.where(ruled_out, np.inf, costs).argmin()), len(sizes)))
        sums[kept] += sums[lost]
        sizes[kept] += sizes[lost]
        merged[merged == lost], ruled_out[lost], ruled_out[:, lost] = kept, True, True
    return np.unique(merged, return_inverse=True)[1][labels]


def _consensus(cuts: np.ndarray) -> np.ndarray:
    """The most typical cut, with each atom then moved to the cluster whose members it most often joined."""
    clusters = _most_typical(cuts)
    memberships = np.hstack([np.eye(cut.max() + 1, dtype=np.float32)[cut] for cut in cuts])
    moved = nearest(memberships, lloyd(memberships, group_means(memberships, clusters), _KMEANS_STEPS))
    return moved if len(np.unique(moved)) == clusters.max() + 1 else clusters


def _most_typical(cuts: np.ndarray) -> np.ndarray:
    """The cut that agrees best with the others, by the Jaccard index of pairs of atoms."""
    base, together = cuts.max() + 1, np.zeros((len(cuts), len(cuts)))
    for i, j in zip(*np.triu_indices(len(cuts)), strict=True):
        overlaps = np.bincount(cuts[i] * base + cuts[j])
        together[i, j] = together[j, i] = overlaps @ overlaps
    alone = together.diagonal()
    return cuts[(together / (alone[:, None] + alone - together)).sum(axis=1).argmax()]
