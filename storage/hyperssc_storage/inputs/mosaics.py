"""Files that have the same bands and lie on one pixel lattice, as one source."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..access.files import base_name, digest
from ..access.readers import Wrapper, skipping
from ..core.limits import MAX_SIDE
from ..core.source import Reader, Source
from ..core.windows import Window
from .comparing import lattice_offset
from .parts import FileValues, common_system, formats_of, largest_block, name_of, notes_of

# A mosaic this large and this empty would spend nearly all of its time on no-data.
_LARGE_PIXELS = 1 << 28
_LEAST_COVER = 0.01
_COARSE_SIDE = 1000


@dataclass(frozen=True, eq=False)
class Mosaic:
    """Rasters at their places on one grid. A read opens only those that it touches, one at a time."""

    readers: tuple[Reader, ...]
    masks: tuple[Reader | None, ...]
    places: np.ndarray
    """Top, bottom, left and right of each."""
    dtype: np.dtype
    good_bands: np.ndarray
    """True or false for each band."""
    blank: float
    """Stands where no raster has a pixel."""

    def read(self, window: Window) -> np.ndarray:
        touched = touching(self.places, window)
        places = [Window(*self.places[index].tolist()) for index in touched]
        if len(places) == 1 and places[0].intersect(window) == window:
            return self._read_part(touched[0], places[0], window)
        values = np.full((*window.shape, len(self.good_bands)), self.blank, self.dtype)
        taken = np.zeros(window.shape, bool)
        for index, place in zip(touched, places, strict=True):
            part = place.intersect(window)
            inside, new = part.within(window), self._read_part(index, place, part)
            wins = ~taken[inside]
            if wins.all():
                values[inside] = new
            else:
                contested = ~wins
                wins[contested] = self._gaps(new[contested]) < self._gaps(values[inside][contested])
                values[inside][wins] = new[wins]
            taken[inside] = True
        return values

    def skipping(self, bands: Collection[int]) -> Reader:
        unused = set(bands) - set(np.flatnonzero(self.good_bands).tolist())  # The good ones decide overlaps.
        return replace(self, readers=tuple(skipping(reader, unused) for reader in self.readers))

    def _read_part(self, index: int, place: Window, part: Window) -> np.ndarray:
        own = part.shift(-place.top, -place.left)
        values, mask = self.readers[index].read(own), self.masks[index]
        if mask is None:
            return values
        return np.where(mask.read(own)[..., None], values, self.dtype.type(self.blank))

    def _gaps(self, spectra: np.ndarray) -> np.ndarray:
        """How many bands each pixel lacks. A count, since a band may be empty throughout a valid file."""
        spectra = spectra[:, self.good_bands]
        missing = ~np.isfinite(spectra) | (spectra == self.blank if self.blank else False)
        level, bands = spectra[:, 0], spectra.shape[1]
        may_be_fill = level == 0
        if bands > 3:  # Fills that no header declares: one negative value throughout, or the highest.
            may_be_fill |= (level < 0) | (self.dtype.kind in "iu" and level == np.iinfo(self.dtype).max)
        return np.where(may_be_fill & (spectra == level[:, None]).all(axis=1), bands, missing.sum(axis=1))


@dataclass(frozen=True, eq=False)
class _Floats(Wrapper):
    """A part with NaN for its own no-data and with its own gains applied, where files disagree on those."""

    reader: Reader
    nodata: np.ndarray
    gains: np.ndarray | None
    offsets: np.ndarray | None

    def read(self, window: Window) -> np.ndarray:
        stored = self.reader.read(window)
        values = np.where(stored == self.nodata, np.nan, stored)
        if self.gains is not None:
            values *= self.gains
        if self.offsets is not None:
            values += self.offsets
            values[~stored.any(axis=2)] = np.nan  # The offset would hide that the pixel was all zeros.
        return values


def mosaic(files: Sequence[Source]) -> Source:
    places = _places(files)
    overlap = any(len(touching(places, Window(*place))) > 1 for place in places.tolist())
    by_place = np.lexsort(places.T[::-1])
    # Whatever describes the whole comes from the first file by place, so that order changes nothing.
    first, first_place = files[by_place[0]], places[by_place[0]].tolist()
    if not overlap:
        files, places = [files[index] for index in by_place], places[by_place]
    shape = (int(places[:, 1].max()), int(places[:, 3].max()), first.shape[2])

    scaled = len({(file.gains, file.offsets) for file in files}) > 1
    parts: tuple[Reader, ...]
    if scaled or first.band_nodata or len({(file.nodata, file.band_nodata) for file in files}) > 1:
        dtype, nodata = np.result_type(np.float32, *{file.dtype for file in files}), None
        parts = tuple(_as_floats(file, dtype, scaled) for file in files)
    else:
        dtype, nodata = np.result_type(*{file.dtype for file in files}), first.nodata
        parts = tuple(FileValues(file.reader, file.name, dtype) for file in files)
    bad_bands = sorted({band for file in files for band in file.bad_bands})
    ancillary = {band: name for file in (*files, first) for band, name in file.ancillary_bands.items()}
    good_bands = ~np.isin(np.arange(shape[2]), [*bad_bands, *ancillary])
    masks = tuple(file.mask for file in files)
    return Source(
        reader=Mosaic(parts, masks, places, dtype, good_bands, _blank(dtype, nodata)),
        name=name_of(files),
        format=f"mosaic of {len(files)} files ({formats_of(files)})",
        shape=shape,
        dtype=dtype,
        fingerprint=digest("mosaic", [file.fingerprint for file in files]),
        axes=first.axes,
        variable=first.variable,
        nodata=nodata,
        gains=None if scaled else first.gains,
        offsets=None if scaled else first.offsets,
        wavelengths_nm=next((file.wavelengths_nm for file in (first, *files) if file.wavelengths_nm), None),
        bad_bands=tuple(bad_bands),
        georeference=common_system(files, first.georeference.resampled(0, -first_place[2])),
        files=tuple(path for file in files for path in file.files),
        notes=(
            *_assumptions(files, shape, _hidden_share(places) if overlap else 0),
            *notes_of([(file.name, file.notes) for file in files]),
        ),
        ancillary_bands=ancillary,
        named_bands=tuple(sorted({band for file in files for band in file.named_bands})),
        band_names=next((file.band_names for file in (first, *files) if file.band_names), None),
        block_shape=largest_block(file.block_shape for file in files),
        product_scaled_bands=() if scaled else first.product_scaled_bands,
        is_product=all(file.is_product for file in files),
        covered=tuple(Window(*place) for place in places.tolist()),
        keep_fill=all(file.keep_fill for file in files),
    )


def _as_floats(file: Source, dtype: np.dtype, scaled: bool) -> _Floats:
    nodata = np.array(file.band_nodata or file.nodata or np.nan, float)
    gains, offsets = (
        np.array(values, dtype) if scaled and values else None for values in (file.gains, file.offsets)
    )
    return _Floats(FileValues(file.reader, file.name, dtype), nodata, gains, offsets)


def _places(files: Sequence[Source]) -> np.ndarray:
    corners = np.array([lattice_offset(files[0], file) for file in files])
    corners -= corners.min(axis=0)
    ends = corners + [file.shape[:2] for file in files]
    return np.column_stack([corners[:, 0], ends[:, 0], corners[:, 1], ends[:, 1]])


def touching(places: np.ndarray, window: Window) -> np.ndarray:
    """Which rows of `places` (top, bottom, left, right) share a pixel with `window`."""
    tops, bottoms, lefts, rights = places.T
    return np.flatnonzero(
        (tops < window.bottom) & (bottoms > window.top) & (lefts < window.right) & (rights > window.left)
    )


def _blank(dtype: np.dtype, nodata: float | None) -> float:
    """The no-data value if the type can hold it. Pixels of NaN or of zeros need no declaring."""
    if dtype.kind == "f":
        return np.nan if nodata is None else nodata
    limits = np.iinfo(dtype)
    return int(nodata) if nodata and nodata.is_integer() and limits.min <= nodata <= limits.max else 0


def why_too_sparse(files: Sequence[Source]) -> str | None:
    """Scenes of one satellite may share a lattice and lie hundreds of kilometres apart."""
    places = _places(files)
    rows, columns = int(places[:, 1].max()), int(places[:, 3].max())
    cover = sum(file.shape[0] * file.shape[1] for file in files) / (rows * columns)
    if max(rows, columns) <= MAX_SIDE and (rows * columns <= _LARGE_PIXELS or cover >= _LEAST_COVER):
        return None
    starts = places[:, 0 if rows > columns else 2]
    return (
        f"{files[int(starts.argmin())].name} and {files[int(starts.argmax())].name} lie too far apart for a "
        f"mosaic: it would have {rows:,} × {columns:,} pixels, {cover:.2%} of them covered."
    )


def _hidden_share(places: np.ndarray) -> float:
    """Counted on a coarse grid of the mosaic."""
    cells = np.rint(places * min(1, _COARSE_SIDE / places.max())).astype(int)
    depth = np.zeros((cells[:, 1].max(), cells[:, 3].max()), int)
    for top, bottom, left, right in cells.tolist():
        depth[top:bottom, left:right] += 1
    return max(1 - np.count_nonzero(depth) / max(depth.sum(), 1), 0.001)


def _assumptions(files: Sequence[Source], shape: tuple[int, ...], hidden: float) -> list[str]:
    notes = [f"Joined {len(files)} files into a mosaic of {shape[0]} × {shape[1]} pixels."]
    if hidden:
        notes.append(
            f"About {hidden:.1%} of the files' pixels lie under an earlier file. There the first valid pixel "
            "in the order given is used."
        )
    kinds = {(file.dtype.kind == "f", file.gains is None): file for file in files}
    if len(kinds) > 1:
        one, other, *_ = (
            f"{base_name(file.name)} holds {file.dtype} {'without' if file.gains is None else 'with'} a gain"
            for file in kinds.values()
        )
        notes.append(f"{one}, and {other}. Check that their values are in the same units.")
    return notes
