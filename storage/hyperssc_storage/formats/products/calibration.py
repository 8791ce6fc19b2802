"""How the stored numbers of Landsat, Sentinel-2 and HLS become reflectance, by their metadata."""

import math
import re
from dataclasses import dataclass, field

from ...core.band_metadata import NUMBER

# The metadata numbers the bands from 0, in this order.
_MSI_BANDS = "B01 B02 B03 B04 B05 B06 B07 B08 B8A B09 B10 B11 B12".split()  # noqa: SIM905
_FIRST_BASELINE_WITH_OFFSET = 400
_KELVIN = (0.00341802, 149.0)


@dataclass(frozen=True)
class Calibration:
    quantity: str
    """What the bands then hold, in words."""
    scales: dict[str, tuple[float, float]] = field(default_factory=dict)
    """Gain and offset, by layer."""
    usual_scale: tuple[float, float] | None = None
    """Of the other layers that hold reflectance."""
    wavelengths_nm: dict[str, float] = field(default_factory=dict)


def hls(location: str, metadata: str | None) -> Calibration:
    return Calibration("surface reflectance", usual_scale=(1e-4, 0.0))


def landsat_level_2(location: str, metadata: str | None) -> Calibration:
    # The metadata goes on to give the factors of Level 1, under the same keys.
    stated = (metadata or "").partition("LEVEL2_SURFACE_REFLECTANCE_PARAMETERS")[2].partition("LEVEL")[0]
    scales = {f"SR_B{band}": scale for band, scale in _landsat_scales(stated).items()}
    return Calibration("surface reflectance", scales | {"ST_B6": _KELVIN, "ST_B10": _KELVIN}, (2.75e-5, -0.2))


def landsat_level_1(location: str, metadata: str | None) -> Calibration:
    scales, elevation = _landsat_scales(metadata or ""), _number_after("SUN_ELEVATION", metadata or "")
    if not scales or elevation is None or elevation <= 0:
        return Calibration("stored numbers, since no MTL file beside them gives reflectance by daylight")
    sine = math.sin(math.radians(elevation))
    return Calibration(
        "top-of-atmosphere reflectance",
        {f"B{band}": (gain / sine, offset / sine) for band, (gain, offset) in scales.items()},
    )


def _landsat_scales(text: str) -> dict[int, tuple[float, float]]:
    found = {
        band: [_number_after(f"REFLECTANCE_{term}_BAND_{band}", text) for term in ("MULT", "ADD")]
        for band in range(1, 10)
    }
    return {band: (gain, offset) for band, (gain, offset) in found.items() if gain and offset is not None}


def _number_after(key: str, text: str) -> float | None:
    """In any of the MTL's three forms: `KEY = 1`, `<KEY>1` and `"KEY": "1"`."""
    match = re.search(rf'\b{key}[\s"=:>]+({NUMBER})', text)
    return float(match[1]) if match else None


def sentinel_2(location: str, metadata: str | None) -> Calibration:
    text = metadata or ""
    quantity = (
        "surface reflectance" if re.search(r"0m\.\w+(\?|$)", location) else "top-of-atmosphere reflectance"
    )
    divisor = re.search(rf"<(?:L2A_)?(?:BOA_)?QUANTIFICATION_VALUE[^>]*>\s*({NUMBER})", text)
    if divisor is None or float(divisor[1]) <= 0:
        if not (baselines := re.findall(r"MSIL\w\w_\d{8}T\d{6}_N(\d{4})", location)):
            return Calibration(
                "stored numbers, since no MTD_MSIL*.xml is with them. From 2022 on these are 1000 higher"
            )
        offset = -0.1 if int(baselines[-1]) >= _FIRST_BASELINE_WITH_OFFSET else 0.0
        return Calibration(f"{quantity}, by the baseline in the product's name", usual_scale=(1e-4, offset))
    gain = 1 / float(divisor[1])
    offsets = dict(re.findall(rf'_ADD_OFFSET\s+band_id="(\d+)"[^>]*>\s*({NUMBER})', text))
    centres = re.findall(rf"<CENTRAL[^>]*>\s*({NUMBER})", text)
    return Calibration(
        quantity,
        {
            band: (gain, float(offsets.get(str(number), 0)) / float(divisor[1]))
            for number, band in enumerate(_MSI_BANDS)
        },
        wavelengths_nm=dict(zip(_MSI_BANDS, map(float, centres), strict=True))
        if len(centres) == len(_MSI_BANDS)
        else {},
    )
