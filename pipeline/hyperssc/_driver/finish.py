"""The last two stages of every method: paint the tiles, then number the clusters and write the result."""

import logging
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from hyperssc_storage.core.messages import option
from hyperssc_storage.core.windows import Window
from hyperssc_storage.stores.result_store import Draft, StoredArray
from hyperssc_storage.work.scratch import ScratchRaster

from .._scene.blocks import block_groups
from .._scene.moments import mean_and_variance, moments_of
from .._scene.preview import Preview, every_nth
from .._scene.scene import Scene
from .._steps.job import Job, Outcome, Painter, map_confidence

# A cluster with fewer pixels than this on the lattice has its spectrum read from the cube.
_LEAST_LATTICE_PIXELS = 64
_LARGEST_HALF = float(np.finfo(np.float16).max)


@dataclass(frozen=True)
class _Painting:
    paint: Painter
    n_clusters: int
    scene: Scene
    clusters: ScratchRaster
    confidence: StoredArray


@dataclass(frozen=True)
class _Writing:
    clusters: ScratchRaster
    labels: StoredArray
    colours: StoredArray
    numbers: np.ndarray
    needs_cube: np.ndarray
    """For each cluster, whether the lattice has too few of its pixels."""
    has_lattice: bool


@dataclass(frozen=True)
class _Counts:
    pixels: np.ndarray
    """By cluster, from 0 for no data."""
    corners: np.ndarray
    """(tile, 2): the first row and column of each tile that has data."""
    has_confidence: bool

    def joined(self, other: "_Counts") -> "_Counts":
        corners = np.concatenate([self.corners, other.corners])
        return _Counts(self.pixels + other.pixels, corners, self.has_confidence or other.has_confidence)


@dataclass(frozen=True)
class _Spectra:
    moments: np.ndarray
    sample: np.ndarray
    """float16 (pixel, band)"""
    places: np.ndarray
    """(pixel, 2): row and column in the scene's sample."""

    def joined(self, other: "_Spectra") -> "_Spectra":
        sample, places = (
            np.concatenate([self.sample, other.sample]),
            np.concatenate([self.places, other.places]),
        )
        return _Spectra(self.moments + other.moments, sample, places)


def write_result(
    job: Job, outcome: Outcome, fixed_numbers: tuple[int, ...], *, warn_if_empty: bool
) -> np.ndarray:
    """Fill the draft. The first clusters take `fixed_numbers`; the rest follow, largest first.

    Returns each cluster's number.
    """
    scene, stages, draft, preview = job.scene, job.stages, job.draft, job.preview
    clusters = stages.layer("clusters", scene.shape, "uint8" if outcome.n_clusters < 256 else "uint16")
    counts, tiles = _paint(job, outcome, clusters)
    numbers = _number_clusters(counts, fixed_numbers)
    with stages.timed("write"):
        writing = _Writing(
            clusters,
            draft.declare_map("labels", scene.shape, "uint16", 0),
            _declare_preview(draft, preview),
            numbers,
            counts < _LEAST_LATTICE_PIXELS * preview.lattice_step**2,
            outcome.previewed and preview.lattice_step > 1,
        )
    parts = stages.map(
        "write", partial(_write_group, writing, preview), block_groups(scene.source, tiles), _Spectra
    )
    spectra = stages.reduce("write", parts, _Spectra.joined)
    with stages.timed("write"):
        _write_clusters(draft, scene, numbers, counts, spectra.moments)
        rows, columns = (-(-side // preview.sample_step) for side in scene.shape)
        sample = np.zeros((rows, columns, len(scene.bands)), np.float16)
        sample[tuple(spectra.places.T)] = spectra.sample
        draft.put_sample(sample, preview.sample_step, scene.bands, scene.unit)
    if warn_if_empty and not counts.all():
        empty = ", ".join(map(str, np.sort(numbers[counts == 0])))
        logging.getLogger("hyperssc").warning(
            "No pixel ended up in cluster %s; try a lower %s.", empty, option("-k")
        )
    return numbers


def _paint(job: Job, outcome: Outcome, clusters: ScratchRaster) -> tuple[np.ndarray, list[Window]]:
    """Each cluster's number of pixels, and the tiles that have any."""
    scene, stages, tiles = job.scene, job.stages, outcome.tiles or job.scene.covered_tiles
    with stages.timed("paint"):
        confidence = job.draft.declare_map("confidence", scene.shape, "float32", np.nan)
    work = partial(_paint_group, _Painting(outcome.paint, outcome.n_clusters, scene, clusters, confidence))
    # Only gaps have the input read again here.
    groups = block_groups(scene.source, tiles) if scene.source.fill_gaps else [[tile] for tile in tiles]
    totals = stages.reduce("paint", stages.map("paint", work, groups, _Counts), _Counts.joined)
    if not totals.has_confidence:
        (job.draft.folder / "confidence").remove()
    corners = set(map(tuple, totals.corners.tolist()))
    return totals.pixels[1:], [tile for tile in tiles if (tile.top, tile.left) in corners]


def _declare_preview(draft: Draft, preview: Preview) -> StoredArray:
    scene = preview.scene
    return draft.declare_preview(
        scene.shape,
        preview.preview_step,
        tuple(scene.bands[band] for band in preview.colour_bands),
        true_colour=list(preview.true_colour),
        darkest=[value * scene.unit for value in preview.darkest],
        brightest=[value * scene.unit for value in preview.brightest],
    )


def _number_clusters(counts: np.ndarray, fixed: tuple[int, ...]) -> np.ndarray:
    numbers = np.zeros(len(counts), np.int64)
    numbers[: len(fixed)] = fixed
    largest_first = len(fixed) + np.argsort(-counts[len(fixed) :], kind="stable")
    first_new = max(fixed, default=0) + 1
    free = np.arange(first_new, np.iinfo(np.uint16).max + 1)
    numbers[largest_first] = np.r_[free, np.setdiff1d(np.arange(1, first_new), fixed)][: len(largest_first)]
    return numbers


def _paint_group(painting: _Painting, group: list[Window]) -> _Counts:
    scene = painting.scene.holding(group)
    return reduce(_Counts.joined, (_paint_tile(painting, scene, tile) for tile in group))


def _paint_tile(painting: _Painting, scene: Scene, tile: Window) -> _Counts:
    clusters, confidence = painting.paint(tile)
    pixels = np.bincount(clusters.ravel(), minlength=painting.n_clusters + 1)
    if pixels[0] == tile.size:
        return _Counts(pixels, np.empty((0, 2), np.int64), False)
    painting.clusters.write(tile, clusters)
    if confidence is not None:
        completeness = scene.completeness(tile) if scene.source.fill_gaps else None
        painting.confidence.write(tile, map_confidence(clusters, confidence, completeness))
    return _Counts(pixels, np.array([[tile.top, tile.left]]), confidence is not None)


def _write_group(writing: _Writing, preview: Preview, group: list[Window]) -> _Spectra:
    preview = replace(preview, scene=preview.scene.holding(group))
    return reduce(_Spectra.joined, (_write_tile(writing, preview, tile) for tile in group))


def _write_tile(writing: _Writing, preview: Preview, tile: Window) -> _Spectra:
    """Write a tile of the labels and of the preview, and return what the result keeps of its spectra."""
    clusters, numbers = writing.clusters.read(tile), writing.numbers
    writing.labels.write(tile, np.r_[0, numbers].astype(np.uint16).take(clusters))

    sample_step = preview.sample_step
    if writing.has_lattice:
        record, step, rare = (
            preview.load(tile),
            preview.lattice_step,
            np.r_[False, writing.needs_cube].take(clusters),
        )
        moments = step**2 * moments_of(
            record["lattice"], clusters[::step, ::step] * ~rare[::step, ::step], len(numbers)
        )
        if rare.any():
            spectra, _ = preview.scene.screen(preview.scene.source.read(tile)[rare])
            moments += moments_of(spectra, clusters[rare], len(numbers))
        rgb, sample = record["rgb"], record["lattice"][:: sample_step // step, :: sample_step // step]
    else:
        moments, colours, samples = np.zeros(1), [], []
        for rows, spectra, valid in preview.scene.strips(tile):
            moments = moments + moments_of(spectra, clusters[rows], len(numbers))
            colours.append(preview.colours(rows, spectra, valid))
            samples.append(np.ascontiguousarray(every_nth(spectra, rows, sample_step)))
        rgb, sample = np.concatenate(colours), np.concatenate(samples)
    top, left = tile.top // preview.preview_step, tile.left // preview.preview_step
    writing.colours.write(Window(top, top + rgb.shape[0], left, left + rgb.shape[1]), rgb)
    places = np.indices(sample.shape[:2]).reshape(2, -1).T + np.array([tile.top, tile.left]) // sample_step
    halves = sample.clip(-_LARGEST_HALF, _LARGEST_HALF).astype(np.float16)
    return _Spectra(moments, halves.reshape(len(places), -1), places)


def _write_clusters(
    draft: Draft, scene: Scene, numbers: np.ndarray, counts: np.ndarray, moments: np.ndarray
) -> None:
    order = np.argsort(numbers)
    mean, variance = mean_and_variance(moments[:, order])
    for name, values in (("spectra", mean), ("spread", np.sqrt(variance))):
        all_bands = np.full((len(numbers), scene.source.shape[2]), np.nan)
        all_bands[:, list(scene.bands)] = values * scene.unit
        draft.put(name, all_bands, ("cluster", "band"))
    draft.put("cluster", numbers[order], ("cluster",))
    draft.put("pixels", counts[order], ("cluster",))
    if scene.source.wavelengths_nm is not None:
        draft.put("wavelength", np.array(scene.source.wavelengths_nm), ("band",))
