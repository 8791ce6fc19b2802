"""The function that scores a map."""

from contextlib import ExitStack
from typing import Any

from .._driver.measuring import scoring
from .arguments import as_given, names_arguments
from .held_results import with_names
from .map_arguments import opened_map


@names_arguments
def score(
    result: Any,
    truth: Any,
    *,
    ignore: Any = None,
    against: Any = None,
    match: str | None = None,
    class_field: str | None = None,
) -> dict[str, Any]:
    """Score a map against ground truth, leaving out pixels that trained it or lie outside its mask.

    Parameters
    ----------
    result : xarray.Dataset, path or array
        The map: a result, its store, a campaign's folder, a raster, or class numbers as (y, x).
    truth : path, xarray.Dataset or array
        The true classes: a raster or array in which 0 means unlabelled, a shapefile, GeoPackage, KML or
        GeoJSON file, or a CSV of points.
    ignore : path or array, optional
        Pixels that it labels are left out too.
    against : xarray.Dataset, path or array, optional
        Another map of the scene, to compare with by McNemar's test.
    match : {"names", "best"}, optional
        Compare classes by name (by number where a side has none), or pair clusters with classes one to one.
        By default a map that was named or made from labels goes by name.
    class_field : str, optional
        The attribute or column of `truth` that holds the class. By default a field such as ``class`` or
        ``landcover`` is found, and named in a note.

    Returns
    -------
    dict
        The keys of ``hyperssc score --json``: ``oa``, ``aa``, ``kappa``, ``nmi``, ``ari``, ``classes``,
        ``names``, ``producers``, ``users``, ``confusion``, ``unmatched``, ``match``, ``matching``,
        ``only_in_map``, ``only_in_truth``, ``pixels``, ``left_out`` and ``notes``.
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
    with ExitStack() as stack:
        if isinstance(against, dict) or hasattr(against, "data_vars"):
            against = stack.enter_context(opened_map(against))
        return scoring.score(
            stack.enter_context(opened_map(result)),
            with_names(truth),
            ignore=as_given(ignore),
            against=with_names(against),
            match=match,
            class_field=class_field,
        )
