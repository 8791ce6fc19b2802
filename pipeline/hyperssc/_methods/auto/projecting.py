"""Fitting the projection from spectra to features, on pixels from windows all over the scene."""

from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np

from hyperssc_storage.core.windows import Window

from ..._kernels.reduce.features import FAR_LAG, PixelPairs, Projection, fit_projection
from ..._scene.blocks import block_groups
from ..._scene.pixel_sample import spread_windows
from ..._scene.scene import Scene
from ..._steps.job import Job, Problem
from .features import SEED

SAMPLED_PIXELS = 8192
_WINDOWS = 32, 96
_WINDOWS_A_TASK = 4
_LEAST_PIXELS_A_WINDOW = 64
_DIRECTIONS = np.array([(0, 1), (1, 0), (0, -1), (-1, 0)])


@dataclass(frozen=True)
class _Sample:
    pairs: PixelPairs
    windows: np.ndarray
    """For each pixel, the place of its window among all of them."""


def fitting_groups(problem: Problem, scene: Scene) -> list[list[Window]]:
    """The windows that each task reads."""
    windows = _fitting_windows(problem)
    if scene.source.block_shape is not None:
        return block_groups(scene.source, windows)
    return [windows[start : start + _WINDOWS_A_TASK] for start in range(0, len(windows), _WINDOWS_A_TASK)]


def fit_features(job: Job, scene: Scene) -> Projection:
    """`scene` is the job's, or a copy of it."""
    windows, surveyed = _fitting_windows(job), set(job.survey.windows)
    expected = sum(window.size * (1 if window in surveyed else job.survey.valid_share) for window in windows)
    work = partial(_sample_group, scene, SAMPLED_PIXELS / expected, windows)
    parts = job.stages.map("fit", work, fitting_groups(job, scene), _Sample)
    return job.stages.here("fit.solve", lambda: fit_projection(_joined(list(parts)).pairs), Projection).load()


def _fitting_windows(problem: Problem) -> list[Window]:
    """All over the scene, and where the survey found data."""
    count = int(np.clip(len(problem.scene.tiles) // 4, *_WINDOWS))
    return list(dict.fromkeys([*islice(spread_windows(problem.scene.shape), count), *problem.survey.windows]))


def _sample_group(scene: Scene, share: float, windows: list[Window], group: list[Window]) -> _Sample:
    scene = scene if scene.source.block_shape is None else scene.holding(group)
    parts = []
    for window in group:
        pairs = _sample_pairs(scene, share, window)
        parts.append(_Sample(pairs, np.full(len(pairs.spectra), windows.index(window))))
    return _joined(parts)


def _sample_pairs(scene: Scene, share: float, window: Window) -> PixelPairs:
    spectra, valid = scene.read(window)
    fullest = valid
    if scene.gap_filler is not None and valid.any():
        # A filled date lacks its own haze, so the edge of a gap would hide how smooth the scene is.
        completeness = scene.completeness(window)
        fullest = valid & (completeness == completeness[valid].max())
    places, rng = np.argwhere(fullest), np.random.default_rng([SEED, window.top, window.left])
    count = max(_LEAST_PIXELS_A_WINDOW, int(share * valid.sum()))
    places = places[np.sort(rng.permutation(len(places))[:count])]
    own = spectra[tuple(places.T)]
    near, far = _partners(spectra, valid, places, 1, rng), _partners(spectra, fullest, places, FAR_LAG, rng)
    # For an isolated pixel, the next one in the sample is the best neighbour there is.
    return PixelPairs(own, np.where(np.isnan(near[:, :1]), np.roll(own, 1, axis=0), near), far)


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


def _joined(parts: list[_Sample]) -> _Sample:
    """In the order of the windows, however the file's blocks grouped them."""
    windows = np.concatenate([part.windows for part in parts])
    order = np.argsort(windows, kind="stable")
    fields = zip(*(vars(part.pairs).values() for part in parts), strict=True)
    return _Sample(PixelPairs(*(np.concatenate(field)[order] for field in fields)), windows[order])
