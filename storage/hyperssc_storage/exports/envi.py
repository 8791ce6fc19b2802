"""Maps as ENVI classification files."""

import math
import re
from collections.abc import Iterable

from ..access.files import base_name, read_bytes, sibling
from ..core.errors import InputError
from ..core.georeference import Georeference, crs_name, rasterio_crs, same_system
from ..formats.envi import UNUSED_CLASS
from .class_map import ClassMap
from .names import in_header
from .sidecars import sidecars_of
from .signatures import BLANK_SIGNATURE
from .staging import Staging

_START = "ENVI\ndescription = {Land-cover map written by hyperssc}\n"
# The format has no escapes, so its separators become the nearest harmless signs.


def is_ours(location: str) -> bool:
    return read_bytes(location, 0, len(_START)) == _START.encode()


def binary_of(header: str) -> str:
    stem = base_name(header)[: -len(".hdr")]
    return sibling(header, stem if stem.lower().endswith(".img") else stem + ".img")


def write(class_map: ClassMap, staging: Staging) -> None:
    header, binary = _header(class_map), binary_of(staging.destination)
    with open(staging.path_for(binary), "wb") as file:
        for strip in class_map.strips():
            file.write(strip.data)
    staging.path_for(staging.destination).write_bytes(header.encode())
    # An old header must never describe the new binary, not even between two moves.
    staging.outdated += [staging.destination, *sidecars_of(binary)]


def _header(class_map: ClassMap) -> str:
    rows, columns = class_map.labels.shape
    names = {0: "Unclassified"} | {
        number: header_name(name, number) for number, name in class_map.names.items()
    }
    fields = {
        "signature": BLANK_SIGNATURE,
        "samples": columns,
        "lines": rows,
        "bands": 1,
        "header offset": 0,
        "file type": "ENVI Classification",
        "data type": 1 if class_map.dtype.itemsize == 1 else 12,
        "interleave": "bsq",
        "byte order": 0,
        "data ignore value": 0,
        **_georeference_fields(class_map.labels.georeference),
        "classes": class_map.highest + 1,
        "class lookup": one_a_line("{}, {}, {}".format(*colour) for colour in class_map.colours),
        "class names": one_a_line(names.get(number, UNUSED_CLASS) for number in range(class_map.highest + 1)),
    }
    return _START + "".join(f"{key} = {value}\n" for key, value in fields.items())


def header_name(name: str, number: int) -> str:
    return in_header(name) or f"Cluster {number}"


def one_a_line(items: Iterable[str]) -> str:
    """GDAL drops lines that are very long."""
    return "{\n " + ",\n ".join(items) + "}"


def _georeference_fields(georeference: Georeference) -> dict[str, str]:
    fields = {}
    if georeference.transform is not None:
        fields["map info"] = f"{{{_map_info(georeference.transform, georeference.crs)}}}"
    if georeference.crs is not None:
        fields["coordinate system string"] = f"{{{_wkt(georeference.crs)}}}"
    return fields


def _wkt(crs: str) -> str:
    """In Esri's dialect, which ENVI expects, unless that loses something."""
    import rasterio

    with rasterio.Env():
        system = rasterio_crs(crs)
        try:
            wkt = system.to_wkt(version="WKT1_ESRI")
            if crs_name(wkt) != crs and not same_system(wkt, crs):
                wkt = system.to_wkt()
        except ValueError:
            wkt = system.to_wkt()
    return " ".join(re.sub("[{}]", "", wkt).split())


def _map_info(transform: tuple[float, ...], crs: str | None) -> str:
    a, b, x, d, e, y = map(float, transform)
    angle = math.atan2(b, a) if b else 0.0
    cos, sin = math.cos(angle), math.sin(angle)
    width, height = a * cos + b * sin, d * sin - e * cos
    if abs(d * cos + e * sin) > 1e-7 * abs(height):
        raise InputError(
            "An ENVI header cannot describe this map's grid, which is sheared or has oblong rotated pixels. "
            "Export it as .tif, which keeps all six affine terms."
        )
    projection, details = "Arbitrary", []
    if utm := re.fullmatch(r"EPSG:32([67])(0[1-9]|[1-5]\d|60)", crs or ""):
        projection = "UTM"
        details = [str(int(utm[2])), "North" if utm[1] == "6" else "South", "WGS-84", "units=Meters"]
    elif crs == "EPSG:4326":
        projection, details = "Geographic Lat/Lon", ["WGS-84"]
    elif crs is not None and (name := re.search(r'"([^"]+)"', _wkt(crs))):
        projection = re.sub(r"\W+", "_", name[1])
    if angle:
        details.append(f"rotation={math.degrees(angle)!r}")
    return ", ".join([projection, "1", "1", *map(repr, (x, y, width, height)), *details])
