"""ERDAS 7 .lan images and .gis class maps."""

import struct
from dataclasses import replace

import numpy as np

from ..access.raw_array import RawArray, RawLayout, packed_strides
from ..core.axes import INTERLEAVES
from ..core.errors import InputError
from ..core.georeference import Georeference, usable_transform
from ..core.limits import check_holds, check_raster
from ..core.source import Source
from . import gdal
from .request import InputFile

_HEADER_BYTES = 128
_FOUR_BITS = 1
_PACKINGS = {0: "u1", _FOUR_BITS: "u1", 2: "i2"}


def recognises(request: InputFile) -> bool:
    head = request.head
    return head[:6] in (b"HEAD74", b"HEADER") and len(head) >= _HEADER_BYTES and 0 in head[6:8]


def open_file(request: InputFile) -> Source:
    request.refuse_variable("ERDAS")
    request.refuse_other_axes(INTERLEAVES["bil"])
    # The header names no byte order: the right one gives the smaller packing code and number of bands.
    order = min("<>", key=lambda order: struct.unpack_from(f"{order}HH", request.head, 6))
    packing, bands = struct.unpack_from(f"{order}HH", request.head, 6)
    size_type = "ii" if request.head.startswith(b"HEAD74") else "ff"
    columns, rows = map(int, struct.unpack_from(order + size_type, request.head, 16))
    if packing not in _PACKINGS:
        raise InputError(f"{request.name} has the unknown ERDAS packing {packing}. Copy the file again.")
    dtype, shape = np.dtype(order + _PACKINGS[packing]), (rows, bands, columns)
    check_raster(request.name, (rows, columns, bands), dtype)
    if packing == _FOUR_BITS:
        check_holds(request.name, request.status.size, _HEADER_BYTES + rows * bands * columns // 2)
        source = gdal.open_file(request)
        # GDAL makes up a coordinate system, which the format does not record.
        return replace(source, georeference=Georeference(None, source.georeference.transform))
    layout = RawLayout(_HEADER_BYTES, dtype, packed_strides(shape, dtype.itemsize))
    check_holds(request.name, request.status.size, layout.end(shape))
    x, y, width, height = struct.unpack_from(f"{order}4f", request.head, 112)
    transform = usable_transform((width, 0, x - width / 2, 0, -height, y + height / 2))
    return request.source(
        RawArray(request.location, layout),
        shape,
        dtype,
        INTERLEAVES["bil"],
        format="ERDAS",
        georeference=Georeference(None, transform),
    )
