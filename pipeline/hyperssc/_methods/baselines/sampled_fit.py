"""What the pixel baselines share: each is fitted on a bounded sample of the scene, then applied by tile."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from hyperssc_storage.core.messages import option
from hyperssc_storage.core.windows import TILE_SIZE, Window

from ..._kernels.reduce.nearest import nearest
from ..._run.plan import Plan
from ..._run.records import from_arrays, to_arrays
from ..._run.stages import Output, Outputs
from ..._scene.preview import preview_bytes
from ..._steps.job import Job, Outcome, Problem
from ..._steps.random_sample import SURPLUS, candidate_share, lowest_keys, random_keys, require_distinct

# Pixels that centres are fitted on: over a hundred for each of the most clusters that -k allows.
CENTROID_PIXELS = 32_768


@dataclass(frozen=True)
class Strip:
    """A few rows of a tile."""

    rows: slice
    spectra: np.ndarray
    offsets: np.ndarray
    """What each pixel adds to its squared distance from any centre, as in `fuzzy_centres`."""
    valid: np.ndarray


Reader = Callable[[Window], Iterator[Strip]]


@dataclass(frozen=True)
class Sample:
    spectra: np.ndarray
    offsets: np.ndarray
    keys: np.ndarray
    """Each pixel's random number. The sample is the pixels with the lowest."""


@dataclass(frozen=True)
class Fit:
    references: np.ndarray
    """Spectra that pixels are compared with: the centres, or the sample itself."""
    clusters: np.ndarray
    """The cluster that each of them stands for, from 0."""
    fitted_pixels: int
    converged: bool = True


def plan_sampled_fit(
    problem: Problem,
    sample_size: int,
    *,
    references: int,
    passes: float,
    bytes_a_pixel: int,
    filtered: bool = False,
) -> Plan:
    """The fit compares the sample with `references` spectra `passes` times, and holds `bytes_a_pixel` beside
    each spectrum. `filtered` says that whole tiles are read and filtered first."""
    scene, bands = problem.scene, len(problem.scene.bands)
    sampled = min(problem.valid_pixels, sample_size)
    tile_bytes = min(problem.pixels, (TILE_SIZE + 2) ** 2) * bands * 4
    reading_bytes = scene.strip_reading_bytes + tile_bytes * (3 if filtered else 2)
    return Plan(
        {"sample": len(scene.tiles), "fit": 1},
        task_bytes=max(reading_bytes, sampled * (bands * 24 + bytes_a_pixel)),
        disk_bytes=round(SURPLUS * sampled + sampled) * (bands * 4 + 16) + preview_bytes(scene),
        core_seconds=2
        + problem.pixels * bands * (3e-8 if filtered else 1e-8)
        + (problem.valid_pixels + passes * sampled) * references * (bands + 30) * 5e-11,
    )


def plain_strips(
    strips: Callable[[Window], Iterator[tuple[slice, np.ndarray, np.ndarray]]], tile: Window
) -> Iterator[Strip]:
    """A `Reader`, given the `strips` of a scene or of its preview."""
    for rows, spectra, valid in strips(tile):
        yield Strip(rows, spectra, np.zeros(valid.shape, np.float32), valid)


def fit_on_sample(
    job: Job, size: int, fit: Callable[[Sample], Fit], read: Reader | None = None
) -> Output[Fit]:
    """Run `fit` on `size` pixels, drawn uniformly. Without `read`, tiles are read through `job.preview`."""
    assert job.n_clusters is not None
    read = read or partial(plain_strips, job.preview.strips)
    draw = partial(_tile_candidates, read, job.settings.seed, candidate_share(size, job.valid_pixels))
    candidates = job.stages.map("sample", draw, job.scene.tiles, Sample)
    return job.stages.once("fit", partial(_fit, fit, candidates, size, job.n_clusters), Fit)


def nearest_reference_outcome(job: Job, fitted: Output[Fit]) -> Outcome:
    """Every pixel takes the cluster of the reference that is closest in spectrum."""
    assert job.n_clusters is not None
    paint = partial(_paint_nearest, partial(plain_strips, job.scene.strips), fitted)
    return Outcome(paint, job.n_clusters, {"fitted_pixels": fitted.load().fitted_pixels}, previewed=True)


def _tile_candidates(read: Reader, seed: int, share: float, tile: Window) -> Sample:
    keys, parts = random_keys(seed, tile, tile.shape), []
    for strip in read(tile):
        drawn = strip.valid & (keys[strip.rows] < share)
        parts.append((strip.spectra[drawn], strip.offsets[drawn], keys[strip.rows][drawn]))
    return Sample(*map(np.concatenate, zip(*parts, strict=True)))


def _fit(fit: Callable[[Sample], Fit], candidates: Outputs[Sample], size: int, count: int) -> Fit:
    sample = from_arrays(Sample, lowest_keys(map(to_arrays, candidates), size))
    remedy = "Lower " + option("-k") + ", or narrow it with " + option("--window") + "."
    require_distinct(sample.spectra, count, "pixels in the scene's sample", remedy)
    return fit(sample)


def _paint_nearest(read: Reader, fitted: Output[Fit], tile: Window) -> tuple[np.ndarray, None]:
    fit, painted = fitted.load(), np.zeros(tile.shape, np.uint16)
    for strip in read(tile):
        found = nearest(strip.spectra[strip.valid], fit.references)
        painted[strip.rows][strip.valid] = fit.clusters[found] + 1
    return painted, None
