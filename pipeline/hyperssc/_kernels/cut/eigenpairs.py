"""A few eigenvectors of a small dense graph, in a third of the time of all, and without loading SciPy."""

import numpy as np

_SPARE_VECTORS = 14
_DEGREE = 8
_TOLERANCE = 1e-4
_MOST_ROUNDS = 8


def leading_eigenpairs(matrix: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The `count` largest, descending, of a symmetric matrix whose eigenvalues lie between −1 and 1.

    Subspace iteration with a Chebyshev filter, which damps all that lies below the subspace's least value.
    """
    width = count + _SPARE_VECTORS
    if 8 * width < len(matrix):
        vectors, cutoff = np.random.default_rng(0).standard_normal((len(matrix), width), np.float32), 0.7
        for _ in range(_MOST_ROUNDS):
            centre, radius = (cutoff - 1) / 2, (cutoff + 1) / 2
            before, vectors = vectors, (matrix @ vectors - centre * vectors) / radius
            for _ in range(_DEGREE - 1):
                before, vectors = vectors, (matrix @ vectors - centre * vectors) * (2 / radius) - before
            basis = np.linalg.qr(vectors)[0]
            images = matrix @ basis
            values, rotation = (part[..., ::-1] for part in np.linalg.eigh(basis.T @ images))
            vectors, cutoff = basis @ rotation, max(float(values[-1]), 0.5)
            if np.linalg.norm(images @ rotation - vectors * values, axis=0)[:count].max() < _TOLERANCE:
                return values[:count], vectors[:, :count]
    values, vectors = (part[..., ::-1] for part in np.linalg.eigh(matrix))
    return values[:count], vectors[:, :count]
