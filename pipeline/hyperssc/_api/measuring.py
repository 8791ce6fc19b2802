"""The functions that measure a finished map."""

from typing import TYPE_CHECKING, Any

from .arguments import (
    Location,
    as_given,
    names_arguments,
    path_of,
    running_on,
    temporary_folder,
    temporary_store,
    whole_number,
)
from .map_arguments import as_datasets, opened_map

if TYPE_CHECKING:
    import distributed
    import pandas
    import xarray


@names_arguments
def areas(result: Any, output: Location | None = None, *, overwrite: bool = False) -> dict[str, Any]:
    """Count a map's pixels and hectares by class, measured on the ground.

    Parameters
    ----------
    result : xarray.Dataset, path or array
        The map: a result, its store, a campaign's folder, or class numbers in a raster or an array.
    output : path, optional
        A .csv file to write the table to.
    overwrite : bool, default False
        Replace a file that is not this table with other figures.

    Returns
    -------
    dict
        Lists under ``classes``, ``names``, ``pixels``, ``hectares`` (None if the map is not placed) and
        ``share``. ``pandas.DataFrame`` takes it.

    Examples
    --------
    >>> import numpy as np
    >>> areas(np.array([[1, 1, 1, 4, 0]]))["share"]
    [0.75, 0.25]
    """
    from .._driver.measuring import areas as driver

    with opened_map(result) as land_cover:
        return driver.areas(land_cover, path_of(output, "output"), overwrite=overwrite)


@names_arguments
def sample(
    result: Any, n: int, output: Location | None = None, *, seed: int = 0, overwrite: bool = False
) -> "pandas.DataFrame":
    """Draw random points at which to check a map: stratified by class, with a floor for rare classes.

    Parameters
    ----------
    result : xarray.Dataset, path or array
        The map, as for `areas`.
    n : int
        How many points: 50 for each class, or more.
    output : path, optional
        A .csv, .geojson or .gpkg file to write them to.
    seed : int, default 0
        Another seed gives another sample.
    overwrite : bool, default False
        Replace `output` even if it holds answers, or was not written by hyperssc.

    Returns
    -------
    pandas.DataFrame
        In random order, with the columns of `suggest`, after `scene` for a campaign. Fill in `class`, and
        give it to `assess`.
    """
    import pandas

    from .._driver.measuring import sampling

    n, seed = whole_number(n, "n"), whole_number(seed, "seed")
    with opened_map(result) as land_cover:
        table = sampling.sample(land_cover, n, path_of(output, "output"), seed=seed, overwrite=overwrite)
    return pandas.DataFrame(table.fields)


@names_arguments
def assess(
    result: Any,
    points: Any,
    output: Location | None = None,
    *,
    class_field: str | None = None,
    overwrite: bool = False,
) -> dict[str, Any]:
    """Estimate a map's accuracy and true areas, with 95% intervals, after Olofsson et al. (2014).

    Parameters
    ----------
    result : xarray.Dataset, path or array
        The map, as for `areas`.
    points : path, pandas.DataFrame or geopandas.GeoDataFrame
        What `sample` gave, filled in; or other points, drawn at random from the map or from each class.
    output : path, optional
        A .csv file to write the table to.
    class_field : str, optional
        The column of `points` that holds the true class.
    overwrite : bool, default False
        Replace a file that is not this table with other figures.

    Returns
    -------
    dict
        The keys of ``hyperssc assess --json``: ``classes``, ``names``, ``points``, ``oa``, ``users``,
        ``producers``, ``hectares`` and ``share``; for each of the last five ``NAME_ci``, half the width of
        its interval; ``confusion`` and ``notes``. What cannot be estimated is None.
    """
    from .._driver.measuring import assessing

    with opened_map(result) as land_cover:
        return assessing.assess(
            land_cover,
            as_given(points),
            path_of(output, "output"),
            class_field=class_field,
            overwrite=overwrite,
        )


@names_arguments
def change(
    before: Any,
    after: Any,
    store: Location | None = None,
    *,
    client: "distributed.Client | None" = None,
    overwrite: bool = False,
) -> "xarray.Dataset | dict[str, xarray.Dataset]":
    """Map the transitions between two maps, on the cells where both have a class.

    Parameters
    ----------
    before, after : xarray.Dataset, path or array
        The maps, as for `areas`. Classes are compared by name. Without names they are compared by number, if
        both maps come from one model, from labels, or from other tools.
    store : path, optional
        Where to keep the result. Without it, that lives in a temporary folder until Python exits.
    client : distributed.Client, optional
        Where to work. By default the current Dask client, else a local cluster.
    overwrite : bool, default False
        Replace another result at `store`.

    Returns
    -------
    xarray.Dataset or dict
        A result on the grid of `before`, with classes such as "forest → water"; for a campaign, one by each
        stem. ``attrs["change"]`` is its from-to table, with the keys of ``hyperssc change --json``.
    """
    from .._driver.measuring import change as driver
    from .._run.progress import library_progress

    with opened_map(before) as earlier, opened_map(after) as later, running_on(client) as choice:
        location = path_of(store, "store") or (
            temporary_folder() if earlier.is_campaign else temporary_store()
        )
        made = driver.change(
            earlier, later, location, choice, library_progress(), command=[], overwrite=overwrite
        )
    return as_datasets(made.results, before)
