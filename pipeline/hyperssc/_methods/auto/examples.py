"""A bounded sample of the labelled pixels, and the patches that they were drawn in."""

from dataclasses import dataclass

import numpy as np

from hyperssc_storage.core.windows import Window

from ..._kernels.expand.pixel_classes import describe_pixels
from ..._steps.job import KnownLabels
from ..._steps.random_sample import SURPLUS, random_keys
from .features import SEED
from .objects import TileObjects

_MOST_EXAMPLES = 8000
_LEAST_EXAMPLES_A_CLASS = 50
# In distances between examples. A patch is cut to size, since leaving it out must not leave its class out.
_PATCH_GAP, _PATCH_SIDE = 3, 16


@dataclass(frozen=True)
class Examples:
    keys: np.ndarray
    classes: np.ndarray
    """From 0."""
    atoms: np.ndarray
    described: np.ndarray
    """(example, value), from `describe_pixels`."""
    places: np.ndarray
    """(example, 2): row and column."""


def tile_examples(known: KnownLabels, window: Window, tile: TileObjects) -> Examples:
    """Little more than the tile's part of the sample, so that many labels make no large working files."""
    atoms = tile.atoms[tile.core]
    classes = known.read(window) * (atoms >= 0)
    y, x = np.nonzero(classes)
    keys, classes = random_keys(SEED, window, window.shape)[y, x], classes[y, x] - 1
    part = np.bincount(classes, minlength=len(known.counts)) / known.counts
    kept = _lowest(keys, classes, np.minimum(SURPLUS * part + 0.01, 1) * _quotas(known))
    y, x = y[kept], x[kept]
    described = np.empty((0, 2 * tile.features.shape[2] + 1), np.float32)
    if len(kept):
        described = describe_pixels(tile.features, tile.atoms, tile.core)[0][:, y, x].T
    places = np.c_[y + window.top, x + window.left]
    return Examples(keys[kept], classes[kept], atoms[y, x], described, places)


def merge_examples(known: KnownLabels, first: Examples, second: Examples) -> Examples:
    pairs = zip(vars(first).values(), vars(second).values(), strict=True)
    both = Examples(*map(np.concatenate, pairs))
    kept = _lowest(both.keys, both.classes, _quotas(known))
    return Examples(*(values[kept] for values in vars(both).values()))


def patches_of(known: KnownLabels, examples: Examples) -> np.ndarray:
    """A number for each example. Those of one class that lie together, as in one polygon, share it."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    classes = examples.classes
    spacing = np.sqrt(np.maximum(np.divide(known.counts, _quotas(known)), 1))[classes]
    places = examples.places / spacing[:, None]
    pairs = KDTree(np.c_[places, 2 * _PATCH_GAP * classes]).query_pairs(_PATCH_GAP, output_type="ndarray")
    count, areas = connected_components(coo_array((np.ones(len(pairs)), pairs.T), (len(places),) * 2), False)
    corners = np.full((count, 2), np.inf)
    np.minimum.at(corners, areas, places)
    squares = np.c_[areas, (places - corners[areas]) // _PATCH_SIDE]
    return np.unique(squares, axis=0, return_inverse=True)[1].ravel()  # NumPy 2.0.0 gives a column.


def _quotas(known: KnownLabels) -> np.ndarray:
    return np.maximum(np.multiply(known.counts, _MOST_EXAMPLES / sum(known.counts)), _LEAST_EXAMPLES_A_CLASS)


def _lowest(keys: np.ndarray, classes: np.ndarray, quotas: np.ndarray) -> np.ndarray:
    """The places of each class's lowest keys, in order of class and key."""
    order = np.lexsort((keys, classes))
    ordered = classes[order]
    return order[np.arange(len(order)) - np.searchsorted(ordered, ordered) < quotas[ordered]]
