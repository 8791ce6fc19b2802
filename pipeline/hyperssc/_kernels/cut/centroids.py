"""Hard and fuzzy centres of spectra: k-means and fuzzy c-means."""

import numpy as np

from ..reduce.groups import group_means
from ..reduce.kmeans import kmeans, lloyd
from ..reduce.principal_axes import principal_axes

# The restarts only pick a basin, for which a few components do; the centres then settle on all bands.
_SEARCH_AXES = 16
# The customary limits of k-means, which are scikit-learn's too.
_RESTARTS = 10
_MAX_ITERATIONS = 300
_MEMBERSHIP_TOLERANCE = 1e-4


def kmeans_centres(spectra: np.ndarray, count: int, seed: int) -> np.ndarray:
    """A fixed point of Lloyd's iteration on all bands. The restarts run on principal components."""
    labels = kmeans(spectra @ principal_axes(spectra, _SEARCH_AXES), count, seed, restarts=_RESTARTS)
    start = group_means(spectra, np.unique(labels, return_inverse=True)[1]).astype(spectra.dtype)
    centres = lloyd(spectra, start, _MAX_ITERATIONS)
    return np.pad(centres, ((0, count - len(centres)), (0, 0)), "edge")  # If too few spectra differ.


def fuzzy_centres(
    spectra: np.ndarray, offsets: np.ndarray, start: np.ndarray, fuzziness: float
) -> tuple[np.ndarray, bool]:
    """Minimise `Σ_ik u_ik^m (‖x_i − v_k‖² + offset_i)` from the centres `start`. Says if it converged."""
    origin = spectra.mean(axis=0, dtype=np.float64)
    points, centres = spectra - origin, start - origin
    lengths = np.einsum("ij,ij->i", points, points) + offsets
    shares = np.zeros((len(points), len(centres)))
    for _ in range(_MAX_ITERATIONS):
        previous, shares = shares, _shares(points, lengths, centres, fuzziness)
        if np.abs(shares - previous).max() < _MEMBERSHIP_TOLERANCE:
            return centres + origin, True
        weights = shares**fuzziness
        mass = weights.sum(axis=0)[:, None]
        np.divide(weights.T @ points, mass, out=centres, where=mass > 0)
    return centres + origin, False


def memberships(
    spectra: np.ndarray, offsets: np.ndarray, centres: np.ndarray, fuzziness: float
) -> np.ndarray:
    """The `u` (point, cluster) that minimises the cost of `fuzzy_centres`. Rows add up to 1."""
    origin = centres.mean(axis=0, dtype=np.float64)
    points = spectra - origin
    return _shares(points, np.einsum("ij,ij->i", points, points) + offsets, centres - origin, fuzziness)


def _shares(points: np.ndarray, lengths: np.ndarray, centres: np.ndarray, fuzziness: float) -> np.ndarray:
    costs = lengths[:, None] - points @ (2 * centres.T) + np.einsum("ij,ij->i", centres, centres)
    np.maximum(costs, 1e-30, out=costs)
    # Ratios to the least cost cannot overflow, however close the fuzziness is to 1.
    shares = (costs.min(axis=1, keepdims=True) / costs) ** (1 / (fuzziness - 1))
    return shares / shares.sum(axis=1, keepdims=True)
