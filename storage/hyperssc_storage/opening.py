"""Open any supported file as a Source, and apply the user's reading options to it."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .axes import parse_axes
from .errors import InputError
from .files import digest
from .formats import open_raster
from .georeference import Georeference, grid_distance
from .readers import BothMasks, Cropped, NonZero, SwathLookup
from .selections import parse_window, select_bands
from .source import Reader, Source
from .windows import Window

# Tools disagree by half a pixel on whether a tie point is a corner or a centre.
_GRID_TOLERANCE_PIXELS = 0.75


@dataclass(frozen=True)
class ReadOptions:
    variable: str | None = None
    axes: str | Sequence[str] | None = None
    bands: str | Sequence[int] | None = None
    drop_bands: str | Sequence[int] | None = None
    window: str | Window | tuple[Any, ...] | None = None
    mask: str | os.PathLike[str] | np.ndarray | None = None
    nodata: float | str | None = None


def open_source(location: str | os.PathLike[str], options: ReadOptions = ReadOptions()) -> Source:
    axes = None if options.axes is None else parse_axes(options.axes)
    return apply_options(open_raster(location, variable=options.variable, axes=axes), options)


def apply_options(source: Source, options: ReadOptions) -> Source:
    """Apply every option but `variable` and `axes`, which choose what is opened."""
    opened = source
    if options.nodata is not None:
        source = replace(source, nodata=_parse_nodata(options.nodata))
    source = replace(source, nodata=stored_nodata(source), bad_bands=_bad_bands(source, options))
    if options.window is not None:
        source = cut_source(source, parse_window(options.window, source.shape))
    if options.mask is not None:
        source = _with_mask(source, options.mask)
    settings = (source.nodata, source.bad_bands, source.window)
    if settings == (stored_nodata(opened), opened.bad_bands, opened.window):
        return source
    return replace(source, fingerprint=digest(source.fingerprint, settings))


def _parse_nodata(value: float | str) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        raise InputError(
            f"--nodata {value!r} is not a number. Give the stored value, such as -9999."
        ) from None


def stored_nodata(source: Source) -> float | None:
    """The no-data value rounded as the file's type rounds it. NaN and infinity need no declaring."""
    if source.nodata is None or not math.isfinite(source.nodata):
        return None
    if source.dtype != np.float32:
        return float(source.nodata)
    largest = float(np.finfo(np.float32).max)
    # Headers print the extreme float with too few digits to give it back.
    if abs(source.nodata) > largest * (1 - 1e-5):
        return math.copysign(largest, source.nodata)
    return float(np.float32(source.nodata))


def _bad_bands(source: Source, options: ReadOptions) -> tuple[int, ...]:
    count, bad = source.shape[2], set(source.bad_bands)
    if options.bands is not None:
        bad |= set(range(count)) - select_bands(options.bands, "--bands", count, source.wavelengths_nm)
    if options.drop_bands is not None:
        bad |= select_bands(options.drop_bands, "--drop-bands", count, source.wavelengths_nm)
    if len(bad) == count > len(source.bad_bands):
        raise InputError(
            f"--bands and --drop-bands leave none of the {count - len(source.bad_bands)} good bands of "
            f"{source.name}. Choose a wider range; `hyperssc info` shows the bands."
        )
    return tuple(sorted(bad))


def cut_source(source: Source, window: Window) -> Source:
    if window == Window.whole(source.shape):
        return source
    earlier = source.window or Window.whole(source.shape)
    return replace(
        source,
        reader=Cropped(source.reader, window),
        shape=(*window.shape, source.shape[2]),
        georeference=source.georeference.cut_to(window),
        mask=source.mask and Cropped(source.mask, window),
        ortho=source.ortho and replace(source.ortho, lookup=SwathLookup(source.ortho.lookup, window)),
        window=window.shift(earlier.top, earlier.left),
        full_shape=source.full_shape or source.shape[:2],
    )


def align_layer(
    layer: Source,
    role: str,
    shape: tuple[int, ...] | None,
    georeference: Georeference | None,
    window: Window | None = None,
    full_shape: tuple[int, ...] | None = None,
) -> Source:
    """A one-band raster, checked against a scene and cut to the scene's `window` if it is of full size."""
    rows, columns, bands = layer.shape
    if bands != 1:
        raise InputError(
            f"{layer.name} has {bands} bands, but the {role} must have one. Give a one-band raster."
        )
    if shape is None and window is not None:
        shape = window.shape
    if shape is not None and (rows, columns) != tuple(shape[:2]):
        holds_window = window is not None and window.bottom <= rows and window.right <= columns
        if window is None or not holds_window or (full_shape and tuple(full_shape[:2]) != (rows, columns)):
            whole = f" (cut from {full_shape[0]} × {full_shape[1]})" if full_shape else ""
            raise InputError(
                f"The {role} {layer.name} has {rows} × {columns} pixels, but the scene has "
                f"{shape[0]} × {shape[1]}{whole}. Give a raster on the scene's grid."
            )
        layer = replace(cut_source(layer, window), fingerprint=digest(layer.fingerprint, window))
    distance = grid_distance(layer.georeference, georeference or Georeference(), layer.shape)
    if not distance <= _GRID_TOLERANCE_PIXELS:
        apart = f"up to {distance:,.1f} pixels" if math.isfinite(distance) else "far"
        raise InputError(
            f"The {role} {layer.name} is on another grid: its corners lie {apart} from the scene's. "
            "Resample it onto the scene's grid, or correct its georeferencing."
        )
    return layer


def _with_mask(source: Source, mask: Any) -> Source:
    if isinstance(mask, str | os.PathLike):
        layer = open_raster(mask, role="mask")
    else:
        from .arrays import source_from_array

        layer = source_from_array(mask, name="array")
    layer = align_layer(layer, "--mask", source.shape, source.georeference, source.window, source.full_shape)
    usable: Reader = NonZero(layer.reader, stored_nodata(layer))
    for other in (layer.mask, source.mask):
        usable = usable if other is None else BothMasks(other, usable)
    return replace(
        source,
        mask=usable,
        files=source.files + layer.files,
        fingerprint=digest(source.fingerprint, layer.fingerprint),
    )
