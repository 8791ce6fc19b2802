"""Text files through which GDAL would read other files, or reach a server."""

import os
import re
from collections.abc import Iterator
from xml.etree import ElementTree

from ..access.files import base_name, decode, is_file, read_bytes, read_text, sibling
from ..core.errors import InputError
from ..core.locations import is_url, redact
from .request import HEAD_BYTES, InputFile

_MAX_NESTING = 4
_POINTERS = "<(VRTDataset|GDAL|WCS_GDAL|MRF_META)"
_XML_OR_JSON = re.compile(r"\s*(<[?!A-Za-z]|[{\[]\s*[\"{])|.*" + _POINTERS, re.S)
_FILE_ELEMENTS = ("sourcefilename", "sourcedataset")
_PLAIN_KINDS = ("vrtsourcedrasterband", "vrtderivedrasterband")


def check_self_contained(request: InputFile) -> list[str]:
    """The files that a VRT names, all local. Refuses every other file that only points at data."""
    return list(dict.fromkeys(_sources(request.location, request.head, _MAX_NESTING)))


def check_mask_file(raster: str) -> None:
    """GDAL opens a `.msk` beside a raster in whichever format it has, a VRT's too."""
    for file in (sibling(raster, base_name(raster) + ending) for ending in (".msk", ".MSK")):
        if is_file(file) and not read_bytes(file, 0, 4).startswith((b"II*\0", b"II+\0", b"MM\0")):
            raise InputError(f"{redact(file)} is not a TIFF, as the mask of a raster must be. Remove it.")


def _sources(location: str, head: bytes, nesting: int) -> Iterator[str]:
    name, start = redact(location), decode(head.partition(b"\0")[0])
    if not _XML_OR_JSON.match(start) or _is_pds4_label(location, start):
        return
    if "<VRTDataset" not in start:
        raise InputError(
            f"{name} is XML or JSON text, not an image; descriptions of remote data are not followed. "
            "Give the image file, or convert it with gdal_translate."
        )
    remedy = "Convert it to GeoTIFF with gdal_translate."
    text = read_text(location)
    if is_url(location) or nesting == 0 or "<!DOCTYPE" in text:
        raise InputError(f"{name} is a VRT that is remote, nested too deeply or has a DOCTYPE. {remedy}")
    paths = set()
    for element in ElementTree.fromstring(text).iter():
        settings = {key.lower(): value for key, value in element.attrib.items()}
        is_special = settings.get("subclass", _PLAIN_KINDS[0]).lower() not in _PLAIN_KINDS
        if is_special or any(key in settings for key in _FILE_ELEMENTS):
            raise InputError(
                f"{name} is a raw, warped or processed VRT; only stacks and mosaics are read. {remedy}"
            )
        if element.tag.rpartition("}")[2].lower() in _FILE_ELEMENTS:
            folder = os.path.dirname(location) if settings.get("relativetovrt") == "1" else ""
            paths.add(os.path.join(folder, element.text or ""))
    for path in sorted(paths):
        # A path relative to the working folder would mean another file on a worker.
        if is_url(path) or not os.path.isabs(path) or path.startswith("/vsi") or not is_file(path):
            raise InputError(f"{name} refers to {redact(path)}, which is not a local file. {remedy}")
        yield path
        yield from _sources(path, read_bytes(path, 0, HEAD_BYTES), nesting - 1)


def _is_pds4_label(location: str, start: str) -> bool:
    """Whether this is a planetary archive's label, and names only files in its own folder."""
    if "<Product_Observational" not in start or re.search(_POINTERS, start):
        return False
    return not re.search(r"file_name>[^<]*[/\\:&]|file_name><!", read_text(location))
