"""What can be checked where a result has no checksums: its metadata, formats 1 and 2, and xarray's copies."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.georeference import Georeference, axis_coordinates
from ..core.patches import blocks_of
from .chunk_record import StoredChunks

CHECKED_MAPS = "labels", "confidence", "atoms/nearest"
# No result has only zeros in these.
_NEVER_EMPTY = "cluster", "pixels", "spectra", "wavelength", "preview/spectra", "model/numbers"
_LAYOUT = "shape", "data_type", "fill_value", "chunk_grid", "chunk_key_encoding"
# Some libraries give the corners of pixels, half a pixel from their centres.
_FARTHEST_PIXELS = 0.75


def documents_agree(name: str, own: Any, consolidated: Mapping[str, Any]) -> bool:
    """Whether an array's metadata and the root's copy of it give the same values in the same place."""
    keys = (*_LAYOUT, "attributes") if name == "spatial_ref" else _LAYOUT
    return isinstance(own, dict) and all(own.get(key) == consolidated.get(key) for key in keys)


def is_in_place(
    coordinates: Mapping[str, np.ndarray], georeference: Georeference, shape: tuple[int, int]
) -> bool:
    """False for a copy that was sliced or reordered, which kept the GeoTransform of the whole."""
    if "map_row" in coordinates and "map_column" in coordinates:
        return all(
            map(np.array_equal, (coordinates["map_row"], coordinates["map_column"]), map(np.arange, shape))
        )
    return all(
        np.abs(coordinates[axis] - centres).max()
        < _FARTHEST_PIXELS * abs(georeference.transform[4 * (axis == "y")])
        for axis, centres in axis_coordinates(georeference, shape).items()
        if axis in coordinates and georeference.transform
    )


def released_chunks(members: Mapping[str, Any]) -> dict[str, StoredChunks]:
    return {name: StoredChunks.of(members[name]) for name in _NEVER_EMPTY if name in members}


def fault_in_maps(
    maps: Mapping[str, Any], shape: tuple[int, int], numbers: np.ndarray, pixels: np.ndarray
) -> tuple[str, str] | None:
    """The map that does not agree with the others or with the `pixels` of each cluster, and how."""
    counts = np.zeros(1 << 16, np.int64)
    for block in blocks_of(shape):
        labels = maps["labels"].read(block)
        counts += np.bincount(labels.ravel(), minlength=len(counts))
        for name in set(maps) - {"labels"}:
            values = maps[name].read(block)[labels > 0]
            if np.isnan(values).any() if name == "confidence" else not values.all():
                return name, f"it has no values for some mapped pixels in {block}"
    recorded = np.zeros_like(counts)
    recorded[numbers] = pixels
    if wrong := (1 + np.flatnonzero(counts[1:] != recorded[1:])).tolist():
        number = wrong[0]
        return (
            "labels",
            f"cluster {number} has {counts[number]:,} pixels, and was stored with {recorded[number]:,}",
        )
    return None
