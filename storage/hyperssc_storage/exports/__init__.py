"""Maps and spectra in the formats that other tools open."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..access.files import status, suffix_of
from ..core.errors import InputError
from ..core.locations import absolute, is_url, redact, require_bucket
from ..core.messages import option
from ..core.source import LabelRaster, OrthoGrid
from ..stores.result_store import Result
from . import envi, geotiff, netcdf, npy, png, polygons, spectra_csv, spectral_library
from .class_map import ClassMap, class_map_of
from .signatures import is_edited
from .staging import Staging, staged


@dataclass(frozen=True)
class ExportFormat:
    write_map: Callable[[ClassMap, Staging], None] | None
    is_ours: Callable[[str], bool]
    """Whether hyperssc wrote the file at a location."""


FORMATS = {
    ".tif": ExportFormat(geotiff.write, geotiff.is_ours),
    ".tiff": ExportFormat(geotiff.write, geotiff.is_ours),
    ".hdr": ExportFormat(envi.write, envi.is_ours),
    ".png": ExportFormat(png.write, png.is_ours),
    ".npy": ExportFormat(npy.write, npy.is_ours),
    ".gpkg": ExportFormat(polygons.write, polygons.is_ours),
    ".nc": ExportFormat(None, netcdf.is_ours),
    ".csv": ExportFormat(None, spectra_csv.is_ours),
    ".sli": ExportFormat(None, spectral_library.is_ours),
}
SPECTRA_WRITERS = {".csv": spectra_csv.write, ".sli": spectral_library.write}
MAP_SUFFIXES = tuple(suffix for suffix in FORMATS if suffix not in SPECTRA_WRITERS)


def export_labels(
    labels: LabelRaster,
    destination: str | os.PathLike[str],
    *,
    classes: Sequence[int],
    ortho: OrthoGrid | None = None,
    colours: Mapping[int, str] | None = None,
) -> None:
    """Write a map whose class numbers are `classes`, replacing what is at `destination`.

    `colours`, as #rrggbb, take the place of the palette's.
    """
    location = absolute(destination)
    write = _format_of(location).write_map
    if write is None:
        endings = ", ".join(suffix for suffix, kind in FORMATS.items() if kind.write_map)
        raise InputError(f"A map cannot be written to {redact(location)}. Use {endings}.")
    class_map = class_map_of(labels, classes, ortho, colours or {})
    with staged(location) as staging:
        write(class_map, staging)


def export_netcdf(result: Result, destination: str) -> None:
    """Unlike the other maps, it holds the confidence and the spectra too."""
    class_map = class_map_of(result.labels, result.values("cluster").tolist(), result.ortho, {})
    with staged(absolute(destination)) as staging:
        netcdf.write(class_map, staging, result)


def export_scene_polygons(class_maps: Mapping[str, ClassMap], destination: str) -> None:
    """A campaign's maps, by their stems, as one layer."""
    with staged(absolute(destination)) as staging:
        polygons.write_scenes(class_maps, staging)


def export_spectra(
    destination: str | os.PathLike[str],
    *,
    classes: Sequence[int],
    class_names: Mapping[int, str],
    spectra: np.ndarray,
    wavelengths_nm: Sequence[float] | None,
) -> None:
    """Write `spectra` (cluster, band) as CSV or as an ENVI spectral library."""
    location = absolute(destination)
    if suffix_of(location) not in SPECTRA_WRITERS:
        raise InputError(f"Spectra cannot be written to {redact(location)}. Use .csv or .sli.")
    with staged(location) as staging:
        SPECTRA_WRITERS[suffix_of(location)](staging, classes, class_names, spectra, wavelengths_nm)


def check_export_path(
    destination: str | os.PathLike[str],
    *,
    overwrite: bool,
    is_ours: Callable[[str], bool] | None = None,
    otherwise: str = "was not written by hyperssc",
) -> None:
    """Refuse a path that cannot be written, or where someone else's file, or an edit of ours, would be lost.

    `is_ours` is for a kind of file that is not among the `FORMATS`; `otherwise` says what its "no" means.
    """
    location = absolute(destination)
    is_ours = is_ours or _format_of(location).is_ours
    require_bucket(location)
    if not is_url(location):
        folder = os.path.dirname(location)
        if not os.path.isdir(folder):
            raise InputError(f"The folder {folder} does not exist. Create it, or choose another output path.")
        if not os.access(folder, os.W_OK | os.X_OK):
            raise InputError(f"The folder {folder} is not writable. Choose another output path.")
    try:
        paths = _files_of(location)
        existing = {path: found for path in paths if (found := status(path))}
        for path, found in existing.items():
            if found.is_folder:
                raise InputError(f"{redact(path)} is a folder. Give the name of a file to write.")
        if not existing or overwrite:
            return
        if location in existing and is_ours(location):
            if len(existing) < len(paths) or not is_edited(paths):
                return
            otherwise = "has been edited since hyperssc wrote it"
        elif (
            suffix_of(location) == ".hdr"
            and location in existing
            and spectral_library.is_our_header(location)
        ):
            otherwise = "is the header of a spectral library"
    except InputError:
        raise
    except Exception as error:  # Every file system has exceptions of its own.
        raise InputError(
            f"Cannot look at {redact(location)}: {redact(str(error))}. Check the path and your access to it."
        ) from None
    first = location if location in existing else next(iter(existing))
    raise InputError(
        f"{redact(first)} exists and {otherwise}. Choose another name, or pass "
        + option("--overwrite")
        + " to replace it."
    )


def _files_of(location: str) -> list[str]:
    """The signed one first."""
    if suffix_of(location) == ".sli":
        return [spectral_library.header_of(location), location]
    return [location, envi.binary_of(location)] if suffix_of(location) == ".hdr" else [location]


def _format_of(location: str) -> ExportFormat:
    if suffix_of(location) not in FORMATS:
        raise InputError(
            f"The ending of {redact(location)} names no format. "
            f"Use {', '.join(MAP_SUFFIXES)} for the map, or .csv or .sli for the spectra."
        )
    return FORMATS[suffix_of(location)]
