"""NEON's airborne reflectance."""

from dataclasses import replace

from ...core.axes import INTERLEAVES
from ...core.band_metadata import first_number, per_band
from ...core.georeference import Georeference, crs_name
from ...core.source import Source
from ..catalogue import Catalogue
from ..generic import open_variable
from ..map_info import parse_map_info
from ..request import InputFile

_WATER_VAPOUR_NM = ((1340, 1445), (1790, 1955))


def open_neon(request: InputFile, catalogue: Catalogue) -> Source | None:
    if (cube := catalogue.find(r"[^/]+/Reflectance/Reflectance_Data")) is None:
        return None
    system = f"{cube.group}/Metadata/Coordinate_System"
    code, map_info = catalogue.text(f"{system}/EPSG Code"), catalogue.text(f"{system}/Map_Info")
    crs = crs_name(f"EPSG:{int(float(code))}" if code else None)
    source = open_variable(
        request,
        catalogue,
        cube,
        INTERLEAVES["bip"],  # Whatever its Interleave attribute says.
        format="NEON AOP",
        gains=per_band(1 / (first_number(cube.attributes.get("Scale_Factor")) or 1), cube.shape[-1]),
        georeference=parse_map_info(map_info, crs) if map_info else Georeference(crs),
    )
    wavelengths = enumerate(source.wavelengths_nm or ())
    bad = [band for band, nm in wavelengths if any(low <= nm <= high for low, high in _WATER_VAPOUR_NM)]
    return replace(source, bad_bands=tuple(bad))
