"""Files that cover the same cells, as the bands of one source."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from ..access.files import base_name, digest
from ..access.readers import Stacked
from ..core.ancillary import ancillary_by_name, with_ancillary, with_named_bands
from ..core.limits import check_raster
from ..core.messages import option
from ..core.source import Reader, Source, nodata_by_band, with_nodata
from ..core.windows import Window
from .listing import stem_of
from .parts import as_parts, common_system, formats_of, largest_block, name_of, notes_of

_NAMES_SHOWN = 16


@dataclass(frozen=True)
class _AllMasks:
    masks: tuple[Reader, ...]

    def read(self, window: Window) -> np.ndarray:
        return np.logical_and.reduce([mask.read(window) for mask in self.masks])


def stack(files: Sequence[Source]) -> Source:
    parts, dtype = as_parts(files)
    owners = [(file, band) for file in files for band in range(file.shape[2])]
    shape = (*files[0].shape[:2], len(owners))
    check_raster(name_of(files), shape, dtype)
    bad = tuple(index for index, (file, band) in enumerate(owners) if band in file.bad_bands)
    ancillary = ancillary_by_name([stem_of(file.name) for file, _ in owners])
    for index, (file, band) in enumerate(owners):
        if band in file.ancillary_bands:
            ancillary[index] = file.ancillary_bands[band]
    spectral = list(
        {id(file): file for index, (file, _) in enumerate(owners) if index not in ancillary}.values()
    )
    # The alpha masks are made anew for the stack, where --bands can lift them.
    masks = tuple(filter(None, (with_named_bands(file, file.ancillary_bands).mask for file in spectral)))
    placed = next((file for file in files if file.georeference.transform or file.ortho), files[0])
    has_wavelengths = all(file.wavelengths_nm for file in spectral)
    source = Source(
        reader=Stacked(parts),
        name=name_of(files),
        format=f"stack of {len(files)} files ({formats_of(files)})",
        shape=shape,
        dtype=dtype,
        fingerprint=digest("stack", [file.fingerprint for file in files]),
        axes=files[0].axes,
        variable=files[0].variable,
        gains=_joined(files, "gains", 1.0),
        offsets=_joined(files, "offsets", 0.0),
        wavelengths_nm=_joined(files, "wavelengths_nm", 0.0) if has_wavelengths else None,
        bad_bands=bad,
        georeference=common_system(files, placed.georeference),
        mask=_AllMasks(masks) if masks else None,
        ortho=placed.ortho,
        files=tuple(path for file in files for path in file.files),
        notes=(*_assumptions(files, spectral), *notes_of([(file.name, file.notes) for file in files])),
        named_bands=tuple(index for index, (file, band) in enumerate(owners) if band in file.named_bands),
        band_names=_band_names(files),
        block_shape=largest_block(file.block_shape for file in files),
        keep_fill=all(file.keep_fill for file in files),
    )
    source = with_nodata(source, [value for file in files for value in nodata_by_band(file)])
    if source.nodata == 0 and len(files) == len(owners):
        # Within one file a zero in some bands is a real value, but these files each declare theirs missing.
        source = replace(source, band_nodata=(0.0,) * len(owners))
    return with_ancillary(source, ancillary)


def _band_names(files: Sequence[Source]) -> tuple[str, ...] | None:
    """A file of one band goes by its own name, unless the bands' names tell all such files apart."""
    singles = [file for file in files if file.shape[2] == 1]
    stated = {file.band_names for file in singles}
    by_stem = None in stated or len(stated) == 1 < len(singles)
    stems = iter(_distinct_parts([stem_of(file.name) for file in singles]))
    names = [
        name
        for file in files
        for name in (
            [next(stems)] if by_stem and file.shape[2] == 1 else file.band_names or [""] * file.shape[2]
        )
    ]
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


def _assumptions(files: Sequence[Source], spectral: Sequence[Source]) -> list[str]:
    names = [base_name(file.name) for file in files]
    shown = names if len(names) <= _NAMES_SHOWN else [*names[: _NAMES_SHOWN - 2], "...", names[-1]]
    notes = [f"Stacked as bands, in this order: {', '.join(shown)}."]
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
