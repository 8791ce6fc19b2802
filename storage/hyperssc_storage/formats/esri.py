"""Esri's BIL, BIP and BSQ: a raw binary, and a header of `KEY value` lines beside it.

GDAL's driver returns wrong values, without an error, for padded rows and for a header without BYTEORDER.
"""

import os
import re
from dataclasses import dataclass

import numpy as np

from ..access.files import base_name, is_file, read_text, sibling, size_of, suffix_of
from ..access.raw_array import RawArray, RawLayout
from ..core.axes import INTERLEAVES, Axes
from ..core.band_metadata import numbers_in, to_nanometres
from ..core.errors import InputError
from ..core.georeference import Georeference, crs_name, usable_transform
from ..core.limits import check_holds, check_raster
from ..core.locations import redact
from ..core.source import Source
from .partners import binary_beside, surplus_notes
from .request import InputFile

_BYTE_ORDERS = {"i": "<", "lsbfirst": "<", "m": ">", "msbfirst": ">"}
_KINDS = {"unsignedint": "u", "signedint": "i", "float": "f"}


def looks_like_esri(text: str) -> bool:
    return all(re.search(rf"^[ \t]*{key}[ \t]+\S", text, re.I | re.M) for key in ("nrows", "ncols"))


def recognises(request: InputFile) -> bool:
    # An Esri ASCII grid starts with the same keys, and is GDAL's to read.
    has_pixels = re.search(r"\A(\s*[a-z_]+[ \t]+\S+[ \t]*\n)+\s*[-\d.]+[ \t]+[-\d.]", request.head_text, re.I)
    return looks_like_esri(request.head_text) and not has_pixels


@dataclass(frozen=True)
class _Header:
    name: str
    values: dict[str, str]

    def error(self, problem: str, remedy: str = "Correct the header.") -> InputError:
        return InputError(f"In the Esri header {self.name}, {problem}. {remedy}")

    def count(self, key: str, default: int | None = None) -> int:
        value = self.values.get(key, str(default))
        if not re.fullmatch(r"\d{1,18}", value, re.ASCII):
            raise self.error(f"{key.upper()} is missing or is not a whole number")
        return int(value)

    def number(self, key: str) -> float | None:
        try:
            return float(self.values[key]) if key in self.values else None
        except ValueError:
            raise self.error(f"{key.upper()} {self.values[key][:40]!r} is not a number") from None


def open_file(request: InputFile, header_location: str | None = None) -> Source:
    """`request` names the header, or the binary if `header_location` is given."""
    request.refuse_variable("Esri")
    is_binary, header_location = header_location is not None, header_location or request.location
    text = read_text(header_location).lower()
    header = _Header(redact(header_location), dict(re.findall(r"^[ \t]*([a-z_]+)[ \t]+(\S+)", text, re.M)))
    rows, columns, bands = header.count("nrows"), header.count("ncols"), header.count("nbands", 1)
    check_raster(header.name, (rows, columns, bands), np.dtype("u1"))
    packed_bytes = rows * columns * bands * header.count("nbits", 8) // 8
    binary = request.location if is_binary else binary_beside(header_location, packed_bytes)
    nodata = header.number("nodata") if "nodata" in header.values else header.number("nodata_value")
    dtype, axes = _dtype(header, binary, nodata), _axes(header, request, binary)
    shape = tuple({"y": rows, "x": columns, "band": bands}[str(axis)] for axis in axes)
    layout = RawLayout(header.count("skipbytes", 0), dtype, _strides(header, axes, dtype.itemsize))
    size = size_of(binary)
    check_holds(redact(binary), size, layout.end(shape))
    listed = re.search(r"^\s*?wavelengths[ \t]*$([-+\d.e\s]*)^[ \t]*wavelengths_end", text, re.M)
    projection = sibling(header_location, os.path.splitext(base_name(header_location))[0] + ".prj")
    return request.source(
        RawArray(binary, layout),
        shape,
        dtype,
        axes,
        files=(header_location, binary),
        format="Esri",
        nodata=nodata,
        wavelengths_nm=to_nanometres(numbers_in(listed and listed[1]), bands),
        georeference=Georeference(
            crs_name(read_text(projection)) if is_file(projection) else None, _transform(header)
        ),
        notes=surplus_notes(binary, header_location, size, layout.offset + shape[0] * layout.strides[0]),
    )


def _dtype(header: _Header, binary: str, nodata: float | None) -> np.dtype:
    is_float_grid = suffix_of(binary) == ".flt"
    bits = header.count("nbits", 32 if is_float_grid else 8)
    unstated = "float" if is_float_grid else "signedint" if (nodata or 0) < 0 and bits > 8 else "unsignedint"
    kind = _KINDS.get(header.values.get("pixeltype", unstated))
    order = _BYTE_ORDERS.get(header.values.get("byteorder", "i"))
    if order is None:
        raise header.error("BYTEORDER is neither I nor M")
    if kind is None or bits not in ((32, 64) if kind == "f" else (8, 16, 32, 64)):
        raise header.error(
            f"NBITS {bits} and PIXELTYPE name no type of whole bytes", "Convert it to GeoTIFF."
        )
    return np.dtype(f"{order}{kind}{bits // 8}")


def _axes(header: _Header, request: InputFile, binary: str) -> Axes:
    stated = header.values.get("layout") or header.values.get("interleaving")
    if stated is None:
        # The format's own default is BIL.
        given = request.axes if request.axes in INTERLEAVES.values() else None
        return given or INTERLEAVES.get(suffix_of(binary)[1:], INTERLEAVES["bil"])
    if stated not in INTERLEAVES:
        raise header.error(f"LAYOUT {stated[:20]!r} is not BIL, BIP or BSQ")
    request.refuse_other_axes(INTERLEAVES[stated])
    return INTERLEAVES[stated]


def _strides(header: _Header, axes: Axes, itemsize: int) -> tuple[int, ...]:
    def padded(key: str, least: int) -> int:
        if (stated := header.count(key, least) or least) < least:
            raise header.error(f"{key.upper()} is {stated}, but a row needs {least}")
        return stated

    line, bands = header.count("ncols") * itemsize, header.count("nbands", 1)
    if axes == INTERLEAVES["bsq"]:
        return header.count("nrows") * line + header.count("bandgapbytes", 0), line, itemsize
    if axes == INTERLEAVES["bip"]:
        return padded("totalrowbytes", line * bands), bands * itemsize, itemsize
    line = padded("bandrowbytes", line)
    return padded("totalrowbytes", line * bands), line, itemsize


def _transform(header: _Header) -> tuple[float, ...] | None:
    width = header.number("xdim") or header.number("cellsize") or 1.0
    height = header.number("ydim") or header.number("cellsize") or 1.0
    extent = header.count("nrows") * height
    for x_key, y_key, to_left, to_top in (
        ("ulxmap", "ulymap", -width / 2, height / 2),
        ("xllcorner", "yllcorner", 0.0, extent),
        ("xllcenter", "yllcenter", -width / 2, extent - height / 2),
    ):
        x, y = header.number(x_key), header.number(y_key)
        if x is not None and y is not None:
            return usable_transform((width, 0, x + to_left, 0, -height, y + to_top))
    return None
