"""From the cube, which is read once, to each tile's features and the scene's atoms."""

from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Protocol

import numpy as np

from hyperssc_storage.core.windows import Window
from hyperssc_storage.work.scratch import Arrays, ScratchRaster

from ..._kernels.reduce.features import FAR_LAG, LARGEST, PixelPairs, Projection, fit_projection
from ..._kernels.reduce.landmarks import choose_atoms
from ..._kernels.reduce.superpixels import grow_objects
from ..._run.records import from_arrays, to_arrays
from ..._run.stages import Outputs
from ..._scene.pixel_sample import spread_windows
from ..._scene.preview import Preview
from ..._scene.scene import Scene
from ..._steps.job import Job, Problem
from ..._steps.random_sample import candidate_share, lowest_keys, random_keys

SEED = 0
"""Samples are drawn alike whatever the run's seed, so that a scene has one map."""
SAMPLED_PIXELS = 8192
_SAMPLED_OBJECTS = 6000
_WINDOWS = 32, 96
_WINDOWS_A_TASK = 4
_LEAST_PIXELS_A_WINDOW = 64
_BLOCK = 12  # A multiple of every side that a cell can have.
_FULL_PRECISION_PIXELS = 1 << 20
_STEPS_A_UNIT = np.iinfo(np.int16).max // int(LARGEST)
_DIRECTIONS = np.array([(0, 1), (1, 0), (0, -1), (-1, 0)])


class Projects(Protocol):
    @property
    def matrix(self) -> np.ndarray: ...

    def __call__(self, spectra: np.ndarray) -> np.ndarray: ...


@dataclass(frozen=True)
class FeatureLayer:
    """Every pixel's features, in scratch. The last one is 0 where there is data."""

    layer: ScratchRaster

    def write(self, tile: Window, features: np.ndarray) -> None:
        if self.layer.dtype == "int16":
            features = features * np.float32(_STEPS_A_UNIT)
            np.rint(features, out=features)
        self.layer.write(tile, features)

    def read(self, window: Window) -> np.ndarray:
        features = self.layer.read(window).astype(np.float32, copy=False)
        if self.layer.dtype == "int16":
            features *= np.float32(1 / _STEPS_A_UNIT)
        return features


@dataclass(frozen=True)
class SampledObjects:
    keys: np.ndarray
    centres: np.ndarray
    sizes: np.ndarray


@dataclass(frozen=True)
class _Atoms:
    atoms: np.ndarray


def feature_type(pixels: int) -> str:
    """Integers halve a large scene's scratch, but magnify the rounding of an input that was rescaled."""
    return "int16" if pixels > _FULL_PRECISION_PIXELS else "float32"


def fitting_windows(problem: Problem) -> list[list[Window]]:
    """Windows all over the scene, and those where the survey found data, in groups of one task each."""
    count = int(np.clip(len(problem.scene.tiles) // 4, *_WINDOWS))
    windows = list(
        dict.fromkeys([*islice(spread_windows(problem.scene.shape), count), *problem.survey.windows])
    )
    return [windows[start : start + _WINDOWS_A_TASK] for start in range(0, len(windows), _WINDOWS_A_TASK)]


def fit_features(job: Job) -> Projection:
    groups, surveyed = fitting_windows(job), set(job.survey.windows)
    sizes = [w.size * (1 if w in surveyed else job.survey.valid_share) for group in groups for w in group]
    parts = job.stages.map(
        "fit", partial(_sample_pairs, job.scene, SAMPLED_PIXELS / sum(sizes)), groups, PixelPairs
    )
    return job.stages.here("fit.solve", lambda: fit_projection(_joined(list(parts))), Projection).load()


def project_tiles(
    job: Job, projection: Projects, dtype: str, step: int | None = None
) -> tuple[FeatureLayer, Outputs[SampledObjects]]:
    """Store each tile's features. With the `step` of the objects' grid, also sample objects."""
    layer = FeatureLayer(job.stages.layer("features", (*job.scene.shape, projection.matrix.shape[1]), dtype))
    share = candidate_share(_SAMPLED_OBJECTS * step**2, job.valid_pixels) if step else 0
    work = partial(_project_tile, job.preview, projection, layer, step or 1, share)
    return layer, job.stages.map("features", work, job.scene.tiles, SampledObjects)


def find_atoms(job: Job, samples: Outputs[SampledObjects]) -> np.ndarray:
    def atoms_of(sample: SampledObjects) -> _Atoms:
        order = np.argsort(sample.keys)[:_SAMPLED_OBJECTS]
        return _Atoms(choose_atoms(sample.centres[order], sample.sizes[order]))

    sample = job.stages.reduce("landmarks", samples, _merge_samples)
    return job.stages.here("landmarks", partial(atoms_of, sample), _Atoms, shown=True).load().atoms


def _sample_pairs(scene: Scene, share: float, windows: list[Window]) -> PixelPairs:
    parts = []
    for window in windows:
        spectra, valid = scene.read(window)
        places, rng = np.argwhere(valid), np.random.default_rng([SEED, window.top, window.left])
        places = places[
            np.sort(rng.permutation(len(places))[: max(_LEAST_PIXELS_A_WINDOW, int(share * len(places)))])
        ]
        own = spectra[tuple(places.T)]
        near, far = (_partners(spectra, valid, places, lag, rng) for lag in (1, FAR_LAG))
        # For an isolated pixel, the next one in the sample is the best neighbour there is.
        parts.append(PixelPairs(own, np.where(np.isnan(near[:, :1]), np.roll(own, 1, axis=0), near), far))
    return _joined(parts)


def _partners(
    spectra: np.ndarray, valid: np.ndarray, places: np.ndarray, lag: int, rng: np.random.Generator
) -> np.ndarray:
    """For each place, the spectrum of a valid pixel `lag` away in a random direction, or NaN."""
    options = places[:, None] + lag * _DIRECTIONS
    usable = np.pad(valid, lag)[options[..., 0] + lag, options[..., 1] + lag]
    chosen = options[np.arange(len(places)), (usable + rng.random(usable.shape)).argmax(axis=1)]
    partners = spectra[chosen[:, 0] % valid.shape[0], chosen[:, 1] % valid.shape[1]]
    partners[~usable.any(axis=1)] = np.nan
    return partners


def _joined(parts: list[PixelPairs]) -> PixelPairs:
    return PixelPairs(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


def _project_tile(
    preview: Preview, projection: Projects, layer: FeatureLayer, step: int, share: float, tile: Window
) -> SampledObjects:
    features = np.empty((*tile.shape, projection.matrix.shape[1]), np.float32)
    for rows, spectra, valid in preview.strips(tile):
        features[rows] = projection(spectra)
        features[rows, :, -1] = ~valid
    layer.write(tile, features)
    return _sample_objects(features, step, share, tile)


def _sample_objects(features: np.ndarray, step: int, share: float, tile: Window) -> SampledObjects:
    """Objects from about `share` of a tile, in blocks all over it so that no small area is missed."""
    rows, columns = (-(-size // _BLOCK) for size in tile.shape)
    block_keys = random_keys(SEED, tile, (rows, columns))
    top, left = np.nonzero(block_keys < share)
    if share < 1:  # The chosen blocks are stacked into one narrow image.
        y, x = (_BLOCK * start[:, None] + np.arange(_BLOCK) for start in (top, left))
        blocks = features[y.clip(max=tile.shape[0] - 1)[:, :, None], x.clip(max=tile.shape[1] - 1)[:, None]]
        blocks[(y >= tile.shape[0])[:, :, None] | (x >= tile.shape[1])[:, None], -1] = 1
        features = blocks.reshape(-1, _BLOCK, features.shape[2])
    objects = grow_objects(features, step)
    # Drawn by place, so that an object which comes or goes with rounding leaves the others their keys.
    keys = random_keys(SEED + 1, tile, features.shape[0] * features.shape[1])[objects.cells]
    return SampledObjects(keys, objects.centres, objects.sizes)


def _merge_samples(first: SampledObjects, second: SampledObjects) -> SampledObjects:
    merged: Arrays = lowest_keys(map(to_arrays, (first, second)), _SAMPLED_OBJECTS)
    return from_arrays(SampledObjects, merged)
