"""Tables for a spreadsheet, in which names stay text."""

import csv
import math
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

from ..access.files import read_bytes, suffix_of
from ..core.errors import InputError
from ..core.locations import absolute, redact
from ..labels.tables import escape_formula
from .staging import staged

# Below the longest field that `csv` reads.
_MOST_BYTES = 100_000


def export_table(
    destination: str, headings: Sequence[str], rows: Sequence[Sequence[Any]], *, overwrite: bool
) -> None:
    """Rows begin with a class and its name. Without `overwrite`, only figures are replaced."""
    from . import check_export_path

    rows = [[_rounded(value) if isinstance(value, float) else value for value in row] for row in rows]

    def has_same_text(location: str) -> bool:
        head = read_bytes(location, 0, _MOST_BYTES).decode("utf-8-sig", "replace")
        return _without_figures(csv.reader(head.splitlines())) == _without_figures(_cells(headings, rows))

    if suffix_of(location := absolute(destination)) != ".csv":
        raise InputError(f"A table cannot be written to {redact(location)}. End its name in .csv.")
    otherwise = "has other classes or columns"
    check_export_path(location, overwrite=overwrite, is_ours=has_same_text, otherwise=otherwise)
    with staged(location) as staging:
        write_table(staging.path_for(location), headings, rows)


def write_table(path: Path, headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """None and NaN leave a cell empty."""
    cells = _cells(headings, rows)
    # Excel takes a file without a byte-order mark to be in the local code page.
    encoding = "utf-8" if all(cell.isascii() for row in cells for cell in row) else "utf-8-sig"
    with open(path, "w", newline="", encoding=encoding, errors="replace") as file:
        csv.writer(file).writerows(cells)


def _cells(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> list[list[str]]:
    return [[_cell(value) for value in row] for row in [headings, *rows]]


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return escape_formula(value)
    if value is None or not math.isfinite(value):
        return ""
    return f"{value:f}" if isinstance(value, Decimal) else str(value)


def _rounded(value: float) -> Decimal:
    return Decimal(f"{value:.7g}")


def _without_figures(rows: Iterable[list[str]]) -> list[list[str]]:
    return [[*row[:2], *(re.sub(r"^[\d.e+-]*$", "", cell) for cell in row[2:])] for row in rows]
