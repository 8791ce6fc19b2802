"""Mean-shift objects and their mass centres, tile by tile, and the way back from their clusters to the map.

A tile is segmented with a margin, so an object on its edge is found whole from both sides. The tile that
holds the object's first pixel may draw it for clustering. Every object then takes the cluster of the nearest
clustered centre: its own, its copy's across a tile edge, or on a large scene that of one like it.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.messages import option
from hyperssc_storage.core.windows import TILE_SIZE, Window
from hyperssc_storage.work.scratch import Folder, tile_name

from .._kernels.cut.spectral import Clusters
from .._kernels.reduce.copies import find_copies
from .._kernels.reduce.mass_centres import mass_centres
from .._kernels.reduce.mean_shift import FEATURES
from .._kernels.reduce.nearest import nearest
from .._kernels.reduce.principal_axes import principal_axes
from .._kernels.reduce.segmentation import SPATIAL_BANDWIDTH, Patch, fit_thresholds, segment
from .._run.plan import Plan
from .._run.records import from_arrays, to_arrays
from .._run.stages import Output, Outputs
from .._scene.pixel_sample import WINDOW_SIZE, spread_windows
from .._scene.scene import Scene
from .exact_coding import Spectra
from .job import Job, Painter, Problem
from .random_sample import SURPLUS, candidate_share, lowest_keys, random_keys

# Above the 5,234 objects of the paper's best run, and still coded in seconds.
MOST_CLUSTERED = 8192
# Between the paper's best for its two scenes: 4 pixels an object on Pavia, and 45 on the DC Mall.
_PIXELS_AN_OBJECT = 20
# An object needs others of its own cluster to be coded by.
_LEAST_OBJECTS_A_CLUSTER = 16
# The rest bound a task's memory.
_MAX_MARGIN = 64
_FITTING_PIXELS = 1 << 17
_FITTING_PATCHES = 16
_AXES_PIXELS_A_PATCH = 8192


@dataclass(frozen=True)
class MassCentres(Spectra):
    """The objects to cluster, in row-major order of their first pixels."""

    features: np.ndarray
    """Their principal components."""
    scene_objects: int
    """How many objects the whole scene has."""


@dataclass(frozen=True)
class Objects:
    stored: Output[MassCentres]
    count: int
    tiles: Folder
    """Holds each tile's `_TileObjects`."""
    figures: dict[str, float]


@dataclass(frozen=True)
class _Segmentation:
    """What all tiles share, so that they are cut alike."""

    axes: np.ndarray
    bandwidth: float
    least_size: float
    candidate_share: float


@dataclass(frozen=True)
class _TileObjects:
    numbers: np.ndarray
    """Each pixel's object, from 1; 0 for no data."""
    features: np.ndarray


@dataclass(frozen=True)
class _Candidates:
    """Mass centres that may join the sample."""

    spectra: np.ndarray
    first_pixels: np.ndarray
    """Row-major places in the scene."""
    keys: np.ndarray
    tile_objects: int | None = None
    """How many objects start in the tile that they were drawn from."""


@dataclass(frozen=True)
class _Counts:
    clustered: int
    in_scene: int


@dataclass(frozen=True)
class _References:
    features: np.ndarray
    clusters: np.ndarray


def plan_objects(problem: Problem) -> tuple[Plan, int]:
    """The plan for finding and painting the objects, and how many of them will be clustered."""
    scene, wanted = problem.scene, _wanted_objects(problem)
    clustered, bands = min(wanted, MOST_CLUSTERED), len(scene.bands)
    side = TILE_SIZE + 2 * _margin(problem)
    window = min(side, scene.shape[0]) * min(side, scene.shape[1])
    overlap = 1 if len(scene.tiles) == 1 else (side / TILE_SIZE) ** 2
    pixel_bytes = bands * 4 + 2 * scene.source.shape[2] * scene.source.dtype.itemsize + 500
    pixel_bytes += math.ceil(bands * 4 * wanted / problem.valid_pixels)
    fitting_bytes = min(problem.pixels, _FITTING_PIXELS + 2 * (2 * WINDOW_SIZE) ** 2) * (bands * 4 + 300)
    plan = Plan(
        {"segment": len(scene.tiles)},
        task_bytes=max(window * pixel_bytes, fitting_bytes, clustered * bands * 24) + 40_000_000,
        disk_bytes=problem.pixels * 2 + wanted * FEATURES * 5 + round((SURPLUS + 1) * clustered) * bands * 4,
        core_seconds=2 + problem.pixels * overlap * (3e-6 + bands * 1e-8) + wanted * clustered * 1e-9,
    )
    return plan, clustered


def after_objects(objects: Plan, clustering: Plan) -> Plan:
    return replace(
        clustering,
        stages=objects.stages | {name: tasks for name, tasks in clustering.stages.items() if name != "read"},
        task_bytes=max(objects.task_bytes, clustering.task_bytes),
        disk_bytes=objects.disk_bytes + clustering.disk_bytes,
        core_seconds=objects.core_seconds + clustering.core_seconds,
    )


def gather_objects(job: Job) -> Objects:
    assert job.n_clusters is not None
    scene, stages, tiles = job.scene, job.stages, job.stages.scratch / "objects"
    fit = partial(_fit, scene, _wanted_objects(job), job.valid_pixels)
    fitted = stages.once("segment.fit", fit, _Segmentation)
    work = partial(_segment_tile, scene, fitted, _margin(job), job.settings.seed, tiles)
    candidates = stages.map("segment", work, scene.tiles, _Candidates)
    stored = stages.once("segment.join", partial(_join, candidates, fitted), MassCentres)
    counts = stages.once("segment.count", partial(_counts, stored), _Counts).load()
    if (count := counts.clustered) < job.n_clusters:
        raise InputError(
            f"Cannot make {job.n_clusters} clusters of {count} distinct objects. Lower "
            + option("-k")
            + ", or ask for more objects with "
            + option("--set", {"objects": "N"})
            + "."
        )
    return Objects(stored, count, tiles, {"objects": counts.in_scene, "clustered_objects": count})


def object_painter(job: Job, objects: Objects, clusters: Output[Clusters]) -> Painter:
    references = job.stages.once(
        "paint.references", partial(_references, objects.stored, clusters), _References
    )
    return partial(_paint, objects.tiles, references)


def _wanted_objects(problem: Problem) -> int:
    asked, clusters = problem.settings.parameters["objects"], problem.settings.n_clusters
    assert isinstance(clusters, int)
    if 0 < asked < clusters:
        raise InputError(
            f"Cannot make {clusters} clusters of {asked} objects. Lower "
            + option("-k")
            + " or raise objects."
        )
    default = max(problem.valid_pixels // _PIXELS_AN_OBJECT, _LEAST_OBJECTS_A_CLUSTER * clusters)
    return min(asked or default, problem.pixels)


def _margin(problem: Problem) -> int:
    """Wide enough for a typical object, and for the pixels that its modes depend on."""
    width = math.sqrt(problem.valid_pixels / _wanted_objects(problem))
    return min(math.ceil(2 * width + 2 * SPATIAL_BANDWIDTH), _MAX_MARGIN)


def _fitting_windows(scene: Scene) -> list[tuple[Window, np.ndarray, np.ndarray]]:
    """Windows with their valid spectra and validity: all of a small scene, or a spread over a large one."""
    whole = Window.whole(scene.shape)
    found, pixels = [], 0
    for core in [whole] if len(scene.tiles) == 1 else spread_windows(scene.shape):
        window = core.pad(WINDOW_SIZE // 2, scene.shape)
        spectra, valid = scene.read(window)
        if valid.any():
            found.append((window, spectra[valid], valid))
            pixels += int(valid.sum())
        if pixels >= _FITTING_PIXELS or len(found) == _FITTING_PATCHES:
            break
    return found


def _fit(scene: Scene, wanted: int, valid_pixels: int) -> _Segmentation:
    windows = _fitting_windows(scene)
    sample = np.concatenate(
        [spectra[:: -(-len(spectra) // _AXES_PIXELS_A_PATCH)] for _, spectra, _ in windows]
    )
    axes, patches = principal_axes(sample, FEATURES), []
    for window, spectra, valid in windows:
        features = np.zeros((*window.shape, FEATURES), np.float32)
        features[valid] = spectra @ axes
        patches.append(Patch(window, features, valid))
    seen = 1.0 if len(scene.tiles) == 1 else sum(len(spectra) for _, spectra, _ in windows) / valid_pixels
    bandwidth, least_size, count = fit_thresholds(patches, round(wanted * seen))
    share = candidate_share(MOST_CLUSTERED, math.ceil(count / seen))
    return _Segmentation(axes, bandwidth, least_size, share)


def _segment_tile(
    scene: Scene, fitted: Output[_Segmentation], margin: int, seed: int, tiles: Folder, tile: Window
) -> _Candidates:
    """Store the tile's objects for painting, and return its candidates for the sample."""
    fit, window = fitted.load(), tile.pad(margin, scene.shape)
    cube, valid = scene.read(window)
    spectra, inside = cube.reshape(window.size, -1), tile.within(window)
    features = (spectra @ fit.axes).reshape(*window.shape, FEATURES)
    objects = segment(Patch(window, features, valid), fit.bandwidth, fit.least_size)
    in_tile = objects.reshape(window.shape)[inside]
    present = np.unique(in_tile[valid[inside]])
    centres = mass_centres(spectra, objects, present)
    numbers = np.searchsorted(present, in_tile, "right").astype(np.min_scalar_type(len(present)))
    tiles.save(tile_name(tile), to_arrays(_TileObjects(numbers, centres @ fit.axes)))

    rows, columns = np.divmod(present, window.shape[1]) + np.array([[window.top], [window.left]])
    owned = (rows >= tile.top) & (columns >= tile.left) & (columns < tile.right)
    keys = random_keys(seed, tile, len(present))
    drawn = owned & (keys < fit.candidate_share)
    return _Candidates(
        centres[drawn], (rows * scene.shape[1] + columns)[drawn], keys[drawn], int(owned.sum())
    )


def _join(candidates: Outputs[_Candidates], fitted: Output[_Segmentation]) -> MassCentres:
    counts = []

    def rows_of(part: _Candidates) -> dict[str, np.ndarray]:
        counts.append(part.tile_objects or 0)
        return to_arrays(replace(part, tile_objects=None))

    chosen = from_arrays(_Candidates, lowest_keys(map(rows_of, candidates), MOST_CLUSTERED))
    spectra = chosen.spectra[np.argsort(chosen.first_pixels)]
    spectra = spectra[find_copies(spectra).firsts]
    return MassCentres(spectra, spectra @ fitted.load().axes, sum(counts))


def _counts(stored: Output[MassCentres]) -> _Counts:
    centres = stored.load()
    return _Counts(len(centres.spectra), centres.scene_objects)


def _references(stored: Output[MassCentres], clusters: Output[Clusters]) -> _References:
    return _References(stored.load().features, clusters.load().clusters)


def _paint(tiles: Folder, references: Output[_References], tile: Window) -> tuple[np.ndarray, None]:
    objects, clustered = from_arrays(_TileObjects, tiles.load(tile_name(tile))), references.load()
    clusters = clustered.clusters[nearest(objects.features, clustered.features)]
    return np.r_[0, clusters + 1].astype(np.uint16)[objects.numbers], None
