"""Class numbers and names from the attributes of shapes."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field

from ..access.files import base_name
from ..core.errors import InputError
from ..core.limits import MAX_CLASS
from ..core.messages import option
from .class_fields import ClassFields, Fields, is_number, names_each_shape
from .text import counted, folded, listed

_INVISIBLE = dict.fromkeys(map(ord, "\x00\u200b\u200e\u200f\u2060\ufeff\u00ad"))
# Three shapes with three names are three classes; many more are probably plots.
_MANY_SHAPES = 5
_COLOUR = re.compile(r"#?([0-9a-f]{6})|#([0-9a-f]{3})", re.I)


@dataclass(frozen=True)
class Classes:
    numbers: list[int]
    """One for each shape, and 0 for one without a class."""
    names: dict[int, str]
    notes: tuple[str, ...] = ()
    is_literal: bool = True
    """False if class 0 was renumbered, spellings were merged or the shapes' own names were passed over."""
    has_numbers: bool = True
    colours: dict[int, str] = field(default_factory=dict)


def class_key(name: str) -> str:
    """Equal for names that differ only in case, spacing, a final full stop or how letters are encoded."""
    key = " ".join(unicodedata.normalize("NFKC", name).translate(_INVISIBLE).split()).casefold()
    return key.rstrip(".,; ") or key


def number_for_zero(numbers: Collection[int]) -> int:
    """Maps keep 0 for no data, so class 0 takes the number after the last."""
    after = max(numbers, default=0) + 1
    return after if after <= MAX_CLASS else min(set(range(1, MAX_CLASS + 2)).difference(numbers))


def zero_note(file: str, number: int) -> str:
    return f"{file}: class 0 has the number {number} here, since maps keep 0 for no data."


def classes_of(fields: Fields, chosen: ClassFields, file: str, place: Callable[[int], str]) -> Classes:
    """`place` words a shape's index for an error. Names without numbers are numbered alphabetically."""
    cells = fields[chosen.used[-1]] if chosen.name else [""] * len(fields[chosen.used[0]])
    spelled, merged = _one_spelling(cells)
    notes, short = [], base_name(file)
    if chosen.number is None:
        given, names = _numbered_alphabetically(spelled, file)
    else:
        given = _whole_numbers(fields[chosen.number], chosen.number, file, place)
        given, names = _paired(given, spelled, chosen, file, place)
    distinct = set(given) - {None}
    used = " and ".join(map(repr, chosen.used if names else chosen.used[:1]))
    notes.append(
        f"{short}: {counted(len(distinct), 'class')} from the field{'s' * (' and ' in used)} {used}."
    )
    if len(distinct) == len(given) >= _MANY_SHAPES and (
        others := [f for f in fields if f not in chosen.used]
    ):
        notes[0] += (
            " No two shapes share one; "
            + option("--class-field")
            + f" can choose another of {listed(others)}."
        )
    if merged and names:
        notes.append(
            f"{short}: names that differ only in case or a final stop are one class: {listed(merged)}."
        )
    if chosen.number is None and (digits := [name for name in names.values() if is_number(name)]):
        notes.append(f"{short}: the field mixes names and numbers, so these are names too: {listed(digits)}.")
    zero_as = number_for_zero([number for number in distinct if number]) if 0 in distinct else 0
    if zero_as:
        names[zero_as] = names.pop(0, "Class 0")
        notes.append(zero_note(short, zero_as))
    return Classes(
        [0 if number is None else number or zero_as for number in given],
        dict(sorted(names.items())),
        tuple(notes),
        not (zero_as or (merged and chosen.number is None) or chosen.passed_over),
        chosen.number is not None,
    )


def colour_field(fields: Fields) -> str | None:
    """One that holds only words, such as "red", may be the class itself."""
    named = (field for field in fields if folded(field) in ("colour", "color"))
    return next((f for f in named if any(map(_COLOUR.fullmatch, fields[f])) or not any(fields[f])), None)


def colours_of(numbers: Sequence[int], cells: Sequence[str]) -> dict[int, str]:
    """The commonest colour of each class that has any, as #rrggbb."""
    colours: dict[int, str] = {}
    for (number, cell), _ in Counter(zip(numbers, cells, strict=True)).most_common():
        if number and (code := _COLOUR.fullmatch(cell.lower())):
            colours.setdefault(number, "#" + (code[1] or "".join(2 * digit for digit in code[2])))
    return dict(sorted(colours.items()))


def _one_spelling(cells: Sequence[str]) -> tuple[list[str], list[str]]:
    """The cells, each in the commonest spelling of its name; and the names that had several."""
    counts, spellings = Counter(cells), dict[str, list[str]]()
    for cell in counts:
        spellings.setdefault(class_key(cell), []).append(cell)
    usual = {
        key: key and max(forms, key=lambda form: (counts[form], form)) for key, forms in spellings.items()
    }
    respelled = {cell: usual[class_key(cell)] for cell in counts}
    merged = [usual[key] for key, forms in sorted(spellings.items()) if key and len(forms) > 1]
    return [respelled[cell] for cell in cells], merged


def _numbered_alphabetically(cells: list[str], file: str) -> tuple[list[int | None], dict[int, str]]:
    ordered = sorted(set(cells) - {""}, key=str.casefold)
    if len(ordered) > MAX_CLASS:
        raise InputError(
            f"{file} names {len(ordered):,} classes; the limit is {MAX_CLASS:,}. Check "
            + option("--class-field")
            + "."
        )
    number_of = {name: number for number, name in enumerate(ordered, start=1)}
    return [number_of.get(cell) for cell in cells], dict(enumerate(ordered, start=1))


def _whole_numbers(
    cells: Sequence[str], field: str, file: str, place: Callable[[int], str]
) -> list[int | None]:
    for index, cell in enumerate(cells):
        if cell and not (float(cell).is_integer() and 0 <= float(cell) <= MAX_CLASS):
            raise InputError(
                f"{place(index)} of {file} has {field!r} = {cell[:40]}. Classes are names, or whole "
                f"numbers from 0 to {MAX_CLASS}. Correct it, or choose another field with "
                + option("--class-field")
                + "."
            )
    return [int(float(cell)) if cell else None for cell in cells]


def _paired(
    numbers: list[int | None], names: list[str], chosen: ClassFields, file: str, place: Callable[[int], str]
) -> tuple[list[int | None], dict[int, str]]:
    """The numbers, filled in from the names where they are missing, and each number's name."""
    if chosen.name is None:
        return numbers, {}
    pairs = {
        (number, name) for number, name in zip(numbers, names, strict=True) if number is not None and name
    }
    name_of = dict(sorted(pairs))
    if len(pairs) > len(name_of):
        if names_each_shape(chosen.name):
            return numbers, {}
        number, name = min(pairs - set(name_of.items()))
        raise InputError(
            f"In {file}, {chosen.number!r} = {number} has several values of {chosen.name!r}: {name!r} and "
            f"{name_of[number]!r}. Make them agree, or choose one field with " + option("--class-field") + "."
        )
    number_of = {name: number for number, name in name_of.items()}
    filled = [number_of.get(name) if n is None else n for n, name in zip(numbers, names, strict=True)]
    for index, (found, name) in enumerate(zip(filled, names, strict=True)):
        if name and found is None and folded(chosen.name) != "name":
            raise InputError(
                f"{place(index)} of {file} has the class {name!r} but no {chosen.number!r}. Fill it in, "
                "or choose one field with " + option("--class-field") + "."
            )
    return filled, name_of
