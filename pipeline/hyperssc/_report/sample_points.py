"""The table of `sample`, for checking a map on the page."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from hyperssc_storage.access.files import base_name, suffix_of
from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.locations import redact
from hyperssc_storage.core.messages import command, option
from hyperssc_storage.exports.coordinates import map_positions
from hyperssc_storage.labels.tables import Table, read_table
from hyperssc_storage.stores.result_store import Result

from .._driver.atom_maps import NEAREST
from .._driver.measuring.areas import Areas
from .._driver.measuring.given_pixels import trained_pixels
from .._driver.suggesting import choose_points
from .._scoring.estimates import FEW_ANSWERS
from .._scoring.names import ARROW, has_names
from .legend import LegendEntry
from .overview import values_at
from .wording import one_line

_MOST_TABLE_BYTES = 2_000_000
_SUGGESTIONS_COMPARED = 12
_PART_OF_CAMPAIGN = (
    "These are this scene’s points. The download also has the answers on the other scenes’ pages, except in "
    "Firefox: there, make the pages again from each download. The estimates come from the command."
)
_DRAW_AGAIN = "Draw the points from this result, with " + command("sample") + "."


@dataclass(frozen=True)
class SamplePoints:
    table: Table
    lines: np.ndarray
    """The places of this result's rows in `table`, which may be a whole campaign's."""
    points: np.ndarray
    """(point, 3): row, column, and the map's class there."""
    file: str
    """The name of the download."""
    notes: list[str]
    is_of_campaign: bool


def read_sample(result: Result, location: str) -> SamplePoints:
    if suffix_of(location) in (".geojson", ".gpkg"):
        raise InputError(
            option("--points")
            + f" takes a table, not {redact(location)}. With the same "
            + option("--seed")
            + ", "
            + command("sample")
            + " writes the same points to a .csv."
        )
    whole = read_table(location, [("row", "column", "class")], "the columns row, column and class")
    if not whole.rows:
        raise InputError(f"{whole.name} has headings but no points. " + _DRAW_AGAIN)
    if len(json.dumps([row.cells for row in whole.rows])) > _MOST_TABLE_BYTES:
        raise InputError(
            f"{whole.name} has {len(whole.rows):,} rows, too many for a page. Give its first part."
        )
    is_of_campaign = "campaign" in result.attributes and whole.find("scene") is not None
    scene = base_name(str(result.store)).removesuffix(".zarr")
    is_own = [cell == scene or not is_of_campaign for cell in whole.texts("scene")]
    table, stem = whole.where(is_own), base_name(whole.name).rsplit(".", 1)[0].removesuffix("-checked")
    rows, columns = _pixels(result, table)
    classes = values_at(result.array("labels").read, result.shape, rows, columns)
    _refuse_rows(table, classes == 0, f"lies where {result.store} has no class")
    points = np.c_[rows, columns, classes]
    notes = [_PART_OF_CAMPAIGN] * is_of_campaign + list(_doubts(result, table, points))
    if not has_names(result.class_names):
        notes.append("This map’s classes have only numbers. Answer with those, or name the classes first.")
    return SamplePoints(whole, np.flatnonzero(is_own), points, f"{stem}-checked.csv", notes, is_of_campaign)


def sample_data(
    result: Result, sample: SamplePoints, legend: list[LegendEntry], areas: Areas
) -> dict[str, Any]:
    table, sizes = sample.table, areas.hectares or areas.pixels
    strata = np.searchsorted(areas.classes, sample.points[:, 2])
    return {
        "headings": table.headings,
        "rows": [row.cells for row in table.rows],
        "answerColumn": table.headings.index(table.find("class") or ""),
        "points": np.c_[sample.points[:, :2], strata, sample.lines].tolist(),
        "keys": list(map(",".join, zip(*map(table.texts, ("scene", "row", "column")), strict=True))),
        "isWhole": not sample.is_of_campaign,
        "strata": [
            {"name": entry.name, "colour": entry.colour, "size": size, "spellings": _spellings(result, entry)}
            for entry, size in zip(legend, sizes, strict=True)
        ],
        "unit": "pixels" if areas.hectares is None else "ha",
        "fewAnswers": FEW_ANSWERS,
    }


def _doubts(result: Result, table: Table, points: np.ndarray) -> Iterator[str]:
    """Signs that the points are no random sample of this map, before anyone spends a day on them."""
    rows, columns, classes = points.T
    drawn_in = zip(table.texts("cluster"), classes.tolist(), strict=True)
    if others := sum(cell.isdecimal() and int(cell) != number for cell, number in drawn_in):
        yield (
            f"{others:,} of the points were drawn in another class than this map gives them. The estimates "
            "hold only for a sample of this very map."
        )
    for is_trained in trained_pixels(result):
        if trained := values_at(is_trained, result.shape, rows, columns).sum():
            yield f"{trained:,} of the points trained the map. Unless by chance, they flatter it."
    if NEAREST in result:
        first = choose_points(result, _SUGGESTIONS_COMPARED)
        if np.isin(first.rows << 32 | first.columns, rows << 32 | columns).sum() > _SUGGESTIONS_COMPARED / 2:
            yield "These points were suggested, not drawn at random, so the estimates will be biased."


def _spellings(result: Result, entry: LegendEntry) -> list[str]:
    """The answers that mean this class. The download has the first."""
    name = one_line(result.class_names.get(entry.number, ""), longest=1000)
    named = [name.replace(ARROW, arrow) for arrow in (ARROW, "→", " -> ", "->")] if name else []
    return list(dict.fromkeys([*named, *(f"{noun}{entry.number}" for noun in ("", "class ", "cluster "))]))


def _pixels(result: Result, table: Table) -> tuple[np.ndarray, np.ndarray]:
    rows, columns = (np.array(values, float) for values in table.numbers("row", "column", whole=True))
    is_inside = (rows >= 0) & (rows < result.shape[0]) & (columns >= 0) & (columns < result.shape[1])
    _refuse_rows(table, ~is_inside, f"names no pixel of {result.store}")
    transform = result.georeference.transform
    if transform is not None and result.ortho is None and table.find("x") and table.find("y"):
        # `assess` goes by the coordinates, so the page must show the same pixel.
        stated = np.array(table.numbers("x", "y"), float).T
        centres = map_positions(transform, np.c_[columns, rows] + 0.5)
        reach = np.hypot(*np.diff(map_positions(transform, np.array([[0, 0], [0.5, 0.5]])), axis=0)[0])
        is_elsewhere = np.linalg.norm(stated - centres, axis=1) > reach
        _refuse_rows(table, is_elsewhere, f"has an x and y that are not its row and column in {result.store}")
    return rows.astype(np.int64), columns.astype(np.int64)


def _refuse_rows(table: Table, is_wrong: np.ndarray, fault: str) -> None:
    if is_wrong.any():
        raise InputError(f"Line {table.rows[is_wrong.argmax()].line} of {table.name} {fault}. " + _DRAW_AGAIN)
