"""Ng-Jordan-Weiss spectral clustering of a graph that is known only through its products."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import lobpcg

from ..reduce.kmeans import kmeans

Product = Callable[[np.ndarray], np.ndarray]
"""`X ↦ W X` for a symmetric, non-negative `W`."""

# Share of the mean degree that is spread evenly, so that stray points do not each claim a cluster.
_UNIFORM_SHARE = 0.002
_SPARE_VECTORS = 2
# For `‖Av − θv‖` of a unit vector, where the eigenvalues of `A` lie within ±1.
_TOLERANCE = 1e-4
_MAX_ITERATIONS = 400


@dataclass(frozen=True)
class Clusters:
    clusters: np.ndarray
    """Each point's cluster, from 0."""
    residual: float = 0.0
    """The largest `‖Av − θv‖` among the eigenvectors that were used, if any were."""

    @property
    def converged(self) -> bool:
        """LOBPCG leaves a vector alone once it meets the tolerance, after which it may drift a little."""
        return self.residual <= 2 * _TOLERANCE


def scale_columns(coefficients: sparse.sparray) -> sparse.csc_array:
    """`|C|`, each column divided by its largest entry."""
    scaled = sparse.csc_array(abs(coefficients), dtype=np.float32)
    largest = scaled.max(axis=0).toarray().ravel() if scaled.nnz else np.zeros(scaled.shape[1])
    scaled.data /= np.repeat(np.where(largest > 0, largest, 1), np.diff(scaled.indptr))
    return scaled


def spectral_cut(
    product: Product, size: int, count: int, seed: int, copies: np.ndarray | None = None
) -> Clusters:
    """`count` clusters of `size` points, each of which stands for `copies` equal ones."""
    if copies is not None:
        # A copy would be coded by its twin alone: an edge of 1 each way, here a loop. Only copies beyond the
        # usual number count, so that a scene enlarged by repeating its pixels keeps its graph.
        loops, between = 2 * np.maximum(copies / np.median(copies) - 1, 0)[:, None], product

        def product(vectors: np.ndarray) -> np.ndarray:
            return between(vectors) + loops * vectors

    vectors, residual = leading_eigenvectors(product, size, count, seed)
    return Clusters(kmeans(unit_rows(vectors), count, seed, weights=copies), residual)


def leading_eigenvectors(product: Product, size: int, count: int, seed: int) -> tuple[np.ndarray, float]:
    """Those of `A = D^-½ W D^-½`, once `W` has its uniform term; and their largest residual."""
    degrees = product(np.ones((size, 1)))
    uniform = _UNIFORM_SHARE * (degrees.mean() or 1.0) / size
    scale = 1 / np.sqrt(degrees + uniform * size)

    def normalised(vectors: np.ndarray) -> np.ndarray:
        vectors = scale * vectors
        return scale * (product(vectors) + uniform * vectors.sum(axis=0))

    width = count + _SPARE_VECTORS
    if size < 5 * width:  # Too small for an iterative solver.
        values, vectors = linalg.eigh(normalised(np.eye(size)))
    else:
        start = np.random.default_rng(seed).normal(size=(size, width))
        start[:, :1] = 1 / scale
        with warnings.catch_warnings():  # It warns of the spare vectors too, which need not converge.
            warnings.simplefilter("ignore", UserWarning)
            values, vectors = lobpcg(normalised, start, tol=_TOLERANCE, maxiter=_MAX_ITERATIONS)
    leading = np.argsort(-values)[:count]
    values, vectors = values[leading], vectors[:, leading]
    return vectors, float(np.linalg.norm(normalised(vectors) - values * vectors, axis=0).max())


def unit_rows(vectors: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, 1)
