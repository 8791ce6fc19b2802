"""The text of --bands, --drop-bands and --window."""

import operator
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from .errors import InputError
from .messages import option
from .windows import Window

_UNIT = r"(nm|[uµμ]m)?"
_RANGE = re.compile(rf"(\d+\.?\d*){_UNIT}(?:[-–](\d+\.?\d*){_UNIT})?")


def select_bands(
    selection: str | Iterable[int | str], flag: str, bands: int, wavelengths_nm: tuple[float, ...] | None
) -> set[int]:
    """0-based bands named by 1-based numbers and ranges, or by wavelengths; ends are included."""
    if isinstance(selection, str):
        joined = re.sub(r"\s*([-–])\s*|\s+(?=[nuµμ]m)", lambda match: match[1] or "", selection.lower())
        items = re.findall(r"[^,;\s\[\]]+", joined)
    else:
        items = [str(item) for item in np.ravel(list(selection) if np.iterable(selection) else selection)]
    chosen: set[int] = set()
    for item in items:
        match = _RANGE.fullmatch(item)
        unit = match and (match[4] or match[2])
        if match is None or (not unit and "." in item):
            raise InputError(
                option(flag, item) + " is not understood. Give band numbers from 1, such as 104-108,220, "
                "or wavelengths, such as 1340-1445nm."
            )
        low, high = float(match[1]), float(match[3] or match[1])
        if unit:
            low, high = (
                round(value * (1 if name == "nm" else 1e3), 6)
                for value, name in ((low, match[2] or unit), (high, unit))
            )
        if low > high:
            raise InputError(option(flag, item) + " runs backwards. Put the smaller number first.")
        if unit:
            chosen |= _by_wavelength(low, high, option(flag, item), wavelengths_nm)
        elif low < 1 or high > bands:
            raise InputError(
                option(flag, item) + f" is outside the file's bands, 1 to {bands}. "
                "Count bands from 1, or add nm to give wavelengths."
            )
        else:
            chosen.update(range(int(low) - 1, int(high)))
    return chosen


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
