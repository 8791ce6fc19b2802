"""What a GIS leaves beside a map. It describes the old map, and would be shown in place of a new one."""

import os

from ..access.files import base_name, is_file, read_bytes, sibling

_AFTER_THE_NAME = (
    ".aux.xml",
    ".ovr",
    ".ovr.aux.xml",
    ".aux",
    ".msk",
    ".msk.ovr",
    ".vat.dbf",
    ".vat.cpg",
    ".enp",
    ".sta",
)
# ERDAS and ArcGIS put these in place of the ending. They name their raster, which may be another.
_IN_PLACE_OF_THE_ENDING = ".aux", ".rrd"
_SEARCHED_BYTES = 1 << 16


def sidecars_of(raster: str) -> list[str]:
    """Overviews, masks, statistics and attribute tables. Styles and world files are the user's own work."""
    name = base_name(raster)
    own = [
        sibling(raster, name + spelling)
        for ending in _AFTER_THE_NAME
        for spelling in (ending, ending.upper())
    ]
    shared = (sibling(raster, os.path.splitext(name)[0] + ending) for ending in _IN_PLACE_OF_THE_ENDING)
    return own + [
        file for file in shared if is_file(file) and name.encode() in read_bytes(file, 0, _SEARCHED_BYTES)
    ]
