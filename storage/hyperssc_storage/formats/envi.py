"""ENVI: a raw binary, and a text header beside it.

GDAL's driver reads a binary that was cut short without an error, and refuses headers that users have.
"""

from typing import Any

import numpy as np

from ..access.compressed_array import GZIP, CompressedArray, DeflateStream
from ..access.files import digest, read_text, size_of, stamp
from ..access.raw_array import RawArray, RawLayout, packed_strides
from ..access.readers import FileArray
from ..core.axes import INTERLEAVES, Axes, describe_axes
from ..core.band_metadata import (
    flagged_bad,
    numbers_in,
    per_band,
    split_list,
    to_nanometres,
    wavelengths_in_names,
)
from ..core.georeference import Georeference, crs_name
from ..core.limits import check_holds, check_raster
from ..core.locations import redact
from ..core.messages import option
from ..core.source import Source
from .band_names import with_band_names
from .envi_header import EnviHeader, looks_like_envi
from .map_info import parse_map_info
from .partners import binary_beside, surplus_notes
from .request import InputFile

DATA_TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 12: "u2", 13: "u4", 14: "i8", 15: "u8"}
UNUSED_CLASS = "Unused"


def recognises(request: InputFile) -> bool:
    return looks_like_envi(request.head_text)


def open_file(request: InputFile, header_location: str | None = None) -> Source:
    """`request` names the header, or the binary if `header_location` is given."""
    request.refuse_variable("ENVI")
    is_binary, header_location = header_location is not None, header_location or request.location
    header = EnviHeader(redact(header_location), read_text(header_location))
    _refuse_other_kinds(header)
    sizes = {"y": header.integer("lines"), "x": header.integer("samples"), "band": header.integer("bands")}
    dtype = _dtype(header)
    check_raster(header.name, tuple(sizes.values()), dtype)
    axes = _axes(header, request, sizes["band"])
    shape = tuple(sizes[str(axis)] for axis in axes)
    layout = RawLayout(header.integer("header offset", 0), dtype, packed_strides(shape, dtype.itemsize))

    needed = layout.end(shape)
    binary = request.location if is_binary else binary_beside(header_location, needed)
    size = size_of(binary)
    notes: tuple[str, ...] = ()
    array: FileArray = RawArray(binary, layout)
    if header.integer("file compression", 0):
        stream = DeflateStream(binary, digest(stamp(binary)), 0, size, GZIP, needed)
        stream.check_size()
        array = CompressedArray(stream, layout)
    else:
        check_holds(redact(binary), size, needed)
        notes = surplus_notes(binary, header_location, size, needed)
    metadata = band_metadata(header, sizes["band"])
    if header.text("wavelength") and metadata["wavelengths_nm"] is None:
        notes += (f"The header's wavelengths are ignored: they are not {sizes['band']} lengths of light.",)
    names = enumerate(header.names("class names"))
    source = request.source(
        array,
        shape,
        dtype,
        axes,
        files=(header_location, binary),
        format="ENVI",
        georeference=georeference_of(header),
        class_names={number: name for number, name in names if name not in ("", UNUSED_CLASS)},
        notes=notes,
        **metadata,
    )
    return with_band_names(source, header.names("band names"))


def _refuse_other_kinds(header: EnviHeader) -> None:
    kind = (header.text("file type") or "").lower()
    if "spectral library" in " ".join(kind.replace("_", " ").split()):
        raise header.error("the file type is a spectral library, not an image", "Give an image cube.")
    if any(word in kind for word in ("tiff", "hdf", "jpeg", "meta", "virtual")):
        raise header.error(f"the file type is {kind[:40]!r}, not a raw binary", "Pass the image file itself.")
    for key in ("major frame offsets", "minor frame offsets"):
        offsets = numbers_in(header.text(key))
        if offsets is not None and offsets.any():
            raise header.error(
                f"{key} put other bytes between the pixels", "Save it as a standard ENVI file."
            )


def _dtype(header: EnviHeader) -> np.dtype:
    code, order = header.integer("data type"), header.integer("byte order", 0)
    if code not in DATA_TYPES:
        kind = "complex" if code in (6, 9) else "unknown"
        raise header.error(f"data type {code} is {kind}", f"The real types are {list(DATA_TYPES)}.")
    if order > 1:
        raise header.error(f"byte order is {order}", "It must be 0 (little-endian) or 1 (big-endian).")
    return np.dtype("<>"[order] + DATA_TYPES[code])


def _axes(header: EnviHeader, request: InputFile, bands: int) -> Axes:
    stated = header.text("interleave")
    axes = INTERLEAVES.get((stated or "").lower())
    if axes is not None:
        request.refuse_other_axes(axes)
        return axes
    if request.axes is not None and len(request.axes) == 3:
        return request.axes
    if bands == 1 and stated is None:
        return INTERLEAVES["bsq"]
    choices = ", ".join(f"{name} ({describe_axes(order)})" for name, order in INTERLEAVES.items())
    raise header.error(
        "'interleave' is missing" if stated is None else f"interleave = {stated[:20]!r} is unknown",
        "Give it there or with " + option("--axes") + f", as one of {choices}.",
    )


def band_metadata(header: EnviHeader, bands: int) -> dict[str, Any]:
    gains = per_band(header.numbers("data gain values", bands, 1), bands)
    offsets = per_band(header.numbers("data offset values", bands, 1), bands)
    (divisor,) = header.numbers("reflectance scale factor", 1) or [0.0]
    # Where both are given they are two spellings of one scale, which must not be applied twice.
    if divisor > 0 and set(gains or [1]) == {1}:
        gains = per_band(1 / divisor, bands)
        offsets = offsets and tuple(offset / divisor for offset in offsets)
    has_nodata = "".join(split_list(header.text("data ignore value") or "")).lower() not in ("", "none")
    nodata = header.numbers("data ignore value", 1) if has_nodata else None
    wavelengths = header.text("wavelength") or header.text("wavelengths")
    return {
        "nodata": nodata and nodata[0],
        "gains": gains,
        "offsets": offsets,
        "bad_bands": flagged_bad(header.numbers("bbl", bands), bands),
        "wavelengths_nm": to_nanometres(wavelengths, bands, header.text("wavelength units"))
        or wavelengths_in_names(header.names("band names"), bands),
    }


def georeference_of(header: EnviHeader) -> Georeference:
    map_info, wkt = header.text("map info"), header.text("coordinate system string")
    projection_info = header.text("projection info")
    if map_info is None:
        return Georeference(crs_name(wkt))
    try:
        return parse_map_info(map_info, wkt, projection_info)
    except (ValueError, OverflowError) as error:
        raise header.error(
            f"'map info' is faulty: {str(error)[:120]}", "Correct or remove that line."
        ) from None
