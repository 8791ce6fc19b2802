"""Weighted k-means by matrix products. scikit-learn takes longer to import than most of these runs take."""

import numpy as np

from .groups import sum_by_group
from .nearest import nearest, squared_distances

_MOST_STEPS = 99


def kmeans(
    points: np.ndarray, count: int, seed: int, *, weights: np.ndarray | None = None, restarts: int = 20
) -> np.ndarray:
    """Labels from 0, and below `count`, of the best of several runs from greedy k-means++ seeds."""
    points = np.ascontiguousarray(points, np.float64)
    weights = np.ones(len(points)) if weights is None else np.asarray(weights, np.float64)
    rng = np.random.default_rng(seed)

    def run() -> tuple[float, np.ndarray]:
        seeds = _greedy_centres(points, weights, rng.random((count, 2 + int(np.log(count)))))
        centres = lloyd(points, seeds, _MOST_STEPS, weights)
        labels = nearest(points, centres)
        offsets = points - centres[labels]
        return weights @ np.vecdot(offsets, offsets), labels

    return min((run() for _ in range(restarts)), key=lambda found: found[0])[1]


def lloyd(
    points: np.ndarray, centres: np.ndarray, steps: int, weights: np.ndarray | None = None
) -> np.ndarray:
    """Move each centre to the mean of its points, at most `steps` times. One with no points is dropped."""
    groups = None
    for _ in range(steps):
        groups, before = nearest(points, centres), groups
        if before is not None and np.array_equal(groups, before):
            break
        sums, mass = sum_by_group(points, groups, len(centres), weights)
        centres = (sums[mass > 0] / mass[mass > 0, None]).astype(points.dtype)
    return centres


def spread_centres(points: np.ndarray, count: int, seed: int, resolution: float = 0.0) -> np.ndarray:
    """k-means++ seeds: `count` of the points, or fewer once all lie within `resolution` of a seed.

    Each step takes the point with the largest squared distance over a random key of its own. That draws in
    proportion to the squared distance, and a change to one point leaves the others' chances as they were.
    """
    centred = points - points.mean(axis=0, dtype=np.float64)
    squares, by_axis = np.einsum("ij,ij->i", centred, centred), np.ascontiguousarray(centred.T)
    odds = 1 / np.random.default_rng(seed).exponential(size=len(points))
    chosen, gaps = [int(odds.argmax())], np.full(len(points), np.inf)
    least = resolution**2 + 1e-12 * squares.max()
    while len(chosen) < count:
        last = chosen[-1]
        np.minimum(gaps, squares - 2 * centred[last] @ by_axis + (squares[last] - least), out=gaps)
        if gaps[best := int((gaps * odds).argmax())] <= 0:
            break
        chosen.append(best)
    return points[chosen]


def _greedy_centres(points: np.ndarray, weights: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """k-means++ seeds: of each row of uniform `draws`, the candidate that lowers the cost most."""
    centred = points - points.mean(axis=0)
    chosen, gaps, odds = [], np.full(len(points), np.inf), np.cumsum(weights)
    for row in draws:
        candidates = np.searchsorted(odds, row * odds[-1]).clip(max=len(points) - 1)
        trials = np.minimum(gaps, squared_distances(centred[candidates], centred))
        best = (trials @ weights).argmin()
        chosen.append(candidates[best])
        gaps, odds = trials[best], np.cumsum(weights * trials[best])
    return points[chosen]
