"""Truths, known classes and maps, from a raster, a vector file, a table, an array or a data frame."""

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
from .frames import is_frame, read_frame
from .grid import SceneGrid
from .rasters import raster_labels
from .shape_labels import ClassChoice, ClassedShapes, LabelledPoints, classed_features
from .tables import Table
from .vector_files import MAX_VECTOR_BYTES, VectorFile, read_vector_file, split_layer_name


def open_labels(
    given: Any,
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
    grid = grid if shape is None else SceneGrid(shape)
    given = class_array(given, role) if is_array(given) else given
    content = read_given(given, grid, role, variable=variable, prefer_shapes=class_field is not None)
    if not isinstance(content, Source):
        if grid is None:
            raise InputError(f"{content.name} holds shapes and no pixels. Give the {role} as a raster.")
        choice = ClassChoice(class_field, optional=not needs_classes)
        return classed_shapes(content, grid, choice, role).labels(grid)
    labels = raster_labels(content, role, grid, is_map=is_map)
    if class_field is not None and needs_classes:
        note = (
            f"{base_name(labels.name)} is a raster, so " + option("--class-field") + " does not apply to it."
        )
        return replace(labels, notes=(*labels.notes, note))
    return labels


def open_points(given: Any, grid: SceneGrid, class_field: str | None = None) -> LabelledPoints:
    content = read_given(given, grid, "points", prefer_shapes=True)
    if isinstance(content, Source):
        raise InputError(f"{content.name} is a raster. Give points, as a table or a vector file.")
    return classed_shapes(content, grid, ClassChoice(class_field), "points", every_row=True).points(grid)


def labels_from_array(array: Any, name: str) -> LabelRaster:
    """From a NumPy, Dask or xarray array of two axes."""
    from ..formats.arrays import source_from_array

    return raster_labels(source_from_array(class_array(array, name), name=name), "array", None)


def is_array(given: Any) -> bool:
    return not isinstance(given, str | os.PathLike) and not is_frame(given)


def class_array(given: Any, name: str) -> Any:
    """The (y, x) array of a result, or of an image of one band."""
    if hasattr(given, "data_vars"):
        images = [key for key, values in given.data_vars.items() if values.ndim > 1]
        if "labels" not in images and len(images) != 1:
            raise InputError(f"The {name} Dataset has the images {images}. Give the one of class numbers.")
        names = given.attrs.get("class_names")
        given = given["labels" if "labels" in images else images[0]]
        given = given.assign_attrs(class_names=names) if names and "labels" in images else given
    if getattr(given, "ndim", 0) == 3 and hasattr(given, "dims") and given.shape[0] == 1 < given.shape[2]:
        given = given[0]  # As rioxarray opens a file.
    if getattr(given, "ndim", 0) == 3 and given.shape[2] == 1:  # As `open_cube` does.
        given = given[:, :, 0]
    if np.ndim(given) != 2:
        raise InputError(f"{name} has the shape {np.shape(given)}. Give class numbers as (y, x).")
    return given


def read_given(
    given: Any, grid: SceneGrid | None, role: str, *, variable: str | None = None, prefer_shapes: bool = False
) -> VectorFile | Table | Source:
    """What a path, a URL, an array or a data frame holds."""
    if is_array(given):
        from ..formats.arrays import source_from_array

        if grid is not None and getattr(given, "dims", None) == tuple(grid.coordinates)[::-1] != ():
            given = given.T
        return source_from_array(given, name="array", hashed=role not in ("truth", "ignore", "against"))
    if is_frame(given):
        content = read_frame(given)
        return point_tables.points_or_shapes(content) if isinstance(content, Table) else content
    file, layer_name = split_layer_name(os.fspath(given))
    with understood(absolute(file)):
        return _read_file(
            request_for(absolute(file), variable=variable, role=role), layer_name, prefer_shapes
        )


def classed_shapes(
    content: VectorFile | Table, grid: SceneGrid, choice: ClassChoice, role: str, *, every_row: bool = False
) -> ClassedShapes:
    """Without `every_row`, a table's rows that have no class are not placed, and so may hold anything."""
    if isinstance(content, Table):
        return point_tables.classed_points(content, grid, choice, every_row)
    return classed_features(content, grid, choice, role)


def _read_file(
    request: InputFile, layer_name: str | None, prefer_shapes: bool
) -> VectorFile | Table | Source:
    is_large_database = (
        request.head.startswith(geopackage.SIGNATURE) and request.status.size > MAX_VECTOR_BYTES
    )
    if is_large_database and layer_name is None:
        with suppress(InputError):
            return open_request(request)
    vectors = read_vector_file(request, layer_name)
    if vectors is None:
        return (
            point_tables.read_points(request) if point_tables.recognises(request) else open_request(request)
        )
    if vectors.may_hold_raster and not vectors.layers:
        return open_request(request)
    if vectors.may_hold_raster and not prefer_shapes:
        with suppress(InputError):
            if (raster := open_request(request)).shape[2] == 1:
                return raster
    return vectors
