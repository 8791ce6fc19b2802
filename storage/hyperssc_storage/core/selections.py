"""The text of --bands, --drop-bands and --window."""

import operator
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from .band_metadata import band_key, dates_in
from .errors import InputError
from .messages import option
from .source import Source
from .windows import Window

_NAMES_SHOWN = 24
_UNIT = r"(nm|[uµμ]m)?"
_RANGE = re.compile(rf"(\d+\.?\d*){_UNIT}(?:[-–](\d+\.?\d*){_UNIT})?")


def select_bands(selection: str | Iterable[int | str], flag: str, source: Source) -> set[int]:
    """0-based bands given by 1-based numbers, by wavelengths or by names. Ranges include their ends."""
    bands, wavelengths_nm, names = source.shape[2], source.wavelengths_nm, source.band_names or ()
    chosen: set[int] = set()
    for item in _items(selection, names):
        match = _RANGE.fullmatch(item.lower())
        unit = match and (match[4] or match[2])
        if match is None or (not unit and "." in item):
            chosen |= _by_name(item, names) or _by_range_of_names(item, flag, names)
            continue
        low, high = float(match[1]), float(match[3] or match[1])
        if unit:
            low, high = (
                round(value * (1 if name == "nm" else 1e3), 6)
                for value, name in ((low, match[2] or unit), (high, unit))
            )
        if low > high:
            raise InputError(option(flag, item) + " runs backwards. Put the smaller number first.")
        if unit:
            within = _by_wavelength(low, high, option(flag, item), wavelengths_nm)
            # A range does not ask for a layer that is left out by default, such as a panchromatic band.
            chosen |= within - set(source.ancillary_bands) if low < high else within
        elif low < 1 or high > bands:
            raise InputError(
                option(flag, item) + f" is outside the file's bands, 1 to {bands}. "
                "Count bands from 1, or add nm to give wavelengths."
            )
        else:
            chosen.update(range(int(low) - 1, int(high)))
    return chosen


def _items(selection: str | Iterable[int | str], names: Sequence[str]) -> Iterator[str]:
    """Spaces part items too, unless they lie within a name."""
    if not isinstance(selection, str):
        yield from map(str, np.ravel(list(selection) if np.iterable(selection) else selection))
        return
    for part in re.findall(r"[^,;\[\]]+", selection):
        joined = re.sub(r"\s*([-–])\s*|\s+(?=[nuµμ]m\b)", lambda match: match[1] or "", part, flags=re.I)
        is_name = (
            re.search(r"[^\W\d]", part) and not _RANGE.fullmatch(joined.strip()) and _by_name(part, names)
        )
        yield from [part.strip()] if is_name else joined.split()


def _by_name(item: str, names: Sequence[str]) -> set[int]:
    """A name without a date stands for that band of every date."""
    exact = {band for band, name in enumerate(names) if name and name.casefold() == item.strip().casefold()}
    if exact or dates_in(item) or not (key := band_key(item)):
        return exact
    return {band for band, name in enumerate(names) if band_key(name) == key}


def _by_range_of_names(item: str, flag: str, names: Sequence[str]) -> set[int]:
    first, _, last = item.partition("-")
    starts, ends = sorted(_by_name(first, names)), sorted(_by_name(last, names))
    if starts and len(starts) == len(ends) and starts[0] <= ends[0]:
        return {band for start, end in zip(starts, ends, strict=True) for band in range(start, end + 1)}
    known = [name for name in dict.fromkeys(names) if name]
    shown = ", ".join(known[:_NAMES_SHOWN]) + " and more" * (len(known) > _NAMES_SHOWN)
    raise InputError(
        option(flag, item) + " is not understood. Give band numbers from 1, such as 104-108,220, or "
        "wavelengths, such as 1340-1445nm"
        + (f", or names: {shown}." if known else ". The bands have no names.")
    )


def _by_wavelength(
    low: float, high: float, request: str, wavelengths_nm: tuple[float, ...] | None
) -> set[int]:
    if wavelengths_nm is None:
        raise InputError(request + " needs wavelengths, and the file gives none. Give band numbers instead.")
    wavelengths = np.array(wavelengths_nm)
    if low < high:
        return set(np.flatnonzero((wavelengths >= low) & (wavelengths <= high)).tolist())
    known = wavelengths[wavelengths > 0]
    spacing = np.ptp(known) / max(1, known.size - 1)
    if not known.min() - spacing <= low <= known.max() + spacing:
        raise InputError(
            request + f" is outside the file's {known.min():g} to {known.max():g} nm. Correct it."
        )
    return {int(np.abs(wavelengths - low).argmin())}


def parse_window(selection: Any, shape: tuple[int, ...]) -> Window:
    """From `ROW0:ROW1,COL0:COL1`, a Window, four numbers, or two slices or pairs."""
    try:
        top, bottom, left, right = (None if end is None else operator.index(end) for end in _ends(selection))
    except (TypeError, ValueError):
        raise InputError(
            option("--window", selection)
            + " is not understood. Give ROW0:ROW1,COL0:COL1, counted from 0 and without the ends, such as "
            "0:100,50:150."
        ) from None
    window = Window(
        top or 0, shape[0] if bottom is None else bottom, left or 0, shape[1] if right is None else right
    )
    if not (0 <= window.top < window.bottom <= shape[0] and 0 <= window.left < window.right <= shape[1]):
        raise InputError(
            option("--window")
            + f" ({window}) is empty or leaves the scene of {shape[0]} rows and {shape[1]} columns. Keep it "
            f"within 0:{shape[0]},0:{shape[1]}."
        )
    return window


def _ends(selection: Any) -> list[Any]:
    if isinstance(selection, Window):
        return [selection.top, selection.bottom, selection.left, selection.right]
    if isinstance(selection, str):
        (top, bottom), (left, right) = (part.split(":") for part in selection.strip("[] ").split(","))
        return [int(end) if end.strip() else None for end in (top, bottom, left, right)]
    if len(selection) == 4:
        return list(selection)
    if any(isinstance(part, slice) and part.step not in (None, 1) for part in selection):
        raise ValueError("a window has no step")
    (top, bottom), (left, right) = ((p.start, p.stop) if isinstance(p, slice) else p for p in selection)
    return [top, bottom, left, right]
