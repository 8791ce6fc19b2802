"""The graph of `auto`: atoms are tied if one helps to represent the other, or if their objects touch.

The constants were chosen on the labelled scenes of docs/benchmarks.md.
"""

import numpy as np

from ..reduce.nearest import squared_distances

_BORDER_WEIGHT = 2.5
_BORDER_WIDTH = 10.0
_FIT_WEIGHT = 8.0
_ALLOWED_NEIGHBOURS = 20
_SCALE_NEIGHBOUR = 7  # As in self-tuning spectral clustering.
_RHO = 10.0
_ITERATIONS = 30


def atom_affinities(atoms: np.ndarray, borders: np.ndarray) -> np.ndarray:
    """The affinities (atom, atom), given the length of `borders` between the objects of each two atoms."""
    atoms = atoms.astype(np.float64)
    distances = squared_distances(atoms, atoms)
    np.fill_diagonal(distances, np.inf)
    count = min(_ALLOWED_NEIGHBOURS, len(atoms) - 1)
    neighbours = np.argpartition(distances, count - 1, axis=1)[:, :count]
    ascending = np.sort(np.take_along_axis(distances, neighbours, axis=1), axis=1)
    scales = np.maximum(ascending[:, min(_SCALE_NEIGHBOUR, count) - 1], 1e-6)

    codes = np.abs(local_codes(atoms, neighbours, _FIT_WEIGHT / scales))
    graph = np.zeros(distances.shape, np.float32)
    np.put_along_axis(graph, neighbours, codes / codes.sum(axis=1, keepdims=True), axis=1)

    widths = np.sqrt(_BORDER_WIDTH * scales)
    np.fill_diagonal(distances, 0)
    touching = np.flatnonzero(borders > 0)
    first, second = np.divmod(touching, len(atoms))
    touches = borders.take(touching) * np.exp(-distances.take(touching) / (widths[first] * widths[second]))
    graph.reshape(-1)[touching] += touches * (_BORDER_WEIGHT * len(atoms) / max(touches.sum(), 1e-30))
    return (graph + graph.T) / 2


def local_codes(
    points: np.ndarray, neighbours: np.ndarray, weights: np.ndarray, iterations: int = _ITERATIONS
) -> np.ndarray:
    """For each point, `min ‖c‖₁ + weight/2 ‖point − Σ_j c_j neighbour_j‖²` with `Σc = 1`, by ADMM.

    `neighbours` (point, n) are indices, and the result has their shape.
    """
    offsets = (points[neighbours] - points[:, None]) * np.sqrt(weights / _RHO)[:, None, None]
    inverse = np.linalg.inv(offsets @ offsets.transpose(0, 2, 1) + np.eye(neighbours.shape[1]))
    # The constraint turns the quadratic step into `inverse @ target + start`.
    totals = inverse.sum(axis=2, keepdims=True)
    start = totals / totals.sum(axis=1, keepdims=True)
    inverse -= totals * start.transpose(0, 2, 1)
    codes, dual = np.zeros_like(start), np.zeros_like(start)
    for _ in range(iterations):
        dense = inverse @ (codes - dual) + start + dual
        dual = dense.clip(-1 / _RHO, 1 / _RHO)
        codes = dense - dual
    return codes[..., 0]
