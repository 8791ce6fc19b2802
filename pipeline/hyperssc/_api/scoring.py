"""The function that scores a map."""

import os
from typing import Any

from hyperssc_storage.core.messages import in_python, option
from hyperssc_storage.core.source import LabelRaster
from hyperssc_storage.labels.grid import SceneGrid
from hyperssc_storage.stores.result_store import Result, is_result

from .._driver.label_inputs import grid_of, open_beside, open_map
from .._scoring import score_map
from .arguments import array_labels, is_location, names_arguments


@names_arguments
def score(
    result: Any, truth: Any, *, ignore: Any = None, against: Any = None, class_field: str | None = None
) -> dict[str, Any]:
    """Score a map against ground truth, after matching clusters to classes one to one.

    Parameters
    ----------
    result : xarray.Dataset, path or array
        The map: a result, a result store, a raster, or class numbers as (y, x).
    truth : path, xarray.Dataset or array
        The true classes: a raster or array in which 0 means unlabelled, a shapefile, GeoPackage, KML or
        GeoJSON file, or a CSV of points.
    ignore : path or array, optional
        Pixels that it labels are left out, such as those that were given to `cluster` as `labels`.
    against : xarray.Dataset, path or array, optional
        Another map of the scene, to compare with by McNemar's test.
    class_field : str, optional
        The attribute or column of `truth` that holds the class. By default a field such as ``class`` or
        ``landcover`` is found, and named in a note.

    Returns
    -------
    dict
        The keys of ``hyperssc score --json``: ``oa``, ``aa``, ``kappa``, ``nmi``, ``ari``, ``classes``,
        ``producers``, ``users``, ``confusion``, ``unmatched``, ``matching``, ``pixels`` and ``notes``.
        With `against` also ``z``, which is positive if `result` is the better map.

    Raises
    ------
    ValueError
        If a file cannot be understood, lies on another grid, or leaves no pixel to score.

    Examples
    --------
    >>> import numpy as np
    >>> score(np.array([[2, 2, 1, 1]]), np.array([[1, 1, 1, 2]]))["oa"]
    0.75
    """
    labels, grid = open_map(os.fspath(result)) if is_location(result) else _held_map(result)

    def beside(other: Any, role: str, class_field: str | None = None) -> LabelRaster:
        if is_location(other):
            return open_beside(grid, os.fspath(other), role, class_field=class_field)
        return array_labels(other, in_python(role))

    return score_map(
        labels,
        beside(truth, "truth", class_field),
        ignore=None if ignore is None else beside(ignore, option("--ignore"), class_field),
        against=None if against is None else beside(against, option("--against")),
    )


def _held_map(result: Any) -> tuple[LabelRaster, SceneGrid]:
    """Only the store knows a result's window and a swath's lookup table."""
    labels, store = array_labels(result, "result"), getattr(result, "encoding", {}).get("source")
    if isinstance(store, str) and is_result(store):
        grid = grid_of(Result(store))
        if grid.shape == labels.shape and grid.georeference.transform == labels.georeference.transform:
            return labels, grid
    return labels, grid_of(labels)
