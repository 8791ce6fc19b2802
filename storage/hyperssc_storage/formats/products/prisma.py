"""PRISMA: a VNIR and a SWIR cube, read as one with the bands of each in the file's order."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.axes import INTERLEAVES
from ...core.errors import InputError
from ...core.georeference import Georeference
from ...core.source import Source
from ..catalogue import Catalogue, Variable
from ..generic import open_variable
from ..request import InputFile
from .detectors import joined_detectors

_PIXEL_METRES = 30.0
_LARGEST_COUNT = 65535


def open_prisma(request: InputFile, catalogue: Catalogue) -> Source | None:
    # HCO holds the co-registered cubes. Level 1 also has HRC, in which the detectors are not aligned.
    swath = "HRC" if "_HRC/" in (request.variable or "") else "HCO"
    fields = rf"HDFEOS/SWATHS/PRS_L(1|2[BCD])_{swath}/Data Fields"
    vnir, swir = catalogue.find(f"{fields}/VNIR_Cube"), catalogue.find(f"{fields}/SWIR_Cube")
    if vnir is None or swir is None:
        return None
    parts = _detector(request, catalogue, vnir, "Vnir"), _detector(request, catalogue, swir, "Swir")
    return joined_detectors(request, parts)


def _detector(request: InputFile, catalogue: Catalogue, cube: Variable, detector: str) -> Source:
    root, bands = catalogue.attributes[""], cube.shape[1]
    is_level_1 = "PRS_L1_" in cube.name
    keys = [f"List_Cw_{detector}"] + [f"L2Scale{detector}{end}" for end in ("Min", "Max") if not is_level_1]
    if any(key not in root for key in keys) or np.size(root[keys[0]]) != bands:
        raise InputError(f"{request.name} lacks PRISMA's {', '.join(keys)} for {bands} bands. Copy it again.")
    if is_level_1:
        gain = 1 / (float(root.get(f"ScaleFactor_{detector}", 1)) or 1)
        offset = 0.0 - float(root.get(f"Offset_{detector}", 0))
    else:
        offset = float(root[keys[1]])
        gain = (float(root[keys[2]]) - offset) / _LARGEST_COUNT
    wavelengths = tuple(np.ravel(root[keys[0]]).astype(float).round(4).tolist())
    is_placed = "L2D" in cube.name and "Epsg_Code" in root
    source = open_variable(
        request,
        catalogue,
        cube,
        INTERLEAVES["bil"],
        swath=not is_placed,
        format="PRISMA",
        wavelengths_nm=wavelengths,
        gains=(gain,) * bands,
        offsets=(offset,) * bands,
        georeference=_grid(root) if is_placed else Georeference(),
    )
    return replace(source, bad_bands=tuple(band for band, nm in enumerate(wavelengths) if nm == 0))


def _grid(root: Mapping[str, Any]) -> Georeference:
    # The corners are given as pixel centres.
    x = float(root["Product_ULcorner_easting"]) - _PIXEL_METRES / 2
    y = float(root["Product_ULcorner_northing"]) + _PIXEL_METRES / 2
    return Georeference(f"EPSG:{int(root['Epsg_Code'])}", (_PIXEL_METRES, 0.0, x, 0.0, -_PIXEL_METRES, y))
