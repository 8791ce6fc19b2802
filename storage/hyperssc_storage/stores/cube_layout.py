"""The layout of a cube store: a copy of any source in Zarr 3, one file for each tile.

A tile's file is written last and in one step, even if it holds only fill. So it is its own marker: an
interrupted ingest goes on with the tiles that have none, and a lost file is an error, not a block of fill.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..access.files import child, digest, is_file, stamp
from ..core.band_metadata import BAND_NODATA, BAND_VARIABLES, listed_nodata
from ..core.errors import InputError
from ..core.georeference import axis_coordinates
from ..core.limits import check_raster
from ..core.locations import redact
from ..core.messages import command
from ..core.source import Source
from ..core.windows import TILE_SIZE, Window, tiles_touching
from ..work.scratch import Folder
from .zarr_chunks import write_small_array
from .zarr_groups import (
    ZarrArray,
    open_group,
    read_georeference,
    read_ortho,
    root_attributes,
    write_georeference,
    write_ortho,
    zarr_store,
)

STORE_KIND = "hyperssc_store"
FORMAT_VERSION = 2
_INHERITED = "From its source: "
# Samples and tile margins are small windows, which should not decode a whole tile.
_CHUNK_SIZE = TILE_SIZE // 4


def tile_key(tile: Window, array: str) -> str:
    return f"{array}/c/{tile.top // TILE_SIZE}/{tile.left // TILE_SIZE}" + ("/0" if array == "cube" else "")


@dataclass(frozen=True)
class CubeTiles:
    location: str = field(repr=False)
    name: str

    def read(self, window: Window) -> np.ndarray:
        array = ZarrArray(self.location, self.name).open()
        for tile in tiles_touching(window, array.shape):
            if not is_file(child(self.location, tile_key(tile, self.name))):
                raise FileNotFoundError(f"{tile_key(tile, self.name)} is missing")
        return np.asarray(array[window.slices])


def open_cube_store(location: str) -> Source | None:
    """None for a copy that another program cut or chunked anew, which is then a Zarr store like any other."""
    name, attributes = redact(location), root_attributes(location) or {}
    check_version(name, attributes)
    if attributes.get("complete") is not True:
        raise InputError(
            f"{name} is an unfinished cube store. Run the same " + command("ingest") + " again to finish it."
        )
    group = open_group(location)
    cube, georeference = group["cube"], read_georeference(group)
    if list(cube.shape) != attributes.get("shape") or cube.shards != (TILE_SIZE, TILE_SIZE, cube.shape[2]):
        return None
    for axis, centres in axis_coordinates(georeference, cube.shape).items():
        if axis in group and not np.array_equal(group[axis][:], centres):
            return None
    check_raster(name, cube.shape, cube.dtype)
    per_band: dict[str, Any] = {
        key: tuple(group[variable][:].tolist())
        for key, variable in BAND_VARIABLES.items()
        if variable in group
    }
    return Source(
        reader=CubeTiles(location, "cube"),
        name=name,
        format="cube store",
        shape=cube.shape,
        dtype=cube.dtype,
        fingerprint=digest(stamp(location)),
        nodata=cube.attrs.get("nodata"),
        band_nodata=listed_nodata(group[BAND_NODATA][:]) if BAND_NODATA in group else None,
        bad_bands=tuple(np.flatnonzero(group["bad_band"][:]).tolist()),
        georeference=georeference,
        mask=CubeTiles(location, "mask") if "mask" in group else None,
        ortho=read_ortho(group, location),
        class_names={int(number): text for number, text in attributes.get("class_names", {}).items()},
        files=(name,),
        notes=tuple(_INHERITED + note for note in attributes.get("notes", ())),
        ancillary_bands={int(band): text for band, text in attributes.get("ancillary_bands", {}).items()},
        named_bands=tuple(attributes.get("named_bands", ())),
        keep_fill=attributes.get("keep_fill", False),
        **per_band,
    )


def check_version(name: str, attributes: dict[str, Any]) -> None:
    if attributes.get("format_version") not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{name} is a cube store of format version {attributes.get('format_version')}, and this hyperssc "
            f"reads up to {FORMAT_VERSION}. Upgrade hyperssc, or ingest the image again to another path."
        )


def _version_for(source: Source) -> int:
    """The oldest that holds it. A reader of version 1 would pass over these two, and mask other pixels."""
    return 2 if source.band_nodata is not None or source.keep_fill else 1


def lay_out(source: Source, location: str) -> None:
    """Write everything but the tiles."""
    import zarr
    from zarr.codecs import BloscCodec, Crc32cCodec

    # First, so that whatever an interruption leaves is known for an unfinished store of this source.
    attributes = {
        STORE_KIND: "cube",
        "format_version": _version_for(source),
        "complete": False,
        "shape": list(source.shape),
        "source": source.name,
        "source_format": source.format,
        "source_fingerprint": source.fingerprint,
        "class_names": {str(number): name for number, name in source.class_names.items()},
        "notes": [str(note).removeprefix(_INHERITED) for note in source.notes],
        "ancillary_bands": {str(band): name for band, name in source.ancillary_bands.items()},
        "named_bands": list(source.named_bands),
        "keep_fill": source.keep_fill,
    }
    if root_attributes(location) is None:
        zarr.create_group(zarr_store(location, read_only=False), attributes=attributes)
    else:
        open_group(location, "r+").attrs.put(attributes)
        remove_arrays(location)
    group, root = open_group(location, "r+"), Folder(location)
    placement = write_georeference(root, source.georeference, source.shape)
    coordinates = [*_write_band_variables(root, source), *placement.get("coordinates", "").split()]
    if source.ortho is not None:
        write_ortho(group, source.ortho)
    nodata = {} if source.nodata is None else {"nodata": source.nodata}
    arrays: dict[str, tuple[tuple[int, ...], np.dtype, dict[str, Any]]] = {
        "cube": (source.shape, source.dtype, {**placement, **nodata, "coordinates": " ".join(coordinates)})
    }
    if source.mask is not None:
        arrays["mask"] = (source.shape[:2], np.dtype(bool), placement)
    for name, (shape, dtype, array_attributes) in arrays.items():
        group.create_array(
            name,
            shape=shape,
            dtype=dtype,
            shards=(TILE_SIZE, TILE_SIZE, *shape[2:]),
            chunks=(_CHUNK_SIZE, _CHUNK_SIZE, *shape[2:]),
            compressors=[BloscCodec(cname="lz4", clevel=5, shuffle="shuffle"), Crc32cCodec()],
            fill_value=dtype.type(0),
            dimension_names=("y", "x", "band")[: len(shape)],
            attributes=array_attributes,
        )
    group.attrs["laid_out"] = True


def _write_band_variables(root: Folder, source: Source) -> list[str]:
    variables = {"bad_band": np.isin(np.arange(source.shape[2]), source.bad_bands)}
    for key, name in BAND_VARIABLES.items():
        if getattr(source, key) is not None:
            variables[name] = np.array(getattr(source, key), float)
    if source.band_nodata is not None:
        variables[BAND_NODATA] = np.array(source.band_nodata, float)
    for name, values in variables.items():
        write_small_array(root, name, values, ("band",), {"units": "nm"} if name == "wavelength" else {})
    return list(variables)


def remove_arrays(location: str) -> None:
    store = Folder(location)
    for name in store.children(folders_only=True):
        remove_wholly(store / name)


def remove_wholly(folder: Folder) -> None:
    """A tile that was left would be taken for one of the next cube."""
    folder.remove()
    if left := folder.files():
        raise OSError(f"{len(left)} files in {folder} could not be deleted")
