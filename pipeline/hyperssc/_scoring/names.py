"""Which classes of two legends are the same class."""

import re
from collections.abc import Iterable, Mapping

from hyperssc_storage.core.source import LabelRaster
from hyperssc_storage.exports.names import in_header, printable
from hyperssc_storage.labels.classes import class_key

ARROW = " → "
"""Between the two classes in the name of a transition."""

# What exports and readers call a class that has only a number.
_NUMBER = re.compile(r"(?:class |cluster )?(\d+)")

Names = Mapping[int, str]


def merged_names(rasters: Iterable[LabelRaster]) -> dict[int, str]:
    """Of scenes that are numbered alike."""
    return {number: name for raster in rasters for number, name in raster.class_names.items()}


def has_names(names: Names) -> bool:
    return any(key and not _NUMBER.fullmatch(key) for key in map(class_key, names.values()))


def class_keys(numbers: Iterable[int], names: Names, other_names: Names) -> list[str | int]:
    """Equal for one class on both sides: its name if both have names, and else its number."""
    by_name = has_names(other_names)

    def key_of(number: int) -> str | int:
        key = class_key(in_header(names.get(number, "")))  # So that an ENVI export equals its result.
        if digits := _NUMBER.fullmatch(key):
            return int(digits[1])
        return re.sub(r" ?(?:->|→) ?", ARROW, key) if key and by_name else number

    return [key_of(number) for number in numbers]


def share_a_name(first: Names, second: Names) -> bool:
    shared = set(class_keys(first, first, second)) & set(class_keys(second, second, first))
    return any(isinstance(key, str) for key in shared)


def names_of(numbers: Iterable[int], names: Names, noun: str = "Class") -> list[str]:
    return [printable(names.get(number, "")) or f"{noun} {number}" for number in numbers]
