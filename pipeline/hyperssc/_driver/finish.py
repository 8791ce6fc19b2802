"""The last two stages of every method: paint the tiles, then number the clusters and write the result."""

import logging
from dataclasses import dataclass
from functools import partial

import numpy as np

from hyperssc_storage.core.messages import option
from hyperssc_storage.core.windows import Window
from hyperssc_storage.stores.result_store import Draft, StoredArray
from hyperssc_storage.work.scratch import ScratchRaster

from .._scene.moments import mean_and_variance, moments_of
from .._scene.preview import Preview, every_nth
from .._scene.scene import Scene
from .._steps.job import Job, Outcome, Painter

# A cluster with fewer pixels than this on the lattice has its spectrum read from the cube.
_LEAST_LATTICE_PIXELS = 64
_LARGEST_HALF = float(np.finfo(np.float16).max)


@dataclass(frozen=True)
class _Painted:
    clusters: ScratchRaster
    confidence: ScratchRaster
    has_confidence: bool = False


@dataclass(frozen=True)
class _Targets:
    labels: StoredArray
    confidence: StoredArray | None
    preview: StoredArray


@dataclass(frozen=True)
class _Counts:
    pixels: np.ndarray
    """By cluster, from 0 for no data."""
    tiles_with_confidence: int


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
    clusters = stages.layer("clusters", scene.shape, "uint16")
    confidence = stages.layer("confidence", scene.shape, "float16")
    paint = partial(_paint_tile, outcome.paint, outcome.n_clusters, _Painted(clusters, confidence))
    totals = stages.reduce("paint", stages.map("paint", paint, scene.tiles, _Counts))
    counts = totals.pixels[1:]
    numbers = _number_clusters(counts, fixed_numbers)

    painted = _Painted(clusters, confidence, totals.tiles_with_confidence > 0)
    with stages.timed("write"):
        targets = _Targets(
            draft.declare_map("labels", scene.shape, "uint16", 0),
            draft.declare_map("confidence", scene.shape, "float32", np.nan)
            if painted.has_confidence
            else None,
            _declare_preview(draft, preview),
        )
    from_lattice = outcome.previewed and preview.lattice_step > 1
    needs_cube = counts < _LEAST_LATTICE_PIXELS * preview.lattice_step**2
    write = partial(_write_tile, painted, targets, preview, numbers, needs_cube, from_lattice)
    spectra = stages.reduce("write", stages.map("write", write, scene.tiles, _Spectra), _Spectra.joined)
    with stages.timed("write"):
        _write_clusters(draft, scene, numbers, counts, spectra.moments)
        sample = np.empty((*spectra.places.max(axis=0) + 1, len(scene.bands)), np.float16)
        sample[tuple(spectra.places.T)] = spectra.sample
        draft.put_sample(sample, preview.sample_step, scene.bands, scene.unit)
    if warn_if_empty and not counts.all():
        empty = ", ".join(map(str, np.sort(numbers[counts == 0])))
        logging.getLogger("hyperssc").warning(
            "No pixel ended up in cluster %s; try a lower %s.", empty, option("-k")
        )
    return numbers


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


def _paint_tile(paint: Painter, n_clusters: int, painted: _Painted, tile: Window) -> _Counts:
    clusters, confidence = paint(tile)
    painted.clusters.write(tile, clusters)
    if confidence is not None:
        painted.confidence.write(tile, np.where(clusters > 0, confidence, np.nan))
    return _Counts(np.bincount(clusters.ravel(), minlength=n_clusters + 1), int(confidence is not None))


def _write_tile(
    painted: _Painted,
    targets: _Targets,
    preview: Preview,
    numbers: np.ndarray,
    needs_cube: np.ndarray,
    has_lattice: bool,
    tile: Window,
) -> _Spectra:
    """Write a tile of each map, and return what the result keeps of its spectra."""
    clusters = painted.clusters.read(tile)
    targets.labels.write(tile, np.r_[0, numbers].astype(np.uint16)[clusters])
    if targets.confidence is not None:
        targets.confidence.write(tile, painted.confidence.read(tile).astype(np.float32))

    sample_step = preview.sample_step
    if has_lattice:
        record, step, rare = preview.load(tile), preview.lattice_step, np.r_[False, needs_cube][clusters]
        moments = step**2 * moments_of(record["lattice"], (clusters * ~rare)[::step, ::step], len(numbers))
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
    targets.preview.write(Window(top, top + rgb.shape[0], left, left + rgb.shape[1]), rgb)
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
