"""Each pixel weighs its own features against the clusters of the objects around it."""

import numpy as np

from ..jit import kernel

# These were chosen on the labelled scenes of docs/benchmarks.md. Stored models depend on them.
RADIUS = 2
_SIDE = 2 * RADIUS + 1
_VOTES = _SIDE**2 + 1
_PRIOR_WEIGHT = 3.0
# A cluster that no neighbour has is unlikely, not impossible: a thin or small thing can still win.
_PRIOR_FLOOR = 1e-3
_LIKENESS = 0.5


def gaussian_logits(centres: np.ndarray, variance: float) -> np.ndarray:
    """(features + 1, cluster): log-likelihoods under equal spherical Gaussians, as an affine map."""
    return np.vstack([centres.T, -0.5 * np.square(centres).sum(axis=1)]) / variance


def decide_pixels(
    features: np.ndarray, logits: np.ndarray, clusters: np.ndarray, core: tuple[slice, slice]
) -> tuple[np.ndarray, np.ndarray]:
    """Clusters (from 1) of the `core` of `clusters` (from 0; −1: no data), and their share of the window.

    `features` (y, x, feature) are the core's, and `logits` (feature + 1, cluster) is an affine map of them.
    """
    counts = np.arange(_VOTES)
    priors = (_PRIOR_WEIGHT * np.log(counts / np.maximum(counts, 1)[:, None] + _PRIOR_FLOOR)).astype(
        np.float32
    )
    padded = np.pad(clusters.astype(np.int16), RADIUS, constant_values=-1)
    (rows, columns), width = core, features.shape[1]
    around = padded[rows.start : rows.stop + 2 * RADIUS, columns.start : columns.stop + 2 * RADIUS]
    # Made here, since a kernel that allocates takes three times as long to load.
    decided, shares = np.zeros(features.shape[:2], np.uint16), np.zeros(features.shape[:2], np.float32)
    votes = np.zeros((logits.shape[1] + 1, around.shape[1]), np.uint32)  # The last row counts no-data.
    row = *np.zeros((3, width), np.uint32), *np.zeros((2, width), np.float32)
    by_row = logits[:-1].T @ features.transpose(0, 2, 1)
    _decide(by_row, logits[-1], np.ascontiguousarray(around), priors.ravel(), votes, row, decided, shares)
    return decided, shares


def blend_pixels(
    scores: np.ndarray, by_pixel: np.ndarray, blend: float, core: tuple[slice, slice]
) -> tuple[np.ndarray, np.ndarray]:
    """With known classes: clusters (from 1) of the `core` of `scores`, and their probability.

    `scores` (y, x, cluster) come from the graph and are 0 for no data. `by_pixel` (y, x, class) are the
    pixel classifier's shares, for the core. They have the weight `blend` among the known classes.
    """
    from scipy import ndimage

    valid = scores[core].any(axis=2)
    shares = scores[core] + ndimage.uniform_filter(scores, (_SIDE, _SIDE, 0))[core]
    shares /= np.maximum(shares.sum(axis=2, keepdims=True), 1e-12)
    known = shares[..., : by_pixel.shape[2]]
    known += np.float32(blend) * (known.sum(axis=2, keepdims=True) * by_pixel - known)
    return (shares.argmax(axis=2) + 1) * valid, shares.max(axis=2).clip(0, 1)


def share_with_like_neighbours(
    shares: np.ndarray, features: np.ndarray, core: tuple[slice, slice]
) -> np.ndarray:
    """Class `shares` of the `core`, averaged over 3×3 pixels. Unlike pixels count little, so a street stays.

    `features` have a spread of 1, and `shares` are 0 for no data.
    """
    shares, features = (np.pad(values, ((1, 1), (1, 1), (0, 0))) for values in (shares, features))
    (rows, columns), total = core, np.float32(0)
    places = [
        np.s_[rows.start + y : rows.stop + y, columns.start + x : columns.stop + x]
        for y, x in np.ndindex(3, 3)
    ]
    for place in places:
        offsets = features[place] - features[places[4]]
        total = total + shares[place] * np.exp(np.vecdot(offsets, offsets) / -(_LIKENESS**2))[..., None]
    return total / np.maximum(total.sum(axis=2, keepdims=True), 1e-12)


@kernel
def _decide(
    logits: np.ndarray,
    offsets: np.ndarray,
    around: np.ndarray,
    priors: np.ndarray,
    votes: np.ndarray,
    row: tuple[np.ndarray, ...],
    decided: np.ndarray,
    shares: np.ndarray,
) -> None:
    """`logits` is (y, cluster, x) and `votes` (cluster, x), so that every loop is vectorised along x."""
    (rows, count, columns), (voters, best, places, highest, prior) = logits.shape, row
    for y in range(1 - _SIDE, rows):
        for x in range(around.shape[1]):
            votes[around[y + _SIDE - 1, x], x] += 1
        if y < 0:
            continue
        absent = votes[count]
        for x in range(columns):
            voters[x] = _SIDE**2 - (absent[x] + absent[x + 1] + absent[x + 2] + absent[x + 3] + absent[x + 4])
            highest[x] = -np.inf
        for cluster in range(count):
            held, merits, offset = votes[cluster], logits[y, cluster], offsets[cluster]
            for x in range(columns):
                places[x] = (
                    voters[x] * _VOTES + held[x] + held[x + 1] + held[x + 2] + held[x + 3] + held[x + 4]
                )
            for x in range(columns):
                prior[x] = priors[places[x]]
            for x in range(columns):
                merit, so_far, holder = merits[x] + offset + prior[x], highest[x], best[x]
                best[x] = np.uint32(cluster) if merit > so_far else holder
                highest[x] = merit if merit > so_far else so_far
        for x in range(columns):
            if around[y + RADIUS, x + RADIUS] >= 0:
                agreeing = 0
                for i in range(_SIDE):
                    agreeing += votes[best[x], x + i]
                decided[y, x], shares[y, x] = best[x] + 1, agreeing / voters[x]
        for x in range(around.shape[1]):
            votes[around[y, x], x] -= 1
