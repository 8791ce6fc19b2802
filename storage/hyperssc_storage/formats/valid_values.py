"""The NetCDF attributes that say what stored values mean: `_Unsigned`, and the range of valid ones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..access.files import digest
from ..access.raw_array import Index
from ..access.readers import FileArray
from ..core.band_metadata import first_number, numbers_in
from ..core.source import Reader, Source, nodata_by_band
from ..core.windows import Window
from .catalogue import Variable

RANGE_ATTRIBUTES = ("valid_range", "valid_min", "valid_max")


@dataclass(frozen=True)
class Unsigned:
    array: FileArray
    dtype: np.dtype

    def read(self, index: Index) -> np.ndarray:
        return self.array.read(index).astype(self.dtype)


def with_declared_sign(variable: Variable) -> Variable:
    """NetCDF's classic model has no unsigned types, so writers mark a signed one."""
    if variable.dtype.kind != "i" or str(variable.attributes.get("_Unsigned")).lower() != "true":
        return variable
    dtype, attributes = np.dtype(variable.dtype.str.replace("i", "u")), dict(variable.attributes)
    for name in ("_FillValue", "missing_value", *RANGE_ATTRIBUTES):
        if (values := np.asarray(attributes.get(name))).dtype.kind == "i":
            attributes[name] = values.astype(dtype).tolist()
    return replace(variable, dtype=dtype, array=Unsigned(variable.array, dtype), attributes=attributes)


@dataclass(frozen=True)
class InRange:
    """Reads a value outside its band's range as that band's `fill`."""

    reader: Reader
    low: tuple[float, ...]
    high: tuple[float, ...]
    fill: tuple[float, ...]

    def outside(self, values: np.ndarray) -> np.ndarray:
        return (values < np.array(self.low)) | (values > np.array(self.high))

    def filled(self, values: np.ndarray) -> np.ndarray:
        return np.where(self.outside(values), np.array(self.fill).astype(values.dtype), values)

    def read(self, window: Window) -> np.ndarray:
        return self.filled(self.reader.read(window))


def with_valid_ranges(source: Source, bands: Sequence[Mapping[str, Any]], *, sampled: bool = True) -> Source:
    """`source` without the values that the attributes of each of its `bands` rule out.

    With `sampled`, some windows are read for a note. A file that shows no such value keeps its fingerprint.
    """
    if not any(name in attributes for attributes in bands for name in RANGE_ATTRIBUTES):
        return source
    low, high = zip(*(_valid_range(attributes, source.dtype) for attributes in bands), strict=True)
    least, most = _limits(source.dtype)
    limited = [band for band in range(len(bands)) if low[band] > least or high[band] < most]
    if not limited:
        return source
    reader = InRange(source.reader, low, high, (np.nan,) * len(bands))
    share = _share_outside(source, reader) if sampled else 0.0
    if source.dtype.kind != "f":
        nodata = list(nodata_by_band(source))
        for band in limited:
            if not _is_storable(nodata[band], source.dtype):
                nodata[band] = most if high[band] < most else least
        reader = replace(reader, fill=tuple(value or 0.0 for value in nodata))
        # A no-data value of 0 counts in a single band only if it is declared band by band.
        is_common = len(set(nodata)) == 1 and nodata[0] != 0 and not source.band_nodata
        source = (
            replace(source, nodata=nodata[0]) if is_common else replace(source, band_nodata=tuple(nodata))
        )
    source = replace(source, reader=reader)
    if not share:
        return source
    note = f"Values outside its valid range are no data. About {share:.2%} of the pixels have one."
    return replace(source, notes=(*source.notes, note), fingerprint=digest(source.fingerprint, low, high))


def with_given_nodata(source: Source, value: float) -> Source:
    """`source` with the user's no-data value, which then stands for the invalid values too."""
    reader = source.reader
    if isinstance(reader, InRange) and source.dtype.kind != "f":
        is_usable = _is_storable(value, source.dtype) and value != 0  # A 0 in one band would count as data.
        reader = replace(reader, fill=(value,) * len(reader.fill)) if is_usable else reader.reader
    return replace(source, reader=reader, nodata=value, band_nodata=None)


def _is_storable(value: float | None, dtype: np.dtype) -> bool:
    least, most = _limits(dtype)
    return value is not None and least <= value <= most and value == round(value)


def _limits(dtype: np.dtype) -> tuple[float, float]:
    if dtype.kind == "f":
        return -np.inf, np.inf
    # The ends of 64-bit types do not survive as floats.
    return max(float(np.iinfo(dtype).min), -(2.0**53)), min(float(np.iinfo(dtype).max), 2.0**53)


def _valid_range(attributes: Mapping[str, Any], dtype: np.dtype) -> tuple[float, float]:
    """In stored units."""
    both = numbers_in(attributes.get("valid_range"))
    ends = both.tolist() if both is not None and both.size == 2 else [None, None]
    ends = [
        first_number(attributes.get(name, end)) for name, end in zip(RANGE_ATTRIBUTES[1:], ends, strict=True)
    ]
    low, high = (-np.inf if ends[0] is None else ends[0]), (np.inf if ends[1] is None else ends[1])
    gain, offset = (first_number(attributes.get(name)) for name in ("scale_factor", "add_offset"))
    stated = [np.asarray(attributes[name]).dtype.kind for name in RANGE_ATTRIBUTES if name in attributes]
    if dtype.kind != "f" and "f" in stated and gain:  # Floats for packed integers are in physical units.
        low, high = sorted(np.rint((end - (offset or 0)) / gain) for end in (low, high))
    if dtype == np.float32:
        with np.errstate(over="ignore"):
            low, high = np.float32(low), np.float32(high)
    return (float(low), float(high)) if low < high else (-np.inf, np.inf)


def _share_outside(source: Source, reader: InRange) -> float:
    rows, columns = source.shape[:2]
    centres = [(rows * part // 6, columns * part // 6) for part in (1, 3, 5)]
    windows = [Window(y, y + 1, x, x + 1).pad(32, source.shape) for y, x in centres]
    windows = [Window.whole(source.shape)] if rows * columns <= 128 * 128 else windows
    nodata = np.array(nodata_by_band(source), float)
    blocks = map(source.read, windows)
    found = [(reader.outside(block) & (block != nodata)).any(axis=2).ravel() for block in blocks]
    return float(np.concatenate(found).mean())
