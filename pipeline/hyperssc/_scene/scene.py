"""A cube as the methods see it: usable bands only, no-data marked, values of order one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from hyperssc_storage.core.source import Reader, Source
from hyperssc_storage.core.windows import TILE_SIZE, Window, tiles_of, tiles_touching

from .blocks import holding
from .gaps import GapFiller

# A strip of float32 spectra this size stays in cache through the few passes made over it.
_STRIP_VALUES = 1 << 19
# No measurement is this many times the typical one, and its square would overflow.
_LARGEST_VALUE = 1e18


@dataclass(frozen=True)
class BandFill:
    """A stored value that stands for no data in some bands, whatever a pixel's other bands hold."""

    value: float
    bands: tuple[int, ...]
    dark: tuple[float, ...] = ()
    """For a fill of 0, a stored spectrum over all bands. A pixel below it may have measured its zeros."""


@dataclass(frozen=True)
class Scene:
    source: Source
    bands: tuple[int, ...]
    """The source's bands that are used, ascending."""
    unit: float = 1.0
    """Physical value that reads as 1. It scales with the cube, so a cube's units change nothing."""
    fills: tuple[tuple[float, ...], ...] = ()
    """Stored spectra, over all bands, that stand for no data without being declared."""
    band_fills: tuple[BandFill, ...] = ()
    """Undeclared too. They may name bands that are not used, so that they hold for any choice of bands."""
    gap_filler: GapFiller | None = None
    """Without it, a pixel that lacks any band is no data."""

    @property
    def shape(self) -> tuple[int, int]:
        return self.source.shape[:2]

    @property
    def tiles(self) -> list[Window]:
        return tiles_of(self.shape)

    @property
    def covered_tiles(self) -> list[Window]:
        """Without those that lie between a mosaic's files."""
        touched = {tile for part in self.source.covered for tile in tiles_touching(part, self.shape)}
        return sorted(touched, key=lambda tile: (tile.top, tile.left)) or self.tiles

    def holding(self, group: Sequence[Window]) -> "Scene":
        """For reading the windows of one of `block_groups`."""
        return replace(self, source=holding(self.source, group))

    @property
    def strip_reading_bytes(self) -> int:
        """Peak memory of `strips` over a tile: the stored tile, a decoder's copy of it, and a few strips."""
        pixels = min(TILE_SIZE, self.shape[0]) * min(TILE_SIZE, self.shape[1])
        strips = (64 if self.gap_filler is None else 96) * _STRIP_VALUES
        return 2 * pixels * self.source.shape[2] * self.source.dtype.itemsize + strips

    def read(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """Float32 spectra (y, x, band), zero where there is no data, and the mask of valid pixels."""
        spectra = np.empty((*window.shape, len(self.bands)), np.float32)
        valid = np.empty(window.shape, bool)
        for rows, strip, strip_valid in self.strips(window):
            spectra[rows], valid[rows] = strip, strip_valid
        return spectra, valid

    def strips(self, window: Window) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """As `read`, a few rows at a time: faster, and far less memory."""
        loaded = self._load(window)
        for rows in self._strip_rows(window):
            if loaded is None:
                shape = rows.stop - rows.start, window.shape[1]
                yield rows, np.zeros((*shape, len(self.bands)), np.float32), np.zeros(shape, bool)
            else:
                stored, allowed = loaded
                yield rows, *self.screen(stored[rows], None if allowed is None else allowed[rows])

    def read_screened(self, window: Window) -> np.ndarray | None:
        """Stored values of the used bands, zero where there is no data; None if there is none at all."""
        if (loaded := self._load(window)) is None or not (valid := self.screen(*loaded)[1]).any():
            return None
        values = self._select_bands(loaded[0])
        return values if valid.all() else np.where(valid[..., None], values, 0)

    def of_screened(self, reader: Reader) -> "Scene":
        """The same spectra, from a `reader` of what `read_screened` gave. No gap is filled."""
        source, bands = self.source, list(self.bands)
        gains, offsets = (
            each and tuple(each[band] for band in bands) for each in (source.gains, source.offsets)
        )
        shape, described = (*self.shape, len(bands)), (source.dtype, source.fingerprint)
        copy = Source(
            reader, source.name, "copy", shape, *described, gains=gains, offsets=offsets, keep_fill=True
        )
        return Scene(copy, tuple(range(len(bands))), self.unit)

    def completeness(self, window: Window) -> np.ndarray:
        """The share of the bands that each pixel has, by which its confidence is multiplied."""
        stored = self.source.read(window)
        lacking = [self.with_gaps(stored[rows])[1].mean(axis=-1) for rows in self._strip_rows(window)]
        return 1 - np.concatenate(lacking, dtype=np.float32)

    def screen(self, stored: np.ndarray, allowed: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Spectra and validity of stored values (..., all bands). Masks first, then scales."""
        if self.gap_filler is None:
            spectra, valid = self._whole_pixels(stored)
        else:
            spectra, gaps, valid = self.with_gaps(stored)
            gaps &= valid[..., None] if allowed is None else (valid & allowed)[..., None]
            self.gap_filler.fill(spectra.reshape(-1, len(self.bands)), gaps.reshape(-1, len(self.bands)))
        if allowed is not None:
            valid &= allowed
        if not valid.all():
            spectra[~valid] = 0
        return spectra, valid

    def with_gaps(self, stored: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Of stored values (..., all bands): the spectra, their gaps, and which pixels have any data."""
        values = self._select_bands(stored)
        spectra = self._scale(values)
        gaps = ~(np.abs(spectra) < _LARGEST_VALUE)
        for bands, held in self._no_data(values):
            gaps[..., bands] |= held
        return spectra, gaps, ~(self.is_fill(values) | (gaps | (values == 0)).all(axis=-1))

    def _load(self, window: Window) -> tuple[np.ndarray, np.ndarray | None] | None:
        """Stored values and mask. None if a glance shows that the window has no data."""
        allowed = None if self.source.mask is None else self.source.mask.read(window)
        if allowed is not None and not allowed.any():
            return None
        stored = self.source.read(window)
        first, last = stored[0, 0, 0], stored[-1, -1, -1]
        if first != first:
            is_uniform = last != last and np.isnan(stored).all()
        else:
            is_uniform = first == last and stored.min() == stored.max()
        if is_uniform and not self.screen(stored[:1, :1])[1].any():
            return None
        return stored, allowed

    def _whole_pixels(self, stored: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The spectra, and which pixels have no gap. Quicker than `with_gaps`."""
        values = self._select_bands(stored)
        spectra = self._scale(values)  # First, since its pass brings the values into cache for the rest.
        valid = ~self.is_fill(values)
        for _, held in self._no_data(values):
            if held.any():  # Many times quicker than the test along each pixel's few bands.
                valid &= ~held.any(axis=-1)
        if values.dtype.kind == "f":
            with np.errstate(all="ignore"):
                valid &= np.isfinite(np.einsum("...b,...b->...", spectra, spectra))
        return spectra, valid

    def _no_data(self, values: np.ndarray) -> Iterator[tuple[slice | tuple[int, ...], np.ndarray]]:
        """For each no-data value, the places of its bands, and where they hold it."""
        if self.source.nodata:  # A zero in some bands is a real value; all-zero pixels count as fill.
            yield slice(None), is_nodata(values, self.source.nodata)
        for fill in self._used_band_fills:
            bands = slice(None) if len(fill.bands) == len(self.bands) else fill.bands
            held = is_nodata(values[..., bands], fill.value)
            if fill.dark and (found := held.any(axis=-1)).any():
                suspects = values[found]
                above = (suspects > np.array(fill.dark)).sum(axis=-1)
                held[found] &= (4 * above > np.count_nonzero(suspects, axis=-1))[:, None]
            yield bands, held

    def _strip_rows(self, window: Window) -> list[slice]:
        height = max(1, _STRIP_VALUES // (window.shape[1] * len(self.bands)))
        return [slice(top, min(top + height, window.shape[0])) for top in range(0, window.shape[0], height)]

    @cached_property
    def _runs(self) -> list[tuple[slice, slice]]:
        """Stretches of consecutive bands, as (place among the used bands, place in the source)."""
        starts = [0, *(np.flatnonzero(np.diff(self.bands) > 1) + 1), len(self.bands)]
        return [
            (slice(start, stop), slice(self.bands[start], self.bands[stop - 1] + 1))
            for start, stop in pairwise(starts)
        ]

    @cached_property
    def _used_band_fills(self) -> list[BandFill]:
        """Declared and undeclared ones, counted among the used bands only."""
        places = {band: place for place, band in enumerate(self.bands)}
        fills = (
            BandFill(
                fill.value,
                tuple(places[band] for band in fill.bands if band in places),
                fill.dark and tuple(fill.dark[band] for band in self.bands),
            )
            for fill in (*declared_band_fills(self.source), *self.band_fills)
        )
        return [fill for fill in fills if fill.bands]

    def _select_bands(self, stored: np.ndarray) -> np.ndarray:
        """In one memory order, since sums round by it and the map must not depend on the file's layout."""
        if not stored.flags.c_contiguous:
            # Gathered first: transposing across a tile's planes is far slower.
            stored = stored.copy(order="K")
        if len(self._runs) == 1:
            return np.ascontiguousarray(stored[..., self._runs[0][1]])
        values = np.empty((*stored.shape[:-1], len(self.bands)), stored.dtype)
        for used, original in self._runs:  # Slices copy several times faster than an index array.
            values[..., used] = stored[..., original]
        return values

    def is_fill(self, values: np.ndarray) -> np.ndarray:
        """Which `values` (..., used band) are all zero, one negative value, or a known fill spectrum."""
        first, middle, last = values[..., 0], values[..., values.shape[-1] // 2], values[..., -1]
        negative_is_fill = values.shape[-1] > 3 and not self.source.keep_fill
        fill = (first <= 0) if negative_is_fill else (first == 0)
        if fill.any():
            fill &= (first == middle) & (first == last)
            suspects = values[fill]
            fill[fill] = (suspects == suspects[:, :1]).all(axis=-1)
        for stored_fill in self.fills:
            spectrum = np.array(stored_fill)[list(self.bands)].astype(values.dtype)
            same = (first == spectrum[0]) & (last == spectrum[-1]) & ~fill
            same[same] = (values[same] == spectrum).all(axis=-1)
            fill |= same
        return fill

    @np.errstate(all="ignore")
    def _scale(self, values: np.ndarray) -> np.ndarray:
        precision = np.result_type(values.dtype, np.float32)
        divisor: np.ndarray = np.array(self.unit)
        if self.source.gains is not None:
            divisor = divisor / np.take(self.source.gains, self.bands)
        spectra = values.astype(precision)  # Quicker than a division that converts as it goes.
        spectra /= divisor.astype(precision)
        spectra = spectra.astype(np.float32, copy=False)
        if self.source.offsets is not None:
            spectra += (np.take(self.source.offsets, self.bands) / self.unit).astype(np.float32)
        return spectra


def declared_band_fills(source: Source) -> list[BandFill]:
    """The no-data values of a source in which they differ by band."""
    declared = source.band_nodata or ()
    return [
        BandFill(value, tuple(band for band, own in enumerate(declared) if own == value))
        for value in dict.fromkeys(declared)
        if value is not None
    ]


def is_missing(stored: np.ndarray, source: Source, fills: Sequence[BandFill] = ()) -> np.ndarray:
    """Which stored values (..., all bands) are not finite, declared as no-data, or one of `fills`."""
    missing = ~np.isfinite(stored) if stored.dtype.kind == "f" else np.zeros_like(stored, bool)
    if source.nodata:
        missing |= is_nodata(stored, source.nodata)
    for fill in (*declared_band_fills(source), *fills):
        missing[..., fill.bands] |= is_nodata(stored[..., fill.bands], fill.value)
    return missing


def is_nodata(values: np.ndarray, nodata: float) -> np.ndarray:
    if values.dtype.kind == "f":
        with np.errstate(over="ignore"):  # Headers round the value; the file holds it at its own precision.
            return values == values.dtype.type(nodata)
    return values == (int(nodata) if float(nodata).is_integer() else nodata)
