"""Tables as spreadsheets save them: any usual separator, decimal mark and encoding, under any title."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from ..core.errors import InputError
from ..core.locations import absolute
from ..formats import request_for, understood
from .text import MAX_TEXT_BYTES, folded, read_text_file

_SEPARATORS = ",;\t| "
_MOST_TITLE_LINES = 200
_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# Some spreadsheets split cells at a semicolon or a tab, so a formula may start there too.
_CELL_START, _FORMULA = r"(^|[;\t\r\n])", r"(?=['\s\"]*[=+\-@])"
_END_OF_FILE = "\x00"
_GROUPED_OR_DECIMAL = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])(?:\d{2,3}\1)*\d{3}(?:(?!\1)[.,]\d*)?")


def escape_formula(text: str) -> str:
    """`text` for a cell that a spreadsheet must not evaluate. `read_table` gives the original back."""
    return re.sub(_CELL_START + _FORMULA, r"\1'", text)


def _unescape_formula(cell: str) -> str:
    return re.sub(f"{_CELL_START}'{_FORMULA}", r"\1", cell) if "'" in cell else cell


@dataclass(frozen=True)
class Row:
    line: int
    """Where it starts in the file, from 1."""
    cells: tuple[str, ...]
    """One for each heading, trimmed."""


@dataclass(frozen=True)
class Table:
    name: str
    headings: tuple[str, ...]
    rows: tuple[Row, ...]
    notes: tuple[str, ...] = ()

    def find(self, *names: str) -> str | None:
        """The heading that is the first of `names`, whatever its case, spaces, underscores and unit."""
        for name in names:
            places = [place for place, heading in enumerate(self.headings) if _key(heading) == _key(name)]
            if len({tuple(row.cells[place] for row in self.rows) for place in places}) > 1:
                raise InputError(f"{self.name} has {len(places)} columns named {name!r}. Keep one of them.")
            if places:
                return self.headings[places[0]]
        return None

    def texts(self, name: str) -> list[str]:
        """A column's cells; empty ones if there is no such column."""
        heading = name if self.headings.count(name) == 1 else self.find(name)
        if heading is None:
            return [""] * len(self.rows)
        place = self.headings.index(heading)
        return [row.cells[place] for row in self.rows]

    def numbers(self, *names: str, whole: bool = False) -> list[list[float | None]]:
        """Each named column as numbers, with None for an empty cell.

        Name columns of one kind together: "400,300" is told from 400.3 by the other cells.
        """
        columns = [[_bare_number(cell) for cell in self.texts(name)] for name in names]
        grouping = _grouping_marks([cell for column in columns for cell in column if cell], whole)

        def number(name: str, row: Row, cell: str) -> float | None:
            value = _parse_number(cell, grouping)
            if cell and (value is None or (whole and not value.is_integer())):
                raise InputError(
                    f"Line {row.line} of {self.name} has {cell[:40]!r} as its {name}, which must be a "
                    f"{'whole' if whole else 'decimal'} number. Correct the cell, or delete the row."
                )
            return value

        return [
            [number(name, row, cell) for row, cell in zip(self.rows, column, strict=True)]
            for name, column in zip(names, columns, strict=True)
        ]

    def where(self, keep: Sequence[object]) -> "Table":
        """The rows for which `keep` is true."""
        return replace(self, rows=tuple(row for row, kept in zip(self.rows, keep, strict=True) if kept))


def read_table(location: str, needs: Sequence[Sequence[str]], wanted: str) -> Table:
    """The rows under the first line that has all the headings of one of `needs`.

    `wanted` names those headings for the user, as in "the columns cluster and class_name".
    """
    with understood(absolute(location)):
        request = request_for(absolute(location))
        if request.head.startswith(_WORKBOOK_SIGNATURES):
            raise workbook_refusal(request.name)
        text, notes = read_text_file(request)
    name, lines = request.name, text.split("\n")
    # A title is less likely to hold two of the words than one.
    header = find_header(lines, [names for names in needs if len(names) > 1]) or find_header(lines, needs)
    if header is None:
        first = next((line.strip() for line in lines if line.strip()), "")
        raise InputError(f"{name} has no row of headings with {wanted}. It begins {first[:60]!r}. Add them.")
    start, separator = header
    (_, headings), *records = _records(name, lines, start, separator)
    rows = []
    for line, cells in records:
        if not any(cells) or cells == headings or _is_comment(cells):
            continue
        if any(cells[len(headings) :]):
            raise InputError(
                f"Line {line} of {name} has {len(cells)} cells under {len(headings)} headings. Put quotes "
                f"round a name or a number that holds {separator!r}, or add the missing heading."
            )
        rows.append(Row(line, tuple((cells + [""] * len(headings))[: len(headings)])))
    return Table(name, tuple(headings), tuple(rows), notes)


def workbook_refusal(name: str) -> InputError:
    return InputError(f"{name} is a workbook, not a text table. Save the sheet as CSV UTF-8.")


def find_header(lines: Sequence[str], needs: Sequence[Sequence[str]]) -> tuple[int, str] | None:
    """The index of the line of headings, and its separator."""
    alternatives = [{_key(name) for name in names} for names in needs]
    declared = re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE)
    # A title may hold the same words, so spaces separate only where nothing else does.
    for separators in (declared[1] if declared else "") + _SEPARATORS[:-1], " ":
        found = []
        for index, line in enumerate(lines[:_MOST_TITLE_LINES]):
            for separator in separators:
                cells = next(csv.reader([line[:100_000].strip()], delimiter=separator, skipinitialspace=True))
                keys = set(map(_key, cells))
                if any(names <= keys for names in alternatives):
                    found.append((index, separator, len(cells)))
            if found and max(width for _, _, width in found) > 1:
                break
        if found:
            return max(found, key=lambda header: header[2])[:2]
    return None


def _records(name: str, lines: list[str], start: int, separator: str) -> Iterator[tuple[int, list[str]]]:
    body = [line.strip() for line in lines[start:]] if separator == " " else lines[start:]
    body[0] = body[0].removeprefix("# ")  # As numpy.savetxt writes headings.
    text = io.StringIO("\n".join([*body, _END_OF_FILE]))
    csv.field_size_limit(max(csv.field_size_limit(), MAX_TEXT_BYTES))  # A cell may hold a long outline.
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
    line = start + 1
    try:
        for cells in reader:
            if cells == [_END_OF_FILE]:
                return
            if cells and cells[-1].endswith("\n" + _END_OF_FILE):
                break
            yield line, [_unescape_formula(cell.replace("\ufeff", "").strip()) for cell in cells]
            line = start + reader.line_num + 1
    except csv.Error:
        pass
    raise InputError(f"Line {line} of {name} opens a quote that is never closed. Close it, or remove it.")


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and not any(cells[1:])


def _key(heading: str) -> str:
    return folded(re.sub(r"(?<=\w)\s*[(\[][^()\[\]]*[)\]]\s*$", "", heading))


def _bare_number(cell: str) -> str:
    """Without the spaces and apostrophes that group digits, or what marks a number as text or degrees."""
    cell = re.sub(r'^="(.*)"$|^\'|°$', r"\1", unicodedata.normalize("NFKC", cell)).replace("−", "-")
    return re.sub(r"(?<=\d)[\s'’](?=\d{3}(?!\d))", "", cell)


def _grouping_marks(cells: list[str], whole: bool) -> set[str]:
    """Which of "." and "," group the digits of a number such as 1,234, going by the cells that are clear."""
    grouping, decimal = set(), set()
    for cell in cells:
        if (marks := re.findall("[.,]", cell)) and not _GROUPED_OR_DECIMAL.fullmatch(cell):
            grouping.update(marks[:-1])
            decimal.update({marks[-1]} - set(marks[:-1]))
    if len(decimal) == 1:
        return {".", ","} - decimal
    if whole and not grouping and not all(re.search("[.,]000$", cell) for cell in cells):
        return {".", ","}
    return grouping - decimal


def _parse_number(cell: str, grouping: set[str]) -> float | None:
    if _GROUPED_OR_DECIMAL.fullmatch(cell):
        cell = cell.replace(cell[-4], "" if cell[-4] in grouping else ".")
    elif grouped := _GROUPED.fullmatch(cell):
        cell = cell.replace(grouped[1], "")
    cell = cell.replace(",", ".")
    return float(cell) if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,2})?", cell) else None
