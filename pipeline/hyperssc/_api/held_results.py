"""Results as xarray objects, which the caller may have sliced or edited since they left their store."""

import logging
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from hyperssc_storage.core.errors import InputError
from hyperssc_storage.core.georeference import grid_distance
from hyperssc_storage.core.windows import Window
from hyperssc_storage.stores.result_store import Result, is_result

from .arguments import as_given
from .own_grid import NAMES_KEY, SAME_GRID_PIXELS, STORE_KEY
from .shown_results import BLOCK, ShownResult, write_shown

_TABLES = ("cluster", "spectra", "spread", "wavelength", "band_name")

_log = logging.getLogger("hyperssc")


def store_behind(result: Any) -> Result | None:
    """The store that is at a path; or that an xarray object came from, unless it is gone or replaced."""
    if isinstance(result, str | os.PathLike):
        return Result(os.fspath(result))
    if not hasattr(result, "coords"):
        return None
    location = result.encoding.get("source") if hasattr(result, "data_vars") else None
    if isinstance(location, str) and is_result(location):
        stored = Result(location)
        request = stored.attributes["request"]
        return stored if result.attrs.get("request", request) == request else None
    location, fingerprint = _mark(result, STORE_KEY) or (None, None)
    if (
        location is not None
        and is_result(location)
        and (stored := Result(location)).fingerprint == fingerprint
    ):
        return stored
    return None


def with_names(given: Any) -> Any:
    """`labels` alone get the names of the Dataset that they were taken from."""
    is_array = hasattr(given, "coords") and hasattr(given, "dims") and not hasattr(given, "data_vars")
    names = _mark(given, NAMES_KEY) if is_array and "class_names" not in given.attrs else None
    return given.assign_attrs(class_names=names) if names else as_given(given)


def _mark(result: Any, key: str) -> Any:
    marks = (each.encoding.get(key) for each in result.coords.variables.values())
    return next(filter(None, marks), None) if _holds_labels(result) else None


def _holds_labels(result: Any) -> bool:
    """Other arrays take over a result's coordinates too, and must not get its names: `labels == 3` is one."""
    if hasattr(result, "data_vars"):
        return "labels" in result or "spectra" in result
    return result.name == "labels" and result.dtype != bool


def open_model(result: Any) -> Result:
    """The store behind `result`, whatever was done to its maps."""
    if (stored := store_behind(result)) is None:
        raise InputError(
            "result must be the Dataset that `cluster` returned, or the path of a result store; and its "
            "store must not have been deleted or replaced since."
        )
    return stored


def open_result(result: Any) -> Result:
    """The store behind `result`, which must still hold the same."""
    stored = open_model(result)
    if hasattr(result, "coords") and (change := _change(ShownResult.of(result, stored), stored)):
        raise InputError(
            f"The result was sliced or edited ({change}), and this function works on the whole of "
            f"{stored.store}. Give it as it was returned; `export` and `plot` take it as it is."
        )
    return stored


def warn_of_edits(result: Any, stored: Result) -> None:
    """For the functions that take only a result's model, which a slice leaves true."""
    if hasattr(result, "data_vars") and "labels" in result and result["labels"].ndim == 2:
        shown = ShownResult.of(result, stored)
        if shown.class_names != stored.class_names or _change(shown, stored) == "its labels differ":
            _log.warning(
                "The result's labels or names were edited, but its model is used as it is stored. "
                "`hyperssc.relabel` makes changes that carry over to other scenes."
            )


@contextmanager
def as_shown(result: Any, *, listed_only: bool = False) -> Iterator[Result]:
    """A store that holds what `result` shows: its own, or else a temporary one.

    With `listed_only`, it has only the clusters along the Dataset's `cluster` axis.
    """
    if not hasattr(result, "coords"):
        yield open_model(result)
        return
    stored = store_behind(result)
    shown = ShownResult.of(with_names(result), stored)
    lost_confidence = (
        stored and hasattr(result, "data_vars") and "confidence" in stored and "confidence" not in result
    )
    if stored is not None and not lost_confidence and not _change(shown, stored):
        yield stored
        return
    if (
        stored
        and (stored.georeference.transform or stored.ortho)
        and not (shown.georeference.transform or shown.ortho)
    ):
        _log.warning(
            "The rows or columns of this slice make no regular grid, so it is not placed on the ground."
        )
    with tempfile.TemporaryDirectory(prefix="hyperssc-") as folder:
        yield write_shown(shown, os.path.join(folder, "result.zarr"), listed_only=listed_only)


def _change(shown: ShownResult, stored: Result) -> str | None:
    """The first difference, in words."""
    if shown.shape != stored.shape:
        return "it has {}×{} pixels of {}×{}".format(*shown.shape, *stored.shape)
    here, there = shown.georeference, stored.georeference
    is_moved = (here.crs, here.transform is None) != (there.crs, there.transform is None)
    is_reordered = shown.positions and not all(
        map(np.array_equal, shown.positions, map(np.arange, shown.shape))
    )
    if is_moved or is_reordered or grid_distance(here, there, stored.shape) > SAME_GRID_PIXELS:
        return "its coordinates differ"
    if (shown.class_names, shown.class_colours) != (stored.class_names, stored.class_colours):
        return "its names or colours differ"
    fresh = stored.to_xarray()
    for name in ("labels", "confidence", *_TABLES):
        held = shown.maps.get(name, shown.tables.get(name))
        if held is not None and (name not in fresh.variables or not _are_equal(held, fresh.variables[name])):
            return "its labels differ" if name == "labels" else f"its `{name}` differs"
    return None


def _are_equal(held: Any, stored: Any) -> bool:
    if held.shape != stored.shape:
        return False
    if held.chunks and stored.chunks and held.data.name == stored.data.name:
        return True
    if held.ndim != 2:
        return bool(np.array_equal(held.values, stored.values))
    parts = (window.slices for window in Window.whole(held.shape).split(BLOCK, BLOCK))
    return all(np.array_equal(held[part].values, stored[part].values, equal_nan=True) for part in parts)
