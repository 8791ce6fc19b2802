"""What the user asks `relabel` to do, checked against the result before any work."""

import logging
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.limits import MAX_CLASS
from hyperssc_storage.core.messages import option
from hyperssc_storage.labels.tables import read_table
from hyperssc_storage.stores.result_store import Result

from ..._scene.survey import band_ranges
from ..._steps.settings import MAX_CLUSTERS


@dataclass(frozen=True)
class TableRow:
    cluster: int
    name: str
    """Empty to leave the name as it is."""
    colour: str
    """As #rrggbb, or empty."""
    place: str
    """Where the row is, to begin a message with."""


@dataclass(frozen=True)
class Changes:
    rows: tuple[TableRow, ...]
    parts: dict[int, tuple[int, ...]]
    """For each cluster to be split, the numbers of its parts from the largest down. The first is its own."""
    min_pixels: int

    def as_arguments(self) -> dict[str, Any]:
        """JSON, in the terms of the Python function."""
        return {
            "table": {str(row.cluster): [row.name, row.colour] for row in self.rows},
            "split": {str(number): len(parts) for number, parts in self.parts.items()},
            "min_pixels": self.min_pixels,
        }


def checked_changes(
    result: Result, rows: Iterable[TableRow] | None, splits: Mapping[int, int], min_pixels: int | None
) -> Changes:
    if rows is None and not splits and min_pixels is None:
        raise InputError(
            "There is nothing to change. Give "
            + option("--table")
            + ", "
            + option("--split")
            + " or "
            + option("--min-pixels")
            + "."
        )
    if min_pixels is not None and min_pixels < 1:
        raise InputError(option("--min-pixels") + f" must be at least 1, not {min_pixels}.")
    numbers = result.values("cluster").tolist()
    parts = _number_parts(result, numbers, splits)
    known = sorted({*numbers, *(number for group in parts.values() for number in group)})
    seen: dict[int, TableRow] = {}
    for row in rows or ():
        if row.cluster not in known:
            raise InputError(f"{row.place} names cluster {row.cluster}, but {_has_clusters(result, known)}.")
        if (first := seen.setdefault(row.cluster, row)) is not row:
            raise InputError(
                f"{row.place} gives cluster {row.cluster} a second time. Keep either it or the first "
                f"({first.place.partition(' of ')[0].lower()})."
            )
    return Changes(tuple(seen[number] for number in sorted(seen)), parts, min_pixels or 1)


def read_names(location: str) -> list[TableRow]:
    needs = [("cluster", "class_name"), ("cluster", "name"), ("cluster", "class")]
    table = read_table(location, needs, "the columns cluster and class_name")
    for note in table.notes:
        logging.getLogger("hyperssc").warning("%s", note)
    names = table.texts(table.find("class_name", "name", "class") or "")
    colours = table.texts(table.find("colour", "color") or "colour")
    rows = []
    for row, number, name, colour in zip(
        table.rows, table.numbers("cluster", whole=True)[0], names, colours, strict=True
    ):
        place = f"Row {row.line} of {table.name}"
        if number is not None:
            rows.append(table_row(int(number), name, colour, place))
        elif name or colour:
            raise InputError(f"{place} has no cluster number. Give it one, or delete the row.")
    if not rows:
        raise InputError(f"{table.name} has no rows under its headings. Add one for each cluster to name.")
    return rows


def table_row(cluster: int, name: str, colour: str, place: str) -> TableRow:
    return TableRow(cluster, " ".join(name.split()), colour and _parse_colour(colour, place), place)


def parse_splits(assignments: Iterable[str]) -> dict[int, int]:
    splits: dict[int, int] = {}
    for text in assignments:
        if not (match := re.fullmatch(r"\s*([0-9]{1,9})\s*=\s*([0-9]{1,9})\s*", text)):
            raise InputError(
                option("--split")
                + " takes a cluster's number and its parts, as in "
                + option("--split", {3: 2})
                + f", not {text!r}."
            )
        if int(match[1]) in splits:
            raise InputError(option("--split") + f" names cluster {match[1]} twice. Give it once.")
        splits[int(match[1])] = int(match[2])
    return splits


def _number_parts(
    result: Result, numbers: list[int], splits: Mapping[int, int]
) -> dict[int, tuple[int, ...]]:
    for number, count in splits.items():
        if number not in numbers:
            raise InputError(f"Cannot split cluster {number}: {_has_clusters(result, numbers)}.")
        if count < 2:
            raise InputError(
                option("--split", {number: count}) + " would leave it as it is. Ask for 2 parts or more."
            )
    if (total := len(numbers) + sum(splits.values()) - len(splits)) > MAX_CLUSTERS:
        raise InputError(
            option("--split")
            + f" would make {total} clusters, and the limit is {MAX_CLUSTERS}. Ask for fewer."
        )
    # The numbers after the highest, and past the last one any that is free.
    following = ((max(numbers) + step) % MAX_CLASS + 1 for step in range(MAX_CLASS))
    free = (number for number in following if number not in numbers)
    return {number: (number, *(next(free) for _ in range(splits[number] - 1))) for number in sorted(splits)}


def _has_clusters(result: Result, numbers: list[int]) -> str:
    return f"the clusters of {result.store} are {band_ranges([number - 1 for number in numbers])}"


def _parse_colour(text: str, place: str) -> str:
    from PIL import ImageColor

    code = re.sub(r"^(?:0x)?(?=[0-9a-f]{6}$)", "#", text.strip().lower())
    code = re.sub(r"^(\d+)[,; ]+(\d+)[,; ]+(\d+)$", r"rgb(\1,\2,\3)", code)
    try:
        return f"#{bytes(ImageColor.getrgb(code)[:3]).hex()}"
    except ValueError:
        raise InputError(
            f"{place} has the colour {text[:40]!r}. Write it as #1c6fd1 or as a name such as green, or leave "
            "the cell empty."
        ) from None
