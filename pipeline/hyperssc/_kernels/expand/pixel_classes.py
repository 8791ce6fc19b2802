"""With labels: what the classifier sees of a pixel, and the vote on its class. Stored models depend on it.

Arrays are (value, y, x), and every inner loop runs along a row: NumPy is slow on a few values a pixel.
"""

import numpy as np

from ..jit import kernel
from .pixel_decision import RADIUS

_SIDE = 2 * RADIUS + 1
# A neighbour this far away counts a quarter. Features are scaled so that neighbours differ by about 1.
_LIKENESS = 3.0
# The similarity of points at a distance d is (1 − d/64)³², close to exp(−d/2) and several times quicker.
_REACH, _SQUARINGS = 64.0, 5
# So many pixels' similarities to all centres stay in the cache.
_BLOCK = 256

_Core = tuple[slice, slice]


def describe_pixels(features: np.ndarray, atoms: np.ndarray, core: _Core) -> tuple[np.ndarray, np.ndarray]:
    """For the `core` of `features` (y, x, feature): each pixel's features, their means in its window and one
    spread, as 2 × feature + 1 values; and stricter weights for its 3×3. `atoms` is −1 for no data.

    Unlike neighbours count little. Labels are drawn inside fields, so under a plain mean every shore and
    street would look like some third class.
    """
    valid = (_with_margin(atoms, core, -1) >= 0).astype(np.float32)
    planes = _with_margin(np.moveaxis(features, 2, 0), core, 0)
    count, *shape = (own := planes[:, RADIUS:-RADIUS, RADIUS:-RADIUS]).shape
    described, nearby = np.zeros((2 * count + 1, *shape), np.float32), np.empty((3, 3, *shape), np.float32)
    described[:count] = own
    _describe_windows(planes, valid, np.empty((2, shape[1]), np.float32), described[count:], nearby)
    return described, nearby


def similarity(distances: np.ndarray) -> np.ndarray:
    """Askey's kernel. Like the Laplacian, it still ranks the classes far from every label."""
    return np.maximum(1 - distances / _REACH, 0) ** (2**_SQUARINGS)


def class_scores(points: np.ndarray, centres: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(class, point): the `similarity` of `points` (axis, point) to `centres`, times their `weights`."""
    # With two more axes, one product gives the squared distances.
    lifted = np.vstack([points, np.einsum("ap,ap->p", points, points), np.ones_like(points[0])])
    against = np.c_[-2 * centres, np.ones_like(centres[:, 0]), np.vecdot(centres, centres)] / _REACH**2
    scores = np.empty((weights.shape[1], points.shape[1]), np.float32)
    for start in range(0, points.shape[1], _BLOCK):
        block = against @ lifted[:, start : start + _BLOCK]
        _squares_to_similarity(block.reshape(-1))
        scores[:, start : start + _BLOCK] = weights.T @ block
    return scores


def with_like_neighbours(shares: np.ndarray, nearby: np.ndarray) -> np.ndarray:
    """The mean of `shares` over 3×3 pixels, under the weights from `describe_pixels`."""
    (_, rows, columns), padded = shares.shape, np.pad(shares, ((0, 0), (1, 1), (1, 1)))
    total = np.zeros_like(shares)
    for y, x in np.ndindex(3, 3):
        total += nearby[y, x] * padded[:, y : y + rows, x : x + columns]
    return total / np.maximum(total.sum(axis=0), 1e-12)


def vote(
    atoms: np.ndarray, core: _Core, by_atom: np.ndarray, by_pixel: np.ndarray, blend: float
) -> tuple[np.ndarray, np.ndarray]:
    """Clusters (from 1) of the `core`, and their share of the vote.

    The graph's shares `by_atom` (atom, cluster) count half for the pixel and half for its window. The pixel
    classifier's, `by_pixel` (class, y, x), have the weight `blend` among the classes, which come first.
    """
    shares = np.empty((by_atom.shape[1], *by_pixel.shape[1:]), np.float32)
    places = _with_margin(atoms, core, -1).astype(np.intp) + 1
    for cluster, column in enumerate(np.pad(by_atom, ((1, 0), (0, 0))).T):
        own = column.take(places)
        shares[cluster] = own[RADIUS:-RADIUS, RADIUS:-RADIUS] + _window_sums(own) / _SIDE**2
    shares /= np.maximum(shares.sum(axis=0), 1e-12)
    known = shares[: len(by_pixel)]
    known += np.float32(blend) * (known.sum(axis=0) * by_pixel - known)
    return (shares.argmax(axis=0) + 1) * (atoms[core] >= 0), shares.max(axis=0).clip(0, 1)


def _with_margin(values: np.ndarray, core: _Core, outside: int) -> np.ndarray:
    """The `core` of `values` (..., y, x) and `RADIUS` pixels round it, with `outside` beyond the edge."""
    (rows, columns), (height, width) = core, values.shape[-2:]
    top, left = max(rows.start - RADIUS, 0), max(columns.start - RADIUS, 0)
    bottom, right = min(rows.stop + RADIUS, height), min(columns.stop + RADIUS, width)
    y, x = RADIUS - rows.start, RADIUS - columns.start
    padded = np.full(
        (*values.shape[:-2], rows.stop + y + RADIUS, columns.stop + x + RADIUS), outside, values.dtype
    )
    padded[..., top + y : bottom + y, left + x : right + x] = values[..., top:bottom, left:right]
    return padded


def _window_sums(values: np.ndarray) -> np.ndarray:
    """Added in one order, unlike a running sum, so that a pixel's does not depend on its tile."""
    for _ in range(2):
        size = len(values) - 2 * RADIUS
        values = sum((values[start : start + size] for start in range(1, _SIDE)), values[:size]).T
    return values


@kernel
def _squares_to_similarity(values: np.ndarray) -> None:
    for i in range(len(values)):
        value = max(
            np.float32(1) - np.sqrt(abs(values[i])), np.float32(0.1)
        )  # Lower would underflow, slowly.
        for _ in range(_SQUARINGS):
            value *= value
        values[i] = value


@kernel
def _describe_windows(
    planes: np.ndarray, valid: np.ndarray, work: np.ndarray, out: np.ndarray, nearby: np.ndarray
) -> None:
    """`out` is zero, and gets the means and then the root-mean-square distance from the pixel."""
    count, width = len(planes), out.shape[2]
    weights, total = work[0], work[1]
    for y in range(out.shape[1]):
        spread = out[count, y]
        total[:] = 1e-12
        for place in range(_SIDE**2):
            down, across = place // _SIDE, place % _SIDE
            weights[:] = 0
            for i in range(count):
                other, own = planes[i, y + down, across:], planes[i, y + RADIUS, RADIUS:]
                for x in range(width):
                    weights[x] += (other[x] - own[x]) * (other[x] - own[x])
            has_data = valid[y + down, across:]
            for x in range(width):
                unlikeness = np.float32(1) + weights[x] * np.float32(_LIKENESS**-2)
                weight = has_data[x] / (unlikeness * unlikeness)
                spread[x] += weight * weights[x]
                total[x] += weight
                weights[x] = weight
            for i in range(count):
                other, mean = planes[i, y + down, across:], out[i, y]
                for x in range(width):
                    mean[x] += weights[x] * other[x]
            if abs(down - RADIUS) <= 1 and abs(across - RADIUS) <= 1:
                kept = nearby[down - RADIUS + 1, across - RADIUS + 1, y]
                for x in range(width):
                    kept[x] = weights[x] * weights[x] * weights[x]
        for i in range(count + 1):
            mean = out[i, y]
            for x in range(width):
                mean[x] /= total[x]
        for x in range(width):
            spread[x] = np.sqrt(spread[x])
