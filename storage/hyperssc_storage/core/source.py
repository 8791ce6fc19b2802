"""What every file format is opened as: a small picklable description that reads windows on demand."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from .errors import InputError, ReadError, RunError
from .georeference import Georeference
from .locations import redact
from .windows import Window


class Reader(Protocol):
    """Holds no open file and no pixels, so that it is cheap to send to a worker."""

    def read(self, window: Window) -> np.ndarray:
        """Stored values in native byte order, in any memory order."""
        ...


@dataclass(frozen=True)
class OrthoGrid:
    """A map grid whose cells each name a pixel of a swath."""

    shape: tuple[int, int]
    georeference: Georeference
    lookup: Reader
    """Reads int32 (y, x, 2): the swath's 1-based row and column, or 0 for an empty cell."""


@dataclass(frozen=True)
class QualityLayer:
    name: str
    reader: Reader
    """Reads uint8 (y, x): the codes of `core.quality`."""
    fingerprint: str
    shape: tuple[int, int]
    georeference: Georeference


@dataclass(frozen=True)
class Source:
    """A (y, x, band) raster. A physical value is `stored × gain + offset`."""

    reader: Reader
    name: str
    """Path or URL for messages and stores, free of credentials."""
    format: str
    shape: tuple[int, int, int]
    dtype: np.dtype
    fingerprint: str
    """Changes when the files or the options that they were opened with change."""
    axes: str = "y,x,band"
    """Order of the axes in the file."""
    variable: str | None = None
    nodata: float | None = None
    gains: tuple[float, ...] | None = None
    offsets: tuple[float, ...] | None = None
    wavelengths_nm: tuple[float, ...] | None = None
    bad_bands: tuple[int, ...] = ()
    """0-based bands that the file or the user rules out. `read` still gives them."""
    georeference: Georeference = field(default_factory=Georeference)
    mask: Reader | None = None
    """Reads bool (y, x): true where a pixel may be used."""
    ortho: OrthoGrid | None = None
    class_names: dict[int, str] = field(default_factory=dict)
    window: Window | None = None
    """The part of the file that this is, if it was cut."""
    full_shape: tuple[int, int] | None = None
    """Rows and columns of the file, if it was cut."""
    files: tuple[str, ...] = ()
    """The files and folders that it reads, free of credentials."""
    notes: tuple[str, ...] = ()
    """What was assumed or passed over in the file, for the user to see."""
    band_nodata: tuple[float | None, ...] | None = None
    """Each band's own no-data value, where they differ or where a 0 in any one band is missing."""
    ancillary_bands: dict[int, str] = field(default_factory=dict)
    """Alpha, quality and flag bands, with their names. The reading options make them bad unless named."""
    named_bands: tuple[int, ...] = ()
    """Bands that the user asked for, which are used even if they look like noise."""
    keep_fill: bool = False
    """Whether values that look like fill, but are not declared as no-data, count as data."""
    zero_class_name: str | None = None
    """What a class raster calls the value 0, which `class_names` leaves out."""
    band_names: tuple[str, ...] | None = None
    """Empty for a band that has none. In a stack of dates they repeat."""
    fill_gaps: bool = False
    """Whether a pixel that lacks some bands is mapped from the others."""
    user_mask: Reader | None = None
    """The part of `mask` that the user gave."""
    block_shape: tuple[int, int] | None = None
    """Rows and columns that the file decodes together; None if a window costs only its own pixels."""
    quality: QualityLayer | None = None
    """The reading options make it a part of `mask`."""
    is_product: bool = False
    """Whether it is made of a product's band files."""
    product_scaled_bands: tuple[int, ...] = ()
    """Those whose gain and offset come from a product's metadata, and not from their own file."""
    map_mask: Reader | None = None
    """As `mask`, but applied to the finished map: what it rules out still counts as a pixel's neighbour."""
    covered: tuple[Window, ...] = ()
    """The only parts that can hold data, such as a mosaic's files; empty if any part can."""
    coordinates: dict[str, np.ndarray] = field(default_factory=dict, compare=False)
    """The row and the column dimension of an xarray input, with their coordinates before any cut."""

    def read(self, window: Window) -> np.ndarray:
        """Stored values of all bands, (y, x, band)."""
        return read_or_explain(self.reader, window, self.name)


@dataclass(frozen=True)
class LabelRaster:
    """Class numbers for each pixel: a map, a truth or a user's labels."""

    reader: Reader
    """Reads int32 (y, x), with 0 for unlabelled and no-data pixels."""
    name: str
    shape: tuple[int, int]
    fingerprint: str
    georeference: Georeference = field(default_factory=Georeference)
    class_names: dict[int, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    """What was assumed or passed over in the file, for the user to see."""
    class_colours: dict[int, str] = field(default_factory=dict)
    """As #rrggbb, for the classes that have a chosen one."""

    def read(self, window: Window) -> np.ndarray:
        return read_or_explain(self.reader, window, self.name)


def read_or_explain(reader: Reader, window: Window, name: str) -> np.ndarray:
    try:
        return reader.read(window)
    except (InputError, RunError, MemoryError):
        raise
    except Exception as error:  # Every codec and file system has exceptions of its own.
        raise ReadError(
            f"Cannot read {window} of {name}: {redact(str(error.__cause__ or error))}. The file may be "
            "corrupt or out of reach; restore it and run it again."
        ) from None


def stored_nodata(source: Source) -> float | None:
    """The no-data value rounded as the file's type rounds it. NaN and infinity need no declaring."""
    return _as_stored(source.nodata, source.dtype)


def nodata_by_band(source: Source) -> tuple[float | None, ...]:
    """As `stored_nodata`, for each band."""
    return source.band_nodata or (stored_nodata(source),) * source.shape[2]


def gap_values(source: Source) -> np.ndarray:
    """The stored value that means that one band is missing, for each; NaN where there is none."""
    is_zero_for_all = source.nodata == 0 and source.band_nodata is None and source.shape[2] > 1
    return np.array([None] * source.shape[2] if is_zero_for_all else nodata_by_band(source), float)


def with_nodata(source: Source, values: Sequence[float | None]) -> Source:
    """`source` with a no-data value, or None, for each band. Its fingerprint is the caller's to change."""
    stored = tuple(_as_stored(value, source.dtype) for value in values)
    if len(set(stored)) == 1:
        return replace(source, nodata=stored[0], band_nodata=None)
    return replace(source, nodata=None, band_nodata=stored)


def _as_stored(nodata: float | None, dtype: np.dtype) -> float | None:
    if nodata is None or not math.isfinite(nodata):
        return None
    if dtype != np.float32:
        return float(nodata)
    largest = float(np.finfo(np.float32).max)
    # Headers print the extreme float with too few digits to give it back.
    if abs(nodata) > largest * (1 - 1e-5):
        return math.copysign(largest, nodata)
    return float(np.float32(nodata))
