"""EMIT's reflectance and radiance: a swath, with a table that places its pixels on a map grid."""

from ...core.axes import INTERLEAVES
from ...core.georeference import Georeference
from ...core.source import Source
from ..catalogue import Catalogue
from ..generic import open_variable
from ..request import InputFile


def open_emit(request: InputFile, catalogue: Catalogue) -> Source | None:
    cube = catalogue.find("reflectance|radiance")
    if cube is None or catalogue.find("sensor_band_parameters/wavelengths") is None:
        return None
    if "downtrack" not in cube.dimensions and (cube.dimensions or catalogue.find("location/glt_y") is None):
        return None  # Another program has put it on a grid already.
    return open_variable(
        request, catalogue, cube, INTERLEAVES["bip"], swath=True, format="EMIT", georeference=Georeference()
    )
