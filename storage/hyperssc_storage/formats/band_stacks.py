"""Cubes saved as one array for each band: GDAL's `Band1` to `BandN`, `B02`, `SR_B3`, `red`, and the like."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..access.raw_array import Index
from ..access.readers import FileArray
from ..core.axes import TIME_DIMENSIONS, axis_named
from ..core.band_metadata import wavelengths_in_labels
from ..core.errors import InputError
from ..core.messages import option
from .catalogue import Catalogue, Variable
from .valid_values import RANGE_ATTRIBUTES

STACK_NAME = "bands"
# The common names of STAC's electro-optical extension and of the Open Data Cube, from short to long waves.
_COLOURS = (
    *("coastal(aerosol)?", "blue", "green", "yellow", "red", "rededge1?", "rededge2", "rededge3"),
    *("nir1?", "nir(08|2)", "nir09", "cirrus", "swir(1|16)?", "swir22?", "lwir(11)?", "lwir12"),
)
_NUMBERED = re.compile(
    r"(?:(?:sr|st|toa|boa|sur_refl)_)?(?:b|band|oa|channel|ch)_?(\d+)(a?)(?:_\d+m|_radiance|_reflectance)?"
)


@dataclass(frozen=True)
class BandStack:
    """Reads as (band, y, x). Each plane is an array, with the index of the axes before its last two."""

    planes: tuple[tuple[FileArray, Index], ...]
    dtype: np.dtype

    def read(self, index: Index) -> np.ndarray:
        blocks = [array.read((*leading, *index[1:])) for array, leading in self.planes[index[0]]]
        return np.stack([block.reshape(block.shape[-2:]) for block in blocks], dtype=self.dtype)


def in_band_order(names: Iterable[str]) -> list[str]:
    """Those of `names` that form a series of bands, in its order; none if fewer than two do."""
    series: dict[str, dict[str, tuple[float, str]]] = defaultdict(dict)
    for name in names:
        if match := _NUMBERED.fullmatch(name.lower()):
            series["numbers"][name] = int(match[1]), match[2]
        elif places := [p for p, c in enumerate(_COLOURS) if re.fullmatch(c, name.lower().replace("_", ""))]:
            series["colours"][name] = places[0], ""
        elif wavelength := wavelengths_in_labels([name]):
            series[re.sub(r"[\d.]+", "#", name)][name] = wavelength[0], ""
    longest = max(series.values(), key=len, default={})
    return sorted(longest, key=longest.__getitem__) if len(longest) > 1 else []


def band_series(catalogue: Catalogue) -> list[Variable]:
    """The arrays that are the bands of one cube; none if that is not clear."""
    grids = defaultdict(list)
    for variable in catalogue.variables.values():
        if is_band(variable):
            grids[variable.group, variable.shape, variable.dimensions].append(variable)
    found = []
    for variables in grids.values():
        named = {variable.base_name: variable for variable in variables}
        found.append([named[name] for name in in_band_order(named)])
    found.sort(key=len, reverse=True)
    is_clear = len(found) == 1 or (len(found) > 1 and len(found[0]) > len(found[1]))
    return found[0] if is_clear else []


def is_band(variable: Variable) -> bool:
    """Whether it is an image, or one for each date."""
    if len(variable.shape) < 2:
        return False
    names = variable.dimensions or [""] * len(variable.shape)
    longer = [name for name, size in zip(names[:-2], variable.shape, strict=False) if size > 1]
    return len(longer) < 2 and all(re.fullmatch(TIME_DIMENSIONS, name, re.I) for name in longer)


def stacked(name: str, bands: Sequence[Variable]) -> Variable:
    """The variable of all `bands`: those of the first date, then those of the next."""
    first = bands[0]
    for band in bands:
        if not is_band(band) or (band.shape, band.dimensions) != (first.shape, first.dimensions):
            raise InputError(
                f"{band.name} {band.shape} in {name} is not one band on the grid of {first.name} "
                f"{first.shape}. Give " + option("--variable") + " one cube, or bands of one size."
            )
    dates = [tuple(slice(at, at + 1) for at in place) for place in np.ndindex(first.shape[:-2])]
    attributes = {key: value for key, value in first.attributes.items() if key not in RANGE_ATTRIBUTES}
    for key, neutral in (("wavelength", None), ("scale_factor", 1), ("add_offset", 0), ("bbl", 1)):
        attributes[key] = [band.attributes.get(key, neutral) for band in bands] * len(dates)
    dtype = (
        first.dtype if len({band.dtype for band in bands}) == 1 else np.result_type(*(b.dtype for b in bands))
    )
    grid = first.dimensions[-2:] or ("y", "x")
    return Variable(
        STACK_NAME,
        (len(dates) * len(bands), *first.shape[-2:]),
        dtype,
        BandStack(tuple((band.checked().array, date) for date in dates for band in bands), dtype),
        ("band", *(grid if "band" not in map(axis_named, grid) else ("y", "x"))),
        attributes,
        files=tuple(file for band in bands for file in band.files or ()) or None,
        chunks=first.chunks and (1, *first.chunks[-2:]),
    )
