"""Planet's Tanager, in HDF-EOS5."""

import posixpath
import re

from ...core.axes import INTERLEAVES
from ...core.band_metadata import NUMBER, first_number
from ...core.georeference import Georeference, usable_transform
from ...core.source import Source
from ..catalogue import Catalogue, Variable
from ..generic import open_variable
from ..request import InputFile


def open_tanager(request: InputFile, catalogue: Catalogue) -> Source | None:
    fields = r"HDFEOS/(GRIDS|SWATHS)/HYP/Data Fields"
    cube = catalogue.find(f"{fields}/surface_reflectance") or catalogue.find(f"{fields}/toa_radiance")
    if cube is None:
        return None
    grid = _grid(catalogue, cube)
    return open_variable(request, catalogue, cube, INTERLEAVES["bsq"], format="Tanager", georeference=grid)


def _grid(catalogue: Catalogue, cube: Variable) -> Georeference:
    code = first_number(catalogue.attributes_of(posixpath.dirname(cube.group)).get("epsg_code"))
    structure = catalogue.text("HDFEOS INFORMATION/StructMetadata.0") or ""
    first, last = (
        re.search(rf"{key}\s*=\s*\(\s*({NUMBER})\s*,\s*({NUMBER})\s*\)", structure)
        for key in ("UpperLeftPointMtrs", "LowerRightMtrs")
    )
    if first is None or last is None:
        return Georeference()
    left, top, right, bottom = map(float, first.groups() + last.groups())
    transform = ((right - left) / cube.shape[-1], 0, left, 0, (bottom - top) / cube.shape[-2], top)
    return Georeference(f"EPSG:{int(code)}" if code else None, usable_transform(transform))
