"""Results as users name them: a store, or a map file with its store beside it."""

import os
from typing import Any

from hyperssc_storage.errors import InputError
from hyperssc_storage.exports import MAP_SUFFIXES, export_labels, export_spectra
from hyperssc_storage.label_files import open_labels
from hyperssc_storage.locations import absolute, is_url, redact
from hyperssc_storage.result_store import Result, is_result
from hyperssc_storage.source import LabelRaster, Source


def split_output(output: str) -> tuple[str, str | None]:
    """The store that `output` stands for, and the map file to write too, if any."""
    location = absolute(output)
    stem, suffix = os.path.splitext(location)
    if suffix.lower() == ".zarr":
        return location, None
    if suffix.lower() in MAP_SUFFIXES:
        return f"{stem}.zarr", location
    raise InputError(
        f"Cannot tell what to write to {redact(output)}. End it in .zarr, {', '.join(MAP_SUFFIXES)}."
    )


def export_result(result: Result, destination: str) -> None:
    classes = result.values("cluster").tolist()
    if destination.lower().endswith(".csv"):
        wavelengths = result.wavelengths_nm
        export_spectra(
            destination,
            classes=classes,
            class_names=result.class_names,
            spectra=result.values("spectra"),
            wavelengths_nm=None if wavelengths is None else wavelengths.tolist(),
        )
    else:
        export_labels(result.labels, destination, classes=classes, ortho=result.ortho)


def open_map(location: str, **options: Any) -> LabelRaster:
    """The labels of a result store, or of any label file. `options` are those of `open_labels`."""
    return Result(location).labels if is_result(location) else open_labels(location, **options)


def open_known_labels(location: str, source: Source) -> LabelRaster:
    """A `--labels` file, on the grid of `source`."""
    labels = open_map(
        location,
        shape=source.shape[:2],
        georeference=source.georeference,
        window=source.window,
        full_shape=source.full_shape,
    )
    return require_shape(labels, source)


def require_shape(labels: LabelRaster, source: Source) -> LabelRaster:
    if labels.shape != source.shape[:2]:
        raise InputError(
            f"{labels.name} has shape {labels.shape[0]}×{labels.shape[1]}, and the cube has "
            f"{source.shape[0]}×{source.shape[1]}. Give labels of the same scene."
        )
    return labels


def refuse_own_input(outputs: list[str | None], inputs: list[str | None]) -> None:
    """Not even --overwrite may replace what the command reads."""
    read = {_real(location) for location in inputs if location}
    for output in outputs:
        if output and _real(output) in read:
            raise InputError(f"{redact(output)} is an input of this command. Choose another output.")


def _real(location: str) -> str:
    path = absolute(location)
    return redact(path) if is_url(path) else os.path.realpath(path)


def open_beside(labels: LabelRaster, location: str, role: str) -> LabelRaster:
    """A truth or another map, on the grid of `labels`."""
    return open_map(location, shape=labels.shape, georeference=labels.georeference, role=role)
