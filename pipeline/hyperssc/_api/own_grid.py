"""Maps on the dimensions and coordinates of the caller's own array, so that xarray lines the two up."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np

from hyperssc_storage.core.band_metadata import BAND_NODATA, BAND_VARIABLES
from hyperssc_storage.core.georeference import Georeference, axis_coordinates, cf_attributes, grid_distance
from hyperssc_storage.core.read_options import ReadOptions
from hyperssc_storage.core.source import Source
from hyperssc_storage.core.windows import Window
from hyperssc_storage.formats.arrays import MAP_POSITIONS, grid_dimensions, source_from_array
from hyperssc_storage.formats.lazy_arrays import source_of
from hyperssc_storage.stores.result_store import Result

if TYPE_CHECKING:
    import xarray

STORE_KEY, NAMES_KEY = "hyperssc_result", "hyperssc_names"
"""In the encoding of a result's coordinates, which outlasts `where` and the choice of a variable."""
SAME_GRID_PIXELS = 0.01
_NOT_OF_THE_GRID = ("mask", "bad_band", "band_name", BAND_NODATA, *BAND_VARIABLES.values(), *MAP_POSITIONS)


def dataset_of(
    result: Result, cube: Any = None, source: Source | None = None, options: ReadOptions = ReadOptions()
) -> "xarray.Dataset":
    """A result as the functions return it: on the grid of `cube`, if that is an xarray object."""
    dataset = _placed(result.to_xarray(), result.georeference, *_own_grid(cube, source, options))
    dataset.encoding["source"] = result.store.location
    return _marked(dataset, {STORE_KEY: (result.store.location, result.fingerprint)})


def on_own_grid(
    maps: "xarray.Dataset", cube: Any, source: Source, options: ReadOptions = ReadOptions()
) -> "xarray.Dataset":
    """(y, x) `maps` of `source`, which is `cube` opened with `options`. Nothing is computed."""
    maps = maps.assign_coords(axis_coordinates(source.georeference, source.shape))
    if placement := cf_attributes(source.georeference):
        maps = maps.assign_coords(spatial_ref=((), np.int32(0), placement))
        maps = maps.assign(
            {name: each.assign_attrs(grid_mapping="spatial_ref") for name, each in maps.items()}
        )
    return _marked(_placed(maps, source.georeference, *_own_grid(cube, source, options)), {})


def _marked(maps: "xarray.Dataset", marks: dict[str, Any]) -> "xarray.Dataset":
    for coordinate in maps.coords.variables.values():
        coordinate.encoding |= {**marks, NAMES_KEY: maps.attrs.get("class_names")}
    return maps


def georeference_of_map(labels: "xarray.DataArray") -> Georeference:
    """Where the coordinates of (row, column) `labels` put them, by the rules for any array."""
    return source_from_array(labels, axes="y,x", hashed=False).georeference


def _own_grid(
    cube: Any, source: Source | None, options: ReadOptions
) -> tuple[tuple[str, str], dict[Hashable, Any]]:
    """The caller's names for rows and columns, and the coordinates that go with the part in use."""
    dimensions = grid_dimensions(cube, variable=options.variable, axes=options.axes)
    if dimensions is None:
        return ("y", "x"), {}
    part = {}
    if source is not None and source.window is not None:
        earlier = getattr(source_of(cube), "window", None)
        window: Window = source.window.shift(-earlier.top, -earlier.left) if earlier else source.window
        part = dict(zip(dimensions, window.slices, strict=True))
    # These count the rows of another grid than the one that a result's `spatial_ref` describes.
    stale = ("row", "column") if dimensions == ("y", "x") and "spatial_ref" in cube.coords else ()
    coordinates = {
        name: values.isel(part, missing_dims="ignore").copy(deep=False)
        for name, values in cube.coords.variables.items()
        if set(values.dims) <= set(dimensions) and name not in (*_NOT_OF_THE_GRID, *stale)
    }
    for values in coordinates.values():
        values.encoding = {}  # That of the cube's file may not suit the one that the map is saved in.
    return dimensions, coordinates


def _placed(
    maps: "xarray.Dataset",
    georeference: Georeference,
    dimensions: tuple[str, str],
    coordinates: dict[Hashable, Any],
) -> "xarray.Dataset":
    maps = maps.assign(labels=maps["labels"].assign_attrs(nodata=0))  # Older stores do not say so.
    shape, own = maps["labels"].shape, dict(zip("yx", dimensions, strict=True))
    taken = {*maps.variables, *maps.dims} - {"y", "x", "spatial_ref"}
    if taken & set(dimensions):
        own, coordinates = {"y": "y", "x": "x"}, {}
    renamed = {axis: dimension for axis, dimension in own.items() if axis != dimension}
    maps = maps.rename(renamed)
    coordinates = {name: values for name, values in coordinates.items() if name not in taken}
    if "spatial_ref" in coordinates and "spatial_ref" in maps.coords:
        # xarray drops a coordinate whose values differ, and a slice leaves its GeoTransform behind.
        coordinates["spatial_ref"].attrs |= maps["spatial_ref"].attrs
    for axis, dimension in renamed.items():
        if dimension in coordinates:  # rioxarray finds dimensions of other names by this attribute.
            coordinates[dimension].attrs.setdefault("axis", axis.upper())
    maps = maps.assign_coords(coordinates)
    for axis, dimension in renamed.items():
        if dimension in maps.coords and axis not in (*maps.coords, *maps.dims):
            maps = maps.assign_coords({axis: (dimension, maps[dimension].values)})
    if not _coordinates_tell_the_place(maps["labels"], georeference):
        positions = zip(MAP_POSITIONS, own.values(), shape, strict=True)
        maps = maps.assign_coords({name: (dimension, np.arange(size)) for name, dimension, size in positions})
    if not renamed:
        return maps
    from .axis_aliases import aliased

    return aliased(maps)


def _coordinates_tell_the_place(labels: "xarray.DataArray", georeference: Georeference) -> bool:
    if georeference.transform is None or georeference.is_rotated:
        return False
    told = georeference_of_map(labels)
    return told.transform is not None and grid_distance(told, georeference, labels.shape) < SAME_GRID_PIXELS
