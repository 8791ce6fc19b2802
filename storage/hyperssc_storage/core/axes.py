"""Which axis of a stored array is which."""

import re
from collections.abc import Sequence

from .errors import InputError
from .messages import option

Axes = tuple[str | None, ...]
"""For each axis "y", "x" or "band", or None for an extra axis of length 1. A user may also name "time"."""

INTERLEAVES: dict[str, Axes] = {
    "bsq": ("band", "y", "x"),
    "bil": ("y", "band", "x"),
    "bip": ("y", "x", "band"),
}
# The last are what grouping by time leaves in xarray.
TIME_DIMENSIONS = r"t|(valid_|date)?time|dates?|(solar_)?day|dayofyear|week|month|quarter|season|year"
_SPELLINGS = {
    "y": r"y|h|height|n?rows?|lines?|lat|latitude|northing|down_?track|along_?track|ydim|scanlines?",
    "x": r"x|w|width|n?cols?|columns?|samples?|lon|long|longitude|easting|a?cross_?track|xdim",
    "band": r"b|c|z|n?bands?|wavelengths?|wl|wvl|lambda|channels?|spectral|spectrum",
}
# Cubes that are square in their last two axes, or longer than any spectrum in the last, are often band-first.
_DOUBTFUL_SQUARE_SIDE = 64
_DOUBTFUL_BAND_COUNT = 1000


def axis_named(name: object) -> str | None:
    word = str(name).strip().lower()
    return next((axis for axis, spellings in _SPELLINGS.items() if re.fullmatch(spellings, word)), None)


def parse_axes(text: str | Sequence[str]) -> Axes:
    words = re.findall(r"\w+", text.lower()) if isinstance(text, str) else list(text)
    if len(words) == 1 and words[0] in INTERLEAVES:
        return INTERLEAVES[words[0]]
    words = list(words[0]) if len(words) == 1 else words
    axes = tuple("time" if word in ("t", "time") else axis_named(word) for word in words)
    if sorted(map(str, axes)) not in (["band", "x", "y"], ["x", "y"], ["band", "time", "x", "y"]):
        raise InputError(
            option("--axes", text)
            + " is not understood. Name y, x and band once each, in the order of the file, such as "
            + option("--axes", "band,y,x")
            + "; or give bsq, bil or bip."
        )
    return axes


def describe_axes(axes: Axes) -> str:
    return ",".join(axis for axis in axes if axis)


def cube_shape(shape: tuple[int, ...], axes: Axes) -> tuple[int, int, int]:
    sizes = dict(zip(axes, map(int, shape), strict=True))
    return sizes["y"], sizes["x"], sizes.get("band", 1)


def image_axes(shape: tuple[int, ...], count: int = 3) -> list[int]:
    """Positions of the axes that are left once those of length 1 are dropped, down to `count`."""
    kept = list(range(len(shape)))
    for position in range(len(shape)):
        if shape[position] == 1 and len(kept) > count:
            kept.remove(position)
    return kept


def settle_axes(
    name: str,
    shape: tuple[int, ...],
    *,
    given: Axes | None,
    dimensions: Sequence[str] = (),
    band_count: int | None = None,
) -> Axes | None:
    """The order that the user, the names of the axes or the number of wavelengths give; else None."""
    if given and "time" in given and len(shape) == 4:  # The caller has cut it to one date.
        return tuple(None if axis == "time" else axis for axis in given)
    named = [axis_named(dimension) for dimension in dimensions] or [None] * len(shape)
    count = len(given) if given else 3
    spare = [p for p, size in enumerate(shape) if size == 1]
    spare.sort(key=lambda position: named[position] is not None)
    kept = [p for p in range(len(shape)) if p not in spare[: max(0, len(shape) - count)]]
    if given and (len(given) != len(kept) or "time" in given):
        raise InputError(
            option("--axes")
            + f" names {len(given)} axes, but {name} has the shape {shape}. Correct "
            + option("--axes")
            + "."
        )
    if len(kept) not in (2, 3):
        raise InputError(
            f"{name} has the shape {shape}, but an image has two axes and a cube three. "
            + "If one holds dates, say so as in "
            + option("--axes", "time,band,y,x")
            + "."
        )
    order = given or _infer([shape[p] for p in kept], [named[p] for p in kept], band_count)
    if order is None:
        return None
    return tuple(order[kept.index(p)] if p in kept else None for p in range(len(shape)))


def _infer(shape: list[int], named: list[str | None], band_count: int | None) -> Axes | None:
    known = [axis if named.count(axis) == 1 else None for axis in named]
    if len(shape) == 2:
        return ("x", "y") if known[0] == "x" or known[1] == "y" else ("y", "x")
    if "band" not in known and known.count(None) > 1:
        matching = [p for p in range(3) if known[p] is None and shape[p] == band_count]
        if not matching or (len(matching) > 1 and matching[-1] != 2):
            return None
        known[matching[-1]] = "band"
    missing = iter(axis for axis in ("y", "x", "band") if axis not in known)
    return tuple(axis or next(missing) for axis in known)


def assume_bands_last(name: str, shape: tuple[int, ...]) -> tuple[str, ...]:
    """Notes on reading unnamed axes as (y, x, band). Refuses a shape that speaks against it."""
    first, second, third = (shape[position] for position in image_axes(shape))
    remedy = option("--axes", "band,y,x") + " if the bands come first"
    if first != second == third >= _DOUBTFUL_SQUARE_SIDE or third > max(first, _DOUBTFUL_BAND_COUNT):
        raise InputError(
            f"{name} has the shape {shape} and does not say which axis holds the bands. Pass "
            + remedy
            + ", or "
            + option("--axes", "y,x,band")
            + " if they come last."
        )
    if first < min(second, third) and max(second, third) * first < min(second, third) * second:
        return (f"The axes have no names and were read as y,x,band ({third} bands). Pass " + remedy + ".",)
    return ()
