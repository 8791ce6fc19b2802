"""From the points' clusters to the map: the pixels that sampling left out are filled in."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from hyperssc_storage.core.windows import TILE_SIZE, Window, tiles_touching
from hyperssc_storage.work.scratch import Arrays, Folder, ScratchRaster, tile_name

from .._kernels.cut.spectral import Clusters
from .._kernels.expand.majority import fill_by_majority
from .._kernels.reduce.nearest import nearest
from .._kernels.reduce.principal_axes import principal_axes
from .._run.stages import Output
from .._scene.scene import Scene
from .job import Job, KnownLabels, Painter
from .points import PointArrays, Points, valid_layer

# On five of the labelled crops and a mosaic, any number from 8 to 64 gave the same accuracy within a point.
_COMPONENTS = 16


@dataclass(frozen=True)
class _References:
    axes: np.ndarray
    features: np.ndarray
    """The points' principal components."""
    votes: np.ndarray
    """As `_votes` gives them."""


def point_painter(job: Job, points: Points, clusters: Output[Clusters]) -> Painter:
    """A kept pixel has its own cluster, and a labelled one its class. The setting `fill` decides the rest."""
    if job.settings.fill == "spectral":
        describe = partial(_references, points.stored, clusters)
        references = job.stages.once("paint.references", describe, _References)
        return partial(_paint_by_spectrum, job.scene, references, job.known)
    votes, keep = job.stages.scratch / "votes", job.settings.keep
    bands = list(Window.whole(job.scene.shape).split(TILE_SIZE, job.scene.shape[1]))
    job.stages.map("paint.votes", partial(_file_votes, points.stored, clusters, votes), bands)
    margin = 0 if keep == 1 else math.ceil(2 / math.sqrt(keep))
    return partial(_paint_by_majority, votes, valid_layer(job), job.known, margin)


def _votes(points: PointArrays, clusters: Clusters) -> np.ndarray:
    """Each point's row, column and cluster, from 1."""
    return np.column_stack([points.pixels, clusters.clusters + 1]).astype(np.int32)


def _inside(votes: np.ndarray, window: Window) -> np.ndarray:
    rows, columns = votes[:, 0], votes[:, 1]
    return votes[
        (rows >= window.top) & (rows < window.bottom) & (columns >= window.left) & (columns < window.right)
    ]


def _overrule(painted: np.ndarray, votes: np.ndarray, known: KnownLabels | None, tile: Window) -> np.ndarray:
    """Put the known classes and the points' own clusters over the fill."""
    if known is not None:
        classes = known.read(tile) * (painted > 0)
        painted[classes > 0] = classes[classes > 0]
    rows, columns, clusters = _inside(votes, tile).T
    painted[rows - tile.top, columns - tile.left] = clusters
    return painted


def _references(stored: Output[PointArrays], clusters: Output[Clusters]) -> _References:
    points = stored.load()
    axes = principal_axes(points.spectra, _COMPONENTS)
    return _References(axes, points.spectra @ axes, _votes(points, clusters.load()))


def _paint_by_spectrum(
    scene: Scene, stored: Output[_References], known: KnownLabels | None, tile: Window
) -> tuple[np.ndarray, None]:
    references, painted = stored.load(), np.zeros(tile.shape, np.uint16)
    for rows, spectra, valid in scene.strips(tile):
        closest = nearest(spectra[valid] @ references.axes, references.features)
        painted[rows][valid] = references.votes[closest, 2]
    return _overrule(painted, references.votes, known, tile), None


def _file_votes(
    stored: Output[PointArrays], clusters: Output[Clusters], folder: Folder, band: Window
) -> Arrays:
    """File the points of a row of tiles by tile, so that painting reads only those nearby."""
    votes = _inside(_votes(stored.load(), clusters.load()), band)
    for tile in band.split(TILE_SIZE, TILE_SIZE):
        folder.save(tile_name(tile), {"votes": _inside(votes, tile)})
    return {}


def _paint_by_majority(
    folder: Folder, validity: ScratchRaster, known: KnownLabels | None, margin: int, tile: Window
) -> tuple[np.ndarray, None]:
    valid, shape = validity.read(tile), validity.shape
    if not valid.any():
        return np.zeros(tile.shape, np.uint16), None
    while True:  # The margin grows until every pixel's window lies within it.
        window = tile.pad(margin, shape)
        filed = [folder.load(tile_name(near))["votes"] for near in tiles_touching(window, shape)]
        votes, radius = _inside(np.concatenate(filed), window), 2 * margin + 1
        if len(votes):
            painted, radius = fill_by_majority(valid, votes[:, :2] - [tile.top, tile.left], votes[:, 2])
            if radius <= margin or window == Window.whole(shape):
                return _overrule(painted, votes, known, tile), None
        margin = radius
