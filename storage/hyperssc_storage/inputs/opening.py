"""Open any supported file as a Source, and apply the user's reading options to it."""

import os
from dataclasses import replace
from typing import Any

from ..access.cropping import cut_source
from ..access.files import digest
from ..core.ancillary import with_named_bands
from ..core.axes import parse_axes
from ..core.errors import InputError
from ..core.messages import command, option
from ..core.quality import quality_notes, with_quality_masked
from ..core.read_options import ReadOptions
from ..core.selections import parse_window, select_bands
from ..core.source import Source, stored_nodata
from ..core.windows import Window
from ..formats import open_raster, understood
from ..formats.valid_values import with_given_nodata
from ..labels.masks import with_masks
from .resampling import at_resolution


def open_source(location: str | os.PathLike[str], options: ReadOptions = ReadOptions()) -> Source:
    return apply_options(_open_file(location, options), options)


def open_part(location: str, options: ReadOptions) -> Source:
    """One of several files. Only the options that say how it is stored are applied."""
    return as_part(_open_file(location, options), ReadOptions(nodata=options.nodata))


def as_part(source: Source, options: ReadOptions) -> Source:
    """As `apply_options`, but the quality layer is left to whatever `source` becomes a part of."""
    return replace(apply_options(replace(source, quality=None), options), quality=source.quality)


def _open_file(location: str | os.PathLike[str], options: ReadOptions) -> Source:
    axes = None if options.axes is None else parse_axes(options.axes)
    return open_raster(location, variable=options.variable, axes=axes)


def open_array(array: Any, options: ReadOptions = ReadOptions()) -> Source:
    """A NumPy, Dask or xarray array. Unnamed axes are (y, x, band) unless `options.axes` says otherwise."""
    from ..formats.arrays import source_from_array

    return apply_options(source_from_array(array, variable=options.variable, axes=options.axes), options)


def apply_options(source: Source, options: ReadOptions) -> Source:
    """Apply every option but `variable` and `axes`, which choose what is opened."""
    opened = source
    if options.nodata is not None:
        source = with_given_nodata(source, _parse_nodata(options.nodata))
    source = with_chosen_bands(source, options)  # Before the window and the mask: it may lift an alpha mask.
    source = replace(source, nodata=stored_nodata(source), bad_bands=bands_left_out(source, options))
    if options.resolution is not None:
        source = at_resolution(source, options.resolution)
    earlier, quality = source.window or Window.whole(source.shape), source.quality
    source = with_quality_masked(source, options.keep_clouds)
    if options.window is not None:
        source = cut_source(source, parse_window(options.window, source.shape))
    source = with_masks(source, options.masks, crop=options.crop)
    settings = (source.nodata, source.bad_bands, source.window)
    if settings != (stored_nodata(opened), opened.bad_bands, opened.window):
        source = replace(source, fingerprint=digest(source.fingerprint, settings))
    if quality is not None:
        part = (source.window or earlier).shift(-earlier.top, -earlier.left)
        with understood(source.name):
            source = replace(source, notes=source.notes + quality_notes(quality, part, options.keep_clouds))
        if not options.keep_clouds:
            source = replace(source, fingerprint=digest(source.fingerprint, quality.fingerprint))
    if options.keep_fill and not source.keep_fill:
        source = replace(source, keep_fill=True, fingerprint=digest(source.fingerprint, "keep fill"))
    if options.gaps == "fill" and not source.fill_gaps:
        source = replace(source, fill_gaps=True, fingerprint=digest(source.fingerprint, "fill gaps"))
    return source


def with_chosen_bands(source: Source, options: ReadOptions) -> Source:
    """`source` with the bands that `options.bands` names brought back, if they are left out by default."""
    if options.bands is None:
        return source
    return with_named_bands(source, select_bands(options.bands, "--bands", source))


def _parse_nodata(value: float | str) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        raise InputError(
            option("--nodata", value) + " is not a number. Give the stored value, such as -9999."
        ) from None


def bands_left_out(source: Source, options: ReadOptions) -> tuple[int, ...]:
    count, bad = source.shape[2], {*source.bad_bands, *source.ancillary_bands}
    if options.bands is not None:
        bad |= set(range(count)) - select_bands(options.bands, "--bands", source)
    if options.drop_bands is not None:
        bad |= select_bands(options.drop_bands, "--drop-bands", source)
    if len(bad) == count > len(source.bad_bands):
        raise InputError(
            option("--bands")
            + " and "
            + option("--drop-bands")
            + f" leave none of the {count - len(source.bad_bands)} good bands of {source.name}. Choose a "
            "wider range; " + command("info") + " shows the bands."
        )
    return tuple(sorted(bad))
