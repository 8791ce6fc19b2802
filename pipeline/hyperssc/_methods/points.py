"""The pixels that a quadratic method works on, and the way back from their clusters to the map."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from hyperssc_storage.errors import InputError
from hyperssc_storage.scratch import Arrays
from hyperssc_storage.windows import Window

from .._reduce.scene import Scene
from .._run.stages import Output, Outputs
from .job import Job, KnownLabels, Painter, Problem


@dataclass(frozen=True)
class Points:
    """The valid pixels that sampling kept, in row-major order. Cheap to send to a worker."""

    stored: Output
    """`spectra` (N, band) float32; `pixels` (N, 2), row and column in the scene; `cells` (N, 2), row and
    column in a grid of `grid_shape`; `known` (N,), as `KnownLabels.read`, all 0 without labels."""
    count: int
    bands: int
    grid_shape: tuple[int, int]
    """The grid on which spatial models work: the scene, or the lattice of `--sample grid` closed up."""


def expected_points(problem: Problem) -> int:
    return max(1, round(problem.valid_pixels * problem.settings.keep))


def gather_points(job: Job) -> Points:
    parts = job.stages.map("read", partial(_tile_points, job.scene, job.known), job.scene.tiles)
    stored = job.stages.once("read.join", partial(_join, parts))
    count = int(job.stages.once("read.count", partial(_count, stored)).load()["count"])
    if count < (job.n_clusters or 2):
        raise InputError(
            f"Cannot make {job.n_clusters} clusters of {count} pixels. Lower -k or raise --keep."
        )
    return Points(stored, count, len(job.scene.bands), job.scene.shape)


def point_painter(job: Job, points: Points, clusters: Output) -> Painter:
    """`clusters` holds `clusters` (N,), from 0."""
    return partial(_paint, points, clusters)


def _tile_points(scene: Scene, known: KnownLabels | None, tile: Window) -> Arrays:
    spectra, valid = scene.read(tile)
    pixels = np.argwhere(valid) + np.array([tile.top, tile.left])
    classes = np.zeros(tile.shape, np.int32) if known is None else known.read(tile)
    return {"spectra": spectra[valid], "pixels": pixels, "cells": pixels, "known": classes[valid]}


def _join(parts: Outputs) -> Arrays:
    loaded = list(parts)
    joined = {key: np.concatenate([part[key] for part in loaded]) for key in loaded[0]}
    order = np.lexsort(joined["pixels"].T[::-1])
    return {key: values[order] for key, values in joined.items()}


def _count(stored: Output) -> Arrays:
    return {"count": np.array(len(stored.load()["pixels"]))}


def _paint(points: Points, clusters: Output, tile: Window) -> tuple[np.ndarray, None]:
    rows, columns = (points.stored.load()["pixels"] - [tile.top, tile.left]).T
    inside = (rows >= 0) & (rows < tile.shape[0]) & (columns >= 0) & (columns < tile.shape[1])
    painted = np.zeros(tile.shape, np.uint16)
    painted[rows[inside], columns[inside]] = clusters.load()["clusters"][inside] + 1
    return painted, None
