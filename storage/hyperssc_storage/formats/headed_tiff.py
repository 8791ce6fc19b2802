"""A TIFF that is given by the ENVI header beside it."""

from dataclasses import replace

from ..access.files import read_bytes, read_text, status
from ..core.source import Source
from .envi_header import EnviHeader, looks_like_envi
from .partners import binaries_beside
from .request import HEAD_BYTES, InputFile


def recognises(request: InputFile) -> bool:
    return looks_like_envi(request.head_text) and bool(_tiffs_described(request))


def open_file(request: InputFile) -> Source:
    from . import gdal

    tiff = _tiffs_described(request)[0]
    found = status(tiff) or request.status
    image = replace(request, location=tiff, status=found, head=read_bytes(tiff, 0, HEAD_BYTES))
    return gdal.open_file(image, request.location)


def _tiffs_described(request: InputFile) -> list[str]:
    kind = EnviHeader(request.name, read_text(request.location)).text("file type") or ""
    return binaries_beside(request.location, (".tif", ".tiff", "")) if "tiff" in kind.lower() else []
