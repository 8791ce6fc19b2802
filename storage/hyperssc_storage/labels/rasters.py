"""Class numbers in a one-band raster."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from ..access.files import base_name, digest
from ..core.errors import InputError
from ..core.limits import MAX_CLASS
from ..core.source import LabelRaster, Reader, Source, read_or_explain, stored_nodata
from ..core.windows import TILE_SIZE, Window
from .alignment import align_layer, require_one_band
from .classes import number_for_zero, zero_note
from .grid import SceneGrid
from .swaths import on_swath

_COUNTING_BLOCK = 2048
# Up to this size the whole file decides what 0 means, so that --window does not change it.
_MOST_PIXELS_COUNTED = 1 << 26
_NO_CLASS_NAME = re.compile(r"un(classified|label|known|defined|assigned)|background|no.?data|none", re.I)


@dataclass(frozen=True)
class ClassNumbers:
    reader: Reader
    mask: Reader | None
    nodata: float | None
    description: str
    zero_as: int = 0

    def stored(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """The values, and where they are not no-data."""
        values = self.reader.read(window)[..., 0]
        known = np.isfinite(values)
        if self.nodata is not None:
            known &= values != self.nodata
        if self.mask is not None:
            known &= self.mask.read(window)
        return values, known

    def read(self, window: Window) -> np.ndarray:
        values, known = self.stored(window)
        values = np.where(known, values, 0)
        wrong = (values < 0) | (values > MAX_CLASS)
        if values.dtype.kind == "f":
            wrong |= values != np.rint(values)
        if wrong.any():
            row, column = np.argwhere(wrong)[0]
            raise InputError(
                f"The {self.description} holds {values[row, column]:g} at row {window.top + row}, column "
                f"{window.left + column}. Classes are whole numbers from 1 to {MAX_CLASS}; "
                "write 0, or the file's no-data value, where the class is unknown."
            )
        numbers = np.ascontiguousarray(values, np.int32)
        if self.zero_as:
            numbers[known & (numbers == 0)] = self.zero_as
        return numbers


def raster_labels(stored: Source, role: str, grid: SceneGrid | None, *, is_map: bool = False) -> LabelRaster:
    """With `is_map`, every pixel that is not no-data has a class, however many of them are 0."""
    require_one_band(stored, role)
    layer, on_ortho = (replace(stored, notes=()), False) if grid is None else align_layer(stored, role, grid)
    counted = stored if stored.shape[0] * stored.shape[1] <= _MOST_PIXELS_COUNTED else layer
    zero_as, notes = _meaning_of_zero(counted, role, is_map)
    reader = replace(_class_numbers(layer, role), zero_as=zero_as)
    names, fingerprint = layer.class_names, layer.fingerprint
    if zero_as:
        names = {**names, zero_as: layer.zero_class_name or "Class 0"}
        fingerprint = digest(fingerprint, zero_as)
    labels = LabelRaster(
        reader, layer.name, layer.shape[:2], fingerprint, layer.georeference, names, layer.notes + notes
    )
    # Most wrong files show in one tile, before any work is done. The rest is checked as it is read.
    labels.read(next(Window.whole(layer.shape).split(TILE_SIZE, TILE_SIZE)))
    if grid is not None and on_ortho:
        return replace(
            labels, reader=on_swath(reader, grid), shape=grid.shape, georeference=grid.georeference
        )
    return labels


def aligned_labels(labels: LabelRaster, role: str, grid: SceneGrid) -> LabelRaster:
    """A result's map, laid over `grid` as a file of it would be."""
    shape, dtype = (*labels.shape, 1), np.dtype(np.int32)
    source = Source(_OneBand(labels.reader), labels.name, "result", shape, dtype, labels.fingerprint)
    aligned = raster_labels(replace(source, georeference=labels.georeference), role, grid)
    return replace(aligned, class_names=labels.class_names, class_colours=labels.class_colours)


@dataclass(frozen=True)
class _OneBand:
    reader: Reader

    def read(self, window: Window) -> np.ndarray:
        return self.reader.read(window)[..., None]


def _class_numbers(layer: Source, role: str) -> ClassNumbers:
    return ClassNumbers(layer.reader, layer.mask, stored_nodata(layer), f"{role} {layer.name}")


def _meaning_of_zero(layer: Source, role: str, is_map: bool) -> tuple[int, tuple[str, ...]]:
    """The number for pixels that hold 0, and a note. 0 is a class where another value means no-data."""
    if not layer.nodata or layer.format == "array" or _NO_CLASS_NAME.match(layer.zero_class_name or ""):
        return 0, ()
    numbers, zeros, empty = set(layer.class_names), 0, 0
    reader = _StoredClasses(_class_numbers(layer, role))
    for window in Window.whole(layer.shape).split(_COUNTING_BLOCK, _COUNTING_BLOCK):
        counts = np.bincount(read_or_explain(reader, window, layer.name).ravel() + 1, minlength=2)
        empty, zeros = empty + int(counts[0]), zeros + int(counts[1])
        numbers.update(np.flatnonzero(counts[1:]).tolist())
    # Writers declare NaN for every float raster, so it shows intent only where it is used.
    if not zeros or (math.isnan(layer.nodata) and not empty):
        return 0, ()
    name, share = base_name(layer.name), zeros / (layer.shape[0] * layer.shape[1])
    # Rasterised shapes often lie on a background of 0, whatever no-data value the file inherited.
    if share > 0.5 and not is_map:
        return 0, (
            f"{name}: 0 fills {share:.0%} of it and is taken as unlabelled, although no-data is "
            f"{layer.nodata:g}. If 0 is a class, give it another number.",
        )
    zero_as = number_for_zero(numbers)
    reason = f"It is a class because no-data is {layer.nodata:g}; if it is not, set no-data to 0."
    return zero_as, (f"{zero_note(name, zero_as)} {reason}",)


@dataclass(frozen=True)
class _StoredClasses:
    """Class numbers from 0, and -1 for anything else."""

    numbers: ClassNumbers

    def read(self, window: Window) -> np.ndarray:
        values, known = self.numbers.stored(window)
        known &= (values >= 0) & (values <= MAX_CLASS)
        return np.where(known, np.where(known, values, 0).astype(np.int32), -1)
