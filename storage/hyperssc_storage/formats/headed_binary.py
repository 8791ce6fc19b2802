"""A file with no signature of its own, which a .hdr file beside it describes."""

from ..access.files import decode, read_bytes, suffix_of
from ..core.errors import InputError
from ..core.source import Source
from . import envi, esri
from .envi_header import looks_like_envi
from .partners import header_beside
from .request import HEAD_BYTES, InputFile


def recognises(request: InputFile) -> bool:
    return suffix_of(request.location) == ".hdr" or header_beside(request.location) is not None


def open_file(request: InputFile) -> Source:
    header = header_beside(request.location)
    start = "" if header is None else decode(read_bytes(header, 0, HEAD_BYTES)).lstrip()
    if looks_like_envi(start):
        return envi.open_file(request, header)
    if esri.looks_like_esri(start):
        return esri.open_file(request, header)
    subject = request.name if header is None else f"The .hdr file beside {request.name}"
    raise InputError(
        f"{subject} is neither an ENVI header (samples, lines, bands) nor an Esri one (NROWS, NCOLS). "
        "Check that it is the right file."
    )
