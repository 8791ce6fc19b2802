"""Pixels to be labelled, as a table or as points for a GIS. Filled in, each file gives labels."""

import csv
import io
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..access.files import read_bytes, suffix_of
from ..core.errors import InputError
from ..core.georeference import Georeference, reproject_points
from ..core.locations import absolute, is_url, redact
from ..core.patches import blocks_of
from ..core.source import OrthoGrid
from . import check_export_path, geopackage
from .coordinates import map_positions
from .staging import Staging, staged
from .tables import write_table

_LAYER = "points"
_GEOJSON_START = '{"type": "FeatureCollection", "generator": "hyperssc"'
_MOST_BYTES = 16 << 20


@dataclass(frozen=True)
class MapPoints:
    rows: np.ndarray
    columns: np.ndarray
    clusters: np.ndarray
    georeference: Georeference
    cells: np.ndarray | None = None
    """(n, 2): the columns and rows on the grid of `georeference`, if the points are a swath's."""

    def on_map_grid(self, ortho: OrthoGrid) -> "MapPoints":
        """A swath's points, each at the map cell that shows its pixel, or else the nearest that is shown."""
        from scipy.spatial import KDTree

        cells, distances = np.zeros((len(self.rows), 2), np.int64), np.full(len(self.rows), np.inf)
        for block in blocks_of(ortho.shape):
            lookup = ortho.lookup.read(block)
            y, x = np.nonzero((lookup > 0).all(axis=2))
            if len(y):
                tree = KDTree(lookup[y, x] - 1, balanced_tree=False)
                found, nearest = tree.query(np.c_[self.rows, self.columns])
                nearer = found < distances
                cells[nearer] = np.c_[x + block.left, y + block.top][nearest[nearer]]
                distances[nearer] = found[nearer]
        return (
            replace(self, georeference=ortho.georeference, cells=cells)
            if np.isfinite(distances).all()
            else self
        )

    @property
    def crs(self) -> str | None:
        return None if self.georeference.transform is None else self.georeference.crs

    @property
    def centres(self) -> np.ndarray:
        """(n, 2): x and y on the map, or the column and minus the row if the grid is not placed."""
        cells = np.c_[self.columns, self.rows] if self.cells is None else self.cells
        return map_positions(self.georeference.transform, cells + 0.5)

    @property
    def degrees(self) -> np.ndarray | None:
        """(n, 2): longitude and latitude, if the coordinate system is tied to the Earth."""
        try:
            found = None if self.crs is None else reproject_points(self.centres, self.crs, "EPSG:4326")
        except Exception:  # GDAL's errors have no public base class.
            return None
        return found.round(9) if found is not None and np.isfinite(found).all() else None

    def fields(self) -> dict[str, np.ndarray]:
        fields = {"row": self.rows, "column": self.columns}
        if self.georeference.transform is not None:
            fields["x"], fields["y"] = self.centres.T
        if (degrees := self.degrees) is not None:
            fields["longitude"], fields["latitude"] = degrees.T
        return {**fields, "cluster": self.clusters, "class": np.full(len(self.rows), "", object)}

    def table(self) -> "PointTable":
        return PointTable(self.fields(), self.centres, self.crs)


@dataclass(frozen=True)
class PointTable:
    """Points as a file holds them."""

    fields: dict[str, np.ndarray]
    places: np.ndarray
    crs: str | None

    @classmethod
    def of_scenes(cls, scenes: Mapping[str, MapPoints]) -> "PointTable":
        """With a first column `scene`. Scenes in several coordinate systems are placed in degrees."""
        tables = [points.fields() for points in scenes.values()]
        stems = np.repeat(np.array(list(scenes), object), [len(table["row"]) for table in tables])
        shared = [name for name in tables[0] if all(name in table for table in tables)]
        fields = {"scene": stems} | {name: np.concatenate([t[name] for t in tables]) for name in shared}
        systems = {points.crs for points in scenes.values()}
        if len(systems) > 1 and "longitude" in fields:
            return cls(fields, np.c_[fields["longitude"], fields["latitude"]], "EPSG:4326")
        centres = np.concatenate([points.centres for points in scenes.values()])
        return cls(fields, centres, systems.pop() if len(systems) == 1 else None)

    def in_order(self, order: np.ndarray) -> "PointTable":
        fields = {name: values[order] for name, values in self.fields.items()}
        return replace(self, fields=fields, places=self.places[order])

    def records(self) -> list[dict[str, object]]:
        columns = [values.tolist() for values in self.fields.values()]
        return [dict(zip(self.fields, row, strict=True)) for row in zip(*columns, strict=True)]


def check_points_path(destination: str, *, overwrite: bool) -> None:
    """Without `overwrite`, earlier suggestions are replaced only if none has been answered."""
    check_export_path(
        destination,
        overwrite=overwrite,
        is_ours=_format_of(absolute(destination))[1],
        otherwise="may hold your answers",
    )


def export_points(points: MapPoints | PointTable, destination: str) -> None:
    location = absolute(destination)
    with staged(location) as staging:
        _format_of(location)[0](points.table() if isinstance(points, MapPoints) else points, staging)


def _format_of(location: str) -> tuple[Callable[[PointTable, Staging], None], Callable[[str], bool]]:
    formats = {
        ".csv": (_write_csv, _is_blank_csv),
        ".geojson": (_write_geojson, _is_blank_geojson),
        ".gpkg": (_write_geopackage, _is_blank_geopackage),
    }
    if suffix_of(location) not in formats:
        raise InputError(f"Points cannot be written to {redact(location)}. Use {', '.join(formats)}.")
    return formats[suffix_of(location)]


def _write_csv(points: PointTable, staging: Staging) -> None:
    rows = (list(record.values()) for record in points.records())
    write_table(staging.path_for(staging.destination), list(points.fields), rows)


def _is_blank_csv(location: str) -> bool:
    heading, *rows = [*csv.reader(io.StringIO(_text(location), newline=""))] or [[]]
    is_ours = heading[:2] in (["row", "column"], ["scene", "row"]) and heading[-2:] == ["cluster", "class"]
    return is_ours and not any(any(row[len(heading) - 1 :]) for row in rows)


def _write_geojson(points: PointTable, staging: Staging) -> None:
    fields = points.fields
    places = (
        np.c_[fields["longitude"], fields["latitude"]] if "longitude" in fields else points.places
    ).tolist()
    features = (
        json.dumps(
            {"type": "Feature", "properties": record, "geometry": {"type": "Point", "coordinates": place}}
        )
        for record, place in zip(points.records(), places, strict=True)
    )
    text = _GEOJSON_START + ', "features": [\n' + ",\n".join(features) + "\n]}\n"
    staging.path_for(staging.destination).write_text(text)


def _is_blank_geojson(location: str) -> bool:
    text = _text(location)
    return text.startswith(_GEOJSON_START) and text.count('"class": ""') == text.count('"Feature"')


def _write_geopackage(points: PointTable, staging: Staging) -> None:
    import shapely

    path = geopackage.staged_path(staging)
    geopackage.append(
        path, _LAYER, "Point", shapely.to_wkb(shapely.points(points.places)), points.fields, points.crs
    )


def _is_blank_geopackage(location: str) -> bool:
    from pyogrio import raw

    if is_url(location) or not geopackage.holds_only(location, _LAYER):
        return False
    fields = raw.read(location, columns=["class"], read_geometry=False)[3]
    return len(fields) == 1 and not any(fields[0])


def _text(location: str) -> str:
    return read_bytes(location, 0, _MOST_BYTES).decode("utf-8-sig", "replace")
