"""Classes from a table of points."""

import re
from dataclasses import replace

import numpy as np

from ..access.files import base_name, suffix_of
from ..core.errors import InputError
from ..core.source import LabelRaster
from ..formats.request import InputFile
from .grid import SceneGrid
from .layers import LONGITUDE_LATITUDE, VectorLayer, cell_text
from .placing import Placed, in_scene, place_layer, place_pixels, points_at, require_map_grid
from .shape_labels import ClassChoice, labels_of
from .tables import Table, find_header, read_table
from .text import counted, folded

Pair = tuple[str, str]
_PIXELS = (("row", "column"), ("row", "col"))
_PROJECTED = (("x", "y"), ("easting", "northing"), ("point_x", "point_y"), ("xcoord", "ycoord"))
_DEGREES = (("longitude", "latitude"), ("lon", "lat"), ("long", "lat"), ("lng", "lat"))
_POSITIONS = (*_PIXELS, *_PROJECTED, *_DEGREES)
_WANTED = "the columns row and column, x and y, or longitude and latitude"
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


def point_labels(request: InputFile, grid: SceneGrid, choice: ClassChoice) -> LabelRaster:
    table = read_table(request.location, _POSITIONS, _WANTED)
    if not table.rows:
        raise InputError(f"{table.name} has headings but no points. Add a row for each.")
    pairs = [_present(table, kind) for kind in (_PIXELS, _PROJECTED, _DEGREES)]
    not_classes = {heading for pair in pairs if pair for heading in pair} | {""}
    fields = {
        heading: list(map(_class_cell, table.texts(heading)))
        for heading in table.headings
        if heading not in not_classes and table.headings.count(heading) == 1
    }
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
    placed = _place(table.where(classes.numbers), grid, *pairs, is_suggested=cluster is not None)
    geometries = np.full(len(table.rows), None, object)
    geometries[np.flatnonzero(classes.numbers)] = placed.geometries
    return labels_of(
        replace(placed, geometries=geometries, notes=table.notes + placed.notes),
        classes,
        grid,
        table.name,
        (repr((table.headings, [row.cells for row in table.rows])), choice.field),
        "point",
        "their columns (x and y are in the scene's coordinate system)",
    )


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
    map_grid = require_map_grid(grid, table.name, "Give each point's row and column instead.")
    pair, placed = _by_coordinates(table, map_grid, projected, degrees)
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
