"""Each pixel weighs its own features against the clusters of the objects around it."""

import numpy as np

from .._jit import kernel

RADIUS = 2
_PRIOR_WEIGHT = 2.0
# A cluster that no neighbour has is unlikely, not impossible: a thin or small thing can still win.
_PRIOR_FLOOR = 1e-3


def gaussian_logits(centres: np.ndarray, variance: float) -> np.ndarray:
    """(features + 1, cluster): log-likelihoods under equal spherical Gaussians, as an affine map."""
    return np.vstack([centres.T, -0.5 * np.square(centres).sum(axis=1)]) / variance


def decide_pixels(
    logits: np.ndarray, clusters: np.ndarray, core: tuple[slice, slice]
) -> tuple[np.ndarray, np.ndarray]:
    """Clusters (from 1) and confidence of the `core` of `clusters` (from 0; −1: no data).

    `logits` is (y, x, cluster) for the core alone.
    """
    counts = np.arange((2 * RADIUS + 1) ** 2 + 1)
    priors = _PRIOR_WEIGHT * np.log(counts / np.maximum(counts, 1)[:, None] + _PRIOR_FLOOR)
    padded = np.pad(clusters.astype(np.int16), RADIUS, constant_values=-1)
    rows, columns = core
    around = padded[rows.start : rows.stop + 2 * RADIUS, columns.start : columns.stop + 2 * RADIUS]
    decided, margins = _decide(logits, np.ascontiguousarray(around), priors.astype(np.float32))
    return decided, 1 - np.exp(-margins / 10)


@kernel
def _decide(logits: np.ndarray, around: np.ndarray, priors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rows, columns, count = logits.shape
    decided, margins = np.zeros((rows, columns), np.uint16), np.zeros((rows, columns), np.float32)
    votes, side = np.zeros(count + 1, np.int64), 2 * RADIUS + 1  # The last entry counts no-data.
    for y in range(rows):
        votes[:] = 0
        for x in range(-side + 1, columns):
            for i in range(side):
                votes[around[y + i, x + side - 1]] += 1
            if x < 0:
                continue
            if around[y + RADIUS, x + RADIUS] >= 0:
                prior = priors[side * side - votes[count]]
                first = second = np.float32(-np.inf)
                best = 0
                for cluster in range(count):
                    merit = logits[y, x, cluster] + prior[votes[cluster]]
                    best = cluster if merit > first else best
                    second, first = max(second, min(first, merit)), max(first, merit)
                decided[y, x], margins[y, x] = best + 1, first - second
            for i in range(side):
                votes[around[y + i, x]] -= 1
    return decided, margins
