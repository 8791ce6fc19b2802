"""Truths, known classes and maps, from a raster, a vector file or a table of points."""

import os
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..access.files import base_name
from ..core.errors import InputError
from ..core.locations import absolute
from ..core.messages import option
from ..core.source import LabelRaster, Source
from ..formats import open_request, request_for, understood
from ..formats.request import InputFile
from . import geopackage, point_tables
from .grid import SceneGrid
from .rasters import raster_labels
from .shape_labels import ClassChoice, vector_labels
from .vector_files import MAX_VECTOR_BYTES, VectorFile, read_vector_file, split_layer_name


def open_labels(
    location: str | os.PathLike[str],
    grid: SceneGrid | None = None,
    *,
    shape: tuple[int, int] | None = None,
    role: str = "labels",
    variable: str | None = None,
    class_field: str | None = None,
    is_map: bool = False,
    needs_classes: bool = True,
) -> LabelRaster:
    """Open class numbers on `grid`, or on an unplaced scene of `shape`; with neither, a raster as it is.

    With `is_map`, the file classifies every pixel. Without `needs_classes`, shapes may all be class 1.
    """
    file, layer_name = split_layer_name(os.fspath(location))
    grid = grid if shape is None else SceneGrid(shape)
    choice = ClassChoice(class_field, optional=not needs_classes)
    with understood(absolute(file)):
        request = request_for(absolute(file), variable=variable, role=role)
        content = shapes_or_raster(request, layer_name, prefer_shapes=class_field is not None)
        if not isinstance(content, Source):
            if grid is None:
                raise InputError(f"{request.name} holds shapes and no pixels. Give the {role} as a raster.")
            if content is None:
                return point_tables.point_labels(request, grid, choice)
            return vector_labels(content, grid, choice, role)
    labels = raster_labels(content, role, grid, is_map=is_map)
    if class_field is not None and needs_classes:
        note = (
            f"{base_name(labels.name)} is a raster, so " + option("--class-field") + " does not apply to it."
        )
        return replace(labels, notes=(*labels.notes, note))
    return labels


def shapes_or_raster(
    request: InputFile, layer_name: str | None, *, prefer_shapes: bool = False
) -> VectorFile | Source | None:
    """None for a table of points."""
    is_large_database = (
        request.head.startswith(geopackage.SIGNATURE) and request.status.size > MAX_VECTOR_BYTES
    )
    if is_large_database and layer_name is None:
        with suppress(InputError):
            return open_request(request)
    vectors = read_vector_file(request, layer_name)
    if vectors is None:
        return None if point_tables.recognises(request) else open_request(request)
    if vectors.may_hold_raster and not vectors.layers:
        return open_request(request)
    if vectors.may_hold_raster and not prefer_shapes:
        with suppress(InputError):
            if (raster := open_request(request)).shape[2] == 1:
                return raster
    return vectors


def labels_from_array(array: Any, name: str) -> LabelRaster:
    """From a NumPy, Dask or xarray array of two axes."""
    from ..formats.arrays import source_from_array

    if np.ndim(array) != 2:
        raise InputError(f"{name} has the shape {np.shape(array)}. Give class numbers as (y, x).")
    return raster_labels(source_from_array(array, name=name), "array", None)
