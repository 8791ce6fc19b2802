"""Opening a cube store: a copy of any source in Zarr 3, with a file for every tile, even one of fill."""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..access.files import digest, files_under
from ..core.band_metadata import BAND_NODATA, BAND_VARIABLES, listed_nodata
from ..core.errors import InputError
from ..core.georeference import axis_coordinates
from ..core.limits import check_raster
from ..core.locations import redact
from ..core.messages import command
from ..core.source import Source
from ..core.windows import TILE_SIZE, Window
from ..work.kinds import STORE_KIND as STORE_KIND
from ..work.kinds import STORED_CHUNKS
from ..work.workspace import WORK_FOLDER
from .chunk_record import StoredChunks
from .zarr_groups import (
    BAND_NAME,
    ZarrArray,
    open_group,
    read_georeference,
    read_ortho,
    root_attributes,
)

FORMAT_VERSION = 3
INHERITED = "From its source: "


@dataclass(frozen=True)
class CubeTiles:
    array: ZarrArray

    def read(self, window: Window) -> np.ndarray:
        return self.array.read(window.slices)


def open_cube_store(location: str) -> Source | None:
    """None for a copy that another program cut or chunked anew, which is then a Zarr store like any other."""
    name, attributes = redact(location), root_attributes(location) or {}
    if attributes.get("format_version") not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{name} is a cube store of format version {attributes.get('format_version')}, and this hyperssc "
            f"reads up to {FORMAT_VERSION}. Upgrade hyperssc, or ingest the image again to another path."
        )
    if attributes.get("complete") is not True:
        raise unfinished_cube(location)
    group = open_group(location)
    cube, georeference = group["cube"], read_georeference(group)
    if list(cube.shape) != attributes.get("shape") or cube.shards != (TILE_SIZE, TILE_SIZE, cube.shape[2]):
        return None
    for axis, centres in axis_coordinates(georeference, cube.shape).items():
        if axis in group and not np.array_equal(group[axis][:], centres):
            return None
    check_raster(name, cube.shape, cube.dtype)
    recorded = attributes.get(STORED_CHUNKS, {})

    def by_band(variable: str) -> np.ndarray:
        chunks = StoredChunks((1,)) if recorded.get(variable) == "" else None
        return ZarrArray(location, variable, chunks=chunks).read((slice(None),))

    def tiles(array: str) -> CubeTiles:
        return CubeTiles(ZarrArray(location, array, chunks=StoredChunks(group[array].cdata_shape)))

    per_band: dict[str, Any] = {
        key: tuple(by_band(variable).tolist())
        for key, variable in {**BAND_VARIABLES, "band_names": BAND_NAME}.items()
        if variable in group
    }
    return Source(
        reader=tiles("cube"),
        name=name,
        format="cube store",
        shape=cube.shape,
        dtype=cube.dtype,
        fingerprint=digest(store_stamp(location)),
        nodata=cube.attrs.get("nodata"),
        band_nodata=listed_nodata(by_band(BAND_NODATA)) if BAND_NODATA in group else None,
        bad_bands=tuple(np.flatnonzero(by_band("bad_band")).tolist()),
        georeference=georeference,
        mask=tiles("mask") if "mask" in group else None,
        ortho=read_ortho(group, location, recorded),
        class_names={int(number): text for number, text in attributes.get("class_names", {}).items()},
        files=(name,),
        notes=tuple(INHERITED + note for note in attributes.get("notes", ())),
        ancillary_bands={int(band): text for band, text in attributes.get("ancillary_bands", {}).items()},
        named_bands=tuple(attributes.get("named_bands", ())),
        keep_fill=attributes.get("keep_fill", False),
        fill_gaps=attributes.get("fill_gaps", False),
        **per_band,
    )


def unfinished_cube(location: str) -> InputError:
    return InputError(
        f"{redact(location)} is an unfinished cube store. Run the same "
        + command("ingest")
        + " again to finish it."
    )


def store_stamp(location: str) -> tuple[str, str]:
    """As `stamp`, but a run that works towards replacing the store does not change it."""
    listing = hashlib.sha256()
    for entry in files_under(location):
        if not entry[0].startswith(WORK_FOLDER):
            listing.update(repr(entry).encode())
    return redact(location), listing.hexdigest()
