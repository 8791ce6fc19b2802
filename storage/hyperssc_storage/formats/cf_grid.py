"""The place of an array on the ground, from its grid mapping and its coordinates."""

import posixpath
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.axes import Axes, axis_named
from ..core.band_metadata import numbers_in
from ..core.georeference import Georeference, crs_name, from_gdal_order, usable_transform
from .catalogue import Catalogue, Variable, attribute

_MAPPING_NAMES = ("spatial_ref", "crs", "transverse_mercator", "projection")
_MAPPING_WORDS = ("grid_mapping_name", "horizontal_datum_name", "sweep_angle_axis", "fixed_angle_axis")
_METRES_OR_DEGREES = r"m|met(er|re)s?|degrees?(_?e(ast)?)?"
_TOLERANCE_PIXELS = 0.01


def georeference_of(catalogue: Catalogue, variable: Variable, axes: Axes) -> Georeference:
    stated = stated_georeference(catalogue, variable)
    y, x = (_coordinate(catalogue, variable, axes.index(axis), axis) for axis in ("y", "x"))
    if stated.is_rotated or y is None or x is None:
        return stated
    # Slicing an xarray object changes its coordinates, but leaves its GeoTransform behind.
    a, _, c, _, e, f = stated.transform or (None,) * 6
    rows, columns = regular_axis(y.values(), f, e), regular_axis(x.values(), c, a)
    if rows is None or columns is None:
        return replace(stated, transform=None)
    if shift := _corner_shift(catalogue, variable, (rows, columns)):
        rows, columns = (rows[0] + shift[0], rows[1]), (columns[0] + shift[1], columns[1])
    crs = stated.crs or _named_crs(x.attributes) or _native_crs(variable, rows, columns)
    if crs is None and re.match("lon", x.base_name, re.I) and re.match("lat", y.base_name, re.I):
        crs = "EPSG:4326"
    if stated.transform is None and crs is None and abs(rows[1]) == abs(columns[1]) == 1:
        return Georeference()  # These coordinates only count pixels.
    return Georeference(crs, usable_transform((columns[1], 0, columns[0], 0, rows[1], rows[0])))


def _corner_shift(
    catalogue: Catalogue, variable: Variable, edges_and_steps: tuple[tuple[float, float], ...]
) -> tuple[float, float] | None:
    """Half a pixel down and across, if the coordinates lie on the corners of a stated `transform`.

    stackstac's do. Only its coordinate `epsg` tells every other corner from the centres of a coarser grid.
    """
    if (transform := _affine(variable.attributes)) is None or transform[1] or transform[3]:
        return None
    a, _, c, _, e, f = transform
    for (edge, step), corner, size in zip(edges_and_steps, (f, c), (e, a), strict=True):
        is_native = _is_whole(step / size) and (round(abs(step / size)) == 1 or "epsg" in catalogue.variables)
        if not is_native or not _is_whole((edge + step / 2 - corner) / size):
            return None
    return e / 2, a / 2


def _native_crs(variable: Variable, rows: tuple[float, float], columns: tuple[float, float]) -> str | None:
    """Earth Engine gives each band the system that it was stored in, which holds only on that very grid."""
    terms = numbers_in(variable.attributes.get("crs_transform"))
    if terms is None or terms.size != 6 or not terms[0] * terms[4]:
        return None
    a, _, c, _, e, f = terms
    is_same = np.allclose(np.abs([rows[1] / e, columns[1] / a]), 1)
    is_aligned = _is_whole((rows[0] - f) / e) and _is_whole((columns[0] - c) / a)
    return _named_crs(variable.attributes) if is_same and is_aligned else None


def _is_whole(pixels: float) -> bool:
    return abs(pixels - round(pixels)) <= _TOLERANCE_PIXELS


def placement_notes(catalogue: Catalogue, variable: Variable, axes: Axes) -> tuple[str, ...]:
    """For an array of stackstac's that has lost its `transform`."""
    if "epsg" not in catalogue.variables or stated_georeference(catalogue, variable).transform:
        return ()
    transform = georeference_of(catalogue, variable, axes).transform
    if transform is None or not _is_whole(transform[2] / transform[0] + 0.5):
        return ()
    return (
        "Its coordinates are taken for the centres of pixels. If they are stackstac's corners, the map lies "
        "half a pixel off: keep the array's attributes, or stack it with xy_coords='center'.",
    )


def has_map_coordinates(catalogue: Catalogue, variable: Variable, axes: Axes) -> bool:
    """Whether its rows and columns have coordinates that do more than count them."""
    both = [_coordinate(catalogue, variable, axes.index(axis), axis) for axis in ("y", "x")]
    return all(axis is not None and (np.diff(axis.values()) != 1).any() for axis in both)


def regular_axis(
    centres: np.ndarray, edge: float | None = None, step: float | None = None
) -> tuple[float, float] | None:
    """Outer edge and step of evenly spaced `centres`. A stated `edge` and `step` that fit are kept."""
    rounding = float(np.spacing(np.abs(centres).max())) if centres.dtype.kind == "f" else 0.0
    centres = centres.astype(float)
    steps = [step] if step else []
    if centres.size > 1:
        steps.append(float(centres[-1] - centres[0]) / (centres.size - 1))
    for size in steps:
        for start in (edge, float(centres[0]) - size / 2):
            if start is None:
                continue
            error = np.abs(start + size * (np.arange(centres.size) + 0.5) - centres).max()
            if error <= abs(size) * _TOLERANCE_PIXELS + rounding:
                return start, size
    return None


def stated_georeference(catalogue: Catalogue, variable: Variable) -> Georeference:
    mappings = [str(variable.attributes.get("grid_mapping", "")).strip("/"), *_MAPPING_NAMES]
    paths = [posixpath.join(group, name) for name in mappings if name for group in (variable.group, "")]
    holders = [*map(catalogue.attributes_of, paths), variable.attributes]
    holders += [catalogue.attributes_of(variable.group), catalogue.attributes_of("")]
    crs = transform = None
    for attributes in holders:
        is_native = attributes is variable.attributes and "crs_transform" in attributes
        crs = crs or crs_name(attributes.get("crs_wkt") or attributes.get("spatial_ref"))
        crs = crs or (None if is_native else _named_crs(attributes))
        transform = (
            transform or from_gdal_order(attribute(attributes, "geo_?transform")) or _affine(attributes)
        )
    return Georeference(crs or _crs_of_code(catalogue) or _crs_of_parameters(catalogue, holders), transform)


def _crs_of_code(catalogue: Catalogue) -> str | None:
    code = catalogue.text("epsg") or ""
    return crs_name(f"EPSG:{code}") if code.isdigit() and int(code) else None


def _crs_of_parameters(catalogue: Catalogue, holders: list[Mapping[str, Any]]) -> str | None:
    mapping = next((each for each in holders if "grid_mapping_name" in each), None)
    units = [
        v.attributes.get("units", "m") for v in catalogue.variables.values() if axis_named(v.base_name) == "x"
    ]
    # pyproj takes every projection to be in metres.
    if mapping is None or not all(re.fullmatch(_METRES_OR_DEGREES, str(unit), re.I) for unit in units):
        return None
    import pyproj

    # Other text is left out: PROJ would open a file that is named where it expects WKT.
    parameters = {
        name: value for name, value in mapping.items() if name in _MAPPING_WORDS or not isinstance(value, str)
    }
    try:
        return crs_name(pyproj.CRS.from_cf(parameters).to_wkt())
    except (pyproj.exceptions.CRSError, KeyError, TypeError, ValueError):
        return None


def _named_crs(attributes: Mapping[str, Any]) -> str | None:
    value = attribute(attributes, "crs|_CRS|epsg(_code)?|proj:(code|epsg|wkt2)|esri_pe_string")
    if isinstance(value, Mapping):
        value = value.get("wkt") or value.get("url")
    return None if value is None else crs_name(f"EPSG:{value}" if str(value).isdigit() else str(value))


def _affine(attributes: Mapping[str, Any]) -> tuple[float, ...] | None:
    terms = numbers_in(attribute(attributes, "((spatial|proj):)?transform"))
    return usable_transform(terms[:6]) if terms is not None and terms.size in (6, 9) else None


def _coordinate(catalogue: Catalogue, variable: Variable, position: int, axis: str) -> Variable | None:
    dimension = variable.dimensions[position] if variable.dimensions else ""
    for group in (variable.group, ""):
        for other in catalogue.variables.values():
            if other.group == group and other.shape == (variable.shape[position],):
                is_named = other.base_name == dimension if dimension else axis_named(other.base_name) == axis
                if is_named:
                    return other
    return None
