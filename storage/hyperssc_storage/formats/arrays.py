"""NumPy, Dask and xarray arrays as sources. The conventions of files hold for them too."""

import hashlib
import re
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..access.files import digest
from ..access.readers import CubeReader, NonZero, readable_dtype
from ..core.axes import (
    INTERLEAVES,
    TIME_DIMENSIONS,
    Axes,
    axis_named,
    cube_shape,
    describe_axes,
    parse_axes,
    settle_axes,
)
from ..core.band_metadata import first_number, numbers_in
from ..core.errors import InputError
from ..core.georeference import Georeference, usable_transform
from ..core.limits import MAX_BANDS, check_raster
from ..core.messages import option
from ..core.source import Reader, Source
from ..core.windows import TILE_SIZE, tiles_of
from .band_stacks import band_series, is_band, stacked
from .catalogue import Catalogue, Variable
from .cf_grid import georeference_of, regular_axis
from .dates import Dates
from .generic import conventional_metadata, find_wavelengths, with_band_axis, with_stacked_bands
from .lazy_arrays import SWITCHES, HeldArray, graph_behind, held_dtype, source_of
from .swaths import NOT_PLACED, is_swath
from .valid_values import RANGE_ATTRIBUTES, InRange, with_declared_sign

MAP_POSITIONS = ("map_row", "map_column")
"""Coordinates that tell where a slice of a result lies in it, where no others do."""


@dataclass(frozen=True)
class _HeldCube:
    catalogue: Catalogue
    variable: Variable
    """Cut to the first of its `dates`."""
    bands: list[Variable]
    """The variables of a Dataset that it is stacked from."""
    axes: Axes
    dates: Dates


def source_from_array(
    array: Any,
    *,
    name: str = "array",
    variable: str | None = None,
    axes: str | Sequence[str] | None = None,
    hashed: bool = True,
) -> Source:
    """Unnamed axes are (y, x, band) unless `axes` says otherwise.

    Every value is read for the fingerprint. Without `hashed` none is, and it equals no other fingerprint.
    """
    if axes is None and (original := source_of(array)) is not None:
        return original
    cube = _held_cube(array, name, variable, axes)
    source = _first_date(cube, name, hashed)
    source = with_band_axis(source, cube.catalogue, cube.variable, cube.axes, cube.dates, sampled=hashed)
    if cube.bands:
        source = with_stacked_bands(source, cube.catalogue, cube.bands, sampled=hashed)
    if hashed and cube.dates.count > 1:
        source = replace(
            source, fingerprint=digest(source.fingerprint, _content_hash(source.reader, source.shape))
        )
    dimensions = _grid_dimensions(array, cube)
    if dimensions and set(dimensions) <= set(array.coords):
        source = replace(source, coordinates={each: array.coords[each].values for each in dimensions})
    for switch in SWITCHES:
        if first_number(cube.variable.attributes.get(switch)):
            source = replace(source, fingerprint=digest(source.fingerprint, switch), **{switch: True})  # type: ignore[arg-type]
    return replace(source, reader=_in_one_graph(source.reader, source.shape[2]))


def _in_one_graph(reader: Reader, bands: int) -> Reader:
    """A window of several Dask arrays is then one computation."""
    if isinstance(reader, InRange):
        return replace(reader, reader=_in_one_graph(reader.reader, bands))
    values = graph_behind(reader)
    return reader if values is None else CubeReader(HeldArray(values), INTERLEAVES["bip"], bands)


def grid_dimensions(
    array: Any, *, variable: str | None = None, axes: str | Sequence[str] | None = None
) -> tuple[str, str] | None:
    """What an xarray object calls its rows and its columns."""
    return (
        _grid_dimensions(array, _held_cube(array, "array", variable, axes))
        if hasattr(array, "coords")
        else None
    )


def _grid_dimensions(array: Any, cube: _HeldCube) -> tuple[str, str] | None:
    if not cube.variable.dimensions:
        return None
    rows, columns = (cube.variable.dimensions[cube.axes.index(axis)] for axis in "yx")
    return (rows, columns) if {rows, columns} <= set(array.dims) else None


def _held_cube(array: Any, name: str, wanted: str | None, order: str | Sequence[str] | None) -> _HeldCube:
    bands: list[Variable] = []
    if hasattr(array, "data_vars"):
        if len({each.chunks is None for each in array.data_vars.values() if each.ndim > 1}) > 1:
            array = array.chunk()
        catalogue = _catalogue(array)
        bands = _bands_to_stack(array, catalogue, wanted)
        variable = stacked(f"the {name}", bands) if bands else _chosen_variable(array, catalogue, wanted)
        variable = replace(variable, attributes={**array.attrs, **variable.attributes}) if bands else variable
    elif hasattr(array, "coords"):
        catalogue, variable = _catalogue(array), _variable("", array)
    else:
        if not hasattr(array, "shape") or not isinstance(getattr(array, "dtype", None), np.dtype):
            array = _as_numpy(array, name)
        catalogue, variable = (
            Catalogue("array", {}),
            Variable("", array.shape, held_dtype(array), HeldArray(array)),
        )
    if not np.isfinite(variable.shape).all():
        raise InputError(f"The {name} has chunks of unknown size. Call compute_chunk_sizes() on it first.")
    given = None if order is None else parse_axes(order)
    dates = Dates.of(variable, given)
    variable = dates.first(variable)
    wavelengths, _ = find_wavelengths(catalogue, variable)
    band_count = None if wavelengths is None else wavelengths.size
    axes = settle_axes(
        f"The {name}", variable.shape, given=given, dimensions=variable.dimensions, band_count=band_count
    )
    axes = axes or settle_axes(name, variable.shape, given=INTERLEAVES["bip"], dimensions=variable.dimensions)
    assert axes is not None
    return _HeldCube(catalogue, variable, bands, axes, dates)


def _first_date(cube: _HeldCube, name: str, hashed: bool) -> Source:
    catalogue, variable, axes = cube.catalogue, cube.variable, cube.axes
    shape = cube_shape(variable.shape, axes)
    check_raster(f"The {name}", shape, variable.dtype)
    metadata = conventional_metadata(catalogue, variable, axes, *find_wavelengths(catalogue, variable))
    zero_class_name = metadata["class_names"].pop(0, None)
    swath = is_swath(catalogue, variable, axes)
    metadata["georeference"] = Georeference() if swath else _georeference(catalogue, variable, axes)
    reader, mask = CubeReader(variable.array, axes, shape[2]), None
    axis_of = dict(zip(variable.dimensions, axes, strict=False))
    usable = catalogue.variables.get("mask")
    if (
        usable
        and usable.dtype == bool
        and sorted(str(axis_of.get(d)) for d in usable.dimensions) == ["x", "y"]
    ):
        mask = NonZero(CubeReader(usable.array, tuple(map(axis_of.get, usable.dimensions)), 1))
    # The values of several dates are hashed together, later.
    readers: list[Reader | None] = [reader if cube.dates.count == 1 else None, mask]
    content = [_content_hash(each, shape) for each in readers if each] if hashed else uuid.uuid4().hex
    # Stores hold fingerprints in which a Dataset's axes of length 1 count.
    spare = [None] * (len(cube.bands[0].shape) - 2) if cube.bands else []
    layout = shape, _given_dtype(variable).str, (axes[0], *spare, *axes[1:])
    return Source(
        reader=reader,
        name=name,
        format="array",
        shape=shape,
        dtype=readable_dtype(variable.dtype),
        fingerprint=digest(content, *layout, sorted(metadata.items())),
        axes=describe_axes(axes),
        mask=mask,
        notes=(NOT_PLACED,) if swath and shape[2] > 1 else (),
        zero_class_name=zero_class_name,
        **metadata,
    )


def _given_dtype(variable: Variable) -> np.dtype:
    return variable.array.values.dtype if isinstance(variable.array, HeldArray) else variable.dtype


def _as_numpy(array: Any, name: str) -> np.ndarray:
    try:
        return np.asarray(array)
    except (TypeError, ValueError) as error:
        raise InputError(f"The {name} is not a grid of numbers: {error}") from None


def _bands_to_stack(dataset: Any, catalogue: Catalogue, wanted: str | None) -> list[Variable]:
    """The variables that `wanted` lists, or those that are named as a series of bands."""
    images = {}
    for name, values in dataset.data_vars.items():
        if str(name) in catalogue.variables and values.ndim > 1:
            leading = [d for d in values.dims if values.ndim > 2 and _is_beside_grid(str(d), values.sizes[d])]
            images[str(name)] = _variable(str(name), values.transpose(*leading, ...) if leading else values)
    if wanted is None:
        has_cube = any(image.rank > 2 and not is_band(image) for image in images.values())
        return [] if has_cube else band_series(Catalogue("array", images))
    names = [name.strip() for name in wanted.split(",")]
    return [images[name] for name in names] if len(names) > 1 and set(names) <= set(images) else []


def _is_beside_grid(dimension: str, size: int) -> bool:
    is_time = re.fullmatch(TIME_DIMENSIONS, dimension, re.I) is not None
    return is_time or (size == 1 and axis_named(dimension) not in ("y", "x"))


def _chosen_variable(dataset: Any, catalogue: Catalogue, wanted: str | None) -> Variable:
    names = [name for name, values in dataset.data_vars.items() if values.ndim >= 3]
    names = [name for name in dataset.data_vars if name == wanted] if wanted else names
    names = ["cube"] if "cube" in names else names
    if len(names) != 1:
        raise InputError(
            "Choose the cube among the Dataset's variables with "
            + option("--variable")
            + f", or list its bands there with commas: {', '.join(map(str, dataset.data_vars))}."
        )
    if dataset.attrs.get("hyperssc_store") == "cube" and not dataset.attrs.get("complete"):
        raise InputError("The Dataset is an unfinished cube store. Run the same ingest again to finish it.")
    return _variable("", dataset[names[0]])


def _catalogue(array: Any) -> Catalogue:
    """The coordinates and variables of an xarray object, in the form that files have."""
    is_dataset = hasattr(array, "data_vars")
    members = {**array.coords, **(array.data_vars if is_dataset else {})}
    if is_dataset and "mask" in array.data_vars and array.attrs.get("hyperssc_store") != "cube":
        members = {name: values for name, values in members.items() if name != "mask" or values.dtype != bool}
    catalogue = Catalogue("array", {}, {"": array.attrs} if is_dataset else {})
    for name, values in members.items():
        if values.dtype.kind in "biuf":
            catalogue.variables[str(name)] = _variable(str(name), values)
            continue
        catalogue.attributes[str(name)] = values.attrs
        if values.dtype.kind in "OSUT" and values.ndim == 1 and values.size <= MAX_BANDS:
            catalogue.add_list(str(name), values.values)
    return catalogue


def _variable(name: str, values: Any) -> Variable:
    attributes, encoding = dict(values.attrs), values.encoding
    if "grid_mapping" in encoding:
        attributes.setdefault("grid_mapping", encoding["grid_mapping"])
    for key in RANGE_ATTRIBUTES if values.dtype.kind == "f" else ():
        if (ends := _unpacked_range(key, attributes.pop(key, None), encoding)) is not None:
            attributes[key] = ends
    dimensions = tuple(map(str, values.dims))
    return with_declared_sign(
        Variable(name, values.shape, values.dtype, HeldArray(values.variable), dimensions, attributes)
    )


def _unpacked_range(key: str, stated: Any, encoding: dict[str, Any]) -> np.ndarray | None:
    """xarray unpacks values but not their range. Arithmetic keeps the range too, but drops the encoding."""
    ends = numbers_in(stated)
    if ends is None or "dtype" not in encoding or "_Unsigned" in encoding:
        return None
    gain, offset = encoding.get("scale_factor", 1), encoding.get("add_offset", 0)
    if np.dtype(encoding["dtype"]).kind == "f":
        return ends if (gain, offset) == (1, 0) else None
    ends = ends * gain + offset if np.asarray(stated).dtype.kind in "iu" else ends
    half_steps = {"valid_min": [-0.5], "valid_max": [0.5], "valid_range": [-0.5, 0.5]}[key]
    return ends + gain * np.array(half_steps) if gain > 0 and ends.size == len(half_steps) else None


def _georeference(catalogue: Catalogue, variable: Variable, axes: Axes) -> Georeference:
    stated, held = georeference_of(catalogue, variable, axes), catalogue.variables
    if not stated.is_rotated:
        return stated
    if "row" in held and "column" in held:
        return at_positions(stated, held["row"].values(), held["column"].values())
    if "xc" in held and "yc" in held and min(held["xc"].shape, default=0) > 1 and len(held["xc"].shape) == 2:
        # rioxarray gives the centre of every pixel of a rotated grid.
        terms: list[float] = []
        for name in ("xc", "yc"):
            corner = held[name].array.read((slice(0, 2), slice(0, 2)))
            corner = corner if held[name].dimensions[0] == variable.dimensions[axes.index("y")] else corner.T
            across, down = corner[0, 1] - corner[0, 0], corner[1, 0] - corner[0, 0]
            terms += [across, down, corner[0, 0] - (across + down) / 2]
        return replace(stated, transform=usable_transform(terms))
    if all(name in held for name in MAP_POSITIONS):
        return at_positions(stated, *(held[name].values() for name in MAP_POSITIONS))
    return stated


def at_positions(whole: Georeference, rows: np.ndarray, columns: np.ndarray) -> Georeference:
    """The grid of these rows and columns of another. It has no transform unless they are evenly spaced."""
    down, across = (regular_axis(positions + 0.5, step=1.0) for positions in (rows, columns))
    if down is None or across is None:
        return replace(whole, transform=None)
    return whole.resampled(down[0], across[0], down[1], across[1])


def _content_hash(reader: Reader, shape: tuple[int, ...]) -> str:
    """Of the values themselves: the name of a Dask graph stays when the files that it reads are rewritten."""
    if (values := graph_behind(reader)) is not None:
        tiles = values.rechunk((TILE_SIZE, TILE_SIZE, -1)[: values.ndim])
        hashes = tiles.map_blocks(_tile_hash, chunks=(1,) * values.ndim, meta=np.empty(0, "S32"))
        return hashlib.sha256(hashes.compute().tobytes()).hexdigest()
    content = hashlib.sha256()
    for tile in tiles_of(shape):
        content.update(np.ravel(reader.read(tile), order="K").data)
    return content.hexdigest()


def _tile_hash(tile: np.ndarray) -> np.ndarray:
    return np.full((1,) * tile.ndim, hashlib.sha256(np.ascontiguousarray(tile).data).digest(), "S32")
