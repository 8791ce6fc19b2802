"""Products that keep a file for each band, as a table. The next one is one more entry."""

from collections.abc import Callable
from dataclasses import dataclass

from ...core.quality import QualityCodes
from .calibration import Calibration, hls, landsat_level_1, landsat_level_2, sentinel_2

QUALITY_CODES = {
    # Bits 1 to 4: dilated cloud, cirrus, cloud and shadow.
    "QA_PIXEL": QualityCodes(cloud_bits=(2, 4, 8, 16), no_data_bits=(1,)),
    # Landsat's Collection 1: cloud, and high confidence of shadow or of cirrus.
    "BQA": QualityCodes(cloud_bits=(1 << 4, 3 << 7, 3 << 11), no_data_bits=(1,)),
    # Shadow, two grades of cloud, and cirrus. Class 1 is saturated or defective.
    "SCL": QualityCodes(cloud_classes=(3, 8, 9, 10), no_data_classes=(0, 1)),
    # Bits 1 to 3: cloud, next to cloud or shadow, and shadow.
    "Fmask": QualityCodes(cloud_bits=(2, 4, 8), no_data_classes=(255,)),
    # Opaque cloud and cirrus, as two bits or as the first two bands.
    "QA60": QualityCodes(cloud_bits=(1 << 10, 1 << 11)),
    "MSK_CLASSI": QualityCodes(cloud_classes=(1,)),
}


@dataclass(frozen=True, eq=False)
class Product:
    name: str
    scene: str
    """A pattern for the start of its files' names. A layer's name follows, and perhaps a pixel size."""
    bands: dict[str, float]
    """Those that are used, with their wavelengths in nanometres."""
    left_out: dict[str, float]
    """The other layers, with a wavelength if they hold reflectance, and else 0."""
    nodata: float
    """Of the layers that hold reflectance."""
    quality_files: dict[str, str]
    """For each path from a band's folder at which one may lie, its key in `QUALITY_CODES`."""
    metadata_files: tuple[str, ...]
    calibration: Callable[[str, str | None], Calibration]
    """From a band file's location, and the text of its metadata if that is there."""
    pixel_size: str = ""


def _layers(names: str) -> dict[str, float]:
    return dict.fromkeys(names.split(), 0)


def _named(prefix: str, bands: dict[str, float]) -> dict[str, float]:
    return {prefix + name: wavelength for name, wavelength in bands.items()}


def _landsat(
    name: str, sensor: str, level: int, bands: dict[str, float], others: dict[str, float]
) -> Product:
    return Product(
        f"Landsat {name} Level {level}",
        rf"{sensor}_L{level}[A-Z]{{2}}_\d{{6}}_\d{{8}}_\d{{8}}_\d\d_[A-Z0-9]{{2}}",
        _named("B" if level == 1 else "SR_B", bands),
        others | _layers(f"QA_PIXEL QA_RADSAT BQA {_ANGLES}"),
        0,
        {"{scene}_QA_PIXEL.TIF": "QA_PIXEL", "{scene}_BQA.TIF": "BQA"},
        ("{scene}_MTL.txt", "{scene}_MTL.xml", "{scene}_MTL.json"),
        landsat_level_1 if level == 1 else landsat_level_2,
    )


def _hls(sensor: str, bands: dict[str, float], others: dict[str, float]) -> Product:
    return Product(
        f"HLS {sensor}",
        rf"HLS\.{sensor}\.T\d\d[A-Z]{{3}}\.\d{{7}}(?:T\d{{6}})?\.v\d\.\d",
        bands,
        others | _layers(f"Fmask {_ANGLES}"),
        -9999,
        {"{scene}.Fmask.tif": "Fmask"},
        ("{scene}.cmr.xml", "{scene}_stac.json"),
        hls,
    )


_ANGLES = "SAA SZA VAA VZA"
_TEMPERATURE = "ST_ATRAN ST_CDIST ST_DRAD ST_EMIS ST_EMSD ST_QA ST_TRAD ST_URAD"
_MSS: dict[str, float] = {"1": 550, "2": 650, "3": 750, "4": 950}
_TM: dict[str, float] = {"1": 485, "2": 560, "3": 660, "4": 835, "5": 1650, "7": 2215}
_OLI: dict[str, float] = {"1": 443, "2": 482, "3": 561, "4": 655, "5": 865, "6": 1609, "7": 2201}
_MSI: dict[str, float] = {"B02": 492, "B03": 560, "B04": 665, "B05": 704, "B06": 740, "B07": 783}
_MSI |= {"B08": 833, "B8A": 865, "B11": 1614, "B12": 2202}
# Aerosol, water vapour and cirrus: they measure the air, at 60 m.
_MSI_AIR: dict[str, float] = {"B01": 443, "B09": 945, "B10": 1374}
_MSI_SCENE = r"(?:L2A_)?T\d\d[A-Z]{3}_\d{8}T\d{6}"

PRODUCTS = (
    Product(
        "Sentinel-2 L1C",
        _MSI_SCENE,
        _MSI,
        _MSI_AIR | _layers("TCI QA60"),
        0,
        {"../QI_DATA/MSK_CLASSI_B00.jp2": "MSK_CLASSI"},
        ("../../../MTD_MSIL1C.xml", "MTD_MSIL1C.xml"),
        sentinel_2,
    ),
    Product(
        "Sentinel-2 L2A",
        _MSI_SCENE,
        _MSI,
        _MSI_AIR | _layers("AOT SCL TCI VIS WVP"),
        0,
        {
            f"{folder}{{scene}}_SCL_{size}.{ending}": "SCL"
            for size in ("20m", "60m")
            for folder, ending in ((f"../R{size}/", "jp2"), ("", "jp2"), (f"../R{size}/", "tif"), ("", "tif"))
        },
        ("../../../../MTD_MSIL2A.xml", "MTD_MSIL2A.xml"),
        sentinel_2,
        pixel_size="_[126]0m",
    ),
    _landsat("OLI", "L[CO]0[89]", 1, _OLI, {"B8": 590, "B9": 1373} | _layers("B10 B11")),
    _landsat("ETM+", "LE07", 1, _TM, {"B8": 710} | _layers("B6_VCID_1 B6_VCID_2")),
    _landsat("TM", "LT0[45]", 1, _TM, _layers("B6")),
    _landsat("MSS", "LM0[45]", 1, _MSS, {}),
    _landsat("OLI", "L[CO]0[89]", 2, _OLI, _layers(f"SR_QA_AEROSOL ST_B10 {_TEMPERATURE}")),
    _landsat("ETM+", "LE07", 2, _TM, _layers(f"SR_ATMOS_OPACITY SR_CLOUD_QA ST_B6 {_TEMPERATURE}")),
    _landsat("TM", "LT0[45]", 2, _TM, _layers(f"SR_ATMOS_OPACITY SR_CLOUD_QA ST_B6 {_TEMPERATURE}")),
    _hls("L30", _named("B0", _OLI), {"B09": 1373} | _layers("B10 B11")),
    _hls("S30", _MSI, _MSI_AIR),
)
