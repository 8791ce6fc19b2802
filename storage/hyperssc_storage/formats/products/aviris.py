"""AVIRIS-3 and AVIRIS-NG in NetCDF: reflectance on a map grid, or radiance as a swath with a lookup table."""

from typing import Any

from ...core.axes import INTERLEAVES
from ...core.source import Source
from ..catalogue import Catalogue
from ..cf_grid import stated_georeference
from ..generic import open_variable
from ..request import InputFile


def open_aviris(request: InputFile, catalogue: Catalogue) -> Source | None:
    cube = catalogue.find(r"(reflectance|radiance)/\1")
    if cube is None or catalogue.find(f"{cube.group}/wavelength") is None:
        return None
    axes = None if cube.dimensions else INTERLEAVES["bsq"]
    grid = stated_georeference(catalogue, cube)
    known: dict[str, Any] = {"georeference": grid} if grid.transform else {}
    return open_variable(request, catalogue, cube, axes, format="AVIRIS NetCDF", **known)
