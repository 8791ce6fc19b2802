"""GeoPackages. SQLite looks at one before GDAL does, since a table can be defined to read other files."""

from collections.abc import Mapping
from contextlib import closing
from typing import Any

from ..core.errors import InputError
from .layers import VectorLayer, private_copy, read_with_gdal, refuse_paths_in_crs

SIGNATURE = b"SQLite format 3\x00"
# While a GIS has the file open, its newest edits are in the write-ahead log beside it.
SUFFIXES = (".gpkg", ".gpkg-wal")


def read_geopackage(files: Mapping[str, bytes], file: str) -> tuple[list[VectorLayer], bool]:
    """Its layers of shapes, and whether it may hold a raster."""
    import sqlite3

    with private_copy(files) as stem:
        with closing(sqlite3.connect(stem + ".gpkg")) as database:
            if not database.execute("SELECT 1 FROM sqlite_master WHERE name = 'gpkg_contents'").fetchall():
                return [], True
            kinds = dict(database.execute("SELECT table_name, data_type FROM gpkg_contents"))
            names = [name for name, kind in kinds.items() if kind == "features"]
            if names:
                _require_self_contained(database, file)
        layers = [read_with_gdal(stem + ".gpkg", name, layer=name) for name in names]
    return layers, bool({"tiles", "2d-gridded-coverage"} & set(kinds.values()))


def _require_self_contained(database: Any, file: str) -> None:
    """Plain SQLite has none of the functions and modules with which GDAL's reaches beyond the file."""
    import sqlite3

    database.execute("PRAGMA trusted_schema = OFF")
    for (name,) in database.execute(
        "SELECT name FROM sqlite_master WHERE type IN ('table', 'view')"
    ).fetchall():
        quoted = name.replace('"', '""')
        try:
            database.execute(f'SELECT * FROM "{quoted}" LIMIT 0')
        except sqlite3.OperationalError as error:
            raise InputError(
                f"The table {name!r} of {file} is computed, and could read other files ({error}). "
                "Export the layer to a new GeoPackage."
            ) from None
    for row in database.execute("SELECT * FROM gpkg_spatial_ref_sys"):
        refuse_paths_in_crs(" ".join(map(str, row)), file)
