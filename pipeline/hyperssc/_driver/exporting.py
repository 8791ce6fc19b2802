"""A result, or a campaign's, as files for other tools."""

import os
from contextlib import suppress
from functools import partial

import numpy as np

from hyperssc_storage.access.files import suffix_of
from hyperssc_storage.core.locations import absolute, is_url
from hyperssc_storage.exports import (
    SPECTRA_WRITERS,
    check_export_path,
    export_labels,
    export_netcdf,
    export_scene_polygons,
    export_spectra,
    spectra_csv,
)
from hyperssc_storage.exports.class_map import class_map_of
from hyperssc_storage.stores.result_store import Result

from .outputs import is_folder_output, refuse_own_input
from .result_folders import Results, files_behind


def export(results: Results, output: str, *, overwrite: bool) -> list[str]:
    """A campaign's spectra or polygons go into one file, and its rasters into one each. Returns the files."""
    is_joint = None not in results and suffix_of(absolute(output)) in (*SPECTRA_WRITERS, ".gpkg")
    files = {None: output} if is_joint or None in results else scene_files(output, results, ".tif")
    refuse_own_input(files.values(), files_behind(results))
    for file in files.values():
        if suffix_of(absolute(file)) == ".csv":
            is_ours = partial(spectra_csv.is_ours, class_names=next(iter(results.values())).class_names)
            check_export_path(file, overwrite=overwrite, is_ours=is_ours, otherwise="may hold your own work")
        else:
            check_export_path(file, overwrite=overwrite)
    if not is_joint:
        for stem, file in files.items():
            export_result(results[stem], file)
    elif suffix_of(absolute(output)) in SPECTRA_WRITERS:
        _export_spectra(list(results.values()), output)
    else:
        class_maps = {
            str(stem): class_map_of(
                each.labels, each.values("cluster").tolist(), each.ortho, each.class_colours
            )
            for stem, each in results.items()
        }
        export_scene_polygons(class_maps, output)
    return list(files.values())


def export_result(result: Result, destination: str) -> None:
    if suffix_of(absolute(destination)) in SPECTRA_WRITERS:
        _export_spectra([result], destination)
    elif suffix_of(absolute(destination)) == ".nc":
        export_netcdf(result, destination)
    else:
        classes, colours = result.values("cluster").tolist(), result.class_colours
        export_labels(result.labels, destination, classes=classes, ortho=result.ortho, colours=colours)


def scene_files(output: str, results: Results, suffix: str) -> dict[str | None, str]:
    """NAME-STEM.END for `output` NAME.END. For a folder, which is made, STEM with `suffix` inside it."""
    location = absolute(output)
    if not is_folder_output(output):
        name, ending = os.path.splitext(location)
        return {stem: f"{name}-{stem}{ending}" for stem in results}
    if not is_url(location):
        with suppress(OSError):  # The check of each file says what is wrong.
            os.mkdir(location)
    return {stem: f"{location.rstrip('/')}/{stem}{suffix}" for stem in results}


def _export_spectra(results: list[Result], destination: str) -> None:
    first, spectra = results[0], np.array([result.values("spectra") for result in results])
    mean = spectra[0]
    if len(results) > 1:
        weights = np.array([result.values("pixels") for result in results])[..., None] * np.isfinite(spectra)
        with np.errstate(invalid="ignore"):
            mean = (np.nan_to_num(spectra) * weights).sum(axis=0) / weights.sum(axis=0)
    wavelengths = first.wavelengths_nm
    export_spectra(
        destination,
        classes=first.values("cluster").tolist(),
        class_names=first.class_names,
        spectra=mean,
        wavelengths_nm=None if wavelengths is None else wavelengths.tolist(),
    )
