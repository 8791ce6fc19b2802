"""Zarr groups, local or at a URL, and the parts that the cube store and the result store share."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from ..access.files import child, is_file, read_text
from ..access.raw_array import Index
from ..access.readers import CubeReader
from ..core.axes import INTERLEAVES
from ..core.georeference import Georeference, axis_coordinates, cf_attributes, from_cf_attributes
from ..core.locations import absolute
from ..core.source import OrthoGrid
from ..core.windows import TILE_SIZE, Window
from ..work.scratch import Folder
from .chunk_record import StoredChunks
from .zarr_chunks import declare_array, write_small_array

BAND_NAME = "band_name"
_ORTHO_LOOKUP = "ortho_lookup"
_ORTHO_BLOCK = 4 * TILE_SIZE


def zarr_store(location: str, chunks: Mapping[str, StoredChunks] | None = None) -> Any:
    """For reading. A lost one of the `chunks`, which are given by array, is an error."""
    from .checked_store import CheckedStore

    return CheckedStore(location, chunks or {})


def open_group(location: str) -> Any:
    """A Zarr 3 group. Consolidated metadata is passed over, since it may be older than the arrays."""
    import zarr

    return zarr.open_group(zarr_store(location), mode="r", zarr_format=3, use_consolidated=False)


def holds_zarr(folder: str) -> bool:
    return any(is_file(child(folder, document)) for document in ("zarr.json", ".zgroup", ".zarray"))


def root_attributes(location: str) -> dict[str, Any] | None:
    """Those of the Zarr 3 group or array at `location`, without importing Zarr; None if there is none."""
    document = child(location, "zarr.json")
    if not is_file(document):
        return None
    try:
        return dict(json.loads(read_text(document)).get("attributes") or {})
    except (AttributeError, TypeError, ValueError):
        return None


@dataclass(frozen=True)
class ZarrArray:
    location: str = field(repr=False)
    path: str
    zarr_format: Literal[2, 3] = 3
    chunks: StoredChunks | None = None

    def open(self) -> Any:
        import zarr

        store = zarr_store(self.location, chunks={} if self.chunks is None else {self.path: self.chunks})
        return zarr.open_array(store, path=self.path, mode="r", zarr_format=self.zarr_format)

    def read(self, index: Index) -> np.ndarray:
        return np.asarray(self.open()[index])


def write_georeference(root: Folder, georeference: Georeference, shape: tuple[int, ...]) -> dict[str, str]:
    """Write `spatial_ref`, `y` and `x`. Returns the attributes that tie a (y, x) array to them."""
    attributes = cf_attributes(georeference)
    if not attributes:
        return {}
    write_small_array(root, "spatial_ref", np.zeros((), np.int32), (), attributes)
    for axis, centres in axis_coordinates(georeference, shape).items():
        write_small_array(root, axis, centres, (axis,), {"axis": axis.upper()})
    return {"grid_mapping": "spatial_ref", "coordinates": "spatial_ref"}


def read_georeference(group: Any) -> Georeference:
    return from_cf_attributes(group["spatial_ref"].attrs) if "spatial_ref" in group else Georeference()


def write_ortho(root: Folder, ortho: OrthoGrid) -> None:
    shape, chunks = (*ortho.shape, 2), (_ORTHO_BLOCK, _ORTHO_BLOCK, 2)
    dimensions, attributes = ("ortho_y", "ortho_x", "swath_axis"), cf_attributes(ortho.georeference)
    lookup = declare_array(root, _ORTHO_LOOKUP, shape, chunks, "int32", dimensions, attributes=attributes)
    for window in Window.whole(ortho.shape).split(_ORTHO_BLOCK, _ORTHO_BLOCK):
        lookup.write(ortho.lookup.read(window), (window.top, window.left))


def read_ortho(group: Any, location: str, bitmaps: Mapping[str, str]) -> OrthoGrid | None:
    """The ortho grid in `group`, the root of the store at `location`, whose record of chunks is `bitmaps`."""
    if _ORTHO_LOOKUP not in group:
        return None
    lookup, bitmap = group[_ORTHO_LOOKUP], bitmaps.get(_ORTHO_LOOKUP)
    chunks = None if bitmap is None else StoredChunks(lookup.cdata_shape, bitmap)
    reader = CubeReader(ZarrArray(absolute(location), _ORTHO_LOOKUP, chunks=chunks), INTERLEAVES["bip"], 2)
    return OrthoGrid(lookup.shape[:2], from_cf_attributes(lookup.attrs), reader)
