"""Choose the image among a file's arrays, and understand it by CF and other common conventions."""

import json
import posixpath
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..access.files import digest
from ..core.axes import INTERLEAVES, TIME_DIMENSIONS, Axes, assume_bands_last, cube_shape, settle_axes
from ..core.band_metadata import (
    BAND_NODATA,
    BAND_VARIABLES,
    first_number,
    flagged_bad,
    listed_nodata,
    numbers_in,
    per_band,
    to_nanometres,
    wavelengths_in_labels,
    wavelengths_in_names,
)
from ..core.errors import InputError
from ..core.georeference import Georeference
from ..core.limits import MAX_BANDS, check_raster
from ..core.messages import option
from ..core.source import Source
from ..stores.zarr_groups import BAND_NAME
from .band_names import with_band_names
from .band_stacks import STACK_NAME, band_series, is_band, stacked
from .catalogue import Catalogue, Variable, attribute
from .cf_grid import georeference_of, placement_notes
from .dates import Dates
from .request import InputFile, with_declared_nodata
from .swaths import as_swath, is_swath
from .valid_values import with_declared_sign, with_valid_ranges

_WAVELENGTHS = r"(cent(er|re|ral)_?)?wave?_?le?ngths?(_?nm|_?um)?|wl|wvl|wvls|lambda|band_?cent(er|re)s?"
_GOOD_BANDS = r"good_wavelengths|good_bands|bbl"
_NODATA = r"_FillValue|missing_value|no_?data(_?value|vals)?|data_ignore_value|fill_value"
_ANCILLARY = r"uncert|_unc$|error|sigma|noise|mask|quality|flag|(^|[_/])(qa|obs|glt|rgb|bnds|bounds)($|[_/])"
_GEOLOCATION = r"lat|latitude|lon|longitude|elev|elevation|xc|yc"
_CLASS_MAPS = r"gt|truth|label|class|grd"
_LISTED_AT_MOST = 12


def open_catalogue(request: InputFile, catalogue: Catalogue) -> Source:
    if bands := _bands_to_stack(request, catalogue):
        return _open_stack(request, catalogue, list(map(with_declared_sign, bands)))
    return open_variable(request, catalogue, choose_variable(request, catalogue))


def _bands_to_stack(request: InputFile, catalogue: Catalogue) -> list[Variable]:
    """The arrays that `--variable` lists, or those that are named as a series of bands."""
    if request.role is not None or any(map(request.wants, catalogue.variables)):
        return []
    if request.variable is None and any(v.rank >= 3 and not is_band(v) for v in catalogue.variables.values()):
        return []
    if request.variable in (None, STACK_NAME):
        return band_series(catalogue)
    names = [name.strip() for name in str(request.variable).split(",")]
    return [choose_variable(replace(request, variable=name), catalogue) for name in names if len(names) > 1]


def _open_stack(request: InputFile, catalogue: Catalogue, bands: list[Variable]) -> Source:
    stack = stacked(request.name, bands)
    stack = replace(stack, name=posixpath.join(bands[0].group, stack.name))
    source = with_stacked_bands(open_variable(request, catalogue, stack), catalogue, bands)
    names = [band.base_name for band in bands]
    return (
        source if _are_gdal_bands(names) else replace(source, fingerprint=digest(source.fingerprint, names))
    )


def with_stacked_bands(
    source: Source, catalogue: Catalogue, bands: list[Variable], *, sampled: bool = True
) -> Source:
    """`source`, which is stacked from `bands`, with what each of them declares."""
    dates, names = source.shape[2] // len(bands), [band.base_name for band in bands]
    if any(attribute(band.attributes, _NODATA) is not None for band in bands):
        source = with_declared_nodata(
            source, [first_number(attribute(b.attributes, _NODATA)) for b in bands] * dates
        )
    source = with_valid_ranges(source, [band.attributes for band in bands] * dates, sampled=sampled)
    if _are_gdal_bands(names):
        return with_band_names(source, [str(band.attributes.get("long_name", "")) for band in bands] * dates)
    note = f"Its bands are the variables {', '.join(names)}"
    note += f", for each of {dates} dates in turn." if dates > 1 else "."
    if others := [
        v for v in catalogue.variables.values() if v.shape == bands[0].shape and v.base_name not in names
    ]:
        note += f" Left out: {_listing(others)}. To choose others, list them in " + option("--variable") + "."
    return replace(
        source,
        band_names=tuple(names * dates),
        wavelengths_nm=source.wavelengths_nm or wavelengths_in_labels(names * dates),
        notes=(*source.notes, note),
    )


def _are_gdal_bands(names: list[str]) -> bool:
    """Whether they are named as GDAL writes the bands of one raster."""
    return names == [f"Band{number}" for number in range(1, len(names) + 1)]


def choose_variable(request: InputFile, catalogue: Catalogue) -> Variable:
    images = [variable for variable in catalogue.variables.values() if len(variable.shape) >= 2]
    if request.variable is not None:
        wanted = request.variable.strip("/")
        if catalogue.format.startswith("MATLAB"):
            wanted = wanted.replace(".", "/")
        found = [v for v in images if v.name == wanted] or [v for v in images if v.base_name == wanted]
        if len(found) != 1:
            problem = "several arrays" if found else "no numeric image"
            raise InputError(
                f"{request.name} has {problem} named {request.variable!r}. Give "
                + option("--variable")
                + f" one of: {_listing(found or images) or 'none, as it holds no image'}."
            )
        return found[0]
    planes = [v for v in images if v.rank == 2 and not re.fullmatch(_GEOLOCATION, v.base_name, re.I)]
    cubes = [v for v in images if v.rank >= 3]
    if request.role is None:
        candidates = cubes or [v for v in planes if len(v.shape) > 2] or planes or images
        likely = [v for v in candidates if not re.search(_ANCILLARY, v.name, re.I)]
    else:
        candidates = planes or cubes or images
        hint = "mask" if request.role == "mask" else _CLASS_MAPS
        likely = [v for v in candidates if re.search(hint, v.base_name, re.I)]
    for choice in (candidates, likely):
        if len(choice) == 1:
            return choice[0]
    if not candidates:
        raise InputError(
            f"{request.name} ({catalogue.format}) holds no numeric array with two or three axes. "
            "Save the image as a plain array, outside any cell or table."
        )
    remedy = (
        "Choose one with " + option("--variable")
        if request.role is None
        else f"Save the {request.role} in its own file"
    )
    raise InputError(f"{request.name} holds several images: {_listing(candidates)}. " + remedy + ".")


def _listing(variables: list[Variable]) -> str:
    largest = sorted(variables, key=lambda variable: -variable.size)[:_LISTED_AT_MOST]
    text = ", ".join(f"{v.name} ({' × '.join(map(str, v.shape))})" for v in largest)
    return text + (", ..." if len(variables) > len(largest) else "")


def open_variable(
    request: InputFile,
    catalogue: Catalogue,
    variable: Variable,
    axes: Axes | None = None,
    *,
    swath: bool | None = None,
    **known: Any,
) -> Source:
    """`axes`, `swath` and `known` are what a product's layout says, which goes before any convention."""
    notes: tuple[str, ...] = ()
    dates = Dates.of(variable, request.axes)
    variable = dates.first(with_declared_sign(variable))
    wavelengths, unit = find_wavelengths(catalogue, variable)
    band_count = 1 if request.role else None if wavelengths is None else wavelengths.size
    found = settle_axes(
        request.name,
        variable.shape,
        given=request.axes or axes,
        dimensions=variable.dimensions,
        band_count=band_count,
    )
    if found is None:
        notes = () if request.role else assume_bands_last(request.name, variable.shape)
        found = settle_axes(request.name, variable.shape, given=INTERLEAVES["bip"])
    assert found is not None
    shape = cube_shape(variable.shape, found)
    check_raster(request.name, shape, variable.dtype)
    metadata = {
        "format": catalogue.format,
        "variable": variable.name or None,
        "notes": notes,
        **conventional_metadata(catalogue, variable, found, wavelengths, unit),
        **known,
    }
    if "georeference" not in metadata:
        metadata["georeference"] = georeference_of(catalogue, variable, found)
    array = variable.checked().array
    source = request.source(array, variable.shape, variable.dtype, found, files=variable.files, **metadata)
    if variable.chunks:
        source = replace(source, block_shape=cube_shape(variable.chunks, found)[:2])
    if is_swath(catalogue, variable, found) if swath is None else swath:
        if source.georeference.transform is not None:  # A map made with that transform lies elsewhere.
            source = replace(source, fingerprint=digest(source.fingerprint, "swath"))
        source = replace(source, georeference=Georeference()) if request.role else as_swath(source, catalogue)
    return with_band_axis(source, catalogue, variable, found, dates)


def with_band_axis(
    source: Source,
    catalogue: Catalogue,
    variable: Variable,
    axes: Axes,
    dates: Dates,
    *,
    sampled: bool = True,
) -> Source:
    """From the source of the first date: that of all, with its valid values and the names of its bands."""
    dimension = variable.dimensions[axes.index("band")] if variable.dimensions and "band" in axes else ""
    names = _band_names(catalogue, variable, dimension, source.shape[2])
    notes = placement_notes(catalogue, variable, axes)
    if source.shape[2] > 1 and re.fullmatch(TIME_DIMENSIONS, dimension, re.I):
        notes += (f"Its {source.shape[2]} dates are read as bands.",)
    source = dates.all(replace(source, notes=source.notes + notes))
    source = with_valid_ranges(source, [variable.attributes] * source.shape[2], sampled=sampled)
    return with_band_names(source, names * dates.count)


def _band_names(catalogue: Catalogue, variable: Variable, dimension: str, count: int) -> list[str]:
    for name in (BAND_NAME, dimension, "band_names"):
        for group in (variable.group, ""):
            if len(names := catalogue.lists.get(posixpath.join(group, name), [])) == count:
                return names
    return _names_in_attributes(variable)


def _names_in_attributes(variable: Variable) -> list[str]:
    names = attribute(variable.attributes, "long_name|band_names")
    return list(map(str, names)) if isinstance(names, list | tuple) else []


def conventional_metadata(
    catalogue: Catalogue, variable: Variable, axes: Axes, wavelengths: np.ndarray | None, unit: Any
) -> dict[str, Any]:
    bands, attributes = cube_shape(variable.shape, axes)[2], variable.attributes
    gains = per_band(attribute(attributes, "scales") or attributes.get("scale_factor"), bands)
    if divisor := first_number(attribute(attributes, "reflectance_scale_factor")):
        gains = gains or per_band(1 / divisor, bands)
    return {
        "nodata": first_number(attribute(attributes, _NODATA)),
        "gains": gains,
        "offsets": per_band(attribute(attributes, "offsets") or attributes.get("add_offset"), bands),
        "wavelengths_nm": to_nanometres(wavelengths, bands, unit)
        or wavelengths_in_names(_names_in_attributes(variable), bands),
        "bad_bands": flagged_bad(_band_list(catalogue, variable, _GOOD_BANDS, (bands,))[0], bands),
        "class_names": _names_by_number(attributes) or _flag_meanings(attributes),
        **_own_band_coordinates(catalogue, bands),
    }


def _own_band_coordinates(catalogue: Catalogue, bands: int) -> dict[str, Any]:
    """Those that hyperssc gives a cube, which stay with it in whatever xarray saves."""
    lists = {name: v for name, v in catalogue.variables.items() if v.rank <= 1 and v.size == bands}
    if "bad_band" not in lists:
        return {}
    found: dict[str, Any] = {"bad_bands": tuple(np.flatnonzero(lists["bad_band"].values()).tolist())}
    if BAND_NODATA in lists:
        found["band_nodata"] = listed_nodata(lists[BAND_NODATA].values())
    for key in ("gains", "offsets"):
        if BAND_VARIABLES[key] in lists:
            found[key] = per_band(lists[BAND_VARIABLES[key]].values(), bands)
    return found


def find_wavelengths(catalogue: Catalogue, variable: Variable) -> tuple[np.ndarray | None, Any]:
    """Numbers and their unit, for any axis of `variable`."""
    for pattern in (_WAVELENGTHS, "bands?"):
        values, attributes = _band_list(catalogue, variable, pattern, variable.shape)
        unit = attribute(attributes, "wavelengths?_units?")
        if values is not None and attributes is not variable.attributes:
            unit = unit or attribute(attributes, "units?")
        if values is not None and values.size > 1 and to_nanometres(values, values.size, unit):
            return values, unit
    return None, None


def _band_list(
    catalogue: Catalogue, variable: Variable, pattern: str, lengths: tuple[int, ...]
) -> tuple[np.ndarray | None, Mapping[str, Any]]:
    """A list of one of `lengths` from the nearest array or attribute so named, with the attributes by it."""
    lists = [
        other
        for other in catalogue.variables.values()
        if other.rank <= 1 and other.size in lengths and other.size <= MAX_BANDS
        if re.fullmatch(pattern, other.base_name, re.I)
    ]
    nearest = [other for other in lists if other.group == variable.group] or (
        lists if len(lists) == 1 else []
    )
    if nearest:
        return nearest[0].values().astype(float), nearest[0].attributes
    for attributes in (
        variable.attributes,
        catalogue.attributes_of(variable.group),
        catalogue.attributes_of(""),
    ):
        values = numbers_in(attribute(attributes, pattern))
        if values is not None and values.size in lengths:
            return values, attributes
    return None, {}


def _names_by_number(attributes: Mapping[str, Any]) -> dict[int, str]:
    """A result's `class_names`, which a file holds as JSON."""
    names: Any = attributes.get("class_names", {})
    try:
        names = json.loads(names) if isinstance(names, str | bytes) else names
        return {int(number): str(name) for number, name in names.items() if int(number) > 0}
    except (AttributeError, ValueError):
        return {}


def _flag_meanings(attributes: Mapping[str, Any]) -> dict[int, str]:
    values, meanings = (
        numbers_in(attributes.get("flag_values")),
        str(attributes.get("flag_meanings", "")).split(),
    )
    if values is None or values.size != len(meanings):
        return {}
    return {int(value): meaning for value, meaning in zip(values, meanings, strict=True) if value >= 0}
