"""A few points that stand for many: k-means++ and Lloyd's steps, by matrix products.

These need no compiling, which keeps the first run of `auto` short.
"""

import numpy as np

from .groups import sum_by_group
from .nearest import nearest

MOST_ATOMS = 600
"""The cut takes time in proportion to the cube of this, and more did not give better maps."""
# Objects that differ by less, in units of the difference between neighbouring pixels, are copies.
_RESOLUTION = 0.02


def choose_atoms(centres: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Atoms for objects of `sizes` pixels. They cover the spectra evenly, however rare or common each is.

    A wide sea so gets few atoms and a small, varied town many, and the cut spends its clusters likewise.
    """
    return lloyd(centres, spread_centres(centres, MOST_ATOMS, 0, _RESOLUTION), 2, sizes)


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
