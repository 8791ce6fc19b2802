"""The functions that make a map: `cluster` and `apply`."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal

from hyperssc_storage.core.read_options import ReadOptions
from hyperssc_storage.inputs.combining import Campaign, Input
from hyperssc_storage.inputs.opening import open_array

from .._driver.request import Request, Requests
from .._driver.requesting import requests_to_apply, requests_to_cluster
from .._driver.scene_inputs import open_scenes
from .._methods.table import method_named
from .._run.progress import library_progress
from .._steps.settings import make_settings
from .arguments import (
    Location,
    computing_on,
    is_location,
    locations_in,
    names_arguments,
    running_on,
    takes_read_options,
    temporary_folder,
    temporary_store,
)
from .cubes import refuse_outdated
from .held_results import open_model, warn_of_edits, with_names
from .own_grid import dataset_of

if TYPE_CHECKING:
    import distributed
    import xarray


@names_arguments
@takes_read_options
def cluster(
    cube: Any,
    n_clusters: int | Literal["auto"] | None = None,
    *,
    method: str = "auto",
    parameters: Mapping[str, Any] | None = None,
    seed: int = 0,
    labels: Any = None,
    class_field: str | None = None,
    sample: str | None = None,
    keep: float | None = None,
    keep_coefficients: bool = False,
    client: "distributed.Client | None" = None,
    store: Location | None = None,
    overwrite: bool = False,
    **reading: Any,
) -> "xarray.Dataset | dict[str, xarray.Dataset]":
    """Cluster a scene into a map, or a campaign of scenes into maps with one legend.

    The same call again resumes an unfinished store, and returns a finished one at once.

    Parameters
    ----------
    cube : path, list of paths or array
        A file or URL; several, a folder or a pattern, which are bands, tiles or a campaign; or an xarray,
        NumPy or Dask array. Unnamed axes are (y, x, band). A Dataset may have a variable for each band, and
        a time axis gives the bands of each date in turn.
    n_clusters : int or "auto", optional
        May be left out with `labels`, for as many clusters as they have classes.
    method : str, default="auto"
        One of those that ``hyperssc methods`` lists.
    parameters : mapping, optional
        The method's own settings, such as ``{"beta": 1400}``.
    seed : int, default=0
        One seed gives one map.
    labels : path, array or data frame, optional
        Known classes: a raster or an array with 0 for unknown, which is aligned by its coordinates; shapes
        or points, in a file, a GeoDataFrame or a DataFrame. For a campaign also a folder, with a file named
        after each scene that has labels.
    class_field : str, optional
        The attribute or column of `labels` that holds the class.
    sample : {"blue-noise", "grid", "random"}, optional
        Cluster only some pixels, and fill in the rest.
    keep : float, optional
        The share of pixels that `sample` keeps; 0.5 by default.
    keep_coefficients : bool, default=False
        Store the matrix C as `coefficients`.
    **reading
    client : distributed.Client, optional
        Without one, the current Dask client is used, or else a local cluster is started and closed.
    store : path, optional
        Where the result goes; for a campaign, the folder that gets ``STEM.zarr`` for each scene. Without it,
        results live in a temporary folder until Python exits.
    overwrite : bool, default=False
        Replace a result that is in `store`.

    Returns
    -------
    xarray.Dataset or dict
        The result store, opened lazily, whose `labels` are 1..K and 0 for no data. It has the dimensions
        and coordinates of an xarray `cube`. For a campaign, one for each scene by its stem.

    Raises
    ------
    ValueError
        For a mistake in the arguments or the files.
    RuntimeError
        For a failure while running.
    """
    settings = make_settings(
        method_named(method),
        n_clusters,
        parameters=parameters,
        seed=seed,
        has_labels=labels is not None,
        sample=sample,
        keep=keep,
        keep_coefficients=keep_coefficients,
    )
    labels, options = with_names(labels), ReadOptions(**reading)
    with computing_on(client, cube):
        opened = _open(cube, options, store, labels if is_location(labels) else None)
        requests = requests_to_cluster(opened, settings, labels, class_field, [])
        return _run(requests, store, client, overwrite, cube, options)


@names_arguments
@takes_read_options
def apply(
    result: "xarray.Dataset | Location",
    cube: Any,
    *,
    client: "distributed.Client | None" = None,
    store: Location | None = None,
    overwrite: bool = False,
    **reading: Any,
) -> "xarray.Dataset | dict[str, xarray.Dataset]":
    """Label other scenes of the same sensor with the clusters, numbers and names of a result.

    Parameters
    ----------
    result : xarray.Dataset or path
        A result of the method ``"auto"``: what `cluster` returned, or its store.
    cube : path, list of paths or array
        As in `cluster`. It must have the bands that `result` was made from.
    **reading
    client, store, overwrite : optional
        As in `cluster`.

    Returns
    -------
    xarray.Dataset or dict
        As from `cluster`.

    Raises
    ------
    ValueError
        If `result` has no model, the bands do not match, or for another mistake in the arguments.
    RuntimeError
        For a failure while running.
    """
    stored, options = open_model(result), ReadOptions(**reading)
    warn_of_edits(result, stored)
    with computing_on(client, cube):
        requests = requests_to_apply(stored, _open(cube, options, store), [])
        return _run(requests, store, client, overwrite, cube, options)


def _open(
    cube: Any, options: ReadOptions, store: Location | None, labels: str | None = None
) -> Input | Campaign:
    if (locations := locations_in(cube)) is None:
        refuse_outdated(cube)
        return Input(open_array(cube, options), (), options)
    return open_scenes(locations, options, None if store is None else os.fspath(store), labels)


def _run(
    requests: Request | Requests,
    store: Location | None,
    client: "distributed.Client | None",
    overwrite: bool,
    cube: Any,
    options: ReadOptions,
) -> "xarray.Dataset | dict[str, xarray.Dataset]":
    from .._driver.mapping import make_maps

    temporary = temporary_store if isinstance(requests, Request) else temporary_folder
    location = temporary() if store is None else os.fspath(store)
    with running_on(client) as choice:
        made = make_maps(requests, location, choice, library_progress(), overwrite=overwrite)
    if isinstance(made, dict):
        return {stem: dataset_of(finished.result) for stem, finished in made.items()}
    assert isinstance(requests, Request)
    return dataset_of(made.result, cube, requests.source, options)
