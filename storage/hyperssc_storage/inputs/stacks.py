"""Files of one place, as the bands of one source."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from ..access.files import base_name, digest
from ..core.ancillary import ancillary_by_name, with_ancillary, with_named_bands
from ..core.limits import check_raster
from ..core.messages import option
from ..core.quality import highest_usable, quality_notes
from ..core.read_options import ReadOptions
from ..core.source import QualityLayer, Reader, Source, gap_values, nodata_by_band, with_nodata
from ..core.windows import Window
from .comparing import common_share, pixel_size
from .listing import stem_of
from .opening import bands_left_out, with_chosen_bands
from .parts import FileValues, common_system, formats_of, name_of, notes_of
from .resampling import (
    PixelGrid,
    Placement,
    blank_pixel,
    common_block,
    common_grid,
    resampled_mask,
    resampled_quality,
    resampled_values,
)

_NAMES_SHOWN = 16


@dataclass(frozen=True)
class _AllMasks:
    masks: tuple[Reader, ...]

    def read(self, window: Window) -> np.ndarray:
        return np.logical_and.reduce([mask.read(window) for mask in self.masks])


@dataclass(frozen=True)
class _StackedFile:
    values: Reader
    bands: range
    blank: np.ndarray
    quality: Reader | None
    """Where the files differ in it. A cloud is then a gap in this file's bands alone."""


@dataclass(frozen=True)
class _StackedFiles:
    files: tuple[_StackedFile, ...]
    bands: int
    dtype: np.dtype
    highest_usable: int

    def read(self, window: Window) -> np.ndarray:
        planes = np.zeros((self.bands, *window.shape), self.dtype)
        qualities = {id(file.quality): file.quality for file in self.files if file.quality}
        gaps = {key: quality.read(window) > self.highest_usable for key, quality in qualities.items()}
        for file in self.files:
            own = planes[file.bands.start : file.bands.stop]
            own[...] = file.values.read(window).transpose(2, 0, 1)
            if file.quality:
                np.copyto(own, file.blank[:, None, None], where=gaps[id(file.quality)])
        return planes.transpose(1, 2, 0)

    def skipping(self, bands: Collection[int]) -> Reader:
        return replace(self, files=tuple(file for file in self.files if not set(file.bands) <= set(bands)))


def stack(files: Sequence[Source], options: ReadOptions, notes: Sequence[str] | None = None) -> Source:
    """The options choose the pixel size and what counts as a gap. `notes` replace the one on the order."""
    source, ancillary = _described(files)
    ends = np.cumsum([file.shape[2] for file in files]).tolist()
    bands = [range(end - file.shape[2], end) for file, end in zip(files, ends, strict=True)]
    marked = replace(source, ancillary_bands=ancillary)
    unused = set(bands_left_out(with_chosen_bands(marked, options), options))
    used = [n for n, own in enumerate(bands) if not unused.issuperset(own)] or list(range(len(files)))
    spectral = [n for n, own in enumerate(bands) if own - ancillary.keys()]
    grid = common_grid([files[n] for n in used], options.resolution)
    places = [Placement.of(grid, file) for file in files]

    # One quality layer for all files masks whole pixels. Several make gaps, as the ends of files do.
    layers = {id(file.quality): file.quality for file in files if file.quality}
    qualities = {key: resampled_quality(layer, grid) for key, layer in layers.items()}
    shared = qualities.popitem()[1] if len(layers) == 1 and all(files[n].quality for n in spectral) else None
    short = [files[n] for n in spectral if (place := places[n]) and not place.covers_grid]
    gappy = short + [file for file in files if id(file.quality) in qualities]
    dtype = source.dtype
    if any(np.isnan(gap_values(file)).any() for file in gappy):  # Only NaN can mark their gaps.
        dtype = np.result_type(dtype, np.float32)
    measured = {*spectral, *used}  # The codes of a quality layer have no mean.
    parts = tuple(
        _StackedFile(
            resampled_values(
                FileValues(file.reader, file.name, file.dtype), file, place, dtype, is_measured=n in measured
            ),
            own,
            blank_pixel(file, dtype),
            quality.reader if (quality := qualities.get(id(file.quality))) else None,
        )
        for n, (file, own, place) in enumerate(zip(files, bands, places, strict=True))
    )
    changes = grid, [layer.fingerprint for layer in qualities.values()], qualities and options.keep_clouds
    covered = [() if places[n] else files[n].covered for n in used]
    source = replace(
        source,
        reader=_StackedFiles(parts, ends[-1], dtype, highest_usable(options.keep_clouds)),
        shape=(*grid.shape, ends[-1]),
        dtype=dtype,
        fingerprint=digest(source.fingerprint, changes) if any(places) or qualities else source.fingerprint,
        georeference=common_system(files, grid.georeference),
        mask=_all_masks([(files[n], places[n]) for n in spectral]),
        quality=shared,
        block_shape=common_block([(files[n], places[n]) for n in used]),
        covered=sum(covered, ()) if all(covered) else (),
        notes=(
            *([order_note([base_name(file.name) for file in files])] if notes is None else notes),
            *_assumptions(files, [files[n] for n in spectral]),
            *_grid_notes([files[n] for n in used], grid),
            *_cloud_notes(files, qualities, grid, options.keep_clouds),
            *notes_of([(file.name, file.notes) for file in files]),
        ),
    )
    check_raster(source.name, source.shape, dtype)
    source = with_nodata(source, [value for file in files for value in nodata_by_band(file)])
    if source.nodata == 0 and (len(files) == ends[-1] or (gappy and dtype.kind != "f")):
        # Within one file a zero in some bands is a real value, but these files each declare theirs missing.
        source = replace(source, band_nodata=(0.0,) * ends[-1])
    return with_ancillary(source, ancillary)


def _all_masks(placed: Sequence[tuple[Source, Placement | None]]) -> Reader | None:
    """Without the alpha masks. They are made anew for the stack, where --bands can lift them."""
    masks = (resampled_mask(with_named_bands(file, file.ancillary_bands).mask, at) for file, at in placed)
    return _AllMasks(own) if (own := tuple(filter(None, masks))) else None


def _described(files: Sequence[Source]) -> tuple[Source, dict[int, str]]:
    """The stack's bands, before it has a grid; and those among them that are no part of the spectra."""
    owners = [(file, band) for file in files for band in range(file.shape[2])]

    def places(field: str) -> tuple[int, ...]:
        return tuple(index for index, (file, band) in enumerate(owners) if band in getattr(file, field))

    ancillary = ancillary_by_name([stem_of(file.name) for file, _ in owners])
    for index, (file, band) in enumerate(owners):
        if band in file.ancillary_bands:
            ancillary[index] = file.ancillary_bands[band]
    has_wavelengths = all(file.wavelengths_nm for n, (file, _) in enumerate(owners) if n not in ancillary)
    source = Source(
        reader=files[0].reader,
        name=name_of(files),
        format=f"stack of {len(files)} files ({formats_of(files)})",
        shape=(*files[0].shape[:2], len(owners)),
        dtype=np.result_type(*{file.dtype for file in files}),
        fingerprint=digest("stack", [file.fingerprint for file in files]),
        axes=files[0].axes,
        variable=files[0].variable,
        gains=_joined(files, "gains", 1.0),
        offsets=_joined(files, "offsets", 0.0),
        wavelengths_nm=_joined(files, "wavelengths_nm", 0.0) if has_wavelengths else None,
        bad_bands=places("bad_bands"),
        ortho=next((file for file in files if file.georeference.transform or file.ortho), files[0]).ortho,
        files=tuple(dict.fromkeys(path for file in files for path in file.files)),
        named_bands=places("named_bands"),
        product_scaled_bands=places("product_scaled_bands"),
        keep_fill=all(file.keep_fill for file in files),
        band_names=_band_names(files),
        is_product=any(file.is_product for file in files),
    )
    return source, ancillary


def _band_names(files: Sequence[Source]) -> tuple[str, ...] | None:
    """A file of one band is named by its stem, unless such files all name their bands, and not all alike."""
    singles = [file for file in files if file.shape[2] == 1 and not file.is_product]
    stated = {file.band_names for file in singles}
    by_stem = None in stated or len(stated) == 1 < len(singles)
    stems = iter(_distinct_parts([stem_of(file.name) for file in singles]))
    names: list[str] = []
    for file in files:
        takes_stem = by_stem and file.shape[2] == 1 and not file.is_product
        names += [next(stems)] if takes_stem else file.band_names or [""] * file.shape[2]
    return tuple(names) if any(names) else None


def _distinct_parts(stems: list[str]) -> list[str]:
    """Without the words that all begin with: `B2` of `download.B2`."""
    letters = takewhile(lambda column: len(set(column)) == 1, zip(*stems, strict=False))
    shared = re.sub(r"[^\W_]*$", "", "".join(column[0] for column in letters)) if len(stems) > 1 else ""
    parts = [stem[len(shared) :] for stem in stems]
    return parts if all(part[:1].isalpha() for part in parts) else stems


def _joined(files: Sequence[Source], field: str, neutral: float) -> tuple[float, ...] | None:
    if not any(getattr(file, field) for file in files):
        return None
    return tuple(value for file in files for value in getattr(file, field) or [neutral] * file.shape[2])


def order_note(names: Sequence[str]) -> str:
    shown = names if len(names) <= _NAMES_SHOWN else [*names[: _NAMES_SHOWN - 2], "...", names[-1]]
    return f"Stacked as bands, in this order: {', '.join(shown)}."


def _assumptions(files: Sequence[Source], spectral: Sequence[Source]) -> list[str]:
    notes = []
    if unplaced := [file for file in files if file.georeference.transform is None]:
        notes.append(
            f"{base_name(unplaced[0].name)} lies on no map grid, so files of its size are taken to cover "
            "the same cells. If they are separate scenes, give "
            + option("-o", "FOLDER/")
            + " for a map of each."
        )
    for field, what in (("gains", "gain"), ("wavelengths_nm", "wavelengths")):
        if 0 < len(bare := [file for file in spectral if getattr(file, field) is None]) < len(spectral):
            notes.append(
                f"{base_name(bare[0].name)} states no {what}, though other files do. Check that it holds "
                "measurements in their units."
            )
    return notes


def _grid_notes(used: Sequence[Source], grid: PixelGrid) -> list[str]:
    if not (placed := [file for file in used if file.georeference.transform]):
        return []
    notes, size = [], f"{pixel_size(grid.georeference)[0]:g}"
    if others := sorted({f"{pixel_size(file.georeference)[0]:g}" for file in placed} - {size}, key=float):
        notes.append(
            f"Pixels of {' and '.join(others)} are resampled to {size}. For another size, give "
            + option("--resolution")
            + "."
        )
    if (lacking := 1 - common_share(placed)) >= 0.0005:
        notes.append(f"The files differ in extent: {lacking:.1%} of the scene lies outside some of them.")
    return notes


def _scene_name(file: Source) -> str:
    stem = stem_of(file.name)
    return stem.rpartition(file.band_names[0])[0][:-1] if file.is_product and file.band_names else stem


def _cloud_notes(
    files: Sequence[Source], qualities: dict[int, QualityLayer], grid: PixelGrid, keep_clouds: bool
) -> list[str]:
    firsts = {id(file.quality): file for file in reversed(files)}
    return [
        f"{_scene_name(firsts[key])}: " + note
        for key, quality in qualities.items()
        for note in quality_notes(quality, Window.whole(grid.shape), keep_clouds)
    ]
