"""Classes from a table of points, or of shapes in a column of WKT or GeoJSON."""

import re
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from ..access.files import base_name, suffix_of
from ..core.errors import InputError
from ..formats.request import InputFile
from .geojson import read_geojson
from .grid import SceneGrid
from .layers import LONGITUDE_LATITUDE, VectorLayer, cell_text
from .placing import Placed, in_scene, place_layer, place_layers, place_pixels, points_at
from .shape_labels import ClassChoice, ClassedShapes, of_scene
from .tables import Table, find_header, read_table
from .text import counted, folded, listed
from .vector_files import VectorFile

Pair = tuple[str, str]
_PIXELS = (("row", "column"), ("row", "col"))
_PROJECTED = (("x", "y"), ("easting", "northing"), ("point_x", "point_y"), ("xcoord", "ycoord"))
_DEGREES = (("longitude", "latitude"), ("lon", "lat"), ("long", "lat"), ("lng", "lat"))
_POSITIONS = (*_PIXELS, *_PROJECTED, *_DEGREES)
_SHAPES = ("wkt", ".geo", "geometry", "geom", "the_geom", "wkt_geom", "geometry_wkt")
_SRID = re.compile(r"^SRID=(\d+);", re.I)
_WANTED = "the columns row and column, x and y, longitude and latitude, or WKT"
# What R, pandas, databases and spreadsheets write for an empty cell.
_EMPTY = re.compile(r"(?i:#?n/a|null|nan|<na>)|NA|\\N|[-–—?.]|#[A-Z/0]+[!?]")
_WHOLE_NUMBER = re.compile(r"['+]?(\d+)(?:[.,]0+)?")


def recognises(request: InputFile) -> bool:
    suffix, text = suffix_of(request.location), request.head_text
    if suffix in (".csv", ".tsv", ".xls"):
        return True
    # Not under any name, since the header of a raster may speak of x and y as well.
    may_be_table = suffix in ("", ".txt", ".tab", ".dat") and "\x00" not in text
    return may_be_table and find_header(text.split("\n"), _POSITIONS) is not None


def read_points(request: InputFile) -> Table | VectorFile:
    return points_or_shapes(read_table(request.location, (*_POSITIONS, *zip(_SHAPES)), _WANTED))


def points_or_shapes(table: Table) -> Table | VectorFile:
    if _present(table, _POSITIONS):
        return table
    if (column := table.find(*_SHAPES)) is None:
        raise InputError(f"{table.name} has {listed(table.headings)}. Give it {_WANTED}.")
    cells = zip(table.texts(column), table.rows, strict=True)
    shapes = [_shape(cell, f"Line {row.line} of {table.name}") for cell, row in cells]
    if len(systems := {crs for _, crs in shapes if crs}) > 1:
        raise InputError(f"{table.name} has shapes in several coordinate systems. Export them in one.")
    geometries, crs = np.array([shape for shape, _ in shapes], object), next(iter(systems), None)
    is_geojson = any(cell.startswith("{") for cell in table.texts(column))
    layer = VectorLayer("", _fields(table, {column}), geometries, crs, is_geojson, table.notes)
    return VectorFile(table.name, [layer], _content(table), (table.name,))


def _shape(cell: str, place: str) -> tuple[Any, str | None]:
    """Its geometry or None, and the system that it names."""
    import shapely

    if not cell or _EMPTY.fullmatch(cell):
        return None, None
    if cell.startswith("{") and len((layer := read_geojson(cell, place, "")).geometries) == 1:
        return layer.geometries[0], layer.crs
    code = _SRID.match(cell)
    if (shape := shapely.from_wkt(cell_text(_SRID.sub("", cell)), on_invalid="fix")) is None:
        raise InputError(f"{place} has {cell[:40]!r} as its shape, which is not WKT. Correct it.")
    return shapely.force_2d(shape), f"EPSG:{code[1]}" if code else None


def classed_points(table: Table, grid: SceneGrid, choice: ClassChoice, every_row: bool) -> ClassedShapes:
    if not table.rows:
        raise InputError(f"{table.name} has headings but no points. Add a row for each.")
    pairs = [_present(table, kind) for kind in (_PIXELS, _PROJECTED, _DEGREES)]
    positions = {heading for pair in pairs if pair for heading in pair}
    fields = _fields(table, positions | {table.find(*_SHAPES)})
    for heading in filter(None, ("class", choice.field)):
        if (found := table.find(heading)) is not None:  # Refuses two such columns that disagree.
            fields[found] = list(map(_class_cell, table.texts(found)))
    cluster, usual = table.find("cluster"), table.find("class")
    if choice.field is None and usual is not None and not any(fields[usual]):
        # Not yet filled in, so a column of dates or remarks must not stand in for it.
        fields = {field: cells for field, cells in fields.items() if folded(field).startswith("class")}
    if list(fields) == [cluster] and choice.field is None:
        fields.clear()
    classes = choice.classes(fields, len(table.rows), table.name, lambda row: f"Line {table.rows[row].line}")
    texts = {heading: table.texts(heading) for heading in _fields(table, positions)}
    wanted = of_scene(texts, len(table.rows), grid) & (every_row | (np.array(classes.numbers) > 0))
    placed = _place(table.where(wanted.tolist()), grid, *pairs, is_suggested=cluster is not None)
    geometries = np.full(len(table.rows), None, object)
    geometries[wanted] = placed.geometries
    return ClassedShapes(
        replace(placed, geometries=geometries, notes=table.notes + placed.notes),
        classes,
        texts,
        table.name,
        (_content(table), choice.field),
        "point",
        "their columns (x and y are in the scene's coordinate system)",
    )


def _fields(table: Table, without: Collection[str | None]) -> dict[str, list[str]]:
    return {
        heading: list(map(_class_cell, table.texts(heading)))
        for heading in table.headings
        if heading and heading not in without and table.headings.count(heading) == 1
    }


def _content(table: Table) -> str:
    return repr((table.headings, [row.cells for row in table.rows]))


def _present(table: Table, pairs: tuple[Pair, ...]) -> Pair | None:
    for first, second in pairs:
        if (one := table.find(first)) and (other := table.find(second)):
            return one, other
    return None


def _class_cell(cell: str) -> str:
    if _EMPTY.fullmatch(cell):
        return ""
    if number := _WHOLE_NUMBER.fullmatch(cell):
        return number[1]
    if re.fullmatch(r"\d(\.\d+)?[eE]\+0\d", cell):  # As numpy.savetxt writes numbers.
        return cell_text(float(cell))
    return cell.replace(",", ".") if re.fullmatch(r"\d+,\d+", cell) else cell_text(cell)


def _place(
    table: Table,
    grid: SceneGrid,
    pixels: Pair | None,
    projected: Pair | None,
    degrees: Pair | None,
    *,
    is_suggested: bool,
) -> Placed:
    """By coordinates where the scene has them, since those hold on any window of it."""
    by_pixel = None
    if pixels is not None:
        needed = not (projected or degrees) or grid.map_grid is None or (grid.is_swath and is_suggested)
        try:
            by_pixel = place_pixels(*_numbers(table, pixels, whole=True), grid, table.name, is_suggested)
        except InputError:  # Beside coordinates, they may be the rows of an orchard.
            if needed:
                raise
        if by_pixel is not None and needed:
            return by_pixel
    if grid.map_grid is None:
        points = points_at(*_numbers(table, projected or degrees or _DEGREES[0]))
        layer = VectorLayer("", {}, points, None if projected else LONGITUDE_LATITUDE)
        return place_layers([layer], grid, table.name, "Give each point's row and column instead.")
    pair, placed = _by_coordinates(table, grid.map_grid, projected, degrees)
    name = base_name(table.name)
    notes = [f"{name}: placed by {pair[0]!r} and {pair[1]!r}.", *placed.notes]
    if by_pixel is None or grid.is_swath:
        return replace(placed, notes=tuple(notes))
    import shapely

    if differing := (shapely.distance(placed.geometries, by_pixel.geometries) > 0.5**0.5).sum():
        notes[0] += f" Row and column name another pixel for {counted(differing, 'point')}."
    missing = shapely.is_missing(placed.geometries) & ~shapely.is_missing(by_pixel.geometries)
    if missing.any():
        notes += [f"{note[:-1]}, where those are empty." for note in by_pixel.notes]
    return Placed(np.where(missing, by_pixel.geometries, placed.geometries), True, tuple(notes))


def _by_coordinates(
    table: Table, grid: SceneGrid, projected: Pair | None, degrees: Pair | None
) -> tuple[Pair, Placed]:
    """The pair of columns that puts more points in the scene, and its points."""
    tried = []
    for pair, crs in ((projected, None), (degrees, LONGITUDE_LATITUDE)):
        if pair is not None:
            points = points_at(*_numbers(table, pair))
            own = place_layer(VectorLayer("", {}, points, crs or grid.georeference.crs), grid, table.name)
            if crs is None and not in_scene(own.geometries, grid.shape).any():
                own = place_layer(VectorLayer("", {}, points, None), grid, table.name)
            tried.append((pair, own))
    return max(tried, key=lambda trial: int(in_scene(trial[1].geometries, grid.shape).sum()))


def _numbers(table: Table, pair: Pair, *, whole: bool = False) -> tuple[np.ndarray, np.ndarray]:
    first, second = table.numbers(*pair, whole=whole)
    return np.array(first, float), np.array(second, float)
