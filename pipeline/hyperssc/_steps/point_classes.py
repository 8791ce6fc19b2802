"""Superpixels of the points, known classes spread over them, and clusters named after those classes."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from hyperssc_storage.core.errors import InputError

from .._kernels.cut.spectral import Clusters
from .._kernels.reduce.entropy_rate import entropy_rate_superpixels
from .._run.stages import Output
from .fill import point_painter
from .job import Job, Outcome
from .points import PointArrays, Points

# JSSC does best on the 85×70 crop of Indian Pines with 9 to 18 superpixels, of about this many pixels.
_PIXELS_A_SUPERPIXEL = 400
# Floors for sparse samples and tiny scenes; they were not tuned.
_LEAST_POINTS_A_SUPERPIXEL = 16
_LEAST_SUPERPIXELS_A_CLUSTER = 3


@dataclass(frozen=True)
class PointSuperpixels:
    numbers: np.ndarray
    """Each point's superpixel, from 0."""
    classes: np.ndarray
    """Each point's known class, or else its superpixel's commonest; 0 if there is none. Int32."""

    @classmethod
    def single(cls, count: int) -> "PointSuperpixels":
        """All of `count` points in one, without labels."""
        return cls(np.zeros(count, np.int64), np.zeros(count, np.int32))


def superpixel_size(job: Job, points: int) -> float:
    """The mean number of points in a superpixel."""
    assert job.n_clusters is not None
    count = job.settings.parameters["superpixels"]
    if count > points:
        raise InputError(f"Cannot cut {points} pixels into {count} superpixels. Lower superpixels.")
    by_area = points / max(_PIXELS_A_SUPERPIXEL * job.settings.keep, _LEAST_POINTS_A_SUPERPIXEL)
    return points / (count or max(round(by_area), _LEAST_SUPERPIXELS_A_CLUSTER * job.n_clusters))


def segment_points(job: Job, points: Points) -> Output[PointSuperpixels]:
    on_lattice = job.settings.sample == "grid"
    spacing = 1.0 if on_lattice else job.settings.keep**-0.5
    segment = partial(_segment, points.stored, on_lattice, superpixel_size(job, points.count), spacing)
    return job.stages.once("superpixels", segment, PointSuperpixels)


def exclusion_weights(point_classes: np.ndarray, atom_classes: np.ndarray) -> np.ndarray:
    """(point, atom): infinite between two different known classes, and otherwise 1."""
    own = point_classes[:, None]
    return np.where((own > 0) & (atom_classes > 0) & (own != atom_classes), np.inf, 1.0)


def class_votes(found: np.ndarray, known: np.ndarray, count: int, classes: int) -> np.ndarray:
    """(cluster, class): how many labelled points of each class were `found` in each of `count` clusters."""
    votes = np.zeros((count, classes))
    np.add.at(votes, (found[known > 0], known[known > 0] - 1), 1)
    return votes


def match_classes(votes: np.ndarray) -> np.ndarray:
    """New numbers for the clusters, from 0: each class gives its own to the one that suits it best."""
    count, classes = votes.shape
    matched, their_classes = linear_sum_assignment(votes, maximize=True)
    names = np.empty(count, np.int64)
    names[matched] = their_classes
    names[np.setdiff1d(np.arange(count), matched)] = np.arange(classes, count)
    return names


def spread_by_majority(known: np.ndarray, superpixels: np.ndarray) -> np.ndarray:
    votes = np.zeros((superpixels.max() + 1, known.max() + 1), np.int32)
    np.add.at(votes, (superpixels[known > 0], known[known > 0]), 1)
    return np.where(known > 0, known, votes.argmax(axis=1)[superpixels]).astype(np.int32)


def point_outcome(job: Job, points: Points, clusters: Output[Clusters], figures: dict[str, Any]) -> Outcome:
    """With known labels, each class takes the cluster that suits it best, and labelled pixels keep theirs."""
    assert job.n_clusters is not None
    if job.known is not None:
        name = partial(_name_clusters, points.stored, clusters, len(job.known.classes), job.n_clusters)
        clusters = job.stages.once("cut.classes", name, Clusters)
    return Outcome(point_painter(job, points, clusters), job.n_clusters, figures, previewed=True)


def _segment(points: Output[PointArrays], on_lattice: bool, size: float, spacing: float) -> PointSuperpixels:
    stored = points.load()
    places = stored.cells if on_lattice else stored.pixels
    numbers = entropy_rate_superpixels(stored.spectra, places, size, spacing)
    return PointSuperpixels(numbers, spread_by_majority(stored.known, numbers))


def _name_clusters(
    points: Output[PointArrays], clusters: Output[Clusters], classes: int, count: int
) -> Clusters:
    known, found = points.load().known, clusters.load().clusters
    names = match_classes(class_votes(found, known, count, classes))
    return Clusters(np.where(known > 0, known - 1, names[found]))
