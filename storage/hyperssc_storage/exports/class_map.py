"""A map as the writers need it: on its final grid, in its smallest type, in strips."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.errors import InputError
from ..core.limits import MAX_CLASS
from ..core.palette import palette
from ..core.source import LabelRaster, OrthoGrid, Reader
from ..core.windows import TILE_SIZE, Window
from .names import printable

_STRIP_PIXELS = 1 << 24
_READ_COLUMNS = 8 * TILE_SIZE


@dataclass(frozen=True)
class ClassMap:
    labels: LabelRaster
    classes: tuple[int, ...]
    chosen_colours: Mapping[int, str]

    @property
    def highest(self) -> int:
        return max(self.classes, default=0)

    @property
    def dtype(self) -> np.dtype:
        return np.dtype("<u1" if self.highest <= 255 else "<u2")

    @property
    def names(self) -> dict[int, str]:
        given = self.labels.class_names
        return {number: printable(given.get(number, "")) or f"Cluster {number}" for number in self.classes}

    @property
    def colours(self) -> np.ndarray:
        """uint8 (highest + 1, 4): RGBA by class number, and clear for 0."""
        colours = np.zeros((self.highest + 1, 4), np.uint8)
        colours[1:, :3], colours[1:, 3] = palette(self.highest, self.chosen_colours), 255
        return colours

    def read(self, window: Window) -> np.ndarray:
        block = np.empty(window.shape, self.dtype)
        for part in window.split(TILE_SIZE, _READ_COLUMNS):
            values = self.labels.read(part)
            if values.max() > self.highest:
                raise InputError(
                    f"{self.labels.name} holds class {values.max()}, but its classes end at {self.highest}. "
                    "The map is damaged: make it again."
                )
            block[part.within(window)] = values
        return block

    def strips(self) -> Iterator[np.ndarray]:
        """Whole rows, from the top."""
        columns = self.labels.shape[1]
        rows = max(1, min(TILE_SIZE, _STRIP_PIXELS // columns))
        return map(self.read, Window.whole(self.labels.shape).split(rows, columns))


@dataclass(frozen=True)
class Orthorectified:
    swath: Reader
    lookup: Reader

    def read(self, window: Window) -> np.ndarray:
        cells = self.lookup.read(window)
        filled = (cells > 0).all(axis=2)
        rows, columns = (cells[filled] - 1).T
        # By swath tile, since the cells of one window may lie all over the swath.
        tiles = rows.astype(np.int64) // TILE_SIZE << 32 | columns // TILE_SIZE
        values = np.zeros(rows.size, np.int32)
        for tile in np.unique(tiles):
            inside = tiles == tile
            y, x = rows[inside], columns[inside]
            part = Window(int(y.min()), int(y.max()) + 1, int(x.min()), int(x.max()) + 1)
            values[inside] = self.swath.read(part)[y - part.top, x - part.left]
        labels = np.zeros(window.shape, np.int32)
        labels[filled] = values
        return labels


def class_map_of(
    labels: LabelRaster, classes: Sequence[int], ortho: OrthoGrid | None, colours: Mapping[int, str]
) -> ClassMap:
    numbers = tuple(sorted({int(number) for number in classes} - {0}))
    if numbers and not 0 < numbers[0] <= numbers[-1] <= MAX_CLASS:
        raise InputError(
            f"The classes run from {numbers[0]} to {numbers[-1]}, but a map holds 1 to {MAX_CLASS}. "
            "Renumber them."
        )
    if ortho is not None:
        reader = Orthorectified(labels.reader, ortho.lookup)
        labels = replace(labels, reader=reader, shape=ortho.shape, georeference=ortho.georeference)
    return ClassMap(labels, numbers, colours)
