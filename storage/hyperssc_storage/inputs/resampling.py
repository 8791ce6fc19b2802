"""Rasters brought to another pixel size or extent, in their own coordinate system and window by window."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Literal

import numpy as np

from ..access.files import digest
from ..access.gdal_access import gdal_settings
from ..access.readers import Wrapper
from ..core.errors import InputError
from ..core.georeference import Georeference
from ..core.limits import check_raster
from ..core.messages import option
from ..core.quality import CLEAR
from ..core.source import QualityLayer, Reader, Source, gap_values
from ..core.windows import Window
from .comparing import extent_in, pixel_size
from .parts import largest_block

# Of the raster, read at once, however many of its pixels a window covers.
_VALUES_AT_ONCE = 1 << 22
_LARGEST_BLOCK_PIXELS = 2560 * 1024
_ROUNDING = 1e-6


@dataclass(frozen=True)
class PixelGrid:
    georeference: Georeference
    shape: tuple[int, int]


def common_grid(files: Sequence[Source], resolution: float | None) -> PixelGrid:
    """A grid that covers `files`, with pixels of that size or else of their finest."""
    if resolution is not None and not 0 < resolution < math.inf:
        raise InputError(option("--resolution", resolution) + " is no pixel size. Give a number above 0.")
    if not (placed := [file for file in files if file.georeference.transform]):
        if resolution is not None:
            raise InputError(option("--resolution") + f" needs a map grid, and {files[0].name} lies on none.")
        return PixelGrid(files[0].georeference, files[0].shape[:2])
    sizes = np.array([min(pixel_size(file.georeference)) for file in placed])
    misfits = np.abs(sizes - (resolution or 0))
    nearest = placed[np.flatnonzero(misfits <= misfits.min() + 1e-3 * sizes.min())[0]]
    steps = [(resolution or size) / size for size in pixel_size(nearest.georeference)[::-1]]
    lattice = nearest.georeference.resampled(0, 0, *(1 if _is_one(step) else step for step in steps))
    # A pixel belongs to the grid if its centre is covered.
    extents = np.array([extent_in(lattice, file) for file in placed])
    top, left = np.floor(extents[:, ::2].min(axis=0) + 0.5 + _ROUNDING).astype(int).tolist()
    bottom, right = np.ceil(extents[:, 1::2].max(axis=0) - 0.5 - _ROUNDING).tolist()
    shape = (int(bottom) - top, int(right) - left)
    if resolution is not None and min(shape) < 1:
        raise InputError(
            option("--resolution", resolution) + f" is larger than {nearest.name}. Give it in the grid's "
            f"units, in which a pixel now measures {pixel_size(nearest.georeference)[0]:g}."
        )
    return PixelGrid(lattice.resampled(top, left), shape)


def _is_one(step: float) -> bool:
    return abs(step - 1) < _ROUNDING


@dataclass(frozen=True)
class Placement:
    """Where a grid lies in a raster, in the raster's pixels. Each pair is for rows and for columns."""

    corner: tuple[float, float]
    steps: tuple[float, float]
    raster_shape: tuple[int, int]
    covers_grid: bool

    @classmethod
    def of(cls, grid: PixelGrid, raster: Source | QualityLayer) -> "Placement | None":
        """None if they have the same cells."""
        if grid.georeference.transform is None or raster.georeference.transform is None:
            if raster.shape[:2] != grid.shape:
                raise InputError(
                    f"{raster.name} lies on no map grid, so it cannot follow " + option("--resolution") + "."
                )
            return None
        top, bottom, left, right = extent = extent_in(grid.georeference, raster)
        if raster.shape[:2] == grid.shape and np.allclose(
            extent, (0, grid.shape[0], 0, grid.shape[1]), 0, 0.1
        ):
            return None
        down, across = raster.shape[0] / (bottom - top), raster.shape[1] / (right - left)
        covers = max(top, left, grid.shape[0] - bottom, grid.shape[1] - right) < 0.5 - _ROUNDING
        return cls((-top * down, -left * across), (down, across), raster.shape[:2], covers)

    def pixels(self, window: Window) -> list[np.ndarray]:
        """The raster's rows and columns under the centres of the window's."""
        return [
            np.floor(corner + (np.arange(part.start, part.stop) + 0.5) * step + _ROUNDING).astype(int)
            for corner, step, part in zip(self.corner, self.steps, window.slices, strict=True)
        ]


@dataclass(frozen=True)
class Regridded(Wrapper):
    """Finer pixels repeat the raster's own values. Coarser ones take theirs by `method`, through GDAL."""

    reader: Reader
    placement: Placement
    blank: np.ndarray
    """A pixel outside the raster: one value for each band, or a single one for a mask."""
    method: Literal["nearest", "average", "max"]
    gap_values: np.ndarray | None = None
    """What an average leaves out, besides NaN and spectra of zeros."""

    def read(self, window: Window) -> np.ndarray:
        values = np.empty(window.shape + self.blank.shape, self.blank.dtype)
        is_coarser = max(self.placement.steps) > 1 + 100 * _ROUNDING
        side = math.sqrt(_VALUES_AT_ONCE / self.blank.size) / max(self.placement.steps)
        for part in window.split(*(max(1, int(side)),) * 2) if is_coarser else [window]:
            rows, columns = self.placement.pixels(part)
            height, width = self.placement.raster_shape
            inside = Window(*np.searchsorted(rows, (0, height)), *np.searchsorted(columns, (0, width)))
            target = values[part.within(window)]
            if inside.size < part.size:
                target[...] = self.blank
            if inside.size and is_coarser and self.method != "nearest":
                target[inside.slices] = self._combined(inside.shift(part.top, part.left))
            elif inside.size:
                target[inside.slices] = self._nearest(rows[inside.slices[0]], columns[inside.slices[1]])
        return values

    def _nearest(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        found = self.reader.read(
            Window(int(rows[0]), int(rows[-1]) + 1, int(columns[0]), int(columns[-1]) + 1)
        )
        return found.take(columns - columns[0], axis=1).take(rows - rows[0], axis=0)

    def _combined(self, window: Window) -> np.ndarray:
        from rasterio import Affine
        from rasterio.warp import Resampling, reproject

        (top, left), (down, across) = self.placement.corner, self.placement.steps
        top, left = top + window.top * down, left + window.left * across
        bottom, right = top + window.shape[0] * down, left + window.shape[1] * across
        under = Window(math.floor(top), math.ceil(bottom), math.floor(left), math.ceil(right))
        under = under.intersect(Window.whole(self.placement.raster_shape))
        stored = np.atleast_3d(self.reader.read(under))
        fine = stored.astype(np.result_type(stored.dtype, np.float32))
        if self.method == "average":
            fine[stored == self.gap_values] = np.nan
            fine[~stored.any(axis=2) & (self.blank.size > 1)] = np.nan
        coarse = np.full((stored.shape[2], *window.shape), np.nan, fine.dtype)
        with gdal_settings():
            # Pixels serve as coordinates, in tens since rasterio takes ones for no grid at all.
            reproject(
                fine.transpose(2, 0, 1).copy(),
                coarse,
                src_transform=Affine(10, 0, 10 * under.left, 0, -10, -10 * under.top),
                dst_transform=Affine(10 * across, 0, 10 * left, 0, -10 * down, -10 * top),
                src_crs="EPSG:3857",
                dst_crs="EPSG:3857",
                src_nodata=np.nan,
                resampling=Resampling[self.method],
                UNIFIED_SRC_NODATA="NO",
            )
        values = coarse.transpose(1, 2, 0).reshape(window.shape + self.blank.shape)
        return np.where(
            np.isnan(values), self.blank, values if self.blank.dtype.kind == "f" else values.round()
        )


def blank_pixel(raster: Source, dtype: np.dtype) -> np.ndarray:
    """NaN if `dtype` has it; or else each band's no-data value, or 0."""
    if dtype.kind == "f":
        return np.full(raster.shape[2], np.nan, dtype)
    values, limits = gap_values(raster), np.iinfo(dtype)
    return np.where((limits.min <= values) & (values <= limits.max), values, 0).astype(dtype)


def resampled_values(
    reader: Reader, raster: Source, placement: Placement | None, dtype: np.dtype, *, is_measured: bool = True
) -> Reader:
    if placement is None:
        return reader
    method: Literal["average", "nearest"] = "average" if is_measured else "nearest"
    return Regridded(reader, placement, blank_pixel(raster, dtype), method, gap_values(raster))


def resampled_mask(mask: Reader | None, placement: Placement | None) -> Reader | None:
    """Outside the raster it rules out nothing, since there the values do."""
    return Regridded(mask, placement, np.array(True), "nearest") if mask and placement else mask


def resampled_quality(quality: QualityLayer, grid: PixelGrid) -> QualityLayer:
    if (placement := Placement.of(grid, quality)) is None:
        return quality
    reader = Regridded(quality.reader, placement, np.array(CLEAR, np.uint8), "max")
    return replace(quality, reader=reader, shape=grid.shape, georeference=grid.georeference)


def resampled_block(raster: Source, placement: Placement | None) -> tuple[int, int] | None:
    if raster.block_shape is None or placement is None:
        return raster.block_shape
    rows, columns = (
        max(1, round(n / step)) for n, step in zip(raster.block_shape, placement.steps, strict=True)
    )
    return rows, columns


def common_block(placed: Sequence[tuple[Source, Placement | None]]) -> tuple[int, int] | None:
    """The part of the grid that is best read at once, where the files' own blocks do not fit each other."""
    costs: Counter[tuple[int, int]] = Counter()
    for raster, placement in placed:
        if block := resampled_block(raster, placement):
            costs[block] += math.prod(raster.block_shape or ()) * raster.shape[2] * 1000 // math.prod(block)

    def decoded(shape: tuple[int, int]) -> float:
        return sum(
            cost
            * math.prod(
                (side + own - math.gcd(side, own)) / side for side, own in zip(shape, block, strict=True)
            )
            for block, cost in costs.items()
        )

    sides = (sorted({block[axis] * times for block in costs for times in (1, 2)}) for axis in (0, 1))
    shapes = [(rows, columns) for rows, columns in product(*sides) if rows * columns <= _LARGEST_BLOCK_PIXELS]
    return min(sorted(shapes, key=math.prod), key=decoded, default=largest_block(costs))


def at_resolution(source: Source, resolution: float) -> Source:
    grid = common_grid([source], resolution)
    if (placement := Placement.of(grid, source)) is None:
        return source
    shape = (*grid.shape, source.shape[2])
    check_raster(f"At that resolution, {source.name}", shape, source.dtype)
    return replace(
        source,
        reader=resampled_values(source.reader, source, placement, source.dtype),
        shape=shape,
        georeference=grid.georeference,
        mask=resampled_mask(source.mask, placement),
        user_mask=resampled_mask(source.user_mask, placement),
        quality=source.quality and resampled_quality(source.quality, grid),
        block_shape=resampled_block(source, placement),
        covered=(),
        coordinates={},
        window=None,
        full_shape=None,
        fingerprint=digest(source.fingerprint, grid),
        notes=(*source.notes, f"Resampled to {shape[0]} × {shape[1]} pixels of {resolution:g}."),
    )
