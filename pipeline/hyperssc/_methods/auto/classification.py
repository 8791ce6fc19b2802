"""With labels: one regression on the atoms' graph, one on pixels' features, and a blend of the two."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from hyperssc_storage.core.windows import Window

from ..._kernels.cut import regression
from ..._kernels.cut.diffusion import Embedding, cut_atoms
from ..._kernels.cut.new_clusters import new_clusters
from ..._kernels.expand import pixel_classes
from ..._kernels.reduce.groups import group_means
from ..._kernels.reduce.nearest import nearest, squared_distances
from ..._steps.job import KnownLabels
from .atom_graph import AtomGraph
from .examples import Examples, patches_of
from .objects import TileObjects

# These were chosen on the trials with labels in docs/benchmarks.md.
# A patch's pixels are alike, so together they count as one label. A patch larger than this counts as more.
_LARGEST_PATCH = 25
# Painting takes time in proportion to this.
_CENTRES, _CENTRES_A_CLASS = 160, 4
# With this many labels a class, the evidence is a half. Few labels show too few kinds of window.
_HALF_EVIDENCE = 4
# Of the window's mean with no evidence and with all, and of its spread, where the pixel's features have 1.
_MEAN_WEIGHTS, _SPREAD_WEIGHT = (0.2, 1.0), 2.0
# What the scene's own scale of the features counts for, in labels, against the scatter within the classes.
_PRIOR_LABELS = 8
# A pixel's noise is its patch's size to this power, less the evidence.
_NOISE_POWER = 1.6


@dataclass(frozen=True)
class Classification:
    scores: Annotated[np.ndarray, "atom cluster"]
    """The graph's shares. The labelled classes come first."""
    blend: float
    """The weight of the pixel's features, against the graph's."""
    own_axes: Annotated[np.ndarray, "axis feature"]
    """With the next two, takes what `describe_pixels` gives to the space of the centres."""
    mean_axes: Annotated[np.ndarray, "axis feature"]
    spread_axis: Annotated[np.ndarray, "axis"]
    typical_spread: float
    class_centres: Annotated[np.ndarray, "centre axis"]
    weights: Annotated[np.ndarray, "centre class"]

    def paint(self, tile: TileObjects) -> tuple[np.ndarray, np.ndarray]:
        rows, columns = tile.core
        core = Window(rows.start, rows.stop, columns.start, columns.stop)
        wider = core.pad(1, tile.atoms.shape)
        described, nearby = pixel_classes.describe_pixels(tile.features, tile.atoms, wider.slices)
        shares = self._shares(described.reshape(len(described), -1)).reshape(-1, *wider.shape)
        shares = pixel_classes.with_like_neighbours(shares, nearby)[:, *core.within(wider)]
        return pixel_classes.vote(tile.atoms, tile.core, self.scores, shares, self.blend)

    def doubt(self, atoms: np.ndarray) -> np.ndarray:
        """The share of the vote that each atom's best class lacks."""
        by_graph = self.scores[:, : self.weights.shape[1]]
        by_features = self._shares(np.c_[atoms, atoms, np.full_like(atoms[:, 0], self.typical_spread)].T).T
        return 1 - (by_graph + self.blend * (by_features - by_graph)).max(axis=1)

    def _shares(self, described: np.ndarray) -> np.ndarray:
        """From (value, pixel) to (class, pixel)."""
        points = np.c_[self.own_axes, self.mean_axes, self.spread_axis] @ described
        return regression.class_shares(
            pixel_classes.class_scores(points, self.class_centres, self.weights), axis=0
        )


def fit_classification(graph: AtomGraph, known: KnownLabels, examples: Examples) -> Classification:
    """Each regression gets the weight with which the two best predict the patches that are left out."""
    targets, patches = np.eye(len(known.classes))[examples.classes], patches_of(known, examples)
    repeats = np.minimum(np.bincount(patches), _LARGEST_PATCH)[patches]
    labels = float(np.sum(1 / repeats))
    evidence = labels / (labels + _HALF_EVIDENCE * len(known.classes))

    atoms, places = np.unique(examples.atoms, return_inverse=True)
    reach = regression.graph_kernel(graph.graph)[:, atoms]
    on_graph, by_graph = regression.regress(
        reach[atoms], reach[atoms], places, regression.NOISE * repeats, targets, patches
    )

    described = examples.described.astype(float)
    axes = _discriminant_axes(described, examples.classes, _scales(graph, evidence), labels)
    points = described @ axes.T
    centres = _centres(points, examples.classes)
    # The same for all, so that a class with more labels is likelier.
    noise = np.full(len(points), regression.NOISE * repeats.mean() ** (_NOISE_POWER - evidence))
    to_centres, among_centres = (
        pixel_classes.similarity(np.sqrt(squared_distances(each, centres))) for each in (points, centres)
    )
    weights, by_features = regression.regress(
        to_centres, among_centres, np.arange(len(points)), noise, targets, patches
    )

    by_features, by_graph = regression.class_shares(by_features), regression.class_shares(by_graph)
    blend = 1 - graph.trust * (1 - regression.best_blend(by_features, by_graph, targets, 1 / repeats))
    own_axes, mean_axes = np.hsplit(axes[:, :-1].astype(np.float32), 2)
    return Classification(
        regression.class_shares(reach @ on_graph).astype(np.float32),
        blend,
        own_axes,
        mean_axes,
        axes[:, -1].astype(np.float32),
        float(np.median(described[:, -1])),
        centres.astype(np.float32),
        weights.astype(np.float32),
    )


def add_clusters(
    known: Classification, examples: Examples, embedding: Embedding, count: int
) -> Classification:
    """With the atoms that are unlike every labelled one in clusters of their own, up to `count` in all."""
    votes: np.ndarray = np.zeros(known.scores.shape)
    np.add.at(votes, (examples.atoms, examples.classes), 1)
    new = new_clusters(embedding.points(count), votes, cut_atoms(embedding, count), count)
    scores = np.c_[known.scores * (new < 0)[:, None], new[:, None] == np.arange(count - votes.shape[1])]
    return replace(known, scores=scores.astype(np.float32))


def _scales(graph: AtomGraph, evidence: float) -> np.ndarray:
    """For the features, their means and their spread. The features get a spread of about 1 in the scene."""
    scale, variance = graph.feature_scale, np.trace(np.cov(graph.atoms.T, aweights=graph.mass, ddof=0))
    of_means = np.interp(evidence, (0, 1), _MEAN_WEIGHTS) * scale
    return np.r_[scale, of_means, evidence * _SPREAD_WEIGHT / np.sqrt(variance or 1)]


def _discriminant_axes(
    described: np.ndarray, classes: np.ndarray, scales: np.ndarray, labels: float
) -> np.ndarray:
    """(axis, value): they shrink the directions in which classes vary within, as far as the labels tell."""
    used = np.diag(scales)[scales > 0]
    points, groups = described @ used.T, np.unique(classes, return_inverse=True)[1]
    within = points - group_means(points, groups)[groups]
    variances, directions = np.linalg.eigh(within.T @ within / len(within))
    axes = (directions / np.sqrt(variances + _PRIOR_LABELS / labels)).T @ used
    own = (described * scales)[:, : len(scales) // 2].var(axis=0).sum()
    return axes * np.sqrt((own or 1) / ((described @ axes.T).var(axis=0).sum() or 1))


def _centres(points: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """Examples, as many of a class as the root of its size, after two k-means steps. They come shuffled."""
    ranks = np.arange(len(classes)) - np.searchsorted(classes, classes)
    count = _CENTRES + _CENTRES_A_CLASS * len(np.unique(classes))
    centres = points[np.argsort(ranks / np.sqrt(np.bincount(classes)[classes]), kind="stable")[:count]]
    for _ in range(2):
        centres = group_means(points, np.unique(nearest(points, centres), return_inverse=True)[1])
    return centres
