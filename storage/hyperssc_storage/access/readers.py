"""Readers that are built from an array, or from other readers."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ..core.axes import Axes
from ..core.source import Reader
from ..core.windows import Window
from .raw_array import Index


class FileArray(Protocol):
    """An array in a file, with its axes in the file's order. Small and picklable, like a reader."""

    def read(self, index: Index) -> np.ndarray:
        """`index` has one slice for each axis, with its start and stop inside the array."""
        ...


@dataclass(frozen=True)
class CubeReader:
    """Reads an array as (y, x, band), whatever the order of its axes."""

    array: FileArray
    axes: Axes
    bands: int

    def read(self, window: Window) -> np.ndarray:
        rows, columns = window.slices
        parts = {"y": rows, "x": columns, "band": slice(0, self.bands), None: slice(0, 1)}
        block = self.array.read(tuple(parts[axis] for axis in self.axes))
        block = block.astype(readable_dtype(block.dtype), copy=False)
        block = block[tuple(slice(None) if axis else 0 for axis in self.axes)]
        named = [axis for axis in self.axes if axis]
        if "band" not in named:
            block, named = block[..., None], [*named, "band"]
        return block.transpose([named.index(axis) for axis in ("y", "x", "band")])


def readable_dtype(stored: np.dtype) -> np.dtype:
    """Native byte order, and no type that compiled kernels lack."""
    native = stored.newbyteorder("=")
    return np.dtype({"?": "u1", "e": "f4"}.get(native.char, native))


def skipping(reader: Reader, bands: Collection[int]) -> Reader:
    """A reader that may give anything for `bands`, and so spares the files that hold nothing else."""
    return reader.skipping(bands) if bands and hasattr(reader, "skipping") else reader


@dataclass(frozen=True)
class ChosenBands:
    reader: Reader
    bands: tuple[int, ...]
    count: int
    """Of the bands of `reader`."""

    def read(self, window: Window) -> np.ndarray:
        return self.reader.read(window)[..., self.bands]

    def skipping(self, bands: Collection[int]) -> Reader:
        needed = {own for band, own in enumerate(self.bands) if band not in bands}
        return replace(self, reader=skipping(self.reader, set(range(self.count)) - needed))


class Wrapper:
    """A dataclass that passes on the bands of its `reader` in their order."""

    reader: Reader

    def skipping(self, bands: Collection[int]) -> Reader:
        return replace(self, reader=skipping(self.reader, bands))  # type: ignore[type-var,return-value]


@dataclass(frozen=True)
class Cropped(Wrapper):
    reader: Reader
    part: Window

    def read(self, window: Window) -> np.ndarray:
        return self.reader.read(window.shift(self.part.top, self.part.left))


@dataclass(frozen=True)
class Stacked:
    """The bands of several readers, one after another."""

    readers: tuple[Reader, ...]

    def read(self, window: Window) -> np.ndarray:
        return np.concatenate([reader.read(window) for reader in self.readers], axis=2)


@dataclass(frozen=True)
class NonZero:
    """A one-band raster as a mask: true where it is neither 0, NaN nor no-data."""

    reader: Reader
    nodata: float | None = None

    def read(self, window: Window) -> np.ndarray:
        values = self.reader.read(window)[..., 0]
        usable = (values != 0) & np.isfinite(values)
        return usable if self.nodata is None else usable & (values != self.nodata)


@dataclass(frozen=True)
class BothMasks:
    first: Reader
    second: Reader

    def read(self, window: Window) -> np.ndarray:
        return self.first.read(window) & self.second.read(window)


@dataclass(frozen=True)
class SwathLookup:
    """An ortho grid's 1-based (row, column) pairs, counted from the corner of `swath` and 0 outside it."""

    reader: Reader
    swath: Window

    def read(self, window: Window) -> np.ndarray:
        cells = np.nan_to_num(self.reader.read(window)).astype(np.int32)
        cells -= np.array([self.swath.top, self.swath.left], np.int32)
        cells[((cells < 1) | (cells > self.swath.shape)).any(axis=2)] = 0
        return cells
