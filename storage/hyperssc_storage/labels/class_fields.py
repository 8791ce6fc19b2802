"""Which attribute of a layer, or column of a table, holds the class."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ..core.errors import InputError
from ..core.messages import option
from .text import folded, listed

Fields = Mapping[str, Sequence[str]]
"""Each field's cells as text, one for each shape; empty where there is no value."""

LAYER_FIELD = "layer"
"""Holds the name of each shape's layer or folder, in a file of several."""

# In order of preference, once case, spaces and underscores are taken out. A shapefile cuts names to 10.
_NAME_FIELDS = ("classname", "class", "label", "landcover", "category", "cover", "name")
_NUMBER_FIELDS = (
    *("classid", "classnumber", "classnumb", "classvalue", "classvalu", "classcode"),
    *("class", "label"),
)
_OTHER_CLASS_FIELDS = re.compile(
    r"(landcover|landuse|lulc|lc|cover)(class|type|name|code|id)?"
    r"|category|classes|classtype|gridcode|klasse|classe|clase"
)
_ROW_IDENTIFIERS = ("id", "fid", "objectid", "systemindex")
_SHAPEFILE_NAME_LENGTH = 10


class NoClassField(InputError):
    """The file does not say which of its fields holds the class."""


@dataclass(frozen=True)
class ClassFields:
    name: str | None = None
    number: str | None = None
    passed_over: str | None = None
    """A field that comes earlier in the order of preference, but names each shape and not its class."""

    @property
    def used(self) -> list[str]:
        return [field for field in (self.number, self.name) if field is not None]


def choose_fields(fields: Fields, file: str, class_field: str | None = None) -> ClassFields:
    """Without `class_field`, the first of these that applies decides:

    1. text in one of `_NAME_FIELDS`, numbers in one of `_NUMBER_FIELDS`, or both;
    2. the only field besides identifiers;
    3. `land_cover`, or the only field such as `land_use` or `gridcode`.

    A `name` often names the plot, so `land_cover` goes before it, as does a field of step 3 whose values
    repeat where the names do not.
    """
    filled = {field: cells for field, cells in fields.items() if any(cells)}
    by_key = {folded(field): field for field in filled}
    numeric = {field for field, cells in filled.items() if all(map(is_number, set(cells) - {""}))}
    name = next((by_key[key] for key in _NAME_FIELDS if key in by_key and by_key[key] not in numeric), None)
    number = next((by_key[key] for key in _NUMBER_FIELDS if by_key.get(key) in numeric), None)

    def alone(field: str) -> ClassFields:
        return ClassFields(number=field) if field in numeric else ClassFields(name=field)

    if class_field is not None:
        field = _named_field(fields, class_field, file)
        if field not in filled:
            raise _nothing_filled_in(field, file)
        has_names = field == number and name is not None and folded(name) == "classname"
        return ClassFields(name, number) if has_names else alone(field)
    keys = {folded(field): field for field in fields}
    if "cluster" in keys and "class" in keys and not by_key.keys() & {"class", "classname", "classid"}:
        raise _nothing_filled_in(keys["class"], file)
    alike = [field for key, field in by_key.items() if _OTHER_CLASS_FIELDS.fullmatch(key) and field != name]
    if number is None and name is not None and (better := _better_than_names(name, alike, filled)):
        return ClassFields(name, better, name) if better in numeric else ClassFields(better, None, name)
    if name or number:
        return ClassFields(name, number)
    others = [field for field in filled if folded(field) not in _ROW_IDENTIFIERS]
    if keys.keys() & {"class", "row"}:  # A list of points to label says which cluster each is in.
        others = [field for field in others if folded(field) not in ("cluster", "row", "column")]
    own = [field for field in others if field not in (LAYER_FIELD, "description")]
    for choices in (others, [field for field in alike if folded(field) == "landcover"], alike, own):
        if len(choices) == 1:
            return alone(choices[0])
    if "class" in keys and not others:
        raise _nothing_filled_in(keys["class"], file)
    if not fields:
        raise NoClassField(f"{file} has no field for the class. Add one named 'class', and fill it in.")
    raise NoClassField(
        f"It is not clear which field of {file} holds the class; it has {listed(fields)}. Choose one with "
        + option("--class-field")
        + "."
    )


def is_number(cell: str) -> bool:
    return re.fullmatch(r"-?(\d+\.?\d*|\.\d+)", cell) is not None


def names_each_shape(field: str) -> bool:
    """Whether a field of this name often holds "plot 1", "plot 2" and so on."""
    return folded(field) in ("name", "label")


def _better_than_names(name: str, alike: list[str], fields: Fields) -> str | None:
    landcover = next((field for field in alike if folded(field) == "landcover"), None)
    if landcover is not None and folded(name) == "name":
        return landcover
    names = [cell for cell in fields[name] if cell]
    if not names_each_shape(name) or len(set(names)) < len(names):
        return None
    # A number under "cover" is more often a percentage than a class.
    repeating = [f for f in alike if 1 < len(set(fields[f]) - {""}) < len(names) and folded(f) != "cover"]
    return landcover if landcover in repeating else repeating[0] if len(repeating) == 1 else None


def _named_field(fields: Fields, wanted: str, file: str) -> str:
    if wanted in fields:
        return wanted
    for key in (folded(wanted), folded(wanted[:_SHAPEFILE_NAME_LENGTH])):
        if len(found := [field for field in fields if folded(field) == key]) == 1:
            return found[0]
    raise NoClassField(
        f"{file} has no field {wanted!r}; it has {listed(fields) or 'none'}. Correct "
        + option("--class-field")
        + "."
    )


def _nothing_filled_in(field: str, file: str) -> InputError:
    return InputError(f"{file} has no class yet: {field!r} is empty throughout. Fill it in.")
