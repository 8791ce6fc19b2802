"""PACE's Ocean Color Instrument: swaths of level 1B (three detectors) and of level 2."""

import re
from dataclasses import replace

from ...core.axes import INTERLEAVES
from ...core.band_metadata import to_nanometres
from ...core.source import Source
from ..catalogue import Catalogue, Variable
from ..generic import open_variable
from ..request import InputFile
from .detectors import joined_detectors

_DETECTORS = ("blue", "red", "SWIR")
# In level 2, the cube's own group has its exact wavelengths, and `wavelength_3d` rounds them.
_CENTRES = ("geophysical_data/wavelength", "(sensor_band_parameters|geophysical_data)/wavelength_3d")


def open_pace(request: InputFile, catalogue: Catalogue) -> Source | None:
    wanted = [name for name in catalogue.variables if request.wants(name)]
    names = [*map(re.escape, wanted), "geophysical_data/Rrs", "geophysical_data/rho[sw]"]
    cube = next(filter(None, map(catalogue.find, names)), None)
    if cube and catalogue.find(_CENTRES[-1]):
        for centres in map(catalogue.find, _CENTRES):
            if centres and cube.shape[2:] == centres.shape:
                return _open_cube(request, catalogue, cube, centres, "bip")
    parts = []
    for detector in _DETECTORS:
        cube = catalogue.find(f"observation_data/(rhot|Lt)_{detector}")
        centres = catalogue.find(f"sensor_band_parameters/{detector}_wavelength")
        if cube is None or centres is None or len(cube.shape) != 3 or cube.shape[:1] != centres.shape:
            return None
        parts.append(_open_cube(request, catalogue, cube, centres, "bsq"))
    return joined_detectors(request, parts)


def _open_cube(
    request: InputFile, catalogue: Catalogue, cube: Variable, centres: Variable, interleave: str
) -> Source:
    wavelengths = to_nanometres(centres.values().astype(float).round(4), centres.size)
    source = open_variable(request, catalogue, cube, INTERLEAVES[interleave], swath=True)
    return replace(source, format="PACE OCI", wavelengths_nm=wavelengths)
