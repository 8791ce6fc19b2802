"""A result as a CF NetCDF-4 file: its maps, and the size, name and spectrum of each cluster."""

import json
import re
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..access.files import open_binary
from ..core.georeference import Georeference, axis_coordinates, cf_attributes, rasterio_crs
from ..core.source import Reader
from ..core.windows import TILE_SIZE, Window
from ..stores.result_store import Result
from .class_map import ClassMap, Orthorectified
from .signatures import BLANK_SIGNATURE
from .staging import Staging

_SOURCE = "hyperssc"
# How the NetCDF library marks a dimension without coordinates.
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable.{:10d}"
_PLAIN_ATTRIBUTES = ("method", "n_clusters", "seed", "input")


def is_ours(location: str) -> bool:
    import h5py

    try:
        with open_binary(location) as stream, h5py.File(stream, "r") as file:
            return file.attrs.get("source") == _SOURCE.encode()
    except OSError:
        return False


def write(class_map: ClassMap, staging: Staging, result: Result) -> None:
    import h5py

    with h5py.File(staging.path_for(staging.destination), "w", track_order=True) as file:
        # A string of variable length lies outside HDF5's own checksums, so it can be filled in later.
        file.attrs["comment"] = BLANK_SIGNATURE
        stated = {name: result.attributes[name] for name in _PLAIN_ATTRIBUTES if name in result.attributes}
        _describe(file, Conventions="CF-1.9", title="Land-cover map", source=_SOURCE, **stated)
        tie = _write_grid(file, class_map.labels.georeference, class_map.labels.shape)
        _write_maps(file, class_map, result, tie)
        _write_clusters(file, class_map, result)


def _write_grid(file: Any, georeference: Georeference, shape: tuple[int, int]) -> dict[str, str]:
    """Returns the attributes that tie a map to its coordinate system."""
    import pyproj

    mapping = cf_attributes(georeference)
    if georeference.crs is not None:
        with warnings.catch_warnings(action="ignore"):  # Of a parameter that CF lacks, and the WKT keeps.
            mapping = pyproj.CRS.from_wkt(mapping["crs_wkt"]).to_cf() | mapping
    # A GIS shows an unplaced image at x = column, y = −row, and GDAL turns over one that has no `y`.
    upright = Georeference(None, (1, 0, 0, 0, -1, 0))
    centres = axis_coordinates(georeference, shape)
    for axis, values in (centres or axis_coordinates(upright, shape)).items():
        if georeference.is_rotated:  # GDAL prefers any coordinates to the GeoTransform.
            _add_dimension(file, axis, len(values))
        else:
            meaning = _axis_meaning(axis, georeference.crs) if centres and georeference.crs else {}
            _add_dimension(file, axis, len(values), values, axis=axis.upper(), **meaning)
    if not mapping:
        return {}
    _describe(file.create_dataset("spatial_ref", data=np.int32(0)), **mapping)
    return {"grid_mapping": "spatial_ref", "coordinates": "spatial_ref"}


def _axis_meaning(axis: str, crs: str) -> dict[str, str]:
    system = rasterio_crs(crs)
    if system.is_geographic:
        name, unit = ("latitude", "degrees_north") if axis == "y" else ("longitude", "degrees_east")
        return {"standard_name": name, "units": unit}
    metres = system.linear_units_factor[1] if system.is_projected else 1
    return {
        "standard_name": f"projection_{axis}_coordinate",
        "units": "m" if metres == 1 else f"{metres!r} m",
    }


def _write_maps(file: Any, class_map: ClassMap, result: Result, tie: dict[str, str]) -> None:
    shape = class_map.labels.shape
    layout = {"chunks": (min(TILE_SIZE, shape[0]), min(TILE_SIZE, shape[1])), "compression": "gzip"}
    # `_FillValue` would make xarray turn class numbers into floats. Without it GDAL takes HDF5's own fill
    # value for no data, though not for bytes.
    labels = _add_variable(
        file,
        "labels",
        ("y", "x"),
        {"shape": shape, "dtype": "u2", "fillvalue": 0, **layout},
        long_name="class number",
        nodata=np.uint16(0),
        flag_values=np.array(class_map.classes, np.uint16),
        flag_meanings=" ".join(re.sub(r"[^\w.+@-]+", "_", name) for name in class_map.names.values()),
        class_names=json.dumps(class_map.names),  # CF's own names may hold no space or comma.
        **tie,
    )
    confidence, bits = None, _confidence_bits(result)
    if bits is not None:
        storage = {"shape": shape, "dtype": "f4", "fillvalue": np.nan, **layout}
        meaning = {"long_name": "confidence", "units": "1", "_FillValue": np.float32(np.nan), **tie}
        confidence = _add_variable(file, "confidence", ("y", "x"), storage, **meaning)
    for window in Window.whole(shape).split(TILE_SIZE, 8 * TILE_SIZE):
        labels[window.slices] = numbers = class_map.read(window)
        if confidence is not None and bits is not None:
            confidence[window.slices] = np.where(numbers > 0, bits.read(window).view(np.float32), np.nan)


@dataclass(frozen=True)
class _Bits:
    """Reads float32 values as int32, the type that is moved to an ortho grid."""

    reader: Reader

    def read(self, window: Window) -> np.ndarray:
        return self.reader.read(window).view(np.int32)


def _confidence_bits(result: Result) -> Reader | None:
    if "confidence" not in result:
        return None
    bits, ortho = _Bits(result.array("confidence")), result.ortho
    return bits if ortho is None else Orthorectified(bits, ortho.lookup)


def _write_clusters(file: Any, class_map: ClassMap, result: Result) -> None:
    import h5py

    def add(name: str, dimensions: tuple[str, ...], values: Any, **attributes: Any) -> None:
        is_text = isinstance(values, list)
        storage = {"data": values, "dtype": h5py.string_dtype() if is_text else values.dtype}
        _add_variable(file, name, dimensions, storage, **attributes)

    numbers, spectra = result.values("cluster"), result.values("spectra")
    _add_dimension(file, "cluster", len(numbers), numbers, long_name="class number")
    _add_dimension(file, "band", spectra.shape[1])
    add("class_name", ("cluster",), [class_map.names[number] for number in numbers.tolist()])
    add("pixels", ("cluster",), result.values("pixels"), long_name="size in the scene's pixels")
    beside = ["class_name"]
    if result.wavelengths_nm is not None:
        add("wavelength", ("band",), result.wavelengths_nm, standard_name="radiation_wavelength", units="nm")
        beside.append("wavelength")
    if names := result.band_names:
        add("band_name", ("band",), [name.replace("\0", " ") for name in names])
        beside.append("band_name")
    for name, meaning in (("spectra", "mean spectrum"), ("spread", "standard deviation of the spectra")):
        add(name, ("cluster", "band"), result.values(name), long_name=meaning, coordinates=" ".join(beside))


def _add_dimension(
    file: Any, name: str, size: int, values: np.ndarray | None = None, **attributes: Any
) -> None:
    if values is None:
        file.create_dataset(name, (size,), "f4").make_scale(_BARE_DIMENSION.format(size))
    else:
        file.create_dataset(name, data=values).make_scale(name)
    _describe(file[name], **attributes)


def _add_variable(
    file: Any, name: str, dimensions: tuple[str, ...], storage: dict[str, Any], **attributes: Any
) -> Any:
    variable = file.create_dataset(name, **storage)
    for axis, dimension in zip(variable.dims, dimensions, strict=True):
        axis.attach_scale(file[dimension])
    _describe(variable, **attributes)
    return variable


def _describe(item: Any, **attributes: Any) -> None:
    """Plain text goes in as characters, which older readers need."""
    for name, value in attributes.items():
        if isinstance(value, str):
            text = value.encode(errors="replace")
            item.attrs[name] = np.bytes_(text) if value.isascii() else text.decode()
        else:
            item.attrs[name] = np.atleast_1d(value)
