"""The functions that read a result."""

import os
from collections.abc import Mapping
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from hyperssc_storage.core.errors import InputError
from hyperssc_storage.stores.result_store import Result

from .arguments import (
    Location,
    as_given,
    is_location,
    names_arguments,
    path_of,
    running_on,
    temporary_folder,
    temporary_store,
    whole_number,
)
from .held_results import as_shown, open_model, open_result, store_behind, with_names
from .map_arguments import as_datasets, opened_results

if TYPE_CHECKING:
    import distributed
    import matplotlib.figure
    import pandas
    import xarray

    from .._driver.relabelling.changes import TableRow


@names_arguments
def suggest(
    result: "xarray.Dataset | Location",
    n: int,
    output: Location | None = None,
    *,
    within: Any = None,
    overwrite: bool = False,
) -> "pandas.DataFrame":
    """Say which pixels of a result are most worth labelling. The cube is not read.

    Parameters
    ----------
    result : xarray.Dataset or path
        A result of the default method, or its store. If it was made with labels, the next points are given.
    n : int
        How many points. Three for each class is a good start.
    output : path, optional
        A .csv, .geojson or .gpkg file to write them to. Filled in, it can be the `labels` of `cluster`.
    within : path, array or GeoDataFrame, optional
        Polygons, or a raster whose non-zero pixels are the only ones to suggest.
    overwrite : bool, default False
        Replace `output` even if it holds answers, or was not written by hyperssc.

    Returns
    -------
    pandas.DataFrame
        Most useful first: `row` and `column` from 0, map coordinates if the result has any, `cluster`, and
        an empty `class`.

    Raises
    ------
    ValueError
        For a mistake in the arguments, or a result that does not record which pixels are alike.
    """
    import pandas

    from .._driver import suggesting

    destination, area = path_of(output, "output"), as_given(within)
    points = suggesting.suggest(
        open_result(result), whole_number(n, "n"), destination, area, overwrite=overwrite
    )
    return pandas.DataFrame(points.fields())


@names_arguments
def relabel(
    result: "xarray.Dataset | dict[str, xarray.Dataset] | Location",
    store: Location | None = None,
    *,
    table: Location | Mapping[int, str | tuple[str, str]] | None = None,
    split: Mapping[int, int] | None = None,
    min_pixels: int | None = None,
    client: "distributed.Client | None" = None,
    overwrite: bool = False,
) -> "xarray.Dataset | dict[str, xarray.Dataset]":
    """Split a result's clusters, name and merge them, and remove specks, in that order.

    Parameters
    ----------
    result : xarray.Dataset, dict or path
        A result or its store, or a campaign's results or their folder. It is left as it is.
    store : path, optional
        Where to keep the new result, or a folder for a campaign's. By default it lasts until Python exits.
    table : path or mapping, optional
        A CSV file with the columns `cluster`, `class_name` and optionally `colour`; or a name, or a
        (name, colour) pair, by cluster number. Clusters with one name merge, under the lowest number.
    split : mapping, optional
        The number of parts by cluster number. The largest part keeps the number, and the others take the
        numbers after the highest. Needs a result of the default method.
    min_pixels : int, optional
        Smaller 8-connected patches join their largest neighbour.
    client : distributed.Client, optional
        Where to work. By default the current Dask client, else a local cluster.
    overwrite : bool, default False
        Replace another result at `store`.

    Returns
    -------
    xarray.Dataset or dict
        The new result, as `cluster` gives one. `apply` carries its names, merges and splits.

    Raises
    ------
    ValueError
        For a mistake in the arguments, such as an unknown cluster.
    RuntimeError
        For a failure while running. The same call again resumes.
    """
    from .._driver.outputs import refuse_own_input
    from .._driver.relabelling import drive
    from .._driver.relabelling.changes import checked_changes
    from .._driver.result_folders import files_behind
    from .._driver.result_outputs import ResultOutputs
    from .._run.progress import library_progress

    results = opened_results(result)
    if not isinstance(split or {}, Mapping):
        raise InputError(f"split takes the parts by cluster number, as in {{3: 2}}, not {split!r}.")
    splits = {
        whole_number(number, "split"): whole_number(parts, "split") for number, parts in (split or {}).items()
    }
    least = None if min_pixels is None else whole_number(min_pixels, "min_pixels")
    rows = None if table is None else _table_rows(table)
    changes = checked_changes(next(iter(results.values())), rows, splits, least)
    location, inputs = path_of(store, "store"), files_behind(results)
    if None in results:
        stores: Mapping[str | None, str] = {None: location or temporary_store()}
        refuse_own_input(stores.values(), inputs)
    else:
        stores = ResultOutputs.of(
            location or temporary_folder(), list(results), inputs, overwrite=overwrite
        ).stores
    with running_on(client) as choice:
        new = drive.relabel(
            results, changes, stores, choice, library_progress(), command=[], overwrite=overwrite
        )
    return as_datasets(new, result)


@names_arguments
def export(
    result: "xarray.Dataset | dict[str, xarray.Dataset] | Location",
    output: Location,
    *,
    overwrite: bool = False,
) -> None:
    """Write a result's map, polygons or spectra for other tools.

    Parameters
    ----------
    result : xarray.Dataset, dict or path
        A result or its store; a slice or an edit of one; or a map of class numbers, as from `predict`. Or a
        campaign's results or their folder: spectra and polygons go into one file, and maps into one each.
    output : path
        Its ending gives the format: .tif, .hdr, .png or .npy for the map, .gpkg for its patches as
        polygons, .csv or .sli for the clusters' spectra, .nc for the map, its confidence and the spectra.
    overwrite : bool, default False
        Replace a file that hyperssc did not write.

    Raises
    ------
    ValueError
        For a mistake in the arguments.
    RuntimeError
        If the file cannot be written. What was at `output` is then unchanged.
    """
    from .._driver import exporting
    from .._driver.outputs import refuse_own_input
    from .._driver.rereading import inputs_of
    from .._driver.result_folders import one_campaign

    destination = os.fspath(output)
    if is_location(result):
        exporting.export(opened_results(result), destination, overwrite=overwrite)
        return
    of_spectra = destination.lower().endswith((".csv", ".sli"))
    with ExitStack() as stack:

        def shown(each: Any) -> Result:
            if (stored := open_model(each) if of_spectra else store_behind(each)) is not None:
                refuse_own_input([destination], inputs_of(stored))
            return stack.enter_context(as_shown(each, listed_only=of_spectra))

        if isinstance(result, dict) and result:
            results = one_campaign({stem: shown(result[stem]) for stem in sorted(result)})
        else:
            results = {None: shown(result)}
        exporting.export(results, destination, overwrite=overwrite)


@names_arguments
def report(
    result: "xarray.Dataset | dict[str, xarray.Dataset] | Location",
    output: Location,
    *,
    truth: Any = None,
    class_field: str | None = None,
    points: Location | None = None,
    overwrite: bool = False,
) -> None:
    """Write one self-contained HTML page, to look at a result, name its clusters and label points.

    Parameters
    ----------
    result : xarray.Dataset, dict or path
        A result or its store, or a campaign's results or their folder.
    output : path
        The page, ending in .html. A campaign's links to one for each scene, NAME-STEM.html.
    truth : path, array or data frame, optional
        Known classes, as `score` takes them. The page then shows the accuracy.
    class_field : str, optional
        The attribute of `truth` that holds the class.
    points : path, optional
        The .csv file of `sample`. The page then steps through its points, to check the map for `assess`.
    overwrite : bool, default False
        Replace a file that is not a report.

    Raises
    ------
    ValueError
        For a mistake in the arguments.
    """
    from .._report.campaign import write_reports

    write_reports(
        opened_results(result),
        os.fspath(output),
        truth=with_names(truth),
        class_field=class_field,
        points=path_of(points, "points"),
        overwrite=overwrite,
    )


@names_arguments
def plot(result: "xarray.Dataset | Location") -> "matplotlib.figure.Figure":
    """Draw a result's scene, map, confidence and spectra.

    Parameters
    ----------
    result : xarray.Dataset or path
        A result or its store, or a slice or an edit of one. The spectra remain those of the whole scene.

    Returns
    -------
    matplotlib.figure.Figure
        It shows as the last expression of a notebook's cell. In a script, call its `savefig`.
    """
    from .._report.figure import plot_result

    open_model(result)  # The scene and the spectra come from there.
    with as_shown(result) as shown:
        return plot_result(shown)


def _table_rows(table: Any) -> "list[TableRow]":
    from .._driver.relabelling.changes import read_names, table_row

    if is_location(table):
        return read_names(os.fspath(table))
    if not isinstance(table, Mapping):
        raise InputError(
            "table takes the path of a CSV file, or names by cluster number, as in {1: 'water'}."
        )
    rows = []
    for place, (number, entry) in enumerate(table.items(), 1):
        cells = (entry, "") if isinstance(entry, str) else entry
        if not isinstance(cells, tuple | list) or [isinstance(cell, str) for cell in cells] != [True, True]:
            raise InputError(f"table gives {entry!r} for cluster {number}. Give a name, or (name, colour).")
        rows.append(
            table_row(whole_number(number, "table"), cells[0], cells[1], f"Entry {place} of the table")
        )
    return rows
