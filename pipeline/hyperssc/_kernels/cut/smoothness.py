"""The smoother the image, the less the graph counts: for the whole scene, and around each atom.

A normalised cut finds a smooth surface, such as haze or silt in the sea, cheap to cut, though it has no edge.
The constants were chosen on the labelled scenes of docs/benchmarks.md, and on made-up coasts.
"""

import numpy as np

from ..reduce.nearest import squared_distances

_HARMLESS_TREND = 2.5
# From object to touching object. An atom is so judged by its surroundings, and not by its own few borders.
_WALK = 8
# Smoothness is 1 where the squared steps between objects are this share of the scene's mean.
_SMOOTH_STEP = 0.15
_STEEPNESS = 4
# Keeps the arithmetic in range on a scene without noise.
_LEAST_STEP = 1e-3


def trust_under(trend: float) -> float:
    return (_HARMLESS_TREND / max(trend, _HARMLESS_TREND)) ** 6


def smoothness_of(spectra: np.ndarray, borders: np.ndarray) -> np.ndarray:
    """For each atom: near 0 among fields and houses, and in the thousands in a calm sea."""
    lengths = borders + borders.T
    steps, around = (lengths * squared_distances(spectra, spectra)).sum(axis=1), lengths.sum(axis=1)
    if not steps.any():
        return np.zeros(len(spectra))
    shares = np.divide(
        steps, around * (steps.sum() / around.sum()), out=np.ones(len(steps)), where=around > 0
    )
    logs = np.log(np.maximum(shares, _LEAST_STEP))
    for _ in range(_WALK):
        np.divide(lengths @ logs, around, out=logs, where=around > 0)
    return (_SMOOTH_STEP / np.exp(logs)) ** _STEEPNESS


def levelling(graph: np.ndarray, smoothness: np.ndarray) -> np.ndarray:
    """(atom, atom): averages along the graph, over about as many ties as each atom's `smoothness`."""
    walk = graph * (smoothness / np.maximum(graph.sum(axis=1, dtype=float), 1e-30))[:, None]
    return np.linalg.inv(np.diag(1 + walk.sum(axis=1)) - walk)
