"""The text of an ENVI header, however it was spelled or saved."""

import re
from collections.abc import Iterator
from decimal import Decimal

from ..core.band_metadata import numbers_in, split_list
from ..core.errors import InputError

_LAYOUT_KEYS = re.compile(r"^[ \t]*(samples|lines|bands|interleave|data[ _]type)[ \t]*=", re.I | re.M)
_OPTIONAL_LAYOUT_KEYS = "byte order|header offset|data ignore value"


def looks_like_envi(text: str) -> bool:
    if "\x00" in text[:256]:
        return False
    return re.match(r"ENVI\b", text, re.I) is not None or len(_LAYOUT_KEYS.findall(text)) >= 3


class EnviHeader:
    def __init__(self, name: str, text: str) -> None:
        self.name = name
        self._values: dict[str, list[str]] = {}
        for key, value in self._entries(text):
            if value:
                self._values.setdefault(key, []).append(value)

    def _entries(self, text: str) -> Iterator[tuple[str, str]]:
        lines = [line for line in map(str.strip, text.split("\n")) if line and not line.startswith(";")]
        position = 0
        while position < len(lines):
            key, equals, value = lines[position].partition("=")
            position += 1
            key, value = " ".join(key.lower().replace("_", " ").split()), value.strip()
            # Passing over such a line would silently put a default in its place.
            if not key.isprintable() or (not equals and re.match(_OPTIONAL_LAYOUT_KEYS, key)):
                raise self.error(f"the line {key[:40]!r} is not of the form 'key = value'")
            if not equals:
                continue
            if not value and position < len(lines) and lines[position].startswith("{"):
                value = lines[position]
                position += 1
            if not value.startswith("{"):
                yield key, value.partition(";")[0].strip().strip("\"'")
                continue
            parts, depth = [value[1:]], int("}" not in value)
            while depth > 0:
                if position == len(lines):
                    raise self.error(f"the braces of {key[:60]!r} are never closed")
                # Only a brace after "=" nests, so that an open list cannot swallow the next one unnoticed.
                depth += len(re.findall(r"=\s*\{", lines[position])) - lines[position].count("}")
                parts.append(lines[position])
                position += 1
            yield key, "\n".join(parts).rpartition("}")[0].strip()

    def error(self, problem: str, remedy: str = "Correct the header.") -> InputError:
        return InputError(f"In the ENVI header {self.name}, {problem}. " + remedy)

    def text(self, key: str) -> str | None:
        values = self._values.get(key, [])
        if len({"".join(value.lower().split()) for value in values}) > 1:
            raise self.error(f"{key!r} is given twice with different values", "Remove the wrong line.")
        return values[0] if values else None

    def integer(self, key: str, default: int | None = None) -> int:
        value = self.text(key)
        if value is None:
            if default is None:
                raise self.error(f"{key!r} is missing", f"Add a line '{key} = ...'.")
            return default
        # Not three zeros after the point: 1.000 is a thousand in much of the world.
        if not re.fullmatch(r"\+?\d{1,18}(\.(?!000$)0*)?|0\.0*", value, re.ASCII):
            raise self.error(f"{key} = {value[:40]!r} is not a whole number of 0 or more")
        return int(Decimal(value))

    def names(self, key: str) -> list[str]:
        """Items of a list, with empty ones kept since their position counts."""
        value = self.text(key)
        return [] if value is None else [" ".join(item.split()) for item in value.strip(", \n").split(",")]

    def numbers(self, key: str, *counts: int) -> list[float] | None:
        """A list that changes what the pixels mean, so that a faulty one is refused."""
        value = self.text(key)
        if value is None or not split_list(value):
            return None
        numbers = numbers_in(value)
        if numbers is None:
            raise self.error(f"{key} = {value[:40]!r} is not numeric")
        if numbers.size not in counts:
            raise self.error(f"{key!r} has {numbers.size} values instead of {counts[0]}")
        return numbers.tolist()
