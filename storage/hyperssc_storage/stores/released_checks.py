"""What can be checked of a result of format 1 or 2, which has no checksums and no record of its chunks."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.patches import blocks_of
from .chunk_record import StoredChunks

CHECKED_MAPS = "labels", "confidence", "atoms/nearest"
# No result has only zeros in these.
_NEVER_EMPTY = "cluster", "pixels", "spectra", "wavelength", "preview/spectra", "model/numbers"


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
