"""ERDAS 7 .lan images and .gis class maps. GDAL reads them, but makes up a coordinate system."""

from dataclasses import replace

from ..access.files import digest, stamp
from ..core.axes import INTERLEAVES, describe_axes
from ..core.georeference import Georeference
from ..core.limits import check_holds
from ..core.source import Source
from . import gdal
from .request import InputFile

_HEADER_BYTES = 128
_FOUR_BITS = (b"\x01\x00", b"\x00\x01")


def recognises(request: InputFile) -> bool:
    head = request.head
    return head[:6] in (b"HEAD74", b"HEADER") and len(head) >= _HEADER_BYTES and 0 in head[6:8]


def open_file(request: InputFile) -> Source:
    axes = INTERLEAVES["bil"]
    request.refuse_other_axes(axes)
    source = gdal.open_file(replace(request, axes=None))
    bits = 4 if request.head[6:8] in _FOUR_BITS else 8 * source.dtype.itemsize
    rows, columns, bands = source.shape
    check_holds(request.name, request.status.size, _HEADER_BYTES + rows * columns * bands * bits // 8)
    placed = Georeference(None, source.georeference.transform)
    if bits == 4:
        return replace(source, georeference=placed)
    # The fingerprint is the one that stored results hold.
    stored = source.dtype.newbyteorder(">" if request.head[6:8] == b"\x00\x02" else "<")
    described = [("format", "ERDAS"), ("georeference", placed)]
    fingerprint = digest([stamp(request.location)], source.shape, stored.str, axes, described)
    return replace(
        source, format="ERDAS", axes=describe_axes(axes), georeference=placed, fingerprint=fingerprint
    )
