"""Where a tile's features come from: a raster of them, or a cube of few bands, projected when it is read."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from hyperssc_storage.core.source import Reader, Source
from hyperssc_storage.core.windows import Window

from ..._kernels.reduce.features import LARGEST
from ..._scene.preview import Preview
from ..._scene.scene import Scene

SEED = 0
"""Samples are drawn alike whatever the run's seed, so that a scene has one map."""
_FULL_PRECISION_PIXELS = 1 << 20
_STEPS_A_UNIT = np.iinfo(np.int16).max // int(LARGEST)
# Up to so many bands, a pixel's features take more room than the pixel.
_FEW_BANDS = 20


class Projects(Protocol):
    @property
    def matrix(self) -> np.ndarray: ...

    def __call__(self, spectra: np.ndarray) -> np.ndarray: ...


class FeatureReader(Protocol):
    """Cheap to send to a worker."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def read(self, window: Window, tile: Window | None = None) -> np.ndarray:
        """Float32 (y, x, feature). The last is 0 where there is data. `tile` is the part to be painted."""
        ...


@dataclass(frozen=True)
class StoredFeatures:
    reader: Reader
    """Of what `project_strips` gave."""
    shape: tuple[int, ...]

    def read(self, window: Window, tile: Window | None = None) -> np.ndarray:
        return _unpacked(self.reader.read(window))


@dataclass(frozen=True)
class ProjectedScene:
    scene: Scene
    projection: Projects
    dtype: str
    """Features are rounded as if they had been stored in this type."""
    preview: Preview | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return *self.scene.shape, self.projection.matrix.shape[1]

    def read(self, window: Window, tile: Window | None = None) -> np.ndarray:
        source = self.scene.source
        allowed = None if source.mask is None else source.mask.read(window)
        spectra, valid = self.scene.screen(source.read(window), allowed)
        if self.preview is not None and tile is not None:
            self.preview.note(tile, spectra[tile.within(window)], valid[tile.within(window)])
        return _unpacked(_packed(self.projection, spectra, valid, self.dtype))


def feature_type(source: Source) -> str:
    return stored_type(source.shape[0] * source.shape[1]) if stores_features(source) else "float32"


def stored_type(pixels: int) -> str:
    """Integers halve a large scene's scratch, but magnify the rounding of an input that was rescaled."""
    return "int16" if pixels > _FULL_PRECISION_PIXELS else "float32"


def stores_features(source: Source) -> bool:
    """Otherwise they are computed wherever they are needed. Filling gaps is too slow for that."""
    rows, columns, bands = source.shape
    return bands > _FEW_BANDS or rows * columns <= _FULL_PRECISION_PIXELS or source.fill_gaps


def project_strips(
    projection: Projects, dtype: str, strips: Iterable[tuple[slice, np.ndarray, np.ndarray]]
) -> np.ndarray | None:
    """A tile's features in the type `dtype`; None if it has no data."""
    parts, has_data = [], False
    for _, spectra, valid in strips:
        if valid.any():
            has_data = True
            parts.append(_packed(projection, spectra, valid, dtype))
        else:
            blank = no_features(projection, dtype)
            parts.append(np.broadcast_to(blank, (*valid.shape, len(blank))))
    return np.concatenate(parts) if has_data else None


def no_features(projection: Projects, dtype: str) -> np.ndarray:
    """What is stored for a pixel without data."""
    blank = np.zeros(projection.matrix.shape[1], dtype)
    blank[-1] = _STEPS_A_UNIT if dtype == "int16" else 1
    return blank


def _packed(projection: Projects, spectra: np.ndarray, valid: np.ndarray, dtype: str) -> np.ndarray:
    features = projection(spectra)
    if dtype == "int16":
        features *= np.float32(_STEPS_A_UNIT)
        np.rint(features, out=features)
    packed = features.astype(dtype, copy=False)
    if not valid.all():
        packed[~valid] = no_features(projection, dtype)
    return packed


def _unpacked(packed: np.ndarray) -> np.ndarray:
    features = packed.astype(np.float32, copy=False)
    if packed.dtype == np.int16:
        features *= np.float32(1 / _STEPS_A_UNIT)
    return features
