"""Features written to a GeoPackage, a batch at a time."""

import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ..access.files import read_bytes, status
from ..core.locations import is_url
from .signatures import BLANK_SIGNATURE
from .staging import Staging

# The layer's description, which is in one of the database's first pages.
_MARK = "{} written by hyperssc"
_MARK_SEARCH_BYTES = 1 << 18


def holds_only(location: str, layer: str) -> bool:
    """Whether hyperssc wrote this `layer` there, and nobody has added another."""
    if _MARK.format(layer).encode() not in read_bytes(location, 0, _MARK_SEARCH_BYTES):
        return False
    import pyogrio

    journal = status(f"{location}-wal")  # It holds the edits of a GIS that still has the file open.
    return not (journal and journal.size) and (is_url(location) or len(pyogrio.list_layers(location)) == 1)


def staged_path(staging: Staging) -> Path:
    # SQLite would replay the journal of the old file into the new one.
    staging.outdated += [f"{staging.destination}-{journal}" for journal in ("wal", "shm")]
    return staging.path_for(staging.destination)


def append(
    path: Path,
    layer: str,
    kind: str,
    geometries: np.ndarray,
    fields: Mapping[str, np.ndarray],
    crs: str | None,
) -> None:
    """Add `geometries` of one `kind`, as WKB. The first call makes the file."""
    from pyogrio import raw

    # Older GIS warn about every later version.
    creation = {
        "dataset_options": {"VERSION": "1.2"},
        "layer_options": {"DESCRIPTION": f"{_MARK.format(layer)} ({BLANK_SIGNATURE})"},
    }
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        raw.write(
            str(path),
            geometries,
            list(fields.values()),
            list(fields),
            layer=layer,
            driver="GPKG",
            geometry_type=kind,
            crs=crs,
            **({"append": True} if path.exists() else creation),
        )
