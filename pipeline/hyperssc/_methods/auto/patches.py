"""The part of a scene that the atoms and their graph are found in, and the choice of atoms."""

from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np

from hyperssc_storage.core.windows import TILE_SIZE, Window

from ..._kernels.reduce.landmarks import choose_atoms
from ..._kernels.reduce.superpixels import grow_objects
from ..._run.records import from_arrays, to_arrays
from ..._scene.pixel_sample import spread_windows
from ..._steps.job import Job, Problem
from ..._steps.random_sample import candidate_share, lowest_keys, random_keys
from .features import SEED, FeatureReader
from .objects import Atoms, frame_of, object_step

_SAMPLED_OBJECTS = 6000
_BLOCK = 12  # A multiple of every side that a cell can have.
_MOST_PIXELS_TAKEN_WHOLE = 1 << 20
# They hold 37,000 objects, which is 27 times as many as Indian Pines has.
_WINDOWS, _WINDOW_SIDE = 1024, 2 * _BLOCK
STACKS = 16


@dataclass(frozen=True)
class Patch:
    """What one task takes: a tile, or a stack of small windows."""

    windows: tuple[Window, ...]
    is_stack: bool

    def read(self, features: FeatureReader, step: int) -> tuple[np.ndarray, tuple[slice, slice]]:
        """Features, and the part of them that counts."""
        if not self.is_stack:
            frame = frame_of(self.windows[0], step, features.shape)
            return features.read(frame), self.windows[0].within(frame)
        # A row of empty cells lies between windows, so that no object or border joins two.
        stack = np.zeros(
            (len(self.windows), _WINDOW_SIDE + step, _WINDOW_SIDE, features.shape[2]), np.float32
        )
        stack[..., -1] = 1
        for place, window in zip(stack, self.windows, strict=True):
            place[: window.shape[0], : window.shape[1]] = features.read(window)
        has_data = (stack[..., -1] == 0).any(axis=(1, 2))
        image = stack[has_data if has_data.any() else slice(1)].reshape(-1, *stack.shape[2:])
        return image, Window.whole(image.shape).slices


@dataclass(frozen=True)
class _SampledObjects:
    keys: np.ndarray
    centres: np.ndarray
    sizes: np.ndarray


def is_sampled(problem: Problem) -> bool:
    return problem.valid_pixels > _MOST_PIXELS_TAKEN_WHOLE


def patches_of(problem: Problem, tiles: list[Window]) -> list[Patch]:
    """Of a scene whose data lies in `tiles`: all of them, or an even sample of a large scene."""
    if not is_sampled(problem):
        return [Patch((tile,), False) for tile in tiles]
    count = round(_WINDOWS / problem.survey.valid_share)
    windows = list(islice(spread_windows(problem.scene.shape, _WINDOW_SIDE), count))
    places = {(tile.top // TILE_SIZE, tile.left // TILE_SIZE) for tile in tiles}

    def may_have_data(window: Window) -> bool:
        rows, columns = (window.top, window.bottom - 1), (window.left, window.right - 1)
        return any((row // TILE_SIZE, column // TILE_SIZE) in places for row in rows for column in columns)

    # Each stack's first window stays, since it seeds the draws.
    stacks = (windows[start::STACKS] for start in range(STACKS))
    return [Patch((first, *filter(may_have_data, others)), True) for first, *others in stacks]


def find_atoms(job: Job, features: FeatureReader, patches: list[Patch]) -> Atoms:
    step = object_step(job.valid_pixels, job.n_clusters)
    pixels = _WINDOWS * _WINDOW_SIDE**2 if is_sampled(job) else job.valid_pixels
    work = partial(_sample_objects, features, step, candidate_share(_SAMPLED_OBJECTS * step**2, pixels))
    parts = job.stages.map("landmarks.sample", work, patches, _SampledObjects)
    sample = job.stages.reduce("landmarks", parts, _merge_samples)

    def choose() -> Atoms:
        order = np.argsort(sample.keys)[:_SAMPLED_OBJECTS]
        return Atoms(choose_atoms(sample.centres[order], sample.sizes[order]), step)

    return job.stages.here("landmarks", choose, Atoms, shown=True).load()


def _sample_objects(reader: FeatureReader, step: int, share: float, patch: Patch) -> _SampledObjects:
    """Objects from about `share` of a patch, all over it so that no small area is missed."""
    seed = patch.windows[0]
    features = patch.read(reader, step)[0] if patch.is_stack else reader.read(seed)
    if share < 1 and not patch.is_stack:
        features = _some_blocks(features, share, seed)
    objects = grow_objects(features, step)
    # Drawn by place, so that an object which comes or goes with rounding leaves the others their keys.
    keys = random_keys(SEED + 1, seed, features.shape[0] * features.shape[1])[objects.cells]
    return _SampledObjects(keys, objects.centres, objects.sizes)


def _some_blocks(features: np.ndarray, share: float, tile: Window) -> np.ndarray:
    """Stacked into one narrow image."""
    rows, columns = (-(-size // _BLOCK) for size in tile.shape)
    top, left = np.nonzero(random_keys(SEED, tile, (rows, columns)) < share)
    y, x = (_BLOCK * start[:, None] + np.arange(_BLOCK) for start in (top, left))
    blocks = features[y.clip(max=tile.shape[0] - 1)[:, :, None], x.clip(max=tile.shape[1] - 1)[:, None]]
    blocks[(y >= tile.shape[0])[:, :, None] | (x >= tile.shape[1])[:, None], -1] = 1
    return blocks.reshape(-1, _BLOCK, features.shape[2])


def _merge_samples(first: _SampledObjects, second: _SampledObjects) -> _SampledObjects:
    return from_arrays(_SampledObjects, lowest_keys(map(to_arrays, (first, second)), _SAMPLED_OBJECTS))
