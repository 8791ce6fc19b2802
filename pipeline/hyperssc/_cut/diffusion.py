"""The cut of `auto`: embed the atoms by the graph's slow modes, cut too finely, and merge."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, eigsh

from .kmeans import kmeans
from .spectral import unit_rows

_UNIFORM_SHARE = 0.003
_EXTRA_MODES = 1.3
_FEATURE_WEIGHT = 0.3
_OVERCUT = 1.5
ROUNDINGS = 20


@dataclass(frozen=True)
class Modes:
    """Eigenpairs of the normalised Laplacian, slowest first, without the trivial one."""

    rates: np.ndarray
    shapes: np.ndarray


def slow_modes(graph: sparse.csr_array, n_clusters: int) -> Modes:
    """Enough for a cut into `n_clusters` or fewer."""
    size, degrees = graph.shape[0], graph.sum(axis=1)
    count = min(_mode_count(n_clusters), size - 1) + 1
    uniform = _UNIFORM_SHARE * degrees.mean()
    scale = (degrees + uniform) ** -0.5
    normalised = sparse.csr_array(sparse.diags_array(scale) @ graph @ sparse.diags_array(scale))
    if size < max(200, 6 * count):
        dense = normalised.toarray() + uniform / size * np.outer(scale, scale)
        values, vectors = linalg.eigh(dense, subset_by_index=(size - count, size - 1))
    else:
        operator = LinearOperator(
            graph.shape, lambda x: normalised @ x + uniform / size * (scale @ x) * scale, dtype=float
        )
        start = np.random.default_rng(0).normal(size=size)
        values, vectors = eigsh(
            operator, count, which="LA", v0=start, ncv=min(size, 2 * count + 20), tol=1e-6
        )
    return Modes(1 - values[-2::-1], vectors[:, -2::-1])


def embed_atoms(modes: Modes, atoms: np.ndarray, n_clusters: int) -> np.ndarray:
    """Slower modes weigh more, so that a large uniform area is not split before distinct ones are."""
    count = _mode_count(n_clusters)
    directions = unit_rows(modes.shapes[:, :count] / modes.rates[:count])
    return np.hstack([_unit_spread(directions), _FEATURE_WEIGHT * _unit_spread(atoms.astype(float))])


def round_once(embedding: np.ndarray, n_clusters: int, run: int) -> np.ndarray:
    """k-means into too many clusters, then Ward's merging down to `n_clusters`."""
    fine = min(int(np.ceil(_OVERCUT * n_clusters)), len(embedding))
    return _merge(embedding, kmeans(embedding, fine, run, restarts=1), n_clusters)


def most_central(roundings: np.ndarray) -> np.ndarray:
    """The rounding that agrees best with the others, by the Jaccard index of pairs of atoms."""
    base = roundings.max() + 1
    together = np.array([[np.square(np.bincount(a * base + b)).sum() for b in roundings] for a in roundings])
    alone = together.diagonal()
    return roundings[(together / (alone[:, None] + alone - together)).sum(axis=1).argmax()]


def _mode_count(n_clusters: int) -> int:
    return int(np.ceil(_EXTRA_MODES * n_clusters)) - 1


def _unit_spread(points: np.ndarray) -> np.ndarray:
    return (points - points.mean(axis=0)) / (np.sqrt(points.var(axis=0).sum()) or 1.0)


def _merge(points: np.ndarray, labels: np.ndarray, count: int) -> np.ndarray:
    labels = np.unique(labels, return_inverse=True)[1]
    members = np.eye(labels.max() + 1)[labels]
    sizes = members.sum(axis=0)
    centres = members.T @ points / sizes[:, None]
    while len(sizes) > count:
        squares = np.square(centres).sum(axis=1)
        costs = (squares[:, None] + squares - 2 * centres @ centres.T) / (1 / sizes[:, None] + 1 / sizes)
        np.fill_diagonal(costs, np.inf)
        kept, lost = sorted(divmod(int(costs.argmin()), len(sizes)))
        centres[kept] = np.average(centres[[kept, lost]], axis=0, weights=sizes[[kept, lost]])
        sizes[kept] += sizes[lost]
        centres, sizes = np.delete(centres, lost, axis=0), np.delete(sizes, lost)
        labels = np.where(labels == lost, kept, labels - (labels > lost))
    return labels
