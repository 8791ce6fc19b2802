"""A source written as a cube store."""

from functools import partial
from typing import Any

import numpy as np

from ..core.band_metadata import BAND_NODATA, BAND_VARIABLES
from ..core.errors import RunError
from ..core.source import Source, read_or_explain
from ..core.spreading import Spread, in_turn
from ..core.windows import TILE_SIZE, Window, tiles_of
from ..work.kinds import STORE_KIND
from ..work.scratch import Folder
from ..work.workspace import WORK_FOLDER
from .cube_layout import INHERITED
from .zarr_chunks import ArrayWriter, declare_array, write_root, write_small_array
from .zarr_groups import (
    BAND_NAME,
    write_georeference,
    write_ortho,
)

# Samples and tile margins are small windows, which should not decode a whole tile.
_CHUNK_SIZE = TILE_SIZE // 4


def cube_request(source: Source) -> dict[str, Any]:
    """All that decides a store's content. The fingerprint does not tell which bands were named."""
    return {"input": source.fingerprint, "bands": list(source.named_bands)}


def lacks_tiles(store: Folder, source: Source) -> bool:
    files = set(store.files())
    ends = {"cube": "/0", "mask": ""} if source.mask else {"cube": "/0"}
    return any(
        f"{array}/c/{tile.top // TILE_SIZE}/{tile.left // TILE_SIZE}{end}" not in files
        for tile in tiles_of(source.shape)
        for array, end in ends.items()
    )


def write_cube(source: Source, folder: Folder, map_tiles: Spread = in_turn) -> None:
    """Make `folder` a cube store. `map_tiles` may skip the tiles that an earlier attempt wrote."""
    placement = write_georeference(folder, source.georeference, source.shape)
    coordinates = [*_write_band_variables(folder, source), *placement.get("coordinates", "").split()]
    if source.ortho is not None:
        write_ortho(folder, source.ortho)

    def declare(name: str, shape: tuple[int, ...], dtype: Any, attributes: dict[str, Any]) -> ArrayWriter:
        shard, chunk = ((side, side, *shape[2:]) for side in (TILE_SIZE, _CHUNK_SIZE))
        dimensions = ("y", "x", "band")[: len(shape)]
        return declare_array(
            folder, name, shape, shard, dtype, dimensions, attributes=attributes, inner_chunks=chunk
        )

    nodata = {} if source.nodata is None else {"nodata": source.nodata}
    cube = declare(
        "cube", source.shape, source.dtype, {**placement, **nodata, "coordinates": " ".join(coordinates)}
    )
    mask = None if source.mask is None else declare("mask", source.shape[:2], bool, placement)
    map_tiles(partial(_copy_tile, source, cube, mask), tiles_of(source.shape))
    if lacks_tiles(folder, source):
        raise RunError(
            f"Some tiles did not reach {folder}. Give a path that every worker shares with this machine, "
            f"or a URL; or delete {WORK_FOLDER}, if it was damaged."
        )
    attributes = {
        STORE_KIND: "cube",
        "format_version": _version_for(source),
        "complete": True,
        "shape": list(source.shape),
        "source": source.name,
        "source_format": source.format,
        "source_fingerprint": source.fingerprint,
        "class_names": {str(number): name for number, name in source.class_names.items()},
        "notes": [note.removeprefix(INHERITED) for note in source.notes],
        "ancillary_bands": {str(band): name for band, name in source.ancillary_bands.items()},
        "named_bands": list(source.named_bands),
        "keep_fill": source.keep_fill,
        "fill_gaps": source.fill_gaps,
    }
    write_root(folder, attributes)


def _copy_tile(source: Source, cube: ArrayWriter, mask: ArrayWriter | None, tile: Window) -> dict[str, Any]:
    cube.write(source.read(tile), (tile.top, tile.left))
    if mask is not None and source.mask is not None:
        mask.write(read_or_explain(source.mask, tile, f"the mask of {source.name}"), (tile.top, tile.left))
    return {}


def _version_for(source: Source) -> int:
    """The oldest that holds it. An older reader would pass over these, and mask other pixels."""
    return 3 if source.fill_gaps else 2 if source.band_nodata is not None or source.keep_fill else 1


def _write_band_variables(root: Folder, source: Source) -> list[str]:
    variables = {"bad_band": np.isin(np.arange(source.shape[2]), source.bad_bands)}
    for key, name in BAND_VARIABLES.items():
        if getattr(source, key) is not None:
            variables[name] = np.array(getattr(source, key), float)
    if source.band_nodata is not None:
        variables[BAND_NODATA] = np.array(source.band_nodata, float)
    if source.band_names is not None:
        variables[BAND_NAME] = np.array(source.band_names, str)
    for name, values in variables.items():
        write_small_array(root, name, values, ("band",), {"units": "nm"} if name == "wavelength" else {})
    return list(variables)
