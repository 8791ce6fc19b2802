"""A bounded sample of the labelled pixels, and the patches that they were drawn in."""

from dataclasses import dataclass

import numpy as np

from hyperssc_storage.core.windows import Window

from ..._kernels.reduce.nearest import squared_distances
from ..._steps.job import KnownLabels
from ..._steps.random_sample import random_keys
from .features import SEED
from .objects import TileObjects

# Painting takes time in proportion to this, and fitting to its cube.
MOST_EXAMPLES = 1000
_LEAST_EXAMPLES_A_CLASS = 20
_PATCH_GAP = 3.0


@dataclass(frozen=True)
class Examples:
    keys: np.ndarray
    classes: np.ndarray
    """From 0."""
    atoms: np.ndarray
    features: np.ndarray
    places: np.ndarray
    """(example, 2): row and column."""


def tile_examples(known: KnownLabels, window: Window, tile: TileObjects) -> Examples:
    atoms, features = tile.atoms[tile.core], tile.features[tile.core]
    classes = known.read(window) * (atoms >= 0)
    labelled = classes > 0
    keys, places = (
        random_keys(SEED, window, window.shape)[labelled],
        np.argwhere(labelled) + np.array([window.top, window.left]),
    )
    return _thinned(known, Examples(keys, classes[labelled] - 1, atoms[labelled], features[labelled], places))


def merge_examples(known: KnownLabels, first: Examples, second: Examples) -> Examples:
    pairs = zip(vars(first).values(), vars(second).values(), strict=True)
    return _thinned(known, Examples(*map(np.concatenate, pairs)))


def patches_of(known: KnownLabels, examples: Examples) -> np.ndarray:
    """A number for each example. Those of one class that lie together, as in one polygon, share it."""
    from scipy.sparse.csgraph import connected_components

    classes, places = examples.classes, examples.places.astype(np.float64)
    thinning = np.maximum(np.divide(known.counts, _quotas(known)), 1)[classes]
    together = squared_distances(places, places) <= _PATCH_GAP**2 * thinning
    return connected_components(together & (classes[:, None] == classes), directed=False)[1]


def _quotas(known: KnownLabels) -> np.ndarray:
    return np.maximum(np.multiply(known.counts, MOST_EXAMPLES / sum(known.counts)), _LEAST_EXAMPLES_A_CLASS)


def _thinned(known: KnownLabels, examples: Examples) -> Examples:
    """In order of class. Rare classes keep all their pixels."""
    order = np.lexsort((examples.keys, examples.classes))
    classes = examples.classes[order]
    kept = order[np.arange(len(order)) - np.searchsorted(classes, classes) < _quotas(known)[classes]]
    return Examples(*(values[kept] for values in vars(examples).values()))
