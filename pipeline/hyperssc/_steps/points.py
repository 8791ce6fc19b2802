"""The pixels that a quadratic method works on."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.messages import option
from hyperssc_storage.core.windows import Window
from hyperssc_storage.work.scratch import ScratchRaster

from .._kernels.reduce.sampling import Sampler, make_sampler
from .._run.plan import Plan
from .._run.stages import Output, Outputs
from .._scene.preview import Preview, preview_bytes
from .exact_coding import Spectra
from .job import Job, KnownLabels, Problem
from .random_sample import random_keys

# Labelled pixels join a sample up to this share of its size, so that a full label raster cannot swamp it.
_LABELLED_SHARE = 0.1
_LEAST_LABELLED_A_CLASS = 16


@dataclass(frozen=True)
class PointArrays(Spectra):
    pixels: np.ndarray
    """(N, 2): row and column in the scene."""
    cells: np.ndarray
    """(N, 2): row and column in the grid of `Points.grid_shape`."""
    known: np.ndarray
    """(N,), as `KnownLabels.read`; all 0 without labels."""


@dataclass(frozen=True)
class _Count:
    points: int


@dataclass(frozen=True)
class Points:
    """The valid pixels that sampling kept, in row-major order of their cells. Cheap to send to a worker."""

    stored: Output[PointArrays]
    count: int
    bands: int
    grid_shape: tuple[int, int]
    """The grid on which spatial models work: the scene, or the lattice of `--sample grid` closed up."""


def expected_points(problem: Problem) -> int:
    return max(1, round(problem.valid_pixels * problem.settings.keep))


def with_whole_scene(plan: Plan, problem: Problem) -> Plan:
    """Add what reading and filling every tile costs, however few points are kept."""
    pixel_seconds = 2e-7 + len(problem.scene.bands) * 4e-9
    if problem.settings.fill == "spectral":  # A second reading, and a comparison with every point.
        pixel_seconds = 2 * pixel_seconds + expected_points(problem) * 1e-9
    return replace(
        plan,
        disk_bytes=plan.disk_bytes + problem.pixels + preview_bytes(problem.scene),
        core_seconds=plan.core_seconds + problem.pixels * pixel_seconds,
    )


def gather_points(job: Job) -> Points:
    """Reads every tile through `job.preview`."""
    settings, known = job.settings, job.known
    sampler = make_sampler(settings.sample, job.scene.shape, settings.keep, settings.seed)
    sizes = np.array([np.inf, *(() if known is None else known.counts)])
    quota = max(_LEAST_LABELLED_A_CLASS, _LABELLED_SHARE * expected_points(job) / max(len(sizes) - 1, 1))
    read = partial(_tile_points, job.preview, sampler, known, quota / sizes, settings.seed, valid_layer(job))
    parts = job.stages.map("read", read, job.scene.tiles, PointArrays)
    stored = job.stages.once("read.join", partial(_join, parts, sizes), PointArrays)
    count = job.stages.once("read.count", partial(_count, stored), _Count).load().points
    if count < (job.n_clusters or 2):
        raise InputError(
            f"Cannot make {job.n_clusters} clusters of {count} pixels. Lower "
            + option("-k")
            + " or raise "
            + option("--keep")
            + "."
        )
    return Points(stored, count, len(job.scene.bands), sampler.grid_shape)


def valid_layer(job: Job) -> ScratchRaster:
    return job.stages.layer("valid", job.scene.shape, "bool")


def _tile_points(
    preview: Preview,
    sampler: Sampler,
    known: KnownLabels | None,
    class_odds: np.ndarray,
    seed: int,
    validity: ScratchRaster,
    tile: Window,
) -> PointArrays:
    kept, valid, spectra = sampler.mask(tile), np.empty(tile.shape, bool), []
    classes = np.zeros(tile.shape, np.int32) if known is None else known.read(tile)
    if known is not None:
        kept |= random_keys(seed, tile, tile.shape) < class_odds[classes]
    for rows, strip, strip_valid in preview.strips(tile):
        valid[rows] = strip_valid
        kept[rows] &= strip_valid
        spectra.append(strip[kept[rows]])
    validity.write(tile, valid)
    pixels = np.argwhere(kept) + np.array([tile.top, tile.left])
    return PointArrays(np.concatenate(spectra), pixels, sampler.cells(pixels), classes[kept])


def _join(parts: Outputs[PointArrays], class_sizes: np.ndarray) -> PointArrays:
    """One point a cell. Where labelled pixels share a lattice's cell, that of the rarest class stays."""
    joined = PointArrays(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))
    order = np.lexsort((class_sizes[joined.known], *joined.cells.T[::-1]))
    order = order[np.diff(joined.cells[order], axis=0, prepend=-1).any(axis=1)]
    return PointArrays(*(values[order] for values in vars(joined).values()))


def _count(stored: Output[PointArrays]) -> _Count:
    return _Count(len(stored.load().pixels))
